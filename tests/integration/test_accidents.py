"""What people do to topics and groups while a worker depends on them."""

import json
import logging
import time

import pytest
from confluent_kafka.admin import NewPartitions

from streamrecal.errors import InputError

from .broker import free_port
from .rig import metrics, wait_for
from .streams import apart, combined

pytestmark = pytest.mark.broker

HOUR = 3_600_000
DAY = 24 * HOUR


def now():
    return int(time.time() * 1000)


def ids(rig):
    return sorted(output["id"] for output in rig.outputs())


def make_again(rig, topic):
    rig.forget_producers()
    rig.admin.delete_topics([topic])[topic].result()
    wait_for(lambda: rig.cluster.topic(topic) is None, "the topic to go")
    rig.topic(topic)


def grow(rig, topic, partitions):
    rig.admin.create_partitions([NewPartitions(topic, partitions)])[topic].result()
    wait_for(lambda: len(rig.places(topic)) == partitions, "the new partitions")
    rig.forget_producers()


def test_a_topic_made_again_while_the_worker_was_away_is_read_from_its_start(rig, client, caplog):
    rig.create().send(rig.input, combined(100))
    rig.run()
    make_again(rig, rig.input)
    rig.send(rig.input, combined(150, start=100))
    rig.run()
    assert ids(rig) == list(range(250))
    assert f"{rig.input} was deleted and made again after offset 100" in caplog.text


@pytest.mark.parametrize("count", [50, 150], ids=["shorter", "longer"])
def test_a_topic_made_again_under_a_running_worker_is_read_from_its_start(rig, client, count):
    rig.create().send(rig.input, combined(100))
    port = free_port()
    rig.start(metrics_port=port)
    rig.wait_until_caught_up()
    make_again(rig, rig.input)
    rig.send(rig.input, combined(count, start=100))
    wait_for(lambda: len(ids(rig)) >= 100 + count, "the new topic's outputs")
    assert ids(rig) == list(range(100 + count))
    assert metrics(port)[f"streamrecal_remade_topics_total:{rig.input}"] >= 1


def test_a_labels_topic_made_again_loses_no_label(rig):
    hints, labels = apart(combined(100), delay=1)
    rig.create(labels=True).send(rig.input, hints)
    rig.send(rig.labels, labels[:40])
    rig.run()
    make_again(rig, rig.labels)
    rig.send(rig.labels, labels[40:])
    rig.run()
    assert (rig.counts()["joined"], rig.counts()["held"]) == (100, 0)


@pytest.mark.parametrize("shift", [2 * HOUR, -2 * DAY], ids=["ahead", "behind"])
def test_a_timestamp_that_the_output_would_refuse_stops_nothing(rig, client, shift):
    rig.topic(rig.input, 1, {"message.timestamp.after.max.ms": str(10 * DAY)})
    rig.topic(rig.output, 1, {"message.timestamp.before.max.ms": str(DAY)})
    stamps = [now() - 1000, now() + shift, now() - 500]
    for event, stamp in zip(combined(3), stamps, strict=True):
        rig.send_raw(rig.input, json.dumps(event), timestamp=stamp)
    rig.run()
    first, odd, last = (message.timestamp()[1] for message in rig.read(rig.output))
    assert [first, last] == stamps[::2]
    assert stamps[2] <= odd <= now()


def test_new_topics_keep_records_as_long_and_as_safely_as_the_input(rig):
    own = {"retention.ms": str(30 * DAY), "min.insync.replicas": "2"}
    rig.topic(rig.input, 1, own)
    rig.start(models=f"{rig.group}-models")
    names = [rig.output, rig.dead_letters, rig.changelog, f"{rig.group}-models"]
    configs = [wait_for(lambda n=name: rig.cluster.topic(n), name).config for name in names]
    assert [config["min.insync.replicas"] for config in configs] == ["2"] * 4
    assert [config["retention.ms"] for config in configs[:2]] == [own["retention.ms"]] * 2


def test_an_output_that_keeps_less_than_its_input_is_pointed_out(rig, caplog):
    rig.topic(rig.input, 1, {"retention.ms": str(30 * DAY)})
    rig.topic(rig.output)
    rig.run()
    assert "Raise its retention.ms" in caplog.text


def test_a_new_group_that_can_use_no_record_commits_none(rig, client):
    events = [{"score": event["hint"]} for event in combined(30)]
    rig.create(partitions=2).send(rig.input, events)
    with pytest.raises(InputError, match=r"None of the first \d+ records.*score"):
        rig.run()
    assert not any(rig.committed().values())
    assert rig.read(rig.dead_letters) == []
    rig.run(hint="score")
    assert len(rig.outputs()) == 30


def test_a_group_that_has_worked_outlasts_a_run_of_bad_records(rig):
    rig.create().send(rig.input, combined(1))
    rig.run()
    rig.send(rig.input, [{"score": 0.5}] * 60)
    rig.run()
    assert len(rig.read(rig.dead_letters)) == 60


def test_a_third_of_the_labels_in_the_wrong_partition_is_noticed(rig, caplog):
    hints, labels = apart(combined(3000), delay=1)
    positives = [label for label in labels if label["label"]]
    rig.create(partitions=2, labels=True)
    for hint in hints:
        rig.producer().produce(rig.input, json.dumps(hint), partition=hint["id"] % 2)
    for label in positives:
        partition = (label["id"] + (label["id"] % 100 < 37)) % 2
        rig.producer().produce(rig.labels, json.dumps(label), partition=partition)
    rig.producer().flush()
    with caplog.at_level(logging.WARNING, "streamrecal"):
        rig.run(on_timeout="negative", label_timeout=100)
    assert "labels found no hint" in caplog.text
    assert "--shards 1" in caplog.text


def test_labels_are_added_by_a_rolling_deploy(rig, client):
    hints, labels = apart(combined(200), delay=1)
    rig.create(partitions=4).send(rig.input, hints[:100])
    old = rig.start()
    rig.wait_until_caught_up()
    rig.labels = rig.topic(f"{rig.group}-labels", 4)
    rig.send(rig.labels, labels[:100])
    port = free_port()
    rig.start(metrics_port=port)
    wait_for(lambda: metrics(port).get("streamrecal_shards") == 2, "the new worker's share")
    assert metrics(port)["streamrecal_ready"] == 1
    rig.send(rig.input, hints[100:])
    rig.send(rig.labels, labels[100:])
    old.stop()
    rig.wait_until_caught_up()
    assert ids(rig) == list(range(200))
    assert (rig.counts()["joined"], rig.counts()["held"]) == (200, 0)


@pytest.mark.parametrize("shards", [None, 1])
def test_workers_carry_on_when_partitions_are_added(rig, client, shards):
    hints, labels = apart(combined(300), delay=1)
    rig.create(partitions=2, labels=True).send(rig.input, hints[:100])
    worker = rig.start(shards=shards)
    rig.wait_until_caught_up()
    grow(rig, rig.input, 4)
    grow(rig, rig.labels, 4)
    rig.send(rig.input, hints[100:200])
    rig.send(rig.labels, labels[:200])
    rig.wait_until_caught_up()
    worker.stop()
    rig.send(rig.input, hints[200:])
    rig.send(rig.labels, labels[200:])
    rig.run(shards=shards)
    assert ids(rig) == list(range(300))
    assert (rig.counts()["joined"], len(rig.state())) == (300, shards or 2)


def test_a_restore_that_waits_for_an_open_transaction_says_so(rig, client, caplog):
    rig.create().send(rig.input, combined(10))
    rig.run()
    other = rig.producer(**{"transactional.id": f"other-{rig.group}"})
    other.init_transactions()
    other.begin_transaction()
    other.produce(rig.changelog, b"value", b"key", partition=0)
    other.flush()
    rig.send(rig.input, combined(10, start=10))
    rig.start()
    wait_for(lambda: "waits for an open transaction" in caplog.text, "the log line")
    other.abort_transaction()
    rig.wait_until_caught_up()
    assert ids(rig) == list(range(20))
