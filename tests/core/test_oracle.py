"""`lem:recal_mloo` and `lem:l2_oracle`, for any scores that a learner could reach."""

from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from tests.samples import grids, losses, probabilities, seeds, tolerance

epsilons = st.sampled_from([0.5, 0.2, 0.05])


@st.composite
def scores(draw):
    """Return a function from the grid to values in [−1, 1]."""
    rng = np.random.default_rng(draw(seeds))
    root = draw(st.floats(-0.1, 1.1))
    shapes = [
        lambda z: rng.uniform(-1, 1, len(z)),
        lambda z: rng.integers(-1, 2, len(z)).astype(float),
        lambda z: np.sign(z - root),
        lambda z: np.sign(root - z),
        lambda z: np.clip(z - root, -1, 1),
    ]
    return draw(st.sampled_from(shapes))


def set_state(step, values):
    step._unit.frame.set_state(array("d", np.ravel(values)))


def checked_action(step, hint):
    action = step.mixed_action({"hint": hint})
    low, high = (step.points.index(z) for z in action)
    assert high == low + 1
    assert min(action.values()) >= 0
    assert sum(action.values()) == pytest.approx(1)
    return [(j, step.points[j], action[step.points[j]]) for j in (low, high)]


@settings(max_examples=300)
@given(losses, grids, epsilons, probabilities, probabilities, scores())
def test_k1_oracle(loss, grid, epsilon, alpha, hint, shape):
    step = sr.Recalibrator(epsilon, loss=loss, grid=grid)
    u = shape(np.array(step.points))
    set_state(step, [alpha, 0, 0, *np.column_stack([u, 0 * u]).ravel()])
    gap = np.diff(step.points).max()
    # Half of the lemma's 1 / N, and at most an eighth of its 4L / N².
    slack = alpha * gap / 2 + (1 - alpha) * loss.smoothness * gap**2 / 4
    assert slack <= alpha * gap + (1 - alpha) * 4 * loss.lipschitz * gap**2
    for y in (0, 1):
        payoff = sum(
            a * (alpha * u[j] * (z - y) + (1 - alpha) * (loss(z, y) - loss(hint, y)))
            for j, z, a in checked_action(step, hint)
        )
        assert payoff <= slack + tolerance(loss)


@settings(max_examples=300)
@given(losses, grids, epsilons, probabilities, scores())
def test_k2_oracle(loss, grid, epsilon, hint, shape):
    step = sr.K2Recalibrator(epsilon, loss=loss, grid=grid)
    u = shape(np.array(step.points))
    # A slope of −1 cancels the hint, which leaves the level as the forecast.
    set_state(step, np.column_stack([0 * u, 0 * u, 0 * u, u, 0 * u - 1]))
    action = checked_action(step, hint)
    assert step._stage.forecasts(step._unit.frame) == pytest.approx(u, abs=1e-12)
    for y in (0, 1):
        payoff = sum(a * (2 * u[j] * (z - y) - u[j] ** 2) for j, z, a in action)
        assert payoff <= np.diff(step.points).max() ** 2 / 4 + 1e-12


def test_the_search_starts_at_the_hint():
    step = sr.Recalibrator(grid="uniform")
    u = np.sin(np.array(step.points) * 40)
    set_state(step, [1, 0, 0, *np.column_stack([u, 0 * u]).ravel()])
    for hint in np.linspace(0, 1, 50):
        assert all(abs(z - hint) < 0.1 for z in step.mixed_action({"hint": hint}))


@pytest.mark.parametrize("step", [sr.Recalibrator, sr.K2Recalibrator, sr.AutoCalibrator])
def test_draws_follow_the_mixed_action(step):
    (_, (high, chance)) = step().mixed_action({"hint": 0.308}).items()
    assert 0.1 < chance < 0.9
    by_seed = [step(seed=seed).predict_proba_one({"hint": 0.308})[True] for seed in range(1500)]
    assert np.mean(np.array(by_seed) == high) == pytest.approx(chance, abs=0.05)
    mean = step(randomize=False).predict_proba_one({"hint": 0.308})[True]
    assert mean == pytest.approx(0.308)


def test_draws_vary_with_the_count_of_labels():
    model = sr.K2Recalibrator()
    seen = []
    for _ in range(1500):
        model.learn_one({"hint": 0.99}, True)  # far away, so the action below stays the same
        seen.append(model.predict_proba_one({"hint": 0.308})[True])
    (_, (high, chance)) = model.mixed_action({"hint": 0.308}).items()
    assert np.mean(np.array(seen) == high) == pytest.approx(chance, abs=0.05)
