import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from river import compose, naive_bayes

import streamrecal as sr
from streamrecal.steps.chains import model_of
from tests.samples import loop, noisy_stream, rows
from tests.steps.models import CHAINS, STEPS, over


@over(STEPS | CHAINS)
@pytest.mark.parametrize("delay", [0, 1, 25, 500])
@pytest.mark.parametrize("weighted", [False, True])
def test_replay_equals_the_loop(new, width, delay, weighted):
    hints, labels = noisy_stream(400, width)
    weights = np.random.default_rng(0).choice([0, 0.5, 1, 40], 400) if weighted else None
    xs = rows(hints, ["z", 7, "a"])
    fast, slow = new(), new()
    assert model_of(fast) is not None
    first = sr.replay(fast, hints[:, 0] if width == 1 else hints, labels, delay, weights=weights)
    assert (first == loop(slow, xs, labels, delay, weights)).all()
    # The model is trained, and goes on under whatever names come next, or under none.
    assert (sr.replay(fast, hints, labels) == loop(slow, xs, labels)).all()
    assert (loop(fast, xs, labels) == sr.replay(slow, hints, labels)).all()
    assert (sr.replay(fast, hints, labels) == loop(slow, xs, labels)).all()


def test_other_steps_fall_back_to_the_loop():
    class Halved(sr.Calibeater):
        def predict_proba_one(self, x):
            return {True: super().predict_proba_one(x)[True] / 2}

    hints, labels = noisy_stream(100)
    for new in (Halved, lambda: sr.Hint(naive_bayes.GaussianNB()) | sr.AutoCalibrator()):
        assert model_of(new()) is None
        expected = loop(new(), rows(hints, ["hint"]), labels, 3)
        assert (sr.replay(new(), hints, labels, 3) == expected).all()


def test_named_columns():
    hints, labels = noisy_stream(100, 2)
    expected = sr.replay(sr.AutoCalibrator(), hints[:, 1], labels)
    frame = pd.DataFrame({"a": hints[:, 0], "b": hints[:, 1], "note": "text"})
    assert (sr.replay(sr.AutoCalibrator(on="b"), frame, labels) == expected).all()
    assert (sr.replay(sr.AutoCalibrator(on="b"), hints, labels, names="ab") == expected).all()
    assert (sr.replay(sr.AutoCalibrator(on="b"), hints[:, 1], labels) == expected).all()
    assert sr.replay(sr.AutoCalibrator(), [], []).shape == (0,)


@pytest.mark.parametrize(
    ("hints", "labels", "options", "cause"),
    [
        ([0.1, np.nan], [0, 1], {}, "Row 1: hint 'hint' is nan"),
        ([0.1, "x"], [0, 1], {}, "Row 1: hint 'hint' is 'x', not a number"),
        ([0.1, 0.2], [0, 2], {}, "Row 1: label is 2"),
        ([0.1, 0.2], ["a", "b"], {}, "Row 0: label is 'a'"),
        ([0.1, 0.2], [1], {}, "2 events"),
        ([0.1, 0.2], [0, 1], {"weights": [1, -2]}, "Row 1: weight is -2"),
        ([0.1, 0.2], [0, 1], {"delay": -1}, "delay is -1"),
        ([[0.1, 0.9], [0.2, 0.8]], [0, 1], {}, "got 2 columns"),
        ([[0.1], [0.2, 0.8]], [0, 1], {}, "differ in length"),
        ([0.1, 0.2, 0.3, 0.4], [0, 1, 0, 1], {}, "more than 3 distinct"),
    ],
)
def test_a_bad_replay_changes_nothing(hints, labels, options, cause):
    model = sr.Calibeater(bins=None, max_values=3)
    model.learn_one({"hint": 0.1}, True)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=cause):
        sr.replay(model, hints, labels, **options)
    assert pickle.dumps(model) == before


def test_two_columns_are_two_hints():
    with pytest.raises(sr.InputError, match="HintCompressor before it"):
        sr.replay(sr.Recalibrator(), [[0.1, 0.9]], [1])
    with pytest.raises(sr.InputError, match="HintCompressor after it"):
        sr.replay(sr.Calibeater(), [[0.1, 0.9]], [1])


@over(STEPS | {name: model for name, model in CHAINS.items() if name != "river's own"})
@pytest.mark.parametrize("container", [pd.DataFrame, pa.table, dict])
def test_batches_equal_the_loop(new, width, container):
    hints, labels = noisy_stream(150, width)
    weights = np.resize([1, 3, 0.5], 150)
    X, xs = container(dict(zip("abc", hints.T, strict=False))), rows(hints)
    many, one = new(), new()
    many.learn_many(X, pd.Series(labels), w=weights)
    loop(one, xs, labels, weights=weights)
    proba, transformed = many.predict_proba_many(X), many.transform_many(X)
    assert type(proba) is type(X)
    positive = proba["True" if container is pa.table else True]
    assert np.asarray(positive).tolist() == [one.predict_proba_one(x)[True] for x in xs]
    assert np.asarray(many.predict_many(X)).tolist() == [one.predict_one(x) for x in xs]
    for name in one.transform_one(xs[0]):
        assert np.asarray(transformed[name]).tolist() == [one.transform_one(x)[name] for x in xs]


def test_batches_of_arrays_and_a_frames_index():
    model = sr.Calibeater()
    model.learn_many(np.array([0.9, 0.9]), [True, False])
    assert model.predict_proba_many(np.array([0.9, 0.2])).tolist() == [[0.5, 0.5], [0.8, 0.2]]
    frame = pd.DataFrame({"hint": [0.9]}, index=["x"])
    assert model.transform_many(frame).to_dict() == {"hint": {"x": 0.5}}


@pytest.mark.parametrize(
    "new",
    [
        lambda: sr.Hint(naive_bayes.GaussianNB()),
        lambda: sr.CalibratedClassifier(naive_bayes.GaussianNB()),
        lambda: (sr.Hint(naive_bayes.GaussianNB()) + compose.Select("a")) | sr.AutoCalibrator(),
    ],
)
def test_batches_with_a_classifier_inside(new):
    hints, labels = noisy_stream(80, 2)
    many, one, frame = new(), new(), pd.DataFrame(rows(hints))
    many.learn_many(frame, labels)
    loop(one, rows(hints), labels)
    expected = [one.predict_proba_one(x)[True] for x in rows(hints)]
    assert many.predict_proba_many(frame)[True].tolist() == expected
