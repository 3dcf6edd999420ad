"""`TopLabel` and `CalibratedClassifier`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import (
    checks,
    datasets,
    ensemble,
    evaluate,
    linear_model,
    naive_bayes,
    preprocessing,
    tree,
)

import streamrecal as sr
from streamrecal import metrics
from tests.samples import probabilities, rows


@pytest.mark.parametrize(
    "model",
    [
        sr.CalibratedClassifier(linear_model.LogisticRegression()),
        sr.CalibratedClassifier(naive_bayes.GaussianNB()),
        sr.CalibratedClassifier(
            preprocessing.StandardScaler() | linear_model.LogisticRegression(),
            sr.Calibeater() | sr.Recalibrator(),
        ),
        sr.Hint(linear_model.LogisticRegression()),
    ],
    ids=str,
)
def test_rivers_checks(model):
    assert not model._unit_test_skips()
    checks.check_estimator(model)


@pytest.mark.parametrize("calibrator", [None, sr.TopLabel(sr.AutoCalibrator())])
@pytest.mark.parametrize("numbered", [False, True])
def test_many_classes_are_calibrated(calibrator, numbered):
    numbers = {}
    data = [
        (x, numbers.setdefault(y, len(numbers)) if numbered else y)
        for x, y in datasets.ImageSegments()
    ]
    model = sr.CalibratedClassifier(naive_bayes.GaussianNB(), calibrator).clone()
    scores = metrics.ECE() + metrics.Brier() + metrics.ExcessLoss()
    ece, brier, excess = evaluate.progressive_val_score(data[:900], model, scores).get()
    raw = metrics.ECE() + metrics.Brier()
    evaluate.progressive_val_score(data[:900], naive_bayes.GaussianNB(), raw)
    assert ece < raw.get()[0] / 2
    assert brier < raw.get()[1]
    assert excess < 0


def test_a_bad_label_teaches_neither_part():
    model = sr.CalibratedClassifier(linear_model.LogisticRegression())
    before = pickle.dumps(model)
    for label, weight in (("spam", 1), (2, 1), (True, -1)):
        with pytest.raises(sr.InputError):
            model.learn_one({"x": 1.0}, label, w=weight)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("wrapper", [sr.Hint, sr.CalibratedClassifier])
def test_a_classifier_with_no_probabilities_is_named(wrapper):
    votes = ensemble.VotingClassifier([naive_bayes.GaussianNB(), tree.HoeffdingTreeClassifier()])
    with pytest.raises(sr.SettingError, match="VotingClassifier gives no probabilities"):
        wrapper(votes).predict_proba_one({"x": 1.0})


def test_a_hint_needs_a_binary_classifier():
    bayes = naive_bayes.GaussianNB()
    bayes.learn_one({"x": 1.0}, "cat")
    with pytest.raises(sr.InputError, match="use CalibratedClassifier"):
        sr.Hint(bayes).transform_one({"x": 1.0})


@given(st.lists(probabilities, min_size=2, max_size=6).filter(lambda v: sum(v) > 0))
def test_the_lift_is_a_distribution_that_keeps_the_others_ratios(values):
    x = {k: value / sum(values) for k, value in enumerate(values)}
    model = sr.TopLabel(sr.Calibeater(bins=1))
    for y in "aab":
        model.learn_one({"a": 0.6, "b": 0.4}, y)
    out, top = model.predict_proba_one(x), max(x, key=x.get)
    assert out[top] == 2 / 3
    assert sum(out.values()) == pytest.approx(1)
    rest = sum(p for k, p in x.items() if k != top)
    for k in x.keys() - {top}:
        assert out[k] == pytest.approx((x[k] / rest if rest else 1 / (len(x) - 1)) / 3)


def test_corner_cases():
    model = sr.TopLabel(sr.Calibeater(bins=1))
    model.learn_one({"only": 1.0}, "other")  # nothing to learn
    assert model.predict_proba_one({"only": 1.0}) == {"only": 1.0}
    assert model.predict_proba_one({}) == {}
    model.learn_one({"a": 0.5, "b": 0.5}, "a")  # the first of a tie is the top
    for _ in range(3):
        model.learn_one({"a": 1.0, "b": 0.0}, "new")  # a new class: the top was wrong
    assert model.predict_proba_one({"a": 0.0, "b": 1.0, "c": 0.0}) == {
        "a": 0.375,
        "b": 0.25,
        "c": 0.375,
    }
    for x, y, cause in [
        ({"a": 2.0}, "a", "class 'a' is 2.0"),
        ({"a": 0.2}, "a", "sum to 0.2"),
        ({"a": 1.0}, ["a"], "cannot be a class"),
    ]:
        with pytest.raises(sr.InputError, match=cause):
            model.learn_one(x, y)


@pytest.mark.parametrize("delay", [0, 5])
def test_replay_and_batches_equal_the_loop(delay):
    rng = np.random.default_rng(0)
    probs = np.vstack([np.eye(4), np.full((1, 4), 0.25), rng.dirichlet([0.3] * 4, 200)])
    labels, xs = rng.integers(0, 5, len(probs)), rows(probs, range(4))
    fast, slow, many = (sr.TopLabel(sr.Calibeater() | sr.K2Recalibrator()) for _ in range(3))
    out = sr.replay(fast, probs, labels, delay)
    for t, x in enumerate(xs):
        assert list(slow.predict_proba_one(x).values()) == out[t].tolist()
        if t >= delay:
            slow.learn_one(xs[t - delay], labels[t - delay])
    learned = len(xs) - delay
    many.learn_many(pd.DataFrame(xs[:learned]), labels[:learned])
    expected = [slow.predict_proba_one(x) for x in xs]
    assert many.predict_proba_many(pd.DataFrame(xs)).to_dict("records") == expected
    with pytest.raises(sr.InputError, match="No label is one of"):
        sr.replay(fast, probs[:2], ["cat", "dog"])


def test_an_arrays_columns_are_classes_0_1_and_so_on_in_batches_too():
    model = sr.TopLabel(sr.Calibeater())
    model.learn_many(np.array([[0.1, 0.9]] * 4), [1, 1, 1, 0])
    assert model.predict_proba_many(np.array([[0.1, 0.9]])).tolist() == [[0.25, 0.75]]
    assert model.predict_many(np.array([[0.1, 0.9]])).tolist() == [1]
