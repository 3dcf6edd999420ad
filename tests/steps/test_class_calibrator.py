"""`ClassCalibrator`, as a step, inside `CalibratedClassifier` and as the engine's model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river import datasets, naive_bayes

import streamrecal as sr
from streamrecal.core.default.classes import MAX_CLASSES, NOT_TOP
from streamrecal.core.model import Inputs
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.classes import replay_vectors
from tests.samples import probabilities, rows


def softmax(scores):
    return np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)


def skewed(events, classes, seed=0):
    """Hints that are too sharp and biased, their labels, and the true probabilities."""
    rng = np.random.default_rng(seed)
    scores = 1.5 * rng.normal(size=(events, classes))
    labels = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    return softmax(2 * scores + rng.normal(0, 2, classes)), labels, softmax(scores)


def replayed(model, probs, labels, delay=0, weights=None):
    return replay_vectors(model._model, range(probs.shape[1]), probs, labels, delay, weights)


def log_loss(probs, labels):
    return -np.log(probs[np.arange(len(labels)), labels]).mean()


@pytest.mark.parametrize(("classes", "delay"), [(2, 0), (5, 0), (5, 100), (50, 0)])
def test_it_comes_near_the_true_probabilities(classes, delay):
    probs, labels, truth = skewed(6000, classes)
    out = replayed(sr.ClassCalibrator(sr.AutoCalibrator(delay=delay)), probs, labels, delay)
    assert log_loss(out[1000:], labels[1000:]) < 1.02 * log_loss(truth[1000:], labels[1000:])
    assert log_loss(probs, labels) > 1.1 * log_loss(truth, labels)


def test_it_learns_which_class_each_is_confused_with():
    rng = np.random.default_rng(0)
    top = rng.integers(6, size=3000)
    labels = np.where(rng.random(3000) < 0.6, top, (top + 1) % 6)
    out = replayed(sr.ClassCalibrator(), 0.08 + 0.52 * np.eye(6)[top], labels)
    assert out[np.arange(3000), (top + 1) % 6][2000:].min() > 0.3


def test_a_calibrated_hint_loses_next_to_nothing():
    _, labels, truth = skewed(3000, 10)
    out = replayed(sr.ClassCalibrator(), truth, labels)
    assert log_loss(out, labels) < 1.003 * log_loss(truth, labels)


@pytest.mark.parametrize("delay", [0, 5])
def test_replay_batches_and_pickles_equal_the_loop(delay):
    probs, labels, _ = skewed(200, 4)
    probs[:4], labels[::17] = np.eye(4), 9
    weights, xs = np.arange(200) % 3, rows(probs, range(4))
    fast, slow, many = (sr.ClassCalibrator(sr.AutoCalibrator(delay=delay)) for _ in range(3))
    out = replayed(fast, probs, labels, delay, weights)
    for t, x in enumerate(xs):
        assert list(slow.predict_proba_one(x).values()) == out[t].tolist()
        if t >= delay:
            slow.learn_one(xs[t - delay], labels[t - delay], weights[t - delay])
        if t % 50 == 0:
            slow = pickle.loads(pickle.dumps(slow))
    many.learn_many(probs[: 200 - delay], labels[: 200 - delay], weights[: 200 - delay])
    expected = [slow.predict_proba_one(x) for x in xs]
    assert many.predict_proba_many(pd.DataFrame(xs)).to_dict("records") == expected
    assert fast.clone().predict_proba_one(xs[9]) == sr.ClassCalibrator().predict_proba_one(xs[9])


def test_classes_may_come_late_and_in_any_order():
    probs, labels, _ = skewed(400, 5)
    rng = np.random.default_rng(0)
    ordered, shuffled = (sr.ClassCalibrator(sr.AutoCalibrator(randomize=False)) for _ in range(2))
    for t, (row, y) in enumerate(zip(probs, labels, strict=True)):
        known = row[: 2 + t // 50]
        x = dict(enumerate((known / known.sum()).tolist()))
        mixed = {name: x[name] for name in rng.permutation(len(x)).tolist()}
        assert shuffled.predict_proba_one(mixed) == pytest.approx(ordered.predict_proba_one(x))
        ordered.learn_one(x, y)
        shuffled.learn_one(mixed, y)


def test_classes_past_the_limit_are_served_and_take_no_memory():
    model, sizes = sr.ClassCalibrator(), []
    for start in range(0, 3 * MAX_CLASSES, MAX_CLASSES):
        x = dict.fromkeys(range(start, start + MAX_CLASSES), 1 / MAX_CLASSES)
        model.learn_one(x, start + 5)
        assert sum(model.predict_proba_one(x).values()) == pytest.approx(1)
        sizes.append(len(pickle.dumps(model)))
    assert sizes[2] - 100 < sizes[0] < 300_000  # Only the two labels were added.


@settings(max_examples=40)
@given(
    events=st.lists(
        st.tuples(
            st.lists(probabilities, min_size=3, max_size=3).filter(lambda v: sum(v) > 1e-9),
            st.integers(0, 3),
            st.sampled_from([1, 1, 1e-300, 40, 1e15]),
        ),
        min_size=1,
        max_size=20,
    ),
    repeats=st.sampled_from([1, 200]),
)
def test_every_output_is_a_distribution(events, repeats):
    probs, labels, weights = (
        np.repeat(part, repeats, axis=0) for part in zip(*events, strict=True)
    )
    probs /= probs.sum(axis=1, keepdims=True)
    out = replayed(sr.ClassCalibrator(), probs, labels, 0, weights)
    assert (out >= 0).all()
    assert out.sum(axis=1) == pytest.approx(1)


def test_one_huge_weight_does_no_lasting_harm():
    probs, labels, _ = skewed(3000, 5)
    weights = np.where(np.arange(3000) == 300, 1e12, 1.0)
    plain, hit = (replayed(sr.ClassCalibrator(), probs, labels, 0, w) for w in (None, weights))
    assert log_loss(hit[1500:], labels[1500:]) < 1.01 * log_loss(plain[1500:], labels[1500:])


def test_corner_cases_and_refusals_change_nothing():
    model = sr.ClassCalibrator(sr.Calibeater(None, max_values=1))
    model.learn_one({"a": 0.6, "b": 0.4}, "a")
    before = pickle.dumps(model)
    assert model.predict_proba_one({}) == {}
    assert model.predict_proba_one({"only": 1.0}) == {"only": 1.0}
    model.learn_one({"only": 1.0}, "other")
    model.learn_one({"a": 0.5, "c": 0.5}, "a", w=0)
    for x, y, cause in [
        ({"a": 2.0}, "a", "class 'a' is 2.0"),
        ({"a": 0.2, "b": 0.2}, "a", "sum to 0.4"),
        ({"a": 1.0, "b": 0.0}, ["a"], "cannot be a class"),
        ({"a": 0.9, "c": 0.1}, "c", "max_values"),
    ]:
        with pytest.raises(sr.InputError, match=cause):
            model.learn_one(x, y)
    with pytest.raises(sr.LimitError):
        replayed(model, *skewed(5, 3)[:2])
    assert pickle.dumps(model) == before
    with pytest.raises(sr.SettingError, match="use TopLabel"):
        sr.ClassCalibrator(naive_bayes.GaussianNB())


def test_it_is_the_default_for_a_classifier():
    calibrators = None, sr.ClassCalibrator(), sr.TopLabel(sr.AutoCalibrator())
    models = [sr.CalibratedClassifier(naive_bayes.GaussianNB(), c).clone() for c in calibrators]
    for x, y in datasets.ImageSegments().take(100):
        for model in models:
            model.learn_one(x, y)
    default, whole, top = (model.predict_proba_one(x) for model in models)
    assert default == whole != top


def taught(step, labels_of=lambda x, y: y, events=300):
    model, (probs, labels, _) = Blueprint(step).new(), skewed(events, 4)
    for row, y in zip(probs, labels, strict=True):
        x = Inputs(tuple("abcd"), row, True)
        model.learn(x, labels_of(x, y), 1.0, 0)
    return model


def test_saved_state_goes_on_with_the_method_that_made_it():
    steps = sr.AutoCalibrator(), sr.TopLabel(sr.AutoCalibrator())
    x = Inputs(tuple("abcd"), [0.4, 0.3, 0.2, 0.1], True)
    for maker, opener in (steps, steps[::-1]):
        model = taught(maker)
        reopened = Blueprint(opener).load(Blueprint(opener).load(model.dump()).dump())
        assert reopened.spread(x, 0.5) == model.spread(x, 0.5) != taught(opener).spread(x, 0.5)
        assert model.spread(x, 0.5)["a"] == 0.5
        assert sum(model.spread(x, 0.5).values()) == pytest.approx(1)
    with pytest.raises(sr.StateError):
        Blueprint(steps[0]).load(taught(steps[0]).dump()[:-8])


def test_the_hints_top_class_is_calibrated_when_only_it_is_ever_named():
    model = taught(sr.ClassCalibrator(), lambda x, y: y if y == x.top() else NOT_TOP, 4000)
    probs, labels, _ = skewed(4000, 4)
    said = [model.predict(Inputs(tuple("abcd"), row, True)) for row in probs]
    right = np.mean(probs.argmax(axis=1) == labels)
    assert abs(np.mean(said) - right) < 0.03 < 0.1 < probs.max(axis=1).mean() - right
