"""Never worse than the hint, however the labels come; and quick to learn when they come fairly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import delays
from streamrecal.steps.methods import METHODS
from tests.samples import brier, seeds

from .feeds import LAWS, NEVER, REPORTING, calibrated, hostile, play, rows_of, traffic
from .streams import engine, published

DAY = 86_400


@settings(max_examples=200)
@given(seeds, st.sampled_from(REPORTING))
def test_a_calibrated_hint_loses_at_most_two_percent(seed, reporting):
    batch, timeout, hints, labels = hostile(seed, reporting[1])
    assert brier(play(batch, timeout, reporting[0])[0], labels) <= 1.02 * brier(hints, labels)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sooner", [0, 1])
@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_every_method_is_fair_whichever_outcome_comes_sooner(method, sooner, mode):
    rng = np.random.default_rng(0)
    hints, labels, _ = calibrated(rng, 20_000)
    times = traffic(20_000, "surge")
    arrivals = times + np.where(labels == sooner, 5, 3000) * rng.random(20_000)
    p, e = play(rows_of(hints, labels, times, arrivals), 3000, mode, method)
    assert brier(p, labels) <= 1.02 * brier(hints, labels)
    assert e.status.counts.learned > 19_000


@pytest.mark.parametrize("mode", ["drop", "negative"])
@pytest.mark.parametrize("length", [500, 6000], ids=["within a window", "for two windows"])
@pytest.mark.parametrize("stalled", ["both", "positives"])
@pytest.mark.parametrize("restamped", [False, True])
def test_a_feed_that_stalls_and_catches_up_does_no_harm(mode, length, stalled, restamped):
    rng = np.random.default_rng(1)
    hints, labels, _ = calibrated(rng, 20_000)
    times = np.arange(20_000.0)
    due = times + np.where(labels > 0, 30, 60) * rng.exponential(1, 20_000)
    if mode == "negative":
        due[labels == 0] = NEVER
    is_stuck = (due > 8000) & (due < 8000 + length) & ((labels > 0) | (stalled == "both"))
    arrivals = np.where(is_stuck, 8000 + length + (due - 8000) / 100, due)
    p, _ = play(rows_of(hints, labels, times, arrivals, None if restamped else due), 3000, mode)
    during = slice(8000, 9000 + length)
    assert brier(p[during], labels[during]) <= 1.02 * brier(hints[during], labels[during])


@pytest.mark.parametrize("restamped", [False, True])
def test_positives_that_come_in_a_nightly_batch_are_no_stall(restamped):
    rng, day = np.random.default_rng(1), 200
    hints, labels, _ = calibrated(rng, 20_000, error=-1.0)
    times = np.arange(20_000.0)
    due = np.where(labels > 0, times + day * rng.uniform(0, 20, 20_000), NEVER)
    rows = rows_of(hints, labels, times, day * np.ceil(due / day), None if restamped else due)
    _, engine = play(rows, 30 * day, "negative")
    assert engine.status.counts.learned > 13_500 and engine.warnings() == []


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("law", ["constant", "exponential", "log-normal"])
@pytest.mark.parametrize("share", [1, 0.99, 0.1])
def test_labels_that_come_alike_teach_long_before_the_window_ends(timed, law, share):
    rng = np.random.default_rng(2)
    hints, labels, truth = calibrated(rng, 8000, error=1.2)
    times = np.arange(8000.0)
    arrivals = np.where(rng.random(8000) < share, times + 20 * LAWS[law](rng, 8000), NEVER)
    p, e = play(rows_of(hints, labels, times, arrivals, timed=timed), 30 * DAY)
    assert brier(p[2000:], truth[2000:]) < 0.15 * brier(hints[2000:], truth[2000:])
    assert e.status.counts.learned > 0.95 * e.status.counts.joined


@pytest.mark.parametrize("prompt", [0.1, 0.5])
@pytest.mark.parametrize("whole", [0, 1])
def test_one_outcome_whole_and_the_other_in_part_is_not_taken_for_a_random_few(prompt, whole):
    rng = np.random.default_rng(9)
    hints, labels, _ = calibrated(rng, 8000)
    times = np.arange(8000.0)
    waits = np.where((labels == whole) | (rng.random(8000) < prompt), 2, 3000)
    p, _ = play(rows_of(hints, labels, times, times + waits), 3000)
    assert brier(p, labels) <= 1.02 * brier(hints, labels)


def test_sampled_negatives_with_weights_teach_the_true_rate():
    rng = np.random.default_rng(3)
    hints, labels, truth = calibrated(rng, 60_000, rate=0.1, error=-1)
    times = np.arange(60_000.0)
    arrivals = times + np.where(labels > 0, 5, np.where(rng.random(60_000) < 0.1, 200, NEVER))
    weights = np.where(labels > 0, 1, 10)
    p, _ = play(rows_of(hints, labels, times, arrivals, weights=weights), 300)
    assert p[30_000:].mean() == pytest.approx(truth.mean(), rel=0.15)


def test_a_few_lost_labels_still_let_a_wrong_hint_be_corrected():
    rng = np.random.default_rng(4)
    hints, labels, truth = calibrated(rng, 20_000, error=-1.2)
    times = np.arange(20_000.0)
    arrivals = np.where(rng.random(20_000) < 0.02, NEVER, times + np.where(labels > 0, 5, 200))
    p, e = play(rows_of(hints, labels, times, arrivals), 300)
    assert brier(p[5000:], truth[5000:]) < 0.1 * brier(hints[5000:], truth[5000:])
    assert e.status.counts.imputed > 300


@pytest.mark.parametrize("drift", delays.DRIFTS)
@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_open_windows_win_back_most_of_what_waiting_costs(drift, mode):
    runs = [delays.losses(delays.DRIFTS[drift], seed, mode, events=120_000) for seed in range(3)]
    at_once, waiting, ours = np.sum(runs, axis=0)
    assert waiting - ours >= 0.7 * (waiting - at_once) > 0


@pytest.mark.parametrize("ids", [True, False])
def test_positives_that_come_with_their_hint_and_no_negatives_leave_the_hint_alone(ids):
    events = [
        {"hint": 0.3, "id": t if ids else None, "time": t, "label": 1 if t % 10 < 3 else None}
        for t in range(1000)
    ]
    assert published(events)[-100:] == pytest.approx([0.3] * 100, abs=0.02)


def test_positives_with_their_hint_wait_for_negatives_that_come_later():
    events = []
    for t in range(3000):
        events.append({"hint": 0.3, "id": t, "time": t, "label": 1 if t % 10 < 3 else None})
        if t >= 1000 and t % 10 >= 3:
            events.append({"id": t - 1000, "time": t, "label": 0})
    assert np.mean(published(events)[200:]) == pytest.approx(0.3, abs=0.02)


def test_one_huge_weight_does_not_blind_the_nowcast():
    rng = np.random.default_rng(5)
    hints, labels, truth = calibrated(rng, 30_000, error=np.where(np.arange(30_000) < 15_000, 0, 1))
    times = np.arange(30_000.0)
    arrivals = np.where(labels > 0, times + rng.exponential(100, 30_000), NEVER)
    weights = np.ones(30_000)
    weights[np.flatnonzero(labels)[300]] = 1e12
    p, _ = play(rows_of(hints, labels, times, arrivals, weights=weights), 5000, "negative")
    assert brier(p[16_000:], truth[16_000:]) < 0.25 * brier(hints[16_000:], truth[16_000:])


def test_scores_are_taken_on_a_fair_sample():
    rng = np.random.default_rng(6)
    hints, labels, _ = calibrated(rng, 6000)
    times = np.arange(6000.0)
    arrivals = times + np.where(labels > 0, 1, 3000)
    _, e = play(rows_of(hints, labels, times, np.where(arrivals < 6000, arrivals, NEVER)), 4000)
    scored = e.take_outcomes().labels
    assert (len(scored), e.status.counts.joined > 4500 - 800) == (pytest.approx(3000, abs=10), True)
    assert scored.mean() == pytest.approx(labels.mean(), abs=0.03)


@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_restarts_change_no_value_while_the_nowcast_is_at_work(mode):
    rng = np.random.default_rng(7)
    hints, labels, _ = calibrated(rng, 6000, error=0.8)
    times = traffic(6000, "days")
    waits = np.where(labels > 0, 20 * LAWS["log-normal"](rng, 6000), 600 * rng.random(6000))
    batch = rows_of(hints, labels, times, np.where(rng.random(6000) < 0.02, NEVER, times + waits))
    expected = engine(900, mode).take(batch).predictions
    log, found = [], []
    for start in range(0, len(batch), 700):
        e = engine(900, mode)
        e.restore(log)
        found.append(e.take(batch.part(start, start + 700)).predictions)
        log += e.changes()
    np.testing.assert_array_equal(np.concatenate(found), expected)
    assert len(set(expected[-500:].tolist())) > 100  # They are off the grid, so it was at work.


def test_a_class_that_is_reported_sooner_is_not_taken_for_a_commoner_one():
    rng, names = np.random.default_rng(8), ["a", "b", "c"]
    events, truth = [], rng.dirichlet([1, 1, 1], 6000)
    for t, probs in enumerate(truth):
        label = rng.choice(3, p=probs)
        events.append({"id": t, "time": t, "probs": dict(zip(names, probs, strict=True))})
        wait = 3 if label == 2 else rng.exponential(300)
        events.append({"id": t, "time": t + int(wait), "label": names[label]})
    shares = published(sorted(events, key=lambda one: one["time"]), engine(4000))
    assert np.mean([one["c"] for one in shares[3500:]]) == pytest.approx(1 / 3, abs=0.03)


def harm(seed, arrive, timeout, during=slice(None), n=20_000, weigh=lambda labels: None):
    """How much further from the truth than a right hint the predictions are, squared."""
    rng = np.random.default_rng(seed)
    hints, labels, _ = calibrated(rng, n)
    times = np.arange(n * 1.0)
    rows = rows_of(hints, labels, times, arrive(rng, times, labels), weights=weigh(labels))
    return brier(play(rows, timeout)[0][during], hints[during])


def test_all_positives_and_a_few_negatives_are_no_random_sample():
    def arrive(rng, times, labels):
        is_sent = (labels > 0) | (rng.random(len(times)) < 0.05)
        return np.where(is_sent, times + rng.exponential(20, len(times)), NEVER)

    assert harm(0, arrive, 300) < 0.002


@pytest.mark.parametrize("outcome", [0, 1])
@pytest.mark.parametrize("length", [1500, 6000])
def test_labels_that_came_alike_are_not_trusted_while_one_outcome_stalls(outcome, length):
    def arrive(rng, times, labels):
        due = times + rng.exponential(20, len(times))
        is_stuck = (due > 8000) & (due < 8000 + length) & (labels == outcome)
        return np.where(is_stuck, 8000 + length + (due - 8000) / 100, due)

    assert harm(0, arrive, 3000, slice(8000, 9000 + length)) < 0.002


def test_one_huge_weight_does_not_make_up_for_missing_labels():
    def arrive(rng, times, labels):
        is_sent = (labels > 0) | (rng.random(len(times)) < 0.3)
        return np.where(is_sent, times + np.where(labels > 0, 5, 200), NEVER)

    def weigh(labels):
        return np.where(np.arange(len(labels)) == np.flatnonzero(labels)[2500], 1e9, 1)

    assert harm(0, arrive, 500, slice(8000, None), weigh=weigh) < 0.002


def test_the_only_class_that_is_reported_so_far_is_not_taken_for_the_only_one():
    rng, events = np.random.default_rng(0), []
    for t, q in enumerate(rng.uniform(0.3, 0.7, 2000).tolist()):
        events.append({"id": t, "time": t, "probs": {"a": 1 - q, "b": q}})
        if rng.random() < q:
            events.append({"id": t, "time": t + 3, "label": "b"})
    shares = published(sorted(events, key=lambda one: one["time"]), engine(4000))
    assert np.mean([one["b"] for one in shares[500:]]) == pytest.approx(0.5, abs=0.03)
