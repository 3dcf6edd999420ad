"""The theorems, run against adversaries."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal import metrics, theory
from tests.samples import LOSSES, brier, calibration, grids, losses, noisy_stream, seeds


class Exploiter(theory.Contrarian):
    """Hints that know the label, so any blurring of them is excess loss."""

    def hint(self):
        self.truth = self._rng.random() < 0.5
        return self._rng.uniform(0, 0.1) + 0.9 * self.truth

    def label(self, action):
        return self.truth


class Turncoat(Exploiter):
    """Perfect hints in some spells, and reversed ones in the others."""

    events = 0

    def label(self, action):
        self.events += 1
        return self.truth == (self.events // 700 % 3 > 0)


class LossHunter(theory.Contrarian):
    """Tries several hints on the model, and plays the hint and label with the most excess loss."""

    def __init__(self, model):
        super().__init__()
        self.model = model

    def excess(self, hint, y):
        action = self.model.mixed_action({"hint": hint})
        return sum(a * (z - y) ** 2 for z, a in action.items()) - (hint - y) ** 2

    def hint(self):
        moves = [(hint, y) for hint in self._rng.random(4).tolist() for y in (False, True)]
        hint, self.truth = max(moves, key=lambda move: self.excess(*move))
        return hint

    def label(self, action):
        return self.truth


adversaries = st.builds(
    lambda kind, hint, seed: kind(hint, seed=seed),
    st.sampled_from([theory.Contrarian, theory.BinHunter, Exploiter, Turncoat]),
    st.sampled_from([None, 0.0, 0.93]),
    seeds,
)


def mixed_scores(game, loss):
    """K1, K2 and the excess loss of the mixed actions."""
    errors, counts, excess = {}, {}, 0.0
    for hint, action, y in zip(game.hints, game.actions, game.labels.tolist(), strict=True):
        for z, a in action.items():
            errors[z] = errors.get(z, 0.0) + a * (z - y)
            counts[z] = counts.get(z, 0.0) + a
            excess += a * (loss(z, y) - loss(hint, y))
    k2 = sum(errors[z] ** 2 / n for z, n in counts.items() if n)
    events = len(game.hints)
    return sum(map(abs, errors.values())) / events, (k2 / events) ** 0.5, excess / events


def assert_pathwise(step, adversary, events):
    k1, k2, excess = mixed_scores(theory.play(step, adversary, events), step.loss)
    bounds = theory.mixed_guarantee(step, events)
    assert (k1 if isinstance(step, sr.Recalibrator) else k2) <= bounds.calibration
    assert excess <= bounds.excess_loss
    return bounds


@settings(max_examples=30)
@given(losses, grids, adversaries, st.sampled_from(["theorem", "adaptive", "k2", "auto"]))
def test_pathwise_bounds(loss, grid, adversary, kind):
    if kind == "auto":
        step = sr.AutoCalibrator(0.3, loss=loss)
    elif kind == "k2":
        step = sr.K2Recalibrator(0.3, loss=loss, grid=grid)
    else:
        step = sr.Recalibrator(0.3, loss=loss, grid=grid, steps=kind)
    assert_pathwise(step, adversary, 4000)


@pytest.mark.parametrize("adversary", [theory.Contrarian, Turncoat, LossHunter])
@pytest.mark.parametrize("kind", ["theorem", "adaptive", "k2"])
def test_pathwise_bounds_once_they_are_tight_enough_to_bite(kind, adversary):
    options = {"loss": LOSSES["brier"], "grid": "uniform"}
    step = (
        sr.K2Recalibrator(0.3, **options)
        if kind == "k2"
        else sr.Recalibrator(0.3, steps=kind, **options)
    )
    bounds = assert_pathwise(step, adversary(step if adversary is LossHunter else 0.0), 40_000)
    assert bounds.calibration < 0.2
    assert bounds.excess_loss < 0.045


@pytest.mark.parametrize("new", [sr.Recalibrator, sr.K2Recalibrator, sr.AutoCalibrator])
@pytest.mark.parametrize("adversary", [theory.Contrarian, theory.BinHunter])
def test_defaults_stay_calibrated_against_an_adversary(new, adversary):
    game = theory.play(new(), adversary(), 50_000)
    assert calibration(game.predictions, game.labels)[0] <= 0.05


@pytest.mark.parametrize("adversary", [theory.Contrarian, theory.BinHunter])
def test_a_deterministic_forecaster_does_not(adversary):
    game = theory.play(sr.Calibeater() | sr.K2Recalibrator(randomize=False), adversary(), 3000)
    assert calibration(game.predictions, game.labels)[0] >= 0.5


@pytest.mark.parametrize("new", [sr.Recalibrator, sr.K2Recalibrator])
@pytest.mark.parametrize("epsilon", [0.1, 0.05, 0.025, 0.0125])
def test_the_optimal_rate_on_the_lower_bound_stream(new, epsilon):
    hints, labels = theory.lower_bound_stream(epsilon, round(4 / epsilon**3))
    p = sr.replay(new(epsilon), hints, labels)
    assert max(calibration(p, labels)) <= epsilon
    assert brier(p, labels) - brier(hints, labels) <= epsilon**2


@pytest.mark.parametrize("method", ["k1", "k2"])
@pytest.mark.parametrize("name", ["brier", "spherical"])
def test_the_events_needed_are_enough_for_the_whole_composition(method, name):
    loss, epsilon = LOSSES[name], 0.25
    events = theory.events_needed(epsilon, 0.01, loss, 3, method=method, bins=11)
    hints, labels = noisy_stream(events, 3)
    hints = np.round(1 - hints, 1)  # reversed, so that calibeating has work to do
    options = {"loss": loss, "grid": "uniform"}
    last = (
        sr.K2Recalibrator(epsilon, **options)
        if method == "k2"
        else sr.Recalibrator(epsilon, steps="theorem", **options)
    )
    p = sr.replay(sr.Calibeater(bins=None) | sr.HintCompressor(loss=loss) | last, hints, labels)
    assert calibration(p, labels)[method == "k2"] <= epsilon
    refinement = metrics.Refinement(loss=loss)
    for y, hint in zip(labels, hints[:, 0], strict=True):
        refinement.update(y, hint)
    ours = np.mean([loss(pt, y) for pt, y in zip(p.tolist(), labels.tolist(), strict=True)])
    assert ours <= refinement.get() + epsilon**2


@pytest.mark.parametrize("method", ["k1", "k2"])
def test_events_needed_grows_as_the_proofs_say(method):
    def needed(*args, **options):
        return theory.events_needed(*args, method=method, **options)

    assert 900 < needed(0.001) / needed(0.01) < 1500
    assert needed(0.1) < needed(0.1, 0.1) < needed(0.1, 1e-9)
    assert needed(0.1) < needed(0.1, loss="log")
    assert needed(0.1) <= needed(0.1, hints=100) < needed(0.1, hints=100, bins=10_000)


def test_no_guarantee_is_given_where_there_is_none():
    for step in (sr.Calibeater(), sr.Recalibrator(randomize=False)):
        with pytest.raises(sr.SettingError, match="guarantee"):
            theory.guarantee(step, 1000)


def test_streams():
    hints, labels = theory.lower_bound_stream(0.05, 110_000)
    assert hints[:12].round(9).tolist() == [k / 20 for k in (*range(5, 16), 5)]
    assert calibration(hints, labels)[0] < 0.01
    hints, labels = theory.label_flip_stream([0.1, 0.9], [0, 1], passes=10_000)
    assert (np.sort(hints.reshape(-1, 2)) == [0.1, 0.9]).all()
    wrong = labels != (hints > 0.5)
    assert (wrong[:10_000].mean(), wrong[10_000:].mean()) == (0, pytest.approx(0.2, abs=0.02))
