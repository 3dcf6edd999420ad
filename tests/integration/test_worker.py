"""Events that carry their label: what goes in, what comes out, and what is refused."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import kafka
import pytest

import streamrecal as sr
from streamrecal.connectors.cli.main import main
from streamrecal.connectors.kafka import kafka_python, librdkafka
from streamrecal.connectors.kafka.connection import CLIENTS
from streamrecal.errors import SettingError, StateError
from streamrecal.steps.methods import build_method
from tests.connectors.command import as_json_lines, calibrate
from tests.engine.feeds import by_class, by_country

from .rig import PATIENCE, wait_for
from .streams import apart, calibrated, combined, predictions

pytestmark = pytest.mark.broker


def file_values(folder, events, *flags):
    source, target = folder / "in.csv", folder / "out.csv"
    source.write_text("hint,label\n" + "".join(f"{e['hint']},{e['label']}\n" for e in events))
    assert main(["calibrate", str(source), "-o", str(target), *flags]) == 0
    with target.open() as rows:
        return [float(row["calibrated"]) for row in csv.DictReader(rows)]


def without_ids(events):
    return [{"hint": event["hint"], "label": event["label"]} for event in events]


def test_a_restart_on_the_other_client_gives_the_values_of_calibrate(rig, client, tmp_path):
    events = without_ids(combined(3000))
    rig.create().send(rig.input, events[:1500])
    rig.run()
    rig.send(rig.input, events[1500:])
    (other,) = set(CLIENTS) - {client}
    rig.run(client=other)
    assert calibrated(rig.outputs()) == file_values(tmp_path, events)


def test_a_transaction_larger_than_the_producers_buffer(rig, client, monkeypatch):
    config = librdkafka.producer_config
    small = {"queue.buffering.max.messages": 50}
    monkeypatch.setattr(librdkafka, "producer_config", lambda *args: config(*args) | small)
    monkeypatch.setattr(kafka_python, "MAX_REQUEST_BYTES", 20_000)
    events = combined(1000)
    rig.create().send(rig.input, events)
    rig.run(method="k2")
    assert calibrated(rig.outputs()) == predictions(events, build_method("k2"))


def test_the_output_keeps_fields_key_timestamp_headers_and_partition(rig, client):
    rig.create(partitions=3)
    value = '{"hint": 0.50, "label": 1, "note": "<é>"}'.encode()
    headers = [("trace", b"\xff"), ("trace", b"2")]
    rig.send_raw(rig.input, value, b"\x00key", partition=2, timestamp=1234567, headers=headers)
    rig.run()
    (message,) = rig.read(rig.output)
    assert message.value().startswith(value[:-1] + b',"calibrated":')
    assert (message.key(), message.timestamp()[1]) == (b"\x00key", 1234567)
    assert (message.headers(), message.partition()) == (headers, 2)
    created = [rig.cluster.topic(name) for name in (rig.output, rig.changelog, rig.dead_letters)]
    assert [topic.partitions for topic in created] == [3, 3, 3]
    assert [topic.cleanup_policy for topic in created] == [{"delete"}, {"compact"}, {"delete"}]


def test_an_output_with_other_partitions_is_keyed_as_java_would(rig, client):
    rig.create(partitions=2).send(rig.input, combined(50))
    rig.topic(rig.output, 5)
    rig.send(rig.topic(f"{rig.group}-expected", 5), combined(50))
    rig.run()
    found, expected = (
        {message.key(): message.partition() for message in rig.read(topic)}
        for topic in (rig.output, f"{rig.group}-expected")
    )
    assert found == expected


BAD = {
    None: "tombstone",
    b"": "not JSON",
    b'{"hint": 0.5': "not JSON",
    b'{"hint": 0.5, "x": "\xff"}': "UTF-8",
    b"[0.5]": "not an object",
    b'{"hint": NaN, "label": 1}': "hint",
    b'{"hint": 1e999, "label": 1}': "hint",
    b'{"hint": 1.5, "label": 1}': "1.5",
    b'{"hint": "high", "label": 1}': "high",
    b'{"hint": 0.5, "label": 2}': "label",
    b'{"hint": 0.5, "label": 1, "weight": -1}': "weight",
    b'{"score": 0.5}': "no hint",
    b"[" * 5000: "nests",
}


def test_bad_records_become_dead_letters_and_change_nothing(rig, client):
    good = [*without_ids(combined(len(BAD))), {"hint": 0, "label": 1}, {"hint": 1, "label": 0}]
    rig.create()
    for event, value in zip(good, BAD, strict=False):
        rig.send_raw(rig.input, json.dumps(event), headers=[("empty", None)])  # And a null key.
        rig.send_raw(rig.input, value, b"key" if value else None, headers=[("trace", b"1")])
    rig.send(rig.input, good[-2:])
    rig.run()
    rig.run()
    assert calibrated(rig.outputs()) == predictions(good)
    letters = rig.read(rig.dead_letters)
    assert [letter.value() for letter in letters] == [value or b"" for value in BAD]
    for number, (letter, cause) in enumerate(zip(letters, BAD.values(), strict=True)):
        headers = dict(letter.headers())
        assert cause in headers["streamrecal.reason"].decode()
        position = [headers[f"streamrecal.{name}"] for name in ("topic", "partition", "offset")]
        assert position == [rig.input.encode(), b"0", b"%d" % (2 * number + 1)]
        assert headers["trace"] == b"1"


def test_a_header_name_that_is_not_utf8_stops_nothing(rig, client):
    class NotText(str):
        def encode(self, *_):
            return b"\xff"

    rig.create()
    with kafka.KafkaProducer(bootstrap_servers=rig.address, linger_ms=1000) as producer:
        for number, name in enumerate(["a", NotText("b"), "c"]):
            value = b'{"hint": 0.5, "n": %d}' % number
            producer.send(rig.input, value, b"key", [(name, b"x")], timestamp_ms=70 + number)
    rig.run()
    assert [message.headers() for message in rig.read(rig.output)] == [[("a", b"x")], [("c", b"x")]]
    (letter,) = rig.read(rig.dead_letters)
    assert (letter.key(), letter.value()) == (b"key", b'{"hint": 0.5, "n": 1}')
    facts = dict(letter.headers())
    assert (facts["streamrecal.offset"], facts["streamrecal.timestamp"]) == (b"1", b"71")
    assert b"not UTF-8" in facts["streamrecal.reason"]
    assert facts["streamrecal.unreadable"] == b"true"


def test_what_the_output_topic_would_refuse_becomes_a_dead_letter(rig, client):
    rig.create()
    rig.topic(rig.output, 1, {"cleanup.policy": "compact", "max.message.bytes": "5000"})
    rig.topic(rig.dead_letters, 1, {"max.message.bytes": "5000"})
    good = combined(400)
    rig.send(rig.input, [{"id": -1, "hint": 0.5, "label": 1, "pad": "x" * 6000}])
    rig.send(rig.input, [{"hint": 0.5, "label": 1}, *good])
    rig.run()
    assert calibrated(rig.outputs()) == predictions(good)
    large, keyless = (dict(letter.headers()) for letter in rig.read(rig.dead_letters))
    assert b"max.message.bytes" in large["streamrecal.reason"]
    assert large["streamrecal.truncated"] == b"true"
    assert b"no key" in keyless["streamrecal.reason"]


def test_exit_at_end_passes_markers_aborted_records_and_empty_partitions(rig, client):
    rig.create(partitions=2)
    producer = rig.producer(**{"transactional.id": f"{rig.group}-upstream"})
    producer.init_transactions(PATIENCE)
    for number, end in enumerate([producer.commit_transaction, producer.abort_transaction]):
        producer.begin_transaction()
        producer.produce(rig.input, json.dumps({"hint": 0.5, "label": 1, "n": number}), partition=0)
        producer.flush(PATIENCE)
        end(PATIENCE)
    rig.read(rig.input)  # Waits for the markers.
    rig.run()
    assert [output["n"] for output in rig.outputs()] == [0]
    assert rig.committed() == {(rig.input, 0): 4, (rig.input, 1): 0}


def test_a_chain_of_steps_and_other_field_names(rig):
    chain = sr.Calibeater(bins=5) | sr.HintCompressor() | sr.Recalibrator(epsilon=0.1, seed=3)
    events = [
        {"hints": {"a": e["hint"], "b": 1 - e["hint"]}, "label": e["label"]} for e in combined(300)
    ]
    renamed = [{"scores": e["hints"], "y": "fraud" if e["label"] else "fine"} for e in events]
    rig.create().send(rig.input, renamed)
    rig.run(chain, hints="scores", label="y", positive="fraud", calibrated="p")
    assert [output["p"] for output in rig.outputs()] == predictions(events, chain)


def example_in(page):
    text = (Path(__file__).parents[2] / "docs" / page).read_text()
    (example,) = re.findall(r"```python\n(.*?)```", text, re.S)
    return example


def test_the_runbooks_replay_of_dead_letters(rig):
    rig.create(partitions=2)
    rig.send_raw(rig.input, b'{"p": 0.5}', b"key", partition=1, timestamp=77, headers={"a": b"b"})
    rig.run()
    names = {}
    exec(example_in("runbook.md").replace("10_000", "2000"), names)

    def replayed():
        names["replay"](rig.address, rig.dead_letters, lambda value: value.replace(b"p", b"hint"))
        return len(rig.read(rig.input)) > 1

    wait_for(replayed, "the letter to be sent back")
    rig.run()
    (message,) = rig.read(rig.output)
    assert (message.key(), message.partition(), message.timestamp()[1]) == (b"key", 1, 77)
    assert message.headers() == [("a", b"b")]


def test_the_manuals_python_example(rig):
    example = example_in("kafka.md")
    for name, value in (("127.0.0.1:9092", rig.address), ('"scores"', repr(rig.input))):
        assert name in example
        example = example.replace(name, value)
    rig.create().send(rig.input, combined(10))
    subprocess.run([sys.executable, "-c", example + "main()"], check=True, timeout=PATIENCE)
    assert len(rig.read("calibrated")) == 10


def test_a_warm_start_continues_a_files_history_and_only_once(rig, tmp_path, capsys):
    events = without_ids(combined(900))
    expected = file_values(tmp_path, events)
    state = str(tmp_path / "history.state")
    file_values(tmp_path, events[:300], "--state", state)
    rig.create()
    for part in (events[300:600], events[600:]):
        rig.send(rig.input, part)
        rig.run(warm_start=state)
    assert calibrated(rig.outputs()) == expected[300:]

    with pytest.raises(StateError, match=r"history\.state: the state does not fit"):
        rig.run(warm_start=state, method="k1")
    capsys.readouterr()
    flags = ["state", "--bootstrap-servers", rig.address, "--group", rig.group]
    assert main([*flags, "--json"]) == 0
    (shown,) = json.loads(capsys.readouterr().out)
    assert (shown["segments"], shown["offsets"]) == ({"": 900}, {rig.input: 600})
    assert main(flags) == 0
    assert re.search(r"partition 0\n.*predicted +600\n", capsys.readouterr().out, re.S)


def test_another_models_state_is_refused_before_joining(rig, client):
    rig.create().send(rig.input, combined(20))
    running = rig.start(method="k2")
    rig.wait_until_caught_up()
    before = rig.state()
    with pytest.raises(StateError, match=f"{rig.changelog}, partition 0: .* does not fit.*--group"):
        rig.run(method="k1")
    running.stop()
    assert rig.state() == before


def test_a_corrupt_changelog_is_refused(rig):
    rig.create().send(rig.input, combined(20))
    rig.run()
    rig.send_raw(rig.changelog, b"not what was written", b"head")
    with pytest.raises(StateError, match=f"{rig.changelog}, partition 0: the state is corrupt"):
        rig.run()


def test_topics_that_are_missing_or_do_not_match(rig):
    with pytest.raises(SettingError, match=f"{rig.input} does not exist.*--input"):
        rig.run()
    rig.create(partitions=2)
    labels = f"{rig.group}-labels"
    with pytest.raises(SettingError, match=f"{labels} does not exist.*--labels"):
        rig.run(labels=labels)
    with pytest.raises(SettingError, match=r"has 2 partitions and .* has 3"):
        rig.run(labels=rig.topic(labels, 3))
    assert rig.cluster.topic(rig.output) is None


@pytest.mark.parametrize(
    ("suffix", "config", "remedy"),
    [
        ("changelog", {"cleanup.policy": "compact,delete"}, "cleanup.policy to compact"),
        ("changelog", {"cleanup.policy": "compact", "max.message.bytes": "9999"}, "max.message"),
        ("dead-letters", {"cleanup.policy": "compact"}, "cleanup.policy to delete"),
    ],
)
def test_topics_that_would_lose_records(rig, suffix, config, remedy):
    rig.create().topic(f"{rig.group}-{suffix}", 1, config)
    with pytest.raises(SettingError, match=remedy):
        rig.run()


@pytest.mark.parametrize(
    ("rows", "flag", "value"),
    [(by_country(), "context", "country"), (by_class(), "probs", "p_*")],
    ids=["context", "classes"],
)
def test_groups_and_classes_give_the_files_values_across_a_restart(
    rig, client, rows, flag, value, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    hints, labels = apart([{**row, "id": k} for k, row in enumerate(rows)], delay=40)
    events = sorted(hints + labels, key=lambda event: event["time"])
    expected = calibrate(as_json_lines(events), f"--{flag}", value).rows
    rig.create()
    for part in (events[:1501], events[1501:]):
        rig.send(rig.input, part)
        rig.run(**{flag: value})
    assert rig.outputs() == expected
