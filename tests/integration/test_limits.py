"""Limits and backlogs, on a real broker: every hint is published, and none teaches a falsehood."""

import numpy as np
import pytest
from confluent_kafka import TopicPartition

import streamrecal as sr

from .streams import EPOCH, calibrated, combined

pytestmark = pytest.mark.broker
NEGATIVE = {"shards": 1, "on_timeout": "negative", "label_timeout": 200}


def frauds(start, stop):
    hints = [{"id": t, "time": EPOCH + t, "hint": 0.3} for t in range(start, stop)]
    labels = [
        {"id": t, "time": EPOCH + t + 20, "label": 1} for t in range(start, stop) if t % 10 < 3
    ]
    return hints, labels


@pytest.mark.parametrize("kept", [0, 30, 300])
def test_hints_older_than_the_labels_that_retention_kept_teach_nothing(rig, client, kept):
    hints, labels = frauds(0, 3000)
    rig.create(labels=True).send(rig.input, hints)
    rig.send(rig.labels, labels)
    for done in rig.admin.delete_records([TopicPartition(rig.labels, 0, 900 - kept)]).values():
        done.result()
    rig.run(max_held=600, **NEGATIVE)
    counts, published = rig.counts(), calibrated(rig.outputs())
    assert (len(published), rig.read(rig.dead_letters)) == (3000, [])
    assert counts["blind_hints"] == min(3000, 3020 - kept * 10 // 3)
    assert np.mean(published[-100:]) == pytest.approx(0.3, abs=0.05)


def test_a_backlog_with_no_labels_at_all_is_published(rig, client):
    rig.create(labels=True).send(rig.input, frauds(0, 3000)[0])
    rig.run(max_held=600, **NEGATIVE)
    assert (len(rig.outputs()), rig.read(rig.dead_letters)) == (3000, [])


def test_a_worker_that_samples_gives_a_streams_values_across_a_restart(rig, client):
    hints, labels = frauds(0, 4000)
    events = sorted(hints + labels, key=lambda event: event["time"])
    settings = {"on_timeout": "negative", "label_timeout": 1000, "max_held": 100}
    rig.create()
    for half in (events[:2600], events[2600:]):
        rig.send(rig.input, half)
        rig.run(**settings)
    stream = sr.Stream(**settings)
    expected = [stream.predict(**one) if "hint" in one else stream.label(**one) for one in events]
    assert calibrated(rig.outputs()) == [p for p in expected if p is not None]
    assert stream.status.sampling_rate < 0.2


def test_campaigns_come_and_go_past_the_limit_on_segments(rig, client):
    events = [
        {"hint": 0.5, "label": t % 2, "segment": t // 20, "time": EPOCH + t // 20 * 1000 + t % 20}
        for t in range(400)
    ]
    rig.create().send(rig.input, events)
    rig.run(max_segments=4, label_timeout=200)
    counts = rig.counts()
    assert (len(rig.outputs()), counts["learned"], counts["segments"]) == (400, 400, 4)


def test_a_worker_that_is_killed_with_many_busy_segments_loses_nothing(rig, client):
    events = combined(6000, segments=600)
    rig.create()
    worker = rig.spawn(session_timeout=3)
    for start in range(0, 3000, 1000):
        rig.send(rig.input, events[start : start + 1000])
        rig.wait_until_caught_up()
    worker.end()
    assert b"journal/head" in rig.state()[0]
    rig.send(rig.input, events[3000:])
    rig.run()
    assert b"journal/head" not in rig.state()[0]
    stream = sr.Stream()
    assert calibrated(rig.outputs()) == [stream.predict(**event) for event in events]


def test_a_worker_notices_declines_as_a_stream_does_across_a_restart(rig, client):
    rng, events = np.random.default_rng(0), []
    for t, hint in enumerate(rng.uniform(0.02, 0.6, 4000).round(3).tolist()):
        events.append({"id": t, "time": EPOCH + t, "hint": hint})
        if hint > 0.55 or (hint < 0.4 and rng.random() < hint):
            label = "censored" if hint > 0.55 else 1
            events.append({"id": t, "time": EPOCH + t + int(rng.integers(100)), "label": label})
    events.sort(key=lambda event: event["time"])
    settings = {"on_timeout": "negative", "label_timeout": 200, "on_duplicate": "last"}
    rig.create()
    for half in (events[:2500], events[2500:]):
        rig.send(rig.input, half)
        rig.run(**settings)
    stream = sr.Stream(**settings)
    expected = [stream.predict(**one) if "hint" in one else stream.label(**one) for one in events]
    assert calibrated(rig.outputs()) == [p for p in expected if p is not None]
    assert rig.counts()["suspected"] == stream.status.counts.suspected > 500


@pytest.mark.parametrize("announced", ["version", ""])
def test_a_worker_guards_a_redeploy_as_a_stream_does_across_a_restart(rig, client, announced):
    rng, events = np.random.default_rng(0), []
    for t, rate in enumerate(rng.uniform(0.05, 0.45, 4000).round(3).tolist()):
        hint, version = (2 * rate, "old") if t < 2800 else (rate, "new")
        events.append({"id": t, "time": EPOCH + t, "hint": hint, "model_version": version})
        events.append({"id": t, "time": EPOCH + t + 1000, "label": int(rng.random() < rate)})
    events.sort(key=lambda event: event["time"])
    settings = {"label_timeout": 1100, "model_version": announced and "model_version"}
    rig.create()
    for half in (events[:5000], events[5000:]):
        rig.send(rig.input, half)
        rig.run(**settings)
    stream, expected = sr.Stream(**settings), []
    for one in events:
        if "hint" in one:
            expected.append(stream.predict(**one | ({} if announced else {"model_version": None})))
        else:
            stream.label(**one)
    assert calibrated(rig.outputs()) == expected
    # The true rate is 0.25, and the old correction would halve that.
    assert 0.2 < np.mean(expected[3200:3800]) < 0.28
