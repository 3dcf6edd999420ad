"""Records as other programs write them, through a worker on a real broker and registry."""

import json
import os

import pytest

from streamrecal.errors import InputError

from .registry.gate import HANG_UP, Gate
from .registry.serdes import FORMATS, Serdes
from .rig import PATIENCE, wait_for
from .streams import apart, calibrated, combined, predictions

pytestmark = pytest.mark.broker

EVENTS = combined(300)


def send(rig, topic, values, keys=None, headers=None):
    producer = rig.producer()
    for number, value in enumerate(values):
        value = value if isinstance(value, bytes) else json.dumps(value)
        producer.produce(topic, value, keys and keys[number], headers=headers and headers[number])
    assert producer.flush(PATIENCE) == 0


def published(rig, serdes):
    return serdes.read(rig.output, [message.value() for message in rig.read(rig.output)])


def test_the_three_formats_give_the_values_of_json(rig, client, registry):
    """A partition for each format, with its labels in the next, and the last in plain JSON."""
    rig.create(partitions=4, labels=True)
    serdes, (hints, labels) = Serdes(registry), apart(EVENTS, delay=20)
    for topic, events, shift in ((rig.input, hints, 0), (rig.labels, labels, 1)):
        for partition in range(3):
            kind = FORMATS[(partition + shift) % 3]
            for value in serdes.write_flat(kind, topic + kind, events):
                rig.producer().produce(topic, value, partition=partition)
        for event in events:
            rig.producer().produce(topic, json.dumps(event), partition=3)
    rig.send_raw(rig.input, b"\0\x7f\0\0\0\2", partition=0)
    rig.run(schema_registry=registry)
    messages = rig.read(rig.output)
    values = [[m.value() for m in messages if m.partition() == number] for number in range(4)]
    plain = list(map(json.loads, values[3]))
    assert [e | {"calibrated": 0} for e in plain] == [e | {"calibrated": 0} for e in hints]
    for kind, own in zip(FORMATS, values, strict=False):
        assert serdes.schema_of(own[0]).schema_type == kind
        assert serdes.read(rig.output, own) == plain
    assert rig.counts()["joined"] == 4 * len(EVENTS)
    (letter,) = rig.read(rig.dead_letters)
    assert b"has no schema with the id" in dict(letter.headers())["streamrecal.reason"]


def test_an_outage_of_the_registry_is_waited_out(rig, client, registry):
    rig.create()
    serdes, later = Serdes(registry), [event | {"note": ""} for event in EVENTS[100:]]
    with Gate(registry) as gate:
        gate.faults = {"GET": HANG_UP}
        send(rig, rig.input, serdes.write_flat("AVRO", rig.input, EVENTS[:100]))
        rig.start(schema_registry=gate.url)
        wait_for(lambda: gate.failed >= 2, "the worker to try again")
        gate.faults = {}
        rig.wait_until_caught_up()
        gate.faults, gate.failed, before = {"POST": 503}, 0, rig.state()
        send(rig, rig.input, serdes.write_flat("AVRO", rig.input, later))
        wait_for(lambda: gate.failed >= 2, "the worker to try again")
        assert rig.state() == before
        gate.faults = {}
        rig.wait_until_caught_up()
    assert calibrated(published(rig, serdes)) == predictions(EVENTS)
    assert rig.read(rig.dead_letters) == []


def test_the_command_logs_in_to_the_registry_without_confluent_kafka(rig, registry, tmp_path):
    rig.create()
    send(rig, rig.input, Serdes(registry).write_flat("PROTOBUF", rig.input, EVENTS))
    (tmp_path / "confluent_kafka.py").write_text("raise ImportError")
    with Gate(registry, "me:right-one") as gate:

        def run(password):
            env = {"STREAMRECAL_SCHEMA_REGISTRY_PASSWORD": password, "PYTHONPATH": str(tmp_path)}
            flags = {"schema_registry": gate.url, "schema_registry_username": "me"}
            worker = rig.spawn(os.environ | env, **flags, output_format="json", exit_at_end=True)
            status = worker.wait(PATIENCE)
            assert password not in worker.log
            return status, worker.log

        status, log = run("wrong-one")
        assert status == 1 and "HTTP 401" in log and "Traceback" not in log
        assert run("right-one")[0] == 0
    assert calibrated(rig.outputs()) == predictions(EVENTS)
    assert rig.read(rig.dead_letters) == []


def test_a_new_group_stops_at_a_format_that_it_cannot_read(rig, client, registry):
    rig.create()
    serdes = Serdes(registry)
    send(rig, rig.input, serdes.write_flat("AVRO", rig.input, EVENTS))
    with pytest.raises(InputError, match=r"Confluent framing\. .* --schema-registry URL"):
        rig.run()
    assert rig.read(rig.dead_letters) == []
    rig.run(schema_registry=registry)
    assert calibrated(published(rig, serdes)) == predictions(EVENTS)


def envelope(payload):
    def described(value):
        if not isinstance(value, dict):
            return {"type": "double" if isinstance(value, float) else "int64", "optional": True}
        fields = [described(one) | {"field": name} for name, one in value.items()]
        return {"type": "struct", "fields": fields}

    return {"schema": described(payload), "payload": payload}


def test_connects_envelope(rig):
    rig.create()
    send(rig, rig.input, map(envelope, EVENTS))
    rig.run(**{role: f"payload.{role}" for role in ("hint", "label", "id", "calibrated")})
    expected = zip(EVENTS, predictions(EVENTS), strict=True)
    assert rig.outputs() == [envelope(event | {"calibrated": p}) for event, p in expected]


def test_debezium(rig):
    def change(row):
        return envelope({"before": None, "after": row, "ts_ms": 7})

    rig.create()
    rows = [{"pk": e["id"] % 2, "score": e["hint"], "fraud": e["label"]} for e in EVENTS]
    keys = [json.dumps(envelope({"id": event["id"]})) for event in EVENTS]
    send(rig, rig.input, map(change, rows), keys)
    with pytest.raises(InputError, match=r"which is no hint.* payload\.after\.score"):
        rig.run(hints="payload.after", label="payload.after.fraud")
    fields = {"hint": "score", "label": "fraud", "calibrated": "calibrated"}
    rig.run(id="@key.payload.id", **{role: f"payload.after.{n}" for role, n in fields.items()})
    expected = zip(rows, predictions(EVENTS), strict=True)
    assert rig.outputs() == [change(row | {"calibrated": p}) for row, p in expected]


def test_kserve_with_its_ids_in_headers(rig, client):
    rig.create(labels=True)
    headers = [[("ce_id", f"r-{event['id']}")] for event in EVENTS]
    responses = [{"predictions": [[1 - e["hint"], e["hint"]]]} for e in EVENTS]
    send(rig, rig.input, responses, headers=headers)
    send(rig, rig.labels, [{"label": event["label"]} for event in EVENTS], headers=headers)
    rig.run(hint="predictions[0][1]", id="@header.ce_id")
    outputs = rig.outputs()
    assert [output["predictions"] for output in outputs] == [r["predictions"] for r in responses]
    assert outputs[0]["calibrated"] == predictions([{"id": "r-0", "hint": EVENTS[0]["hint"]}])[0]
    assert rig.counts()["joined"] == len(EVENTS)
