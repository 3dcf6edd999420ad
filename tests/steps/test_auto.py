"""The default's promises, on made-up streams whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from sklearn.metrics import roc_auc_score

import streamrecal as sr
from tests.samples import brier, noisy_stream, probabilities


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


@given(probabilities)
def test_it_starts_at_the_hint(hint):
    p = sr.AutoCalibrator(randomize=False).predict_proba_one({"hint": hint})[True]
    assert p == pytest.approx(hint, abs=1e-9 if 2e-4 < hint < 1 - 2e-4 else 2e-5)


@pytest.mark.parametrize("y", [False, True])
@pytest.mark.parametrize("hint", [0.0, 1.0])
def test_it_never_returns_0_or_1(hint, y):
    p = sr.replay(sr.AutoCalibrator(), np.full(3000, hint), np.full(3000, y))
    assert 0 < p.min() <= p.max() < 1
    assert abs(p[-1] - y) < 0.01


def test_it_is_small():
    model = sr.AutoCalibrator(delay=1000)
    sr.replay(model, *noisy_stream(5000), 1000, names=["hint"])
    assert model._raw_memory_usage <= 16_000


def test_a_calibrated_hint_loses_little():
    rng = np.random.default_rng(0)
    ratios = []
    for _ in range(20):
        hints = rng.uniform(0.2, 0.8, 2000)
        labels = rng.random(2000) < hints
        ratios.append(
            brier(sr.replay(sr.AutoCalibrator(), hints, labels), labels) / brier(hints, labels)
        )
    assert np.mean(ratios) < 1.003


def test_it_fits_a_map_that_no_scaler_can():
    rng = np.random.default_rng(0)
    hints = rng.uniform(0.4, 0.6, 20_000)
    truth = 0.5 + 0.3 * np.sin(60 * hints)
    model = sr.AutoCalibrator()
    p = sr.replay(model, hints, rng.random(20_000) < truth, names=["hint"])
    assert brier(p[10_000:], truth[10_000:]) < 0.05**2
    assert max(model.weights, key=model.weights.get) == ("hint", "spline")
    assert sum(model.weights.values()) == pytest.approx(1)


def test_independent_hints_together_beat_each_alone():
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(10_000, 3))
    labels = rng.random(10_000) < sigmoid(parts[:, 0] + parts[:, 1])
    model = sr.AutoCalibrator()
    together = brier(sr.replay(model, sigmoid(parts), labels, names="abc"), labels)
    assert together < 1.02 * brier(sigmoid(parts[:, 0] + parts[:, 1]), labels)
    assert min(model.weights["a", "stack"], model.weights["b", "stack"]) > 0.3
    assert model.weights["c", "stack"] < 0.1


def test_late_labels_do_not_flatter_fast_experts():
    rng = np.random.default_rng(0)
    hints = rng.uniform(0.3, 0.7, 30_000)
    spells = np.repeat(rng.normal(0, 2, 1000), 30)  # over long before their labels arrive
    labels = rng.random(30_000) < sigmoid(np.log(hints / (1 - hints)) + spells)
    told, untold = (sr.replay(sr.AutoCalibrator(delay=d), hints, labels, 200) for d in (200, 0))
    assert brier(told, labels) < 1.01 * brier(hints, labels) < 0.9 * brier(untold, labels)


@pytest.mark.parametrize("spread", [0, 1])
def test_large_weights_are_not_taken_for_strong_evidence(spread):
    rng = np.random.default_rng(0)
    hints = rng.random(20_000)
    amounts = np.exp(rng.normal(5, spread, 20_000))
    p = sr.replay(sr.AutoCalibrator(), hints, rng.random(20_000) < hints**2, weights=amounts)
    assert brier(p, hints**2) < 0.07**2


@pytest.mark.parametrize("delay", [0, 1000])
def test_rare_events_keep_their_order_and_their_rate(delay):
    rng = np.random.default_rng(0)
    truth = np.minimum(np.exp(rng.normal(-6, 1, 1_000_000)), 1 / 3)
    labels = rng.random(len(truth)) < truth
    p = sr.replay(sr.AutoCalibrator(delay=delay), 3 * truth, labels, delay)
    assert roc_auc_score(labels, p) > roc_auc_score(labels, truth) - 0.005
    ours, best = (-np.log(np.where(labels, q, 1 - q)).mean() for q in (p, truth))
    assert ours < 1.005 * best
    kept = labels | (rng.random(len(truth)) < 1 / 40)
    weights = np.where(labels[kept], 1, 40)
    p = sr.replay(sr.AutoCalibrator(), 3 * truth[kept], labels[kept], weights=weights)
    assert p @ weights / labels.sum() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_late_labels_do_not_unsettle_a_good_rare_hint_and_do_correct_a_bad_one(seed):
    rng = np.random.default_rng(seed)
    truth = rng.beta(2, 98, 40_000)
    labels = rng.random(40_000) < truth
    good, bad = (
        sr.replay(sr.AutoCalibrator(delay=2000), q, labels, 2000) for q in (truth, truth / 2)
    )
    assert good.reshape(-1, 2000).mean(axis=1) == pytest.approx(np.full(20, 0.02), rel=0.1)
    assert bad[20_000:].mean() == pytest.approx(0.02, rel=0.15)


@pytest.mark.parametrize("context", [None, ["absent"]])
@pytest.mark.parametrize(
    "pair",
    [(1e-18, 1e-16), (1e-200, 1e-100), (0.0, 1e-300), (1 - 1e-15, 1 - 1e-16), (1 - 1e-16, 1.0)],
)
def test_extreme_hints_that_separate_the_labels_are_kept_apart(pair, context):
    labels = np.random.default_rng(0).random(4000) < 0.5
    model = sr.AutoCalibrator(context=context)
    sr.replay(model, {"hint": np.where(labels, pair[1], pair[0])}, labels)
    low, high = model.predict_proba_many({"hint": pair})[True]
    assert low < 0.1 and high > 0.9


@pytest.mark.parametrize("new", [sr.BetaScaler, lambda: sr.GroupScaler(["absent"])])
def test_a_scaler_keeps_the_order_of_extreme_hints(new):
    hints = [0.0, 5e-324, 1e-200, 1e-18, 1e-16, 2.0**-53, 1e-15, 1 - 1e-15, 1 - 1e-16, 1.0]
    model = new()
    sr.replay(model, *noisy_stream(500), names=["hint"])
    assert (np.diff(model.predict_proba_many({"hint": hints})[True]) > 0).all()
