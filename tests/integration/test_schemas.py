"""Schemas on a real registry, written and read by confluent-kafka's own classes. No broker."""

import json
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema
from confluent_kafka.serialization import MessageField

from streamrecal.connectors.kafka.client import Interrupted
from streamrecal.connectors.kafka.registry.client import RegistryError
from streamrecal.engine.engine import Source

from .broker import free_port
from .registry.gate import HANG_UP, Gate, certificate
from .registry.serdes import DRAFT, FORMATS, closed, message_class, record
from .streams import calibrated, combined, predictions

pytestmark = pytest.mark.broker

NUMBER, EVENTS = {"type": "number"}, combined(20)
PROTO = 'syntax = "proto3"; package shop;'


def less(outputs, *names):
    return [{k: v for k, v in one.items() if k not in (names or ["calibrated"])} for one in outputs]


@pytest.mark.parametrize("kind", FORMATS)
def test_each_version_of_a_schema_keeps_its_fields(desk, kind):
    later = [event | {"note": "é"} for event in EVENTS]
    versions = [desk.write_flat(kind, desk.topic, events) for events in (EVENTS, later)]
    values = [versions[n % 2][n] for n in range(len(EVENTS))]
    outputs = desk.through(values)
    assert less(outputs) == [(EVENTS, later)[n % 2][n] for n in range(len(EVENTS))]
    assert calibrated(outputs) == predictions(EVENTS)
    assert desk.through(values) == outputs
    assert sum(desk.output_versions().values()) == 2


def test_formats_mix_in_one_batch_and_come_out_as_json(desk):
    written = [desk.write_flat(kind, desk.topic + kind, EVENTS) for kind in FORMATS]
    written.append([json.dumps(event).encode() for event in EVENTS])
    passed = desk.passage(output_format="json")([written[n % 4][n] for n in range(len(EVENTS))])
    outputs = list(map(json.loads, passed.values))
    assert (less(outputs), calibrated(outputs)) == (EVENTS, predictions(EVENTS))
    assert f"{desk.output}-value" not in desk.client.get_subjects()


def nested_schema(desk, kind):
    """An event whose `model` is defined in a second schema, which refers to a third."""
    if kind == "PROTOBUF":
        stem = f"p{desk.topic}"
        sources = {
            f"{stem}s": PROTO + "message Score { double p = 1; }",
            f"{stem}m": PROTO + f'import "{stem}s.proto"; message Model {{ Score score = 1; }}',
            stem: PROTO + f'import "{stem}m.proto"; message First {{ int32 n = 1; }}'
            "message Event { Model model = 1; int32 label = 2; }",
        }
        return message_class("shop.Event", **sources)
    if kind == "AVRO":
        names = "shop.Score", "shop.Model"
        schemas = record(names[0], p="double"), record(names[1], score="Score")
        schemas += (record("app.Event", model=["null", names[1]], label="int"),)
    else:
        names = "score.json", "model.json"
        model = closed(score={"$ref": "#/definitions/s"}) | {
            "definitions": {"s": {"$ref": names[0]}}
        }
        schemas = closed(p=NUMBER), model, closed(model={"$ref": names[1]}, label=NUMBER)
        schemas = [{"$schema": DRAFT, "title": "T"} | schema for schema in schemas]
    references = []
    for name, schema in zip(names, schemas, strict=False):
        references = [desk.refer(name, Schema(json.dumps(schema), kind, references))]
    return Schema(json.dumps(schemas[2]), kind, references)


@pytest.mark.parametrize("kind", FORMATS)
def test_schemas_that_refer_to_others(desk, kind):
    events = [{"model": {"score": {"p": e["hint"]}}, "label": e["label"]} for e in EVENTS]
    expected = predictions(less(EVENTS, "id"))
    values = desk.write(kind, nested_schema(desk, kind), desk.topic, events)
    outputs = desk.through(values, hint="model.score.p")
    assert (less(outputs), calibrated(outputs)) == (events, expected)
    inside = {"hint": "model.score.p", "calibrated": "model.calibrated"}
    if kind == "PROTOBUF":
        assert "no object at model" in desk.passage(**inside)(values).reasons[0]
    else:
        assert calibrated(one["model"] for one in desk.through(values, **inside)) == expected


@pytest.mark.parametrize("kind", FORMATS)
def test_class_probabilities(desk, kind):
    shares = [{"cat": e["hint"], "dog": 1 - e["hint"]} for e in EVENTS]
    labels = [{"label": "cat" if e["label"] else "dog"} for e in EVENTS]
    events = [{"probs": one} | label for one, label in zip(shares, labels, strict=True)]
    expected = predictions(events)
    schema = {
        "AVRO": record("E", probs={"type": "map", "values": "double"}, label="string"),
        "JSON": closed(probs={"type": "object"}, label={"type": "string"}),
        "PROTOBUF": message_class(
            "shop.E", e=PROTO + "message E { map<string, double> probs = 1; string label = 2; }"
        ),
    }
    assert calibrated(desk.through(desk.write(kind, schema[kind], desk.topic, events))) == expected
    wide = [{f"p_{c}": p for c, p in e["probs"].items()} | {"label": e["label"]} for e in events]
    outputs = desk.through(desk.write_flat(kind, desk.topic, wide), probs="p_*")
    assert [{c: one[f"calibrated_{c}"] for c in ("cat", "dog")} for one in outputs] == expected


def test_avros_logical_types_and_unions(desk):
    def logical(kind, name, **more):
        return {"type": kind, "logicalType": name, **more}

    schema = record(
        "Event",
        id=logical("string", "uuid"),
        hint=["null", logical("bytes", "decimal", precision=5, scale=4)],
        label=["null", {"type": "enum", "name": "Y", "symbols": ["no", "yes"]}],
        time=logical("long", "timestamp-micros"),
        segment=logical("int", "date"),
        raw=["string", "bytes"],
    )
    event = {"id": uuid.UUID(int=7), "hint": Decimal("0.8300"), "label": "yes", "raw": b"\xff"}
    event |= {"time": datetime(1970, 1, 2, 0, 0, 0, 5000, UTC), "segment": date(2024, 3, 1)}
    values = desk.write("AVRO", schema, desk.topic, [event])
    batch = desk.passage().decode(values)
    read = [batch.column(role)[0] for role in ("id", "label", "time", "segment")]
    assert (read, batch.hints.values[0]) == ([str(event["id"]), 1, 86_400_005, "2024-03-01"], 0.83)
    assert less(desk.through(values)) == [event]
    (plain,) = less(map(json.loads, desk.passage(output_format="json")(values).values))
    assert plain == event | {"id": str(event["id"]), "hint": 0.83, "raw": "/w=="} | {
        "time": "1970-01-02T00:00:00.005000Z",
        "segment": "2024-03-01",
    }


@pytest.mark.parametrize("kind", FORMATS)
def test_the_prediction_goes_into_debeziums_row(desk, kind):
    row = closed(score=NUMBER)
    schema = {
        "AVRO": record(
            "Envelope", before=["null", record("Value", score="double")], after=["null", "Value"]
        ),
        "JSON": closed(**dict.fromkeys(("before", "after"), {"oneOf": [{"type": "null"}, row]})),  # noqa: RUF024
        "PROTOBUF": message_class(
            "shop.Envelope",
            e=PROTO + "message Envelope { Value before = 1; Value after = 2;"
            "message Value { double score = 1; } }",
        ),
    }
    events = [{"before": before, "after": {"score": 0.25}} for before in (None, {"score": 0.5})]
    values = desk.write(kind, schema[kind], desk.topic, events)
    outputs = desk.through(values, hint="after.score", calibrated="after.calibrated")
    (expected,) = predictions([{"hint": 0.25}])
    assert [one["after"] for one in outputs] == [{"score": 0.25, "calibrated": expected}] * 2
    assert outputs[1]["before"]["score"] == 0.5
    assert outputs[1]["before"].get("calibrated") is None


def test_a_proto_file_that_the_registry_keeps_as_text(desk):
    imports = "confluent/type/decimal", "google/protobuf/timestamp", "google/type/date", "m"
    model = PROTO + "message Model { string name = 1; }"
    text = PROTO + "".join(f'import "{name}.proto";' for name in imports)
    text += """message Event { confluent.type.Decimal hint = 1; google.protobuf.Timestamp time = 2;
        Model model = 3; google.type.Date day = 4; }"""
    schema = Schema(text, "PROTOBUF", [desk.refer("m.proto", Schema(model, "PROTOBUF"))])
    payload = b"\x0a\x05\x0a\x01\x53\x18\x02" + b"\x12\x02\x08\x07" + b"\x1a\x03\x0a\x01a"
    values = [desk.raw(schema, b"\0" + payload)]
    (output,) = desk.passage(output_format="json")(values).values
    fields = {"hint": 0.83, "time": "1970-01-01T00:00:07Z", "model": {"name": "a"}}
    assert less([json.loads(output)]) == [fields]
    assert desk.passage()(values).values[0][5:].startswith(b"\0" + payload)


def test_a_message_that_both_topics_share_has_no_label_on_one_and_no_hint_on_the_other(desk):
    events = [{"id": 1, "hint": 0.5, "label": 0, "time": 0}, {"id": 1, "hint": 0.0, "label": 0}]
    hint, label = desk.write_flat("PROTOBUF", desk.topic, events)
    assert desk.passage().decode([hint]).column("label").tolist() == [0]
    passage = desk.passage(labels="labels")
    batch = passage.decode([hint])
    assert (batch.column("label"), batch.column("time").tolist()) == (None, [5])
    batch = passage.decode([label], source=Source.LABELS)
    assert (batch.hints.codes.tolist(), batch.column("label").tolist()) == ([-1], [0])


@pytest.mark.parametrize("kind", FORMATS)
def test_an_id_in_a_header(desk, kind):
    (value,) = desk.write_flat(kind, desk.topic, EVENTS[:1])
    guid, end = uuid.uuid4(), 6 if kind == "PROTOBUF" else 5
    ids = value[:end], b"\1" + guid.bytes + value[5:end]
    headers = [[("__value_schema_id", one), ("trace", b"t")] for one in ids]
    with Gate(desk.url) as gate:  # This registry has no GUIDs.
        gate.aliases[f"/schemas/guids/{guid}"] = f"/schemas/ids/{int.from_bytes(value[1:5])}"
        passed = desk.passage(schema_registry=gate.url)([value[end:]] * 2, headers=headers)
    assert less(desk.read(desk.output, passed.values)) == EVENTS[:1] * 2
    assert passed.headers == [[("trace", b"t")]] * 2


def test_framed_keys(desk):
    def keys(kind, schema, value):
        return desk.write(kind, schema, desk.topic + kind, [value], MessageField.KEY)

    def ids(name, written, headers=None):
        batch = desk.passage(id=name).decode([b'{"hint": 0.5}'] * len(written), written, headers)
        return [str(batch.errors.get(row, id_)) for row, id_ in enumerate(batch.column("id"))]

    text = keys("AVRO", '"string"', "t-1") + keys("JSON", {"type": "string"}, "t-2")
    longs = [number.to_bytes(8) for number in (7, 2**40)]
    assert ids("@key", [*text, b"t-3", *longs]) == ["t-1", "t-2", "t-3", "7", str(2**40)]
    assert ids("@key", [text[0][5:]], [[("__key_schema_id", text[0][:5])]]) == ["t-1"]
    assert "key cannot be read: the schema registry has no" in ids("@key", [b"\0\0zzzzz", b"k"])[0]
    key = message_class("shop.Key", key=PROTO + "message Key { int64 id = 1; }")
    records = keys("AVRO", record("Key", id="long"), {"id": 8}) + keys("PROTOBUF", key, {"id": 9})
    assert ids("@key.id", records) == ["8", "9"]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_bad_record_is_refused_alone(desk, kind):
    good = desk.write_flat(kind, desk.topic, EVENTS[:2])
    (done,) = desk.write_flat(kind, desk.topic, [EVENTS[0] | {"calibrated": 0.5}])
    bad = {
        b"\0\x7f\0\0\0{}": "has no schema with the id 2130706432",
        b"\0\xff\xff\xff\xff{}": "has no schema with the id 4294967295",
        b"\1" + bytes(20): "has no schema with the id 00000000-",
        b"\0\0\0": "ends within its schema's id",
        good[0][:-3]: "not JSON" if kind == "JSON" else "does not fit its",
        good[0] + b"\x07": "not JSON" if kind == "JSON" else "does not fit its",
        good[0] + bytes(2000): "--max-record-bytes",
        done: "already a field 'calibrated'",
        b"1,0.5,1": "CSV",
        None: "tombstone",
    }
    passed = desk.passage(max_record_bytes=2000)([good[0], *bad, good[1]])
    for row, cause in enumerate(bad.values(), 1):
        assert cause in passed.reasons[row]
    assert calibrated(desk.read(desk.output, passed.values)) == predictions(EVENTS[:2])


def test_a_record_is_measured_as_it_will_be_published(desk):
    values = desk.write_flat("AVRO", desk.topic, [{"hint": 0.5, "n" * 5000: 1}])
    assert desk.passage(room=5000)(values).reasons == {}
    assert "max.message.bytes" in desk.passage(room=5000, output_format="json")(values).reasons[0]


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("fault", [HANG_UP, 404, 429, 500, 503])
def test_an_outage_is_no_records_fault(desk, method, fault):
    (known,) = desk.write_flat("AVRO", desk.topic, [{"hint": 0.5}])
    values = desk.write_flat("AVRO", desk.topic, EVENTS)
    with Gate(desk.url) as gate:
        passage = desk.passage(schema_registry=gate.url)
        passage.decode([known])
        gate.faults = {method: fault, "GET": fault} if fault == 404 else {method: fault}
        assert not passage.decode([known]).errors
        with pytest.raises(Interrupted, match=gate.url):
            passage(values)
        gate.faults = {}
        assert calibrated(desk.read(desk.output, passage(values).values)) == predictions(EVENTS)


def test_of_several_urls_one_that_answers_is_used_and_a_wrong_one_stops(desk):
    values = desk.write_flat("AVRO", desk.topic, EVENTS)
    assert desk.through(values, schema_registry=f"http://127.0.0.1:{free_port()},{desk.url}/")
    with pytest.raises(RegistryError, match="does not answer as one"):
        desk.passage(schema_registry=f"{desk.url}/wrong")(values)


def test_a_subject_that_holds_another_programs_schema_stops_with_the_cause(desk):
    subject = f"{desk.output}-value"
    desk.write_flat("AVRO", desk.output, [{"other": "text"}])
    with pytest.raises(RegistryError, match=f"subject {subject} .HTTP 409"):
        desk.passage()(desk.write_flat("AVRO", desk.topic, EVENTS))


def test_tls_with_a_client_certificate_and_a_password(desk, tmp_path):
    server, (cert, key) = certificate(tmp_path, "registry"), certificate(tmp_path, "worker")
    values = desk.write_flat("AVRO", desk.topic, EVENTS)
    right = {"username": "me", "password": "pä:ss", "ca_file": server[0]}
    right |= {"cert_file": cert, "key_file": key}
    with Gate(desk.url, "me:pä:ss", server, trusted=cert) as gate:

        def attempt(**changes):
            given = {f"schema_registry_{k}": value for k, value in (right | changes).items()}
            return desk.through(values, schema_registry=gate.url, **given)

        assert calibrated(attempt()) == predictions(EVENTS)
        for changes, cause in (
            ({"password": "wrong"}, "HTTP 401: Unauthorized"),
            ({"ca_file": cert}, "CERTIFICATE_VERIFY_FAILED"),
            ({"cert_file": None, "key_file": None}, "CERTIFICATE_REQUIRED"),
        ):
            with pytest.raises(RegistryError, match=cause):
                attempt(**changes)
