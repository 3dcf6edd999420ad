"""The framing, and Avro and Protobuf payloads: any bytes are read or refused."""

import base64
import io
import json
import uuid

import fastavro
import msgspec
import pytest
from confluent_kafka.schema_registry.common.serde import SchemaId
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from hypothesis import given, settings
from hypothesis import strategies as st

from streamrecal.connectors.kafka.registry import framing
from streamrecal.connectors.kafka.registry.avro import AvroSchema
from streamrecal.connectors.kafka.registry.document import Document
from streamrecal.connectors.kafka.registry.protobuf import ProtobufSchema
from streamrecal.engine.engine import Source
from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.added import Added
from streamrecal.formats.events import EventReader
from tests.formats.avro_samples import SAMPLES, written
from tests.integration.registry.serdes import message_class, record

IDS = st.integers(0, 2**32 - 1)
INDEXES = st.lists(st.integers(0, 2**31 - 1), min_size=1, max_size=5)
NUMBER = Added((), ("calibrated",), False)
READER = EventReader(limits=Limits(record_bytes=100_000))


@given(IDS, INDEXES, st.uuids(), st.binary(max_size=9))
def test_the_framing_is_confluents(number, indexes, guid, payload):
    theirs = SchemaId("PROTOBUF", number, str(guid), indexes)
    assert framing.prefix(number, indexes) == theirs.id_to_bytes()
    assert framing.prefix(number) == SchemaId("AVRO", number).id_to_bytes()
    for expected, prefix in ((number, theirs.id_to_bytes()), (guid, theirs.guid_to_bytes())):
        found, end = framing.read_id(prefix + payload)
        assert found == expected
        assert framing.read_indexes(prefix + payload, end) == (tuple(indexes), len(prefix))


@given(IDS, INDEXES, st.data())
def test_a_framing_that_is_cut_short_is_refused(number, indexes, data):
    whole = framing.prefix(number, indexes)
    cut = whole[: data.draw(st.integers(1, len(whole) - 1))]
    with pytest.raises(InputError):
        framing.read_indexes(cut, framing.read_id(cut)[1])


@given(st.sampled_from([b"", b"\0", b"\1"]), st.binary(max_size=30))
def test_any_bytes_are_framed_or_not_or_refused(start, rest):
    data = start + rest
    try:
        found = framing.read_id(data)
        assert (found is None) == (data[:1] not in (b"\0", b"\1"))
        if found:
            indexes, end = framing.read_indexes(data, found[1])
            assert isinstance(found[0], int | uuid.UUID) and min(indexes) >= 0 and end <= len(data)
    except InputError:
        assert data[:1] in (b"\0", b"\1")


def avro(schema):
    return AvroSchema(Document("AVRO", json.dumps(schema)), READER)


def array(items):
    return {"type": "array", "items": items}


TREE = record(
    "a.Tree",
    n=["null", "long", "string"],
    e={"type": "enum", "name": "b.E", "symbols": ["x", "y"]},
    f={"type": "fixed", "name": "F", "size": 2},
    m={"type": "map", "values": array("float")},
    left=["null", "Tree"],
    rest=array("a.Tree"),
)


def trees(children):
    return st.fixed_dictionaries(
        {
            "n": st.none() | st.integers(-(2**63), 2**63 - 1) | st.text(max_size=3),
            "e": st.sampled_from("xy"),
            "f": st.binary(min_size=2, max_size=2),
            "m": st.dictionaries(
                st.text(max_size=2), st.lists(st.just(0.5), max_size=2), max_size=2
            ),
            "left": st.none() | children,
            "rest": st.lists(children, max_size=2) if not children.is_empty else st.just([]),
        }
    )


TREES = st.recursive(trees(st.nothing()), trees, max_leaves=4)


def with_field(tree, own, left):
    """What reading the output must give."""
    return tree | {
        "calibrated": own,
        "left": tree["left"] and with_field(tree["left"], left, None),
        "rest": [with_field(child, None, None) for child in tree["rest"]],
    }


@given(TREES, st.booleans(), st.floats(0, 1) | st.just({"é": 0.25, "b": 0.75}))
def test_avro_gains_the_prediction_in_one_place_and_loses_nothing(tree, is_nested, prediction):
    added = Added(("left",) if is_nested else (), ("calibrated",), isinstance(prediction, dict))
    document, write = avro(TREE).extended(added)
    if is_nested and tree["left"] is None:
        with pytest.raises(InputError, match="no object at left"):
            write([written(TREE, tree)], [prediction])
        return
    (output,) = write([written(TREE, tree)], [prediction])
    expected = with_field(tree, *((None, prediction) if is_nested else (prediction, None)))
    assert output == written(json.loads(document.text), expected)
    assert fastavro.schemaless_reader(io.BytesIO(output), json.loads(document.text), TREE) == tree


@settings(max_examples=200)
@given(SAMPLES, st.sets(st.integers(0, 3)), st.sampled_from(["", "shop"]))
def test_avros_fields_with_a_role_are_read_as_the_library_reads_them(sample, roles, namespace):
    schema, value = sample[0] | {"namespace": namespace}, sample[1]
    fields = [
        f | {"name": f"hint_{k}"} if k in roles else f for k, f in enumerate(schema["fields"])
    ]
    payload, schema = written(schema, value), schema | {"fields": fields}
    whole, errors = fastavro.schemaless_reader(io.BytesIO(payload), schema), {}
    read, _ = avro(schema).parse_all([payload, payload + b"\0"], errors)
    assert (read, list(errors)) == ({k: v for k, v in whole.items() if "hint" in k}, [1])
    assert avro(schema).as_json(payload) == msgspec.json.encode(whole)


def test_avro_in_blocks_that_give_their_size_and_in_a_union_of_events():
    schema = [record("A", a=array("int"), hint="float"), record("B", label="int"), "int"]
    payloads, errors = [b"\0\3\4\2\2\2\2\0" + bytes(4), b"\2\2", b"\4\2", b"\1\2"], {}
    read = avro(schema).parse_all(payloads, errors)
    assert (read[:2], list(errors)) == ([{"a": [1, 1, 1], "hint": 0}, {"label": 1}], [2, 3])
    assert avro(schema).extended(NUMBER)[1](payloads[:1], [0.0]) == [payloads[0] + b"\2" + bytes(8)]


def proto(text):
    kind, file = message_class("E", e=f'syntax = "proto3"; {text}'), FileDescriptorProto()
    kind.DESCRIPTOR.file.CopyToProto(file)
    document = Document("PROTOBUF", base64.b64encode(file.SerializeToString()).decode())
    return ProtobufSchema(document, [0], READER, Source.INPUT, False)


DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
STAMP = {"type": "long", "logicalType": "timestamp-millis"}
ANY = [
    avro(TREE),
    avro(record("R", a=["null", STAMP, DECIMAL], b=array("string"))),
    proto(
        'import "google/protobuf/struct.proto"; import "google/protobuf/timestamp.proto";'
        "message E { string hint = 1; repeated E e = 2; map<bool, int32> m = 3;"
        "google.protobuf.Value v = 4; google.protobuf.Timestamp time = 5; }"
    ),
]


@settings(max_examples=300)
@given(st.sampled_from(ANY), st.lists(st.sampled_from(b"\0\0\0\1\2\2\4\x08\x12\x1a\x22\x2a\xff")))
def test_any_payload_is_refused_or_can_be_published(schema, data):
    errors, payload = {}, bytes(data)
    (fields,) = schema.parse_all([payload], errors)
    if not errors:
        assert len(schema.extended(NUMBER)[1]([payload], [0.5])[0]) > len(payload)
        try:
            assert json.loads(schema.as_json(payload)).keys() >= fields.keys()
        except LimitError:
            assert len(payload) > 60


def doubling(levels):
    schema = record("L0", a="null")
    for level in range(1, levels):
        schema = record(f"L{level}", a=schema, b=f"L{level - 1}")
    return schema


LONG_NAME = "n" * 1000
SYMBOL = {"type": "enum", "name": "S", "symbols": [LONG_NAME]}


@pytest.mark.parametrize(
    ("schema", "payload"),
    [
        (array("null"), framing.long(2**60) + b"\0"),
        (array("null"), framing.long(9000) * 9000 + b"\0"),
        (array(record("Empty")), framing.long(2**60) + b"\0"),
        (array({"type": "fixed", "name": "F", "size": 0}), framing.long(2**60) + b"\0"),
        (array(record("W", **{LONG_NAME: "int"})), framing.long(200) + bytes(201)),
        (array(SYMBOL), framing.long(200) + bytes(201)),
        (doubling(30), b""),
        (record("List", next=["null", "List"]), b"\2" * 90_000 + b"\0"),
        (DECIMAL, framing.long(5000) + b"z" * 5000),
    ],
    ids=range(9),
)
def test_avro_that_expands_is_refused(schema, payload):
    """Unguarded, some of these would never end, and one would end the process."""
    with pytest.raises(LimitError):
        avro(record("R", field=schema)).as_json(payload)


def test_a_large_avro_record_within_the_limit_is_read():
    schema, value = record("R", a=array(record("P", x="int"))), {"a": [{"x": 1}] * 10_000}
    assert json.loads(avro(schema).as_json(written(schema, value))) == value


def test_protobuf_that_expands_is_refused():
    schema = proto(f"message E {{ repeated E e = 1; int32 {LONG_NAME} = 2; }}")
    nested = b""
    for _ in range(40):
        nested = b"\x0a" + framing.varint(len(nested)) + nested
    for payload, cause in ((b"\x0a\0" * 200, "expands"), (nested, "nests")):
        with pytest.raises(LimitError, match=cause):
            schema.as_json(payload)


def test_the_predictions_field_number_stays_as_a_message_gains_fields():
    outputs = {
        proto(f"message E {{ double hint = 1; {more} }}").extended(NUMBER)[1]([b""], [0.5])[0]
        for more in ("", "string note = 2; reserved 3 to 9;")
    }
    assert outputs == {framing.varint(66551 << 3 | 1) + bytes(6) + b"\xe0\x3f"}
