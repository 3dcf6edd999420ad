"""A number of models that the user chose, whatever partitions the topics have."""

import json
import logging
import statistics

import pytest

from streamrecal.connectors.kafka import feed, session
from streamrecal.errors import SettingError

from .broker import free_port
from .rig import metrics, wait_for
from .streams import EPOCH, apart, calibrated, combined, lagging_positives, predictions

pytestmark = pytest.mark.broker


def create(rig, hints, labels):
    rig.create(hints)
    rig.labels = rig.topic(f"{rig.group}-labels", labels)


def deal(rig, topic, events, partitions):
    """In turn to these partitions, with no key."""
    producer = rig.producer()
    for number, event in enumerate(events):
        producer.produce(topic, json.dumps(event), partition=partitions[number % len(partitions)])
    assert producer.flush(60) == 0


def by_id(outputs):
    return sorted(outputs, key=lambda output: output["id"])


def test_one_shard_gives_a_backlog_the_predictions_of_one_file(rig, client, monkeypatch):
    monkeypatch.setattr(session, "MAX_BATCH", 800)
    monkeypatch.setattr(feed, "MAX_QUEUED", 100)
    hints, labels = apart(combined(4000), delay=50.5)
    create(rig, hints=12, labels=5)
    rig.send(rig.input, hints)
    deal(rig, rig.labels, labels, range(5))
    rig.run(shards=1, commit_interval=0.01)
    as_they_happened = sorted(hints + labels, key=lambda event: event["time"])
    assert calibrated(by_id(rig.outputs())) == predictions(as_they_happened)
    counts = rig.counts()
    assert (counts["learned"], counts["early_labels"], counts["held"]) == (4000, 0, 0)
    assert len(rig.places(rig.changelog)) == 1

    places = [*rig.places(rig.input), *rig.places(rig.labels)]
    assert rig.committed() == rig.cluster.ends(places)
    partition_of = {m.key(): m.partition() for m in rig.read(rig.input)}
    assert {m.key(): m.partition() for m in rig.read(rig.output)} == partition_of


def test_a_standby_takes_the_shard_with_its_held_hints(rig, client):
    hints, labels = apart(combined(300), delay=1000)
    create(rig, hints=3, labels=2)
    ports = [free_port(), free_port()]
    workers = [rig.start(shards=1, metrics_port=port) for port in ports]

    def shards():
        found = [metrics(port) for port in ports]
        is_settled = len(rig.members() or ()) == 2 and all(
            m.get("streamrecal_ready") for m in found
        )
        return is_settled and [m["streamrecal_shards"] for m in found]

    wait_for(lambda: sorted(shards() or ()) == [0, 1], "a worker and a standby")
    rig.send(rig.input, hints)
    rig.wait_until_caught_up()
    workers[wait_for(shards, "a stable group").index(1)].stop()
    deal(rig, rig.labels, labels, range(2))
    rig.wait_until_caught_up()
    counts = rig.counts()
    assert (len(rig.outputs()), counts["joined"], counts["held"]) == (300, 300, 0)


def test_three_shards_join_topics_whose_partitions_they_divide(rig):
    hints, labels = apart(combined(600), delay=5)
    create(rig, hints=12, labels=6)
    rig.send(rig.input, hints)
    rig.send(rig.labels, labels)
    rig.run(shards=3)
    assert (len(rig.state()), rig.counts()["joined"], rig.counts()["held"]) == (3, 600, 0)


def test_counts_that_would_part_labels_from_their_hints_are_refused(rig):
    create(rig, hints=12, labels=5)
    with pytest.raises(SettingError, match=r"would not reach the shard.*--shards 1"):
        rig.run(shards=3)
    with pytest.raises(SettingError, match=r"13 shards.*only 12"):
        rig.run(shards=13)
    assert rig.cluster.topic(rig.changelog) is None


@pytest.mark.parametrize(("first", "then"), [(1, 2), (1, None), (2, 1), (None, 1)])
def test_a_group_keeps_the_count_that_it_started_with(rig, first, then):
    rig.create(partitions=4).send(rig.input, combined(20))
    rig.run(shards=first)
    before = rig.state()
    with pytest.raises(SettingError, match=rf"--shards {first or 4}\b.*--save.*--warm-start"):
        rig.run(shards=then)
    assert rig.state() == before


def test_a_group_with_no_flag_takes_the_flag_for_the_count_that_it_has(rig):
    events = combined(40)
    rig.create(partitions=2).send(rig.input, events[:20])
    rig.run()
    rig.send(rig.input, events[20:])
    rig.run(shards=2)
    assert rig.counts()["learned"] == 40


def test_one_lagging_partition_of_labels_makes_no_false_negatives(rig, client):
    count, window = 16_000, 2000
    create(rig, hints=3, labels=2)
    rig.start(shards=1, on_timeout="negative", label_timeout=window, commit_interval=0.01)
    deal(rig, rig.labels, [{"id": "none", "label": 1, "time": EPOCH}], [1])
    rig.wait_until_caught_up()
    for hints, labels in lagging_positives(count, window):
        rig.send(rig.input, hints)
        deal(rig, rig.labels, [{"id": hints[-1]["id"], "label": 0, "time": hints[-1]["time"]}], [0])
        deal(rig, rig.labels, labels, [1])
        rig.wait_until_caught_up()
    counts = rig.counts()
    assert counts["late_labels"] == 0
    assert counts["assumed_negative"] > count / 3
    assert statistics.fmean(calibrated(rig.outputs())) == pytest.approx(0.02, rel=0.15)


def test_windows_close_without_an_idle_partition(rig, client):
    hints, labels = apart(combined(101), delay=0)
    create(rig, hints=3, labels=2)
    deal(rig, rig.input, hints[:1], [1])
    deal(rig, rig.labels, labels[:1], [1])
    deal(rig, rig.input, hints[1:100], [0])
    deal(rig, rig.labels, labels[99:100], [0])
    rule = {"shards": 1, "on_timeout": "negative", "label_timeout": 10}
    rig.run(**rule)
    assert rig.counts()["assumed_negative"] == 0

    deal(rig, rig.input, hints[100:], [0])
    deal(rig, rig.labels, labels[100:], [0])
    rig.start(**rule, idle_timeout=0.5)
    wait_for(lambda: rig.counts()["assumed_negative"] == 89, "the windows to close")


@pytest.mark.parametrize(("shards", "is_told"), [(None, True), (1, False)])
def test_starved_shards_say_so(rig, caplog, shards, is_told):
    rig.create(partitions=8).send(rig.input, combined(4000))
    with caplog.at_level(logging.WARNING, "streamrecal"):
        rig.run(shards=shards, client="librdkafka")
    assert ("divided among 8 shards" in caplog.text) == is_told
