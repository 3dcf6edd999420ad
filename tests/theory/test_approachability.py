import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal import theory
from tests.samples import LOSSES, seeds


@pytest.mark.parametrize("name", ["brier", "spherical", "log"])
@pytest.mark.parametrize("kind", ["contrary", "overconfident", "constant"])
def test_the_recalibrator_is_algorithm_1(name, kind):
    loss, rng = LOSSES[name], np.random.default_rng(0)
    game = theory.recalibration_game(0.4, loss)
    step = sr.Recalibrator(0.4, loss=loss, steps="theorem", grid="uniform")
    grid, heaviest = np.array(step.points), 0.0
    for _ in range(2500):
        hint = 0.97 if kind == "constant" else rng.random()
        expected, ours = game.mixed_action(hint), step.mixed_action({"hint": hint})
        assert np.allclose([ours.get(z, 0.0) for z in step.points], expected, rtol=0, atol=1e-6)
        y = expected @ grid < 0.5 if kind == "contrary" else rng.random() < 0.2 + hint / 3
        game.act(hint)
        game.observe(y)
        step.learn_one({"hint": hint}, y)
        heaviest = max(heaviest, game.weights[0])
    assert heaviest > 0  # the calibration objective took part
    assert step._unit.frame.memory[0] == pytest.approx(game.weights[0], abs=1e-9)


def test_the_theorems_constants():
    game = theory.recalibration_game(0.1)
    cells = 2 * np.ceil(2 * np.sqrt(2) / 0.1)
    assert len(game.mixed_action(0.5)) == cells + 1
    assert [o.slack for o in game.objectives] == [1 / cells, 8 / cells**2]
    assert (game.rate, game.objectives[0].learner.rate) == (0.1**2 / 64, 0.1 / 16)
    assert game.weights.tolist() == [0, 1]


@settings(max_examples=15)
@given(seeds, st.integers(2, 5), st.booleans(), st.sampled_from(["mixed", "sampled"]))
def test_the_general_bound(seed, m, entropic, feedback):
    """Tenants whose demands an adversary picks. The oracle's actions are vertices, so draws too."""
    rng, events, rate = np.random.default_rng(seed), 1500, 0.03
    objectives = [
        theory.Objective(lambda a, d, _, i=i: d[i] * (1 / m - a[i]), theory.FixedLearner())
        for i in range(m)
    ]
    game = theory.Approachability(
        objectives,
        lambda weights, _, demand: np.eye(m)[np.argmax(weights * demand)],
        rate,
        regulariser=theory.entropic_step if entropic else theory.euclidean_step,
        feedback=feedback,
    )
    shortfall = np.zeros(m)
    for _ in range(events):
        demand = np.where(np.arange(m) == 0, 0.6, 1.0) * rng.uniform(0.8, 1, m)
        shortfall += demand * (1 / m - game.act(demand)) / events
        game.observe(None)
    # B² is 1 in the maximum norm, and below 1 here in the Euclidean norm.
    divergence = np.log(m) if entropic else (1 - 1 / m) / 2
    assert shortfall.max() <= rate / 2 + divergence / (rate * events)


@pytest.mark.parametrize(("feedback", "moved"), [("mixed", 2), ("sampled", 1)])
def test_feedback(feedback, moved):
    game = theory.recalibration_game(0.5, feedback=feedback)
    assert sorted(set(game.act(0.125))) == [0, 1]
    game.observe(True)
    assert np.count_nonzero(game.objectives[0].learner.distinguisher) == moved
    with pytest.raises(sr.InputError, match="act before observe"):
        game.observe(True)


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=6))
def test_the_euclidean_step_is_the_nearest_distribution(gains):
    start = np.full(len(gains), 1 / len(gains))
    weights = theory.euclidean_step(start, np.array(gains))
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert ((np.eye(len(gains)) - weights) @ (start + gains - weights)).max() <= 1e-9
