"""One huge weight does no lasting harm, and large weights that recur still count."""

import pickle

import numpy as np
import pytest

import streamrecal as sr
from streamrecal.core.model import Inputs
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method
from tests.samples import brier, loop, noisy_stream, rows

MODELS = {name: lambda name=name: build_method(name) for name in METHODS}
MODELS["beta"] = lambda: sr.BetaScaler() | sr.HintCompressor()
MODELS["values"] = lambda: sr.Calibeater(bins=None) | sr.HintCompressor()
every_model = pytest.mark.parametrize("new", MODELS.values(), ids=MODELS)


@every_model
@pytest.mark.parametrize("at", [0, 1, 1000])
@pytest.mark.parametrize("label", [False, True])
def test_one_huge_weight_counts_as_an_ordinary_one(new, at, label):
    rng = np.random.default_rng(0)
    hints = rng.random((10_000, 2)).round(2)
    labels = rng.random(10_000) < hints[:, 0] ** np.where(np.arange(10_000) < 3000, 1, 3)
    labels[at] = label
    unharmed = sr.replay(new(), hints, labels)
    for huge in (100, 1e5, 1e15):
        weights = np.where(np.arange(10_000) == at, huge, 1.0)
        assert (sr.replay(new(), hints, labels, weights=weights) == unharmed).all()


@every_model
@pytest.mark.parametrize("at", [0, 1, 1000])
def test_one_huge_weight_among_large_ones_does_no_harm(new, at):
    rng = np.random.default_rng(0)
    hints = rng.random(20_000).round(2)
    labels, amounts = rng.random(20_000) < hints**2, np.exp(rng.normal(5, 1, 20_000))
    unharmed = brier(sr.replay(new(), hints, labels, weights=amounts)[5000:], labels[5000:])
    amounts[at] = 1e15
    ours = brier(sr.replay(new(), hints, labels, weights=amounts)[5000:], labels[5000:])
    assert ours < 1.02 * unharmed


def mean_label(labels, weights):
    model = sr.Calibeater()
    model.learn_many({"hint": np.full(len(labels), 0.5)}, labels, weights)
    return model.predict_proba_one({"hint": 0.5})[True]


@pytest.mark.parametrize(
    "weights",
    [[4000, 46_000], [46_000, 4000], [49_990, 10, 30_000], [1] * 300 + [1000] + [1] * 300 + [1000]],
)
def test_large_weights_that_recur_count_in_full(weights):
    labels = np.arange(len(weights)) % 2
    assert mean_label(labels, weights) == pytest.approx(np.average(labels, weights=weights))


def test_huge_weights_far_apart_do_not_confirm_each_other():
    weights = np.where(np.arange(4000) % 2000 == 0, 1e5, 1.0)
    assert mean_label(np.arange(4000) % 2, weights) == 0.5


@pytest.mark.parametrize("method", ["auto", "k2", "calibeat"])
@pytest.mark.parametrize("keep_one_in", [40, 1000])
def test_sampled_negatives_give_the_true_rate(method, keep_one_in):
    rng = np.random.default_rng(0)
    labels = rng.random(50_000) < 0.5
    weights = np.where(labels, 1, keep_one_in)
    rate = 1 / (1 + keep_one_in)
    p = sr.replay(build_method(method), np.full(50_000, 3 * rate), labels, weights=weights)
    assert p[25_000:].mean() == pytest.approx(rate, rel=0.1)


@every_model
def test_a_held_event_survives_pickles_and_restarts(new):
    hints, labels = noisy_stream(40, 3)
    weights = np.ones(40)
    weights[[10, 20, 30]] = 700, 300, 1e9
    xs = [dict(list(x.items())[t % 3 :]) for t, x in enumerate(rows(hints))]
    expected = loop(new(), xs, labels, weights=weights)
    step, blueprint = new(), Blueprint(new())
    model = blueprint.new()
    for x, y, w, p in zip(xs, labels, weights, expected, strict=True):
        step, model = pickle.loads(pickle.dumps(step)), blueprint.load(model.dump())
        inputs = Inputs(tuple(x)[::-1], list(x.values())[::-1])
        assert step.predict_proba_one(x)[True] == model.predict(inputs) == p
        step.learn_one(x, y, w=w)
        model.learn(inputs, float(y), w, -1)
    assert model.count == 40


def test_a_model_stored_in_layout_1_is_guarded_too():
    # Release 0.1.0's bytes for Calibeater(bins=1), after the labels 1, 0, 0 and 0.
    stored = bytes.fromhex(
        "01040000000000000008000000030000005b2268696e74225d"
        "000000000000d03f000000000000f03f0000000000001040"
    )
    blueprint, x = Blueprint(sr.Calibeater(bins=1)), Inputs(("hint",), [0.5])
    model = blueprint.load(stored)
    assert (model.predict(x), model.count) == (0.25, 4)
    model.learn(x, 1.0, 1e9, -1)
    assert blueprint.load(model.dump()).predict(x) == 0.4
