"""The theorems, run against adversaries."""

import numpy as np
import pytest

import streamrecal as sr
from streamrecal import metrics, theory
from tests.samples import LOSSES, brier, calibration, noisy_stream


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


def build(kind, grid, loss):
    if kind == "auto":
        return sr.AutoCalibrator(0.3, loss=LOSSES[loss])
    if kind == "k2":
        return sr.K2Recalibrator(0.3, loss=LOSSES[loss], grid=grid)
    return sr.Recalibrator(0.3, loss=LOSSES[loss], grid=grid, steps=kind)


# Each case has enough events for its bound to rule out a rival, which the test checks too.
CASES = [
    ("theorem", "uniform", "spherical", 10_000),
    ("theorem", "uniform", "cubic", 10_000),
    ("theorem", "dense", "brier", 25_000),
    ("adaptive", "uniform", "log", 75_000),
    ("adaptive", "uniform", "cubic", 10_000),
    ("adaptive", "dense", "brier", 25_000),
    ("adaptive", "dense", "spherical", 25_000),
    ("k2", "uniform", "log", 30_000),
    ("k2", "uniform", "cubic", 10_000),
    ("k2", "uniform", "spherical", 10_000),
    ("k2", "dense", "brier", 90_000),
]


@pytest.mark.parametrize(("kind", "grid", "loss", "events"), CASES)
@pytest.mark.parametrize(
    ("adversary", "hint"), [(theory.Contrarian, None), (theory.BinHunter, 0.93)]
)
def test_the_calibration_bound_holds_and_rules_out_any_deterministic_forecaster(
    kind, grid, loss, events, adversary, hint
):
    step = build(kind, grid, loss)
    k1, k2, _ = mixed_scores(theory.play(step, adversary(hint), events), step.loss)
    assert (k2 if kind == "k2" else k1) <= theory.mixed_guarantee(step, events).calibration < 0.5


@pytest.mark.parametrize(
    ("kind", "grid", "loss", "events"),
    [*CASES, ("auto", "dense", "brier", 30_000), ("auto", "dense", "log", 75_000)],
)
def test_the_loss_bound_holds_and_rules_out_ignoring_the_hint(kind, grid, loss, events):
    step = build(kind, grid, loss)
    game = theory.play(step, Exploiter(), events)
    ignoring = game._replace(actions=[{0.5: 1.0}] * events)
    ours, rival = (mixed_scores(each, step.loss)[2] for each in (game, ignoring))
    assert ours <= theory.mixed_guarantee(step, events).excess_loss < rival


def test_the_defaults_calibration_bound_holds_and_rules_out_repeating_the_hint():
    events, step = 4_000_000, sr.AutoCalibrator()
    labels = np.random.default_rng(0).random(events) < 0.5
    hints = np.where(labels, 0.05, 0.95)
    predictions = sr.replay(step, hints, labels)
    values, groups, counts = np.unique(predictions, return_inverse=True, return_counts=True)
    k2 = np.sqrt(counts @ (values - np.bincount(groups, labels) / counts) ** 2 / events)
    assert k2 <= theory.guarantee(step, events, 0.01).calibration < calibration(hints, labels)[1]


@pytest.mark.parametrize(
    ("new", "events"),
    [(sr.Recalibrator, 4384), (sr.K2Recalibrator, 59_881), (sr.AutoCalibrator, 1_321_795)],
)
def test_a_calibration_bound_says_nothing_before_the_manual_says_it_does(new, events):
    before, at = (theory.guarantee(new(), n).calibration for n in (events - 1, events))
    assert before >= 1 > at


def test_whoever_knows_the_draw_defeats_calibration():
    model, predictions, labels = sr.AutoCalibrator(), [], []
    for _ in range(5000):
        predictions.append(model.predict_proba_one({"hint": 0.5})[True])
        labels.append(predictions[-1] < 0.5)
        model.learn_one({"hint": 0.5}, labels[-1])
    assert calibration(np.array(predictions), np.array(labels))[0] >= 0.5


@pytest.mark.parametrize("adversary", [theory.Contrarian, Turncoat, LossHunter])
@pytest.mark.parametrize("kind", ["theorem", "adaptive", "k2"])
def test_both_bounds_hold_at_once(kind, adversary):
    step, events = build(kind, "uniform", "brier"), 40_000
    game = theory.play(step, adversary(step if adversary is LossHunter else 0.0), events)
    k1, k2, excess = mixed_scores(game, step.loss)
    bounds = theory.mixed_guarantee(step, events)
    assert (k2 if kind == "k2" else k1) <= bounds.calibration < 0.2
    assert excess <= bounds.excess_loss < 0.045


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
    for bound in (theory.guarantee, theory.mixed_guarantee):
        with pytest.raises(sr.SettingError, match="delay=1 there is no guarantee"):
            bound(sr.AutoCalibrator(delay=1), 1000)


def test_streams():
    hints, labels = theory.lower_bound_stream(0.05, 110_000)
    assert hints[:12].round(9).tolist() == [k / 20 for k in (*range(5, 16), 5)]
    assert calibration(hints, labels)[0] < 0.01
    hints, labels = theory.label_flip_stream([0.1, 0.9], [0, 1], passes=10_000)
    assert (np.sort(hints.reshape(-1, 2)) == [0.1, 0.9]).all()
    wrong = labels != (hints > 0.5)
    assert (wrong[:10_000].mean(), wrong[10_000:].mean()) == (0, pytest.approx(0.2, abs=0.02))
