"""The verdict on seeded streams whose truth is known, in honest orders and in telling ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score

from benchmarks import verdict as simulated
from benchmarks.verdict import drawn, shares
from streamrecal import report
from streamrecal.report.profile import Profile
from streamrecal.report.runs import Runs


def each(makers):
    return pytest.mark.parametrize("make", makers.values(), ids=list(makers))


def leak_of(hints, labels, **options):
    return report.compare(hints, hints, labels, **options).order.leak()


def test_calibrated_streams_are_seldom_called_miscalibrated():
    called = [shares(make, 8)[0] for make in simulated.CALIBRATED.values()]
    assert np.mean(called) <= 0.03
    assert max(called) <= 1 / 8


@each(simulated.MISCALIBRATED)
def test_a_true_error_is_found(make):
    assert shares(make, 4)[0] == 1


@each(simulated.DRIFTING)
def test_drift_is_found_and_is_no_leak(make):
    assert shares(make, 8) == (1, 0)


@each(simulated.SORTED)
def test_sorting_is_a_leak_and_no_error(make):
    assert shares(make, 8) == (0, 1)


@pytest.mark.parametrize(
    "order",
    [
        lambda p, y: np.argsort(~y, kind="stable"),
        lambda p, y: np.lexsort((p, y)),
        lambda p, y: np.argsort(np.abs(y - p)),
        lambda p, y: np.r_[np.arange(2000), 2000 + np.argsort(y[2000:], kind="stable")],
        lambda p, y: np.tile(np.arange(500), 6),
    ],
    ids=["positives first", "by label, then hint", "by error", "the end alone", "in rounds"],
)
def test_other_telling_orders(order):
    hints, labels = drawn(np.random.default_rng(0), 3000)
    rows = order(hints, labels)
    assert leak_of(hints, labels) is None
    assert leak_of(hints[rows], labels[rows]) is not None


def test_an_order_by_the_hint_gives_nothing_away():
    hints, labels = drawn(np.random.default_rng(0), 5000)
    rows = np.argsort(hints)
    assert leak_of(hints[rows], labels[rows]) is None


def test_sorting_within_interleaved_segments():
    hints, labels = drawn(np.random.default_rng(0), 1000)
    rising = np.argsort(labels, kind="stable")
    rows = np.c_[rising[::2], rising[::-1][::2]].ravel()
    leak = leak_of(hints[rows], labels[rows], segments=["a", "b"] * 500)
    assert leak.finding.startswith("within each segment")


def test_broken_rows_at_the_end_are_named():
    hints, labels = drawn(np.random.default_rng(0), 20_000)
    labels[-300:] = False
    answer = report.verdict(report.compare(hints, hints, labels))
    assert answer.headline == "The model is miscalibrated in the recent rows."
    assert 250 <= report.compare(hints, hints, labels).lately().rows <= 350
    assert "nothing to fix" not in str(answer)


@pytest.mark.parametrize(("factor", "kind"), [(1.0, "calibrated"), (0.8, "miscalibrated")])
def test_a_table_of_counts_is_judged_by_its_events(factor, kind):
    hints = np.linspace(0.05, 0.5, 10)
    positives = np.random.default_rng(0).binomial(50_000, factor * hints)
    rows = hints.repeat(2), hints.repeat(2), [1, 0] * 10
    weights = np.c_[positives, 50_000 - positives].ravel()
    assert report.verdict(report.compare(*rows, weights=weights)).kind == kind
    assert report.verdict(report.compare(*rows, weights=weights, counts=False)).kind == "too few"


def test_weights_that_may_be_counts_name_the_option():
    hints, labels = drawn(np.random.default_rng(0), 30, shift=0.2)
    weights = np.arange(1000, 1030)
    assert "--counts" in str(report.verdict(report.compare(hints, hints, labels, weights=weights)))


def test_average_precision_agrees_with_scikit_learn():
    hints, labels = drawn(np.random.default_rng(0), 50_000, rare=True)
    profile = Profile()
    profile.add(hints, labels.astype(float), np.ones(len(hints)))
    expected = average_precision_score(labels, hints)
    assert profile.average_precision == pytest.approx(expected, rel=0.02)


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(st.integers(0, 1), st.sampled_from("abc")), min_size=2, max_size=60),
    cut=st.integers(1, 59),
)
def test_runs_count_each_lanes_changes_however_they_are_fed(rows, cut):
    labels, lanes = np.array([label for label, _ in rows]), [lane for _, lane in rows]
    runs, halves = Runs(), np.full(len(rows), 0.5)
    for part in (slice(cut), slice(cut, None)):
        if lanes[part]:
            runs.add(labels[part], halves[part], halves[part], lanes[part])
    by_lane = [labels[np.array(lanes) == lane] for lane in set(lanes)]
    assert runs.changes == sum(np.count_nonzero(np.diff(own)) for own in by_lane)
    assert runs.pairs == len(rows) - len(by_lane)
