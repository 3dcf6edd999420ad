"""confluent-kafka's own serializers and deserializers, for records in each format."""

import base64
import json
import tempfile
from contextlib import contextmanager
from importlib import resources
from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONDeserializer, JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from grpc_tools import protoc

FORMATS = ("AVRO", "PROTOBUF", "JSON")
DRAFT = "http://json-schema.org/draft-07/schema#"
_TYPES = {
    "AVRO": {int: "long", float: "double", str: "string"},
    "PROTOBUF": {int: "int32", float: "double", str: "string"},
    "JSON": {int: "integer", float: "number", str: "string"},
}


def record(name, **fields):
    """An Avro record's schema."""
    fields = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": fields}


def closed(**properties):
    """The JSON Schema of an object with no other properties."""
    return {"type": "object", "properties": properties, "additionalProperties": False}


def message_class(name, **sources):
    """From .proto files, given by their stems."""
    with tempfile.TemporaryDirectory() as folder:
        for stem, text in sources.items():
            Path(folder, f"{stem}.proto").write_text(text)
        options = [f"-I{folder}", f"-I{resources.files('grpc_tools') / '_proto'}"]
        options += ["--include_imports", f"--descriptor_set_out={folder}/out"]
        assert protoc.main(["protoc", *options, *(f"{stem}.proto" for stem in sources)]) == 0
        files = descriptor_pb2.FileDescriptorSet.FromString(Path(folder, "out").read_bytes())
    return message_factory.GetMessages(files.file, descriptor_pool.DescriptorPool())[name]


def flat_schema(kind, example, name="Event"):
    """For events with the fields of this one."""
    types = {field: _TYPES[kind][type(value)] for field, value in example.items()}
    if kind == "AVRO":
        return record(name, **types)
    if kind == "JSON":
        return closed(**{field: {"type": one} for field, one in types.items()}) | {"title": name}
    fields = "".join(f"{one} {field} = {n};" for n, (field, one) in enumerate(types.items(), 1))
    package, _, short = name.rpartition(".")
    head = 'syntax = "proto3";' + f"package {package};" * bool(package)
    return message_class(name, event=f"{head} message {short} {{{fields}}}")


class Serdes:
    def __init__(self, url):
        self.client = SchemaRegistryClient({"url": url})

    @contextmanager
    def unchecked(self):
        """Producers may register anything. Only the worker meets the registry's BACKWARD."""
        self.client.set_compatibility(level="NONE")
        try:
            yield
        finally:
            self.client.set_compatibility(level="BACKWARD")

    def write(self, kind, schema, topic, events, field=MessageField.VALUE):
        """A schema is a dict or a `Schema`, or for Protobuf a class."""
        with self.unchecked():
            return self._write(kind, schema, events, SerializationContext(topic, field))

    def _write(self, kind, schema, events, context):
        if kind == "PROTOBUF":
            serialize = ProtobufSerializer(schema, self.client)
            return [serialize(json_format.ParseDict(one, schema()), context) for one in events]
        if isinstance(schema, dict | list):
            extra = {"$schema": DRAFT, "title": "Event"} if kind == "JSON" else None
            schema = json.dumps(extra | schema if extra else schema)
        if kind == "AVRO":
            serialize = AvroSerializer(self.client, schema)
        else:
            serialize = JSONSerializer(schema, self.client)
        return [serialize(event, context) for event in events]

    def write_flat(self, kind, topic, events):
        return self.write(kind, flat_schema(kind, events[0]), topic, events)

    def read(self, topic, values):
        """Each by the schema that it names. JSON is validated."""
        context, readers, events = SerializationContext(topic, MessageField.VALUE), {}, []
        for value in values:
            if value[:5] not in readers:
                readers[value[:5]] = self._reader(value)
            events.append(readers[value[:5]](value, context))
        return events

    def schema_of(self, value):
        return self.client.get_schema(int.from_bytes(value[1:5]))

    def _reader(self, value):
        schema = self.schema_of(value)
        if schema.schema_type == "JSON":
            return JSONDeserializer(None, schema_registry_client=self.client)
        if schema.schema_type != "PROTOBUF":
            return AvroDeserializer(self.client)
        pool = descriptor_pool.DescriptorPool()
        file = self._add(pool, "output.proto", schema)
        name = f"{file.package}.{file.message_type[value[6] // 2 if value[5] else 0].name}"
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(name.strip(".")))
        deserialize = ProtobufDeserializer(kind, schema_registry_client=self.client)
        options = {
            "preserving_proto_field_name": True,
            "always_print_fields_with_no_presence": True,
        }
        return lambda *given: json_format.MessageToDict(deserialize(*given), **options)

    def _add(self, pool, name, schema):
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(schema.schema_str))
        references = {reference.name: reference for reference in schema.references or ()}
        for needed in file.dependency:
            if reference := references.get(needed):
                version = self.client.get_version(reference.subject, reference.version)
                self._add(pool, needed, version.schema)
            else:
                pool.AddSerializedFile(
                    descriptor_pool.Default().FindFileByName(needed).serialized_pb
                )
        file.name = name
        pool.Add(file)
        return file
