"""The regret of the K2 auditor, the calibeater and the compressor, with their real constants."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal import metrics
from tests.samples import LOSSES, grids, losses, probabilities, seeds, tolerance


def audit(step, hints, choose_label):
    """Yield each grid point, and its events: weight, feature, residual and forecast."""
    loss, stage = step.loss, step._stage
    events = {}
    for hint in hints:
        action = step.mixed_action({"hint": hint})
        forecasts = stage.forecasts(step._unit.frame)
        y = choose_label(hint, sum(z * a for z, a in action.items()))
        for z, a in action.items():
            j = step.points.index(z)
            x = (loss.link(z) - loss.link(hint)) * stage.scale_table[j]
            events.setdefault(z, []).append((a, x, z - y, forecasts[j]))
        step.learn_one({"hint": hint}, y)
    return ((z, np.array(rows).T) for z, rows in events.items())


@settings(max_examples=25)
@given(losses, grids, seeds, st.sampled_from(["contrary", "reversed", "ones", "noise"]))
def test_auditor_regret(loss, grid, seed, kind):
    rng = np.random.default_rng(seed)
    choose_label = {
        "contrary": lambda hint, mean: mean < 0.5,
        "reversed": lambda hint, mean: hint < 0.5,
        "ones": lambda hint, mean: True,
        "noise": lambda hint, mean: rng.random() < 0.3,
    }[kind]
    step = sr.K2Recalibrator(0.5, loss=loss, grid=grid)
    stage = step._stage
    for z, (a, x, e, u) in audit(step, rng.random(1500).tolist(), choose_label):
        ridge = np.diag([stage.level_ridge / (z * (1 - z) + stage.tail), stage.slope_ridge])
        features = np.column_stack([np.ones(len(x)), x])
        gram = ridge + features.T @ (a[:, None] * features)
        theta = np.linalg.solve(gram, features.T @ (a * (e - x)))
        best = a @ (x + features @ theta - e) ** 2 + theta @ ridge @ theta
        logdet = math.log(np.linalg.det(gram) / np.linalg.det(ridge))
        assert a @ (u - e) ** 2 <= best + 4 * logdet + 1e-4
        # Its last forecast is the ridge regression on all the events before.
        gram -= a[-1] * np.outer(features[-1], features[-1])
        theta = np.linalg.solve(gram, features[:-1].T @ (a * (e - x))[:-1])
        assert u[-1] == pytest.approx(np.clip(x[-1] + features[-1] @ theta, -1, 1), abs=1e-5)


@given(losses, st.lists(probabilities, min_size=1, max_size=4), seeds, st.booleans())
def test_online_offline_gap(loss, values, seed, contrary):
    rng = np.random.default_rng(seed)
    model, refinement = sr.Calibeater(bins=None, max_values=4), metrics.Refinement(loss=loss)
    hints = rng.choice(values, 400).tolist()
    online = 0.0
    for hint in hints:
        p = model.predict_proba_one({"hint": hint})[True]
        y = p < 0.5 if contrary else rng.random() < (7 * hint + 0.3) % 1
        online += loss(p, int(y)) / len(hints)
        refinement.update(y, hint)
        model.learn_one({"hint": hint}, y)
    bound = loss.smoothness * len(set(hints)) * (math.log(len(hints)) + 1) / (2 * len(hints))
    assert -1e-9 <= online - refinement.get() <= bound


@given(losses, st.integers(2, 6), seeds, st.booleans(), st.booleans())
def test_compression_regret(loss, m, seed, extreme, gaps):
    rng = np.random.default_rng(seed)
    model = sr.HintCompressor(loss=loss)
    regret = np.zeros(m)
    for _ in range(200):
        hints = rng.random(m).round() if extreme else rng.random(m)
        awake = [k for k in range(m) if not gaps or rng.random() < 0.7] or [0]
        x = {k: hints[k] for k in awake}
        p = model.predict_proba_one(x)[True]
        # The adversary picks the label that raises the worst regret most.
        gains = [np.array([loss(p, y) - loss(x[k], y) for k in awake]) for y in (0, 1)]
        y = int((regret[awake] + gains[1]).max() > (regret[awake] + gains[0]).max())
        regret[awake] += gains[y]
        model.learn_one(x, y)
        assert regret.max() <= math.log(m) / loss.mixability + 200 * tolerance(loss)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.filterwarnings("ignore:The 2 columns sum to 1")
def test_a_hint_recovers_from_any_deficit(name):
    loss = LOSSES[name]
    hints = np.tile([0.0, 1.0], (9000, 1))
    labels = np.arange(9000) < 3000
    p = sr.replay(sr.HintCompressor(loss=loss), hints, labels)
    regret = sum(loss(pt, int(y)) - loss(0.0, int(y)) for pt, y in zip(p, labels, strict=True))
    assert regret <= math.log(2) / loss.mixability + 9000 * tolerance(loss)
