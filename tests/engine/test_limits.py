"""Past any limit, every hint is published, and what is learned stays fair."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.connectors.kafka.editions import Editions
from streamrecal.connectors.kafka.models import ModelPublisher
from streamrecal.engine.saved import journal, records
from streamrecal.engine.saved.summary import describe
from streamrecal.stream.saved import open_state
from tests.samples import brier

from .feeds import NEVER, calibrated, rows_of
from .streams import batch_of, engine, feed, mixed_streams, published, take

MODES = ["drop", "negative"]


def codes(stream):
    return [warning.code for warning in stream.warnings()]


def late(n, mode, error=0.0, rate=0.1, window=20_000, seed=0, times=None):
    rng = np.random.default_rng(seed)
    hints, labels, truth = calibrated(rng, n, rate, error=error)
    times = np.arange(n * 1.0) if times is None else times
    arrivals = times + window * np.where(labels > 0, 0.3, 0.99) * rng.random(n)
    arrivals[(labels == 0) & (mode == "negative")] = NEVER
    return rows_of(hints, labels, times, arrivals), hints, labels, truth


def play(batch, mode, limit, window=20_000):
    stream = engine(window, mode, {"held": limit})
    stream.take_outcomes()
    results = stream.take(batch)
    assert not results.errors
    return results.predictions[batch.hints.codes >= 0], stream


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("error", [0.0, -1.0])
def test_a_sample_teaches_the_true_rate_and_scores_it_fairly(mode, error):
    batch, hints, _, truth = late(150_000, mode, error)
    p, stream = play(batch, mode, 2000)
    status, scored = stream.status, stream.take_outcomes()
    assert status.held <= 2000
    assert 0.03 < status.sampling_rate < 0.3
    assert p[60_000:].mean() == pytest.approx(truth.mean(), rel=0.1)
    assert brier(p[60_000:], truth[60_000:]) < 0.1 * brier(hints, truth) + 1e-4
    assert np.average(scored.labels, weights=scored.weights) == pytest.approx(truth.mean(), rel=0.1)
    assert scored.weights.sum() == pytest.approx(130_000, rel=0.15)
    assert codes(stream) == []


def test_the_nowcast_follows_a_drift_in_a_sample():
    error = np.where(np.arange(140_000) < 120_000, 0.0, 1.0)
    batch, hints, _, truth = late(140_000, "negative", error)
    p, _ = play(batch, "negative", 5000)
    assert brier(p[130_000:], truth[130_000:]) < 0.5 * brier(hints[130_000:], truth[130_000:])


def test_the_rate_falls_with_a_surge_and_comes_back():
    gaps = np.r_[np.full(3000, 20.0), np.full(100_000, 0.2), np.full(4000, 20.0)]
    batch, *_ = late(len(gaps), "negative", times=gaps.cumsum())
    stream, rates = engine(20_000, "negative", {"held": 2000}), []
    for start in range(0, len(batch), 500):
        stream.take(batch.part(start, start + 500))
        rates.append(stream.status.sampling_rate)
    assert (rates[0], min(rates) < 0.03, rates[-1]) == (1, True, 1)
    assert codes(stream) == []


def test_a_small_segment_keeps_all_of_its_events():
    stream = engine(10**6, "negative", {"held": 1000})
    names = ["small" if t % 100 == 0 else "large" for t in range(30_000)]
    published(
        [{"id": t, "time": t, "hint": 0.2, "segment": names[t]} for t in range(30_000)], stream
    )
    stream.advance(10**7)
    learned = stream.models().segments
    assert (learned["small"], 500 < learned["large"] <= 700) == (300, True)


def test_labels_of_events_that_were_left_out_take_no_lasting_room():
    stream = engine(10**6, "negative", {"held": 1600})
    published([{"id": t, "time": t, "hint": 0.01} for t in range(50_000)], stream)
    before = stream.status.held
    published([{"id": t, "time": 50_000, "label": 1} for t in range(50_000)], stream)
    assert stream.status.counts.joined > 0.85 * before
    assert stream._engine.room.early.size <= 101
    assert codes(stream) == []


def test_ids_that_do_not_match_are_still_noticed_in_a_sample():
    stream = engine(10**6, limits={"held": 1000})
    events = (
        {"id": f"{kind} {t}", "time": t, kind: 1} for t in range(9000) for kind in ("hint", "label")
    )
    published(list(events), stream)
    assert codes(stream) == ["unmatched_labels"]


@pytest.mark.parametrize("mode", MODES)
def test_restarts_change_no_value_while_sampling(mode):
    batch, *_ = late(30_000, mode, 0.7, window=5000)
    batch.columns["segment"] = [str(int(name) % 3) for name in batch.columns["id"]]
    expected, log, found = engine(5000, mode, {"held": 600}).take(batch).predictions, [], []
    for start in range(0, len(batch), 2500):
        stream = engine(5000, mode, {"held": 600})
        stream.restore(log)
        found.append(stream.take(batch.part(start, start + 2500)).predictions)
        log = list(records.latest(log + stream.changes()).items())
    np.testing.assert_array_equal(np.concatenate(found), expected)
    assert stream.status.sampling_rate < 0.5


@given(mixed_streams(), st.sampled_from(MODES), st.integers(1, 6), st.integers(1, 3))
def test_tiny_limits_refuse_no_hint_and_survive_restarts(events, mode, held, segments):
    def new():
        return engine(10, mode, {"held": held, "segments": segments}, two_sources=True)

    steady, restarted, log = new(), new(), []
    for fields, on_labels in events:
        result = feed(steady, fields, on_labels)
        assert on_labels or result != "refused" or not {"hint", "hints", "probs"} & set(fields)
        assert feed(restarted, fields, on_labels) == result
        log += restarted.changes()
        restarted = new()
        restarted.restore(log)
    assert list(restarted.snapshot()) == list(steady.snapshot())


def test_classes_context_and_weights_are_sampled_fairly():
    rng, n = np.random.default_rng(0), 60_000
    country, times = rng.choice(["DE", "FR"], n), np.arange(n)
    weights = rng.choice([1, 4], n)
    is_dog = rng.random(n) < np.where(country == "DE", 0.5, 0.1) * np.where(weights > 1, 1, 0.2)
    frame = pd.DataFrame({"p_cat": 0.7, "p_dog": 0.3, "country": country, "weight": weights})
    frame = frame.assign(label=np.where(is_dog, "dog", "cat"), time=times, label_time=times + 4000)
    stream = sr.Stream(probs="p_*", context="country", label_timeout=5000, max_held=1000)
    out = stream.process(frame)[-10_000:]
    assert stream.status.sampling_rate < 0.3
    means = out.groupby("country").calibrated_dog.mean().tolist()
    assert means == pytest.approx([0.42, 0.084], abs=0.05)


def campaign(name, start, count=50):
    return [{"hint": 0.5, "label": t % 2, "segment": name, "time": start + t} for t in range(count)]


def test_idle_segments_make_room_in_the_changelog_and_for_followers():
    stream, editions, log = engine(100, limits={"segments": 3}), Editions(), []
    publisher = ModelPublisher(stream, 0, 1, "g")
    for k in range(10):
        published(campaign(f"c{k}", 1000 * k), stream)
        log += stream.changes()
        for record in publisher.changed(5):
            editions.take(*record)
    assert (stream.status.counts.learned, codes(stream)) == (500, [])
    assert sorted(editions.newest().edition.segments) == ["c7", "c8", "c9"]
    assert records.latest(log).keys() == dict(stream.snapshot()).keys()


def test_with_no_times_a_segment_is_idle_after_many_events():
    stream = engine(limits={"segments": 2})
    for name in "abc":
        published([{"hint": 0.5, "label": 1, "segment": name}] * 1200, stream)
    assert stream.models().segments == {"b": 1200, "c": 1200}


def test_with_none_idle_a_new_segment_gets_its_hint_back():
    stream = engine(limits={"segments": 2})
    published(campaign("a", 0, 5) + campaign("b", 0, 5), stream)
    assert take(stream, {"hint": 0.123, "id": 1, "segment": "c"}) == 0.123
    assert take(stream, {"probs": {"x": 0.25, "y": 0.75}, "segment": "c"}) == {"x": 0.25, "y": 0.75}
    take(stream, {"id": 1, "label": 1})
    assert (stream.status.counts.crowded_out, codes(stream)) == (2, ["crowded_out"])


@pytest.mark.parametrize("method", ["auto", "calibeat+k2"])
def test_idle_hint_names_make_room(method):
    stream = sr.Stream(method=method, no_randomize=True)
    for k in range(600):
        for t in range(4):
            stream.predict({f"version {k}": 0.9, "steady": 0.9}, label=t == 0)
    counts = stream.status.counts
    assert (counts.learned, counts.retired_hints > 340) == (2400, True)
    assert stream.predict({"steady": 0.9}) == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize("kind", ["classes", "context"])
def test_models_stop_growing_at_their_limit_and_say_so(kind):
    stream = sr.Stream(max_model_mb=2, context="user" if kind == "context" else ())
    for t in range(20_000 if kind == "context" else 100):
        if kind == "context":
            stream.predict(0.5, label=t % 2, segment=t % 10, context={"user": t})
        else:
            stream.predict(probs=[0.002] * 500, label=t, segment=t)
    assert 2e6 <= stream.status.model_bytes < 2.5e6
    assert "max_model_mb" in next(w.text for w in stream.warnings() if w.code == "models_full")
    assert kind == "classes" or stream.status.counts.learned == 20_000


def steady_frauds(start, stop):
    hints = [{"id": t, "time": t, "hint": 0.3} for t in range(start, stop)]
    labels = [{"id": t, "time": t + 20, "label": 1} for t in range(start, stop) if t % 10 < 3]
    return hints, labels


def merged(*parts):
    return sorted((event for part in parts for event in part), key=lambda event: event["time"])


def test_hints_that_are_sent_again_after_their_window_teach_nothing():
    stream, (lost, labels) = engine(100, "negative"), steady_frauds(0, 3000)
    published(merged(labels, *steady_frauds(3000, 4000)), stream)
    learned = stream.status.counts.learned
    assert len(published(lost, stream)) == 3000
    assert published(merged(*steady_frauds(4000, 4200)), stream)[-1] == pytest.approx(0.3, abs=0.04)
    assert stream.status.counts.learned <= learned + 200
    assert "blind_hints" in codes(stream)


def test_a_replay_of_hints_and_labels_alike_is_learned():
    stream = engine(100, "negative")
    published(merged(*steady_frauds(10_000, 11_000)), stream)
    assert published(merged(*steady_frauds(0, 2000)), stream)[-1] == pytest.approx(0.3, abs=0.04)
    assert stream.status.counts.blind_hints < 60


def test_hints_from_before_a_feed_of_labels_began_teach_nothing():
    stream, (hints, labels) = engine(100, "negative", two_sources=True), steady_frauds(0, 4000)
    events = merged(hints, labels[900:])
    found = [take(stream, event, "label" in event) for event in events]
    assert np.mean([p for p in found if p is not None][3000:]) == pytest.approx(0.3, abs=0.02)
    assert stream.status.counts.blind_hints == pytest.approx(3020, abs=2)


def busy(start, count=600):
    hints = [
        {"id": t, "time": t, "hint": 0.3, "segment": t % 400} for t in range(start, start + count)
    ]
    labels = [{"id": t - 500, "time": t, "label": t % 3 == 0} for t in range(start, start + count)]
    return batch_of([*merged(hints, labels), {"hint": 7}, {"probs": {"a": 0.5, "b": 0.5}}])


def test_with_many_busy_segments_a_commit_is_small_and_restores_the_same_state():
    stream, log, sizes = engine(1000), [], []
    for start in range(0, 18_000, 600):
        stream.take(busy(start))
        changes = stream.changes()
        sizes.append(sum(len(value or b"") for _, value in changes))
        log = list(records.latest(log + changes).items())
        if start in (1800, 15_000):
            assert journal.KEY in dict(log)
            assert describe(log).counts == stream.status.counts
            state = list(stream.snapshot())
            assert list(open_state(log).snapshot())[:-1] == state[:-1]
            stream = engine(1000)
            stream.restore(log)
            assert list(stream.snapshot()) == state
    assert np.median(sizes) < max(sizes) / 30
    assert sum(size > max(sizes) / 10 for size in sizes) == 2
    log += stream.changes(checkpoint=True)
    assert not any(key.startswith(b"journal/") for key in records.latest(log))


def test_a_journal_is_taken_again_with_the_settings_that_it_was_written_with():
    stream, log = sr.Stream(label_timeout=1000, incremental=True), []
    for start in (0, 600, 1200):
        stream.take(busy(start))
        log += stream.changes()
    other, again = (sr.Stream(label_timeout=10, incremental=True) for _ in range(2))
    other.restore(log)
    assert other.status.counts == stream.status.counts
    again.restore(log + other.changes())
    assert list(again.snapshot()) == list(other.snapshot())
