"""Labels on a topic of their own."""

import logging
import statistics

import pytest

from streamrecal.connectors.kafka import feed, session

from .rig import wait_for
from .streams import EPOCH, apart, calibrated, combined, lagging_positives, predictions

pytestmark = pytest.mark.broker


def test_catching_up_gives_the_predictions_of_keeping_up(rig, client, monkeypatch):
    # Small batches and queues, so that the merge must wait, pause and resume.
    monkeypatch.setattr(session, "MAX_BATCH", 800)
    monkeypatch.setattr(feed, "MAX_QUEUED", 400)
    hints, labels = apart(combined(4000), delay=50)
    rig.create(labels=True)
    rig.send(rig.labels, labels)
    rig.send(rig.input, hints)
    rig.run(commit_interval=0.01)
    as_they_happened = sorted(hints + labels, key=lambda event: event["time"])
    assert calibrated(rig.outputs()) == predictions(as_they_happened)
    counts = rig.counts()
    assert (counts["learned"], counts["early_labels"], counts["held"]) == (4000, 0, 0)


def test_held_events_survive_restarts_and_every_outcome_is_counted(rig, client):
    hints, labels = apart(combined(60), delay=100)
    rig.create(partitions=2, labels=True)
    rig.send(rig.input, [*hints[:50], hints[0]])
    rig.send(rig.labels, labels[50:])
    rig.run()
    assert (len(rig.outputs()), rig.counts()["held"]) == (51, 60)
    rig.send(rig.input, hints[50:])
    rig.send(rig.labels, [*labels[:50], labels[1], {"hint": 0.5, "label": 1}, {"id": 3}])
    rig.run()
    assert +rig.counts() == {
        "segments": 2,
        "predicted": 61,
        "labels": 62,
        "learned": 61,
        "joined": 60,
        "early_labels": 10,
        "labels_with_hint": 1,
        "duplicate_hints": 1,
        "duplicate_labels": 1,
    }
    (letter,) = rig.read(rig.dead_letters)
    assert dict(letter.headers())["streamrecal.topic"] == rig.labels.encode()


def test_a_lagging_labels_topic_makes_no_false_negatives(rig, client):
    count, window = 30_000, 2000
    rig.create(partitions=2, labels=True)
    rig.start(on_timeout="negative", label_timeout=window, commit_interval=0.01)
    for hints, labels in lagging_positives(count, window):
        rig.send(rig.input, hints)
        rig.send(rig.labels, labels)
        rig.wait_until_caught_up()
    published = calibrated(sorted(rig.outputs(), key=lambda output: output["id"]))
    counts = rig.counts()
    assert counts["late_labels"] == 0
    assert counts["assumed_negative"] > count / 2
    assert statistics.fmean(published) == pytest.approx(0.02, rel=0.1)
    assert statistics.fmean(published[: 4 * window]) == pytest.approx(0.02, rel=0.1)


def test_windows_close_without_an_idle_topic(rig, client):
    hints, _ = apart(combined(100), delay=0)
    rig.create(labels=True).send(rig.input, hints)
    rule = {"on_timeout": "negative", "label_timeout": 10}
    rig.run(**rule)
    assert rig.counts()["held"] == 100

    rig.send(rig.input, [{"id": 100, "hint": 0.5, "time": EPOCH + 100}])
    rig.start(**rule, idle_timeout=0.5)
    wait_for(lambda: rig.counts()["assumed_negative"] == 90, "the windows to close")
    assert rig.counts()["held"] == 11


def test_labels_from_another_partitioner_are_diagnosed(rig, caplog):
    hints, labels = apart(combined(300), delay=1)
    rig.create(partitions=6, labels=True).send(rig.input, hints)
    rig.send(rig.labels, labels, partitioner="consistent_random")
    with caplog.at_level(logging.WARNING, "streamrecal"):
        rig.run()
    assert "labels found no hint" in caplog.text
    assert "partitioner=murmur2_random" in caplog.text


def test_past_the_cap_every_hint_is_published_also_after_a_restart(rig):
    burst = [{"id": n, "hint": 0.3, "time": EPOCH} for n in range(60)]
    later = [{"id": f"later {n}", "hint": 0.3, "time": EPOCH + 7200 + 600 * n} for n in range(30)]
    settings = {"max_held": 20, "label_timeout": 3600, "on_timeout": "negative"}
    rig.create().send(rig.input, burst)
    rig.run(**settings)
    rig.send(rig.input, later)
    rig.run(**settings)
    assert (len(rig.outputs()), len(rig.read(rig.dead_letters))) == (90, 0)


def test_large_state_is_split_into_records_that_the_broker_takes(rig, client):
    names = [f"{number:0150}" for number in range(30)]
    hints = [
        {"id": n, "hints": dict.fromkeys(names, 0.5), "segment": n % 50, "time": EPOCH}
        for n in range(600)
    ]
    rig.create(labels=True).send(rig.input, hints)
    rig.run(commit_interval=2)
    sizes = [len(message.value() or b"") for message in rig.read(rig.changelog)]
    assert sum(sizes) > 2_500_000
    assert max(sizes) < 500_000
    rig.send(rig.labels, [{"id": n, "label": 1, "time": EPOCH} for n in range(600)])
    rig.run()
    assert rig.counts()["learned"] == 600
