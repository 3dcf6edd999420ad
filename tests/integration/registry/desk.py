"""Records through a worker's codecs and a real registry, with no broker."""

import uuid

from confluent_kafka.schema_registry import SchemaReference

from tests.connectors.kafka.passage import Passage

from .serdes import Serdes


class Desk(Serdes):
    """One test's subjects."""

    def __init__(self, url):
        super().__init__(url)
        self.url, self.topic, self.output = url, uuid.uuid4().hex, uuid.uuid4().hex

    def passage(self, **settings):
        return Passage(**{"schema_registry": self.url, "output": self.output} | settings)

    def through(self, values, **settings):
        passed = self.passage(**settings)(values)
        assert passed.reasons == {}
        return self.read(self.output, passed.values)

    def output_versions(self):
        """How many versions each of the output's subjects has, in the order of their names."""
        names = sorted(name for name in self.client.get_subjects() if name.startswith(self.output))
        return {name: len(self.client.get_versions(name)) for name in names}

    def refer(self, name, schema):
        subject = f"{self.topic}/{name}"
        with self.unchecked():
            self.client.register_schema(subject, schema)
        return SchemaReference(name, subject, 1)

    def raw(self, schema, payload):
        with self.unchecked():
            return b"\0" + self.client.register_schema(self.topic, schema).to_bytes(4) + payload
