import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from streamrecal.metrics import ECE
from streamrecal.report.profile import Profile
from streamrecal.report.tally import Tally

events = st.lists(
    st.tuples(st.floats(0, 1), st.booleans(), st.sampled_from([0.5, 1.0, 40.0])), min_size=1
)


@given(events, st.integers(0, 10))
def test_a_tally_agrees_with_the_metrics_however_it_is_fed(rows, cut):
    p, y, w = np.array(rows, dtype=float).T
    tally, ece = Tally(), ECE()
    tally.add(p[:cut], y[:cut], w[:cut])
    tally.add(p[cut:], y[cut:], w[cut:])
    for prediction, label, weight in rows:
        ece.update(label, prediction, weight)
    assert tally.ece == pytest.approx(ece.get())
    assert tally.brier == pytest.approx(np.average((p - y) ** 2, weights=w))
    assert tally.observed == pytest.approx(np.average(y, weights=w))


def test_fading_is_a_weight_on_the_past():
    faded, weighted = Tally(), Tally()
    p, y = np.array([0.2, 0.9]), np.array([1.0, 1.0])
    faded.add(p[:1], y[:1])
    faded.fade(0.25)
    faded.add(p[1:], y[1:])
    weighted.add(p, y, np.array([0.25, 1]))
    for score in ("brier", "log_loss", "ece", "predicted"):
        assert getattr(faded, score) == pytest.approx(getattr(weighted, score))


@pytest.mark.parametrize("centre", [0, -7])
def test_auc_and_log_loss_agree_with_scikit_learn(centre):
    rng = np.random.default_rng(0)
    p = 1 / (1 + np.exp(-rng.normal(centre, 1, 50_000)))
    y, w = (rng.random(len(p)) < p).astype(float), rng.uniform(0, 2, len(p))
    profile = Profile()
    profile.add(p, y, w)
    assert profile.auc == pytest.approx(metrics.roc_auc_score(y, p, sample_weight=w), abs=5e-4)
    assert profile.log_loss == pytest.approx(metrics.log_loss(y, p, sample_weight=w))


@given(events, st.booleans())
def test_a_curve_holds_every_event(rows, log):
    profile = Profile()
    profile.add(*np.array(rows * 10, dtype=float).T)
    curve = profile.curve(log)
    assert curve.events.sum() == 10 * len(rows)
    assert np.all((curve.low <= curve.observed) & (curve.observed <= curve.high))
    assert 0 <= curve.p_value() <= 1


@pytest.mark.parametrize("keep_negatives", [1.0, 0.1])
def test_the_bands_cover_the_truth_19_times_in_20(keep_negatives):
    rng, covered = np.random.default_rng(0), []
    for _ in range(60):
        p = rng.random(10_000) * 0.6
        y = rng.random(len(p)) < p
        kept = y | (rng.random(len(p)) < keep_negatives)
        profile = Profile()
        profile.add(p[kept], y[kept].astype(float), np.where(y[kept], 1, 1 / keep_negatives))
        curve = profile.curve()
        covered += list((curve.low <= curve.predicted) & (curve.predicted <= curve.high))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)
