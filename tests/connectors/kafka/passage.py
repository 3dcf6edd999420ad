"""Records through the worker's intake, an engine and back, with no broker."""

from typing import NamedTuple

from streamrecal.connectors.kafka import Settings
from streamrecal.connectors.kafka.cluster import Topic
from streamrecal.connectors.kafka.intake import Intake
from streamrecal.connectors.kafka.records import Records
from streamrecal.engine.engine import Source
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method
from streamrecal.stream.stream import Stream

NEEDED = {"bootstrap_servers": "127.0.0.1:1", "group": "g", "input": "in", "output": "out"}


class Passed(NamedTuple):
    values: list[bytes]
    headers: list
    reasons: dict[int, str]


class Passage:
    def __init__(self, room=1_000_000, **settings):
        settings = Settings(**NEEDED | settings)
        output = Topic("out", 1, 1, frozenset({"delete"}), room)
        self._codecs = settings.codecs()
        self._intake = Intake(self._codecs, output)
        self._engine = Stream(Blueprint(build_method("auto")))

    def decode(self, values, keys=None, headers=None, source=Source.INPUT):
        return self._intake.decode(source, _records(values, keys, headers))

    def __call__(self, values, keys=None, headers=None):
        results = self._engine.take(self.decode(values, keys, headers))
        rows, predictions = results.published()
        outputs = self._codecs.encode(_records(values, keys, headers).only(rows), predictions)
        reasons = {row: str(error) for row, error in results.errors.items()}
        return Passed(outputs.values, outputs.headers, reasons)


def _records(values, keys, headers):
    none = [None] * len(values)
    return Records(
        list(range(len(values))), [5] * len(values), keys or none, values, headers or none
    )
