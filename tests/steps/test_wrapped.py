"""River's habits around a wrapped model: cold answers, text, `debug_one` and anomaly scores."""

import numpy as np
import pandas as pd
import pytest
from river import (
    anomaly,
    base,
    evaluate,
    feature_extraction,
    linear_model,
    naive_bayes,
    preprocessing,
    tree,
)
from river import metrics as river_metrics

import streamrecal as sr
from streamrecal import metrics


@pytest.mark.parametrize("calibrator", [None, sr.TopLabel(sr.Calibeater())], ids=str)
@pytest.mark.parametrize("classifier", [naive_bayes.GaussianNB(), tree.HoeffdingTreeClassifier()])
@pytest.mark.parametrize("labels", [("spam", "ham"), (1, 2, 3), (1, -1), (True, True, False)])
def test_no_class_is_invented(calibrator, classifier, labels):
    model = sr.CalibratedClassifier(classifier, calibrator).clone()
    assert model.predict_one({"a": 1.0}) is None
    assert model.predict_proba_many({"a": [1.0]})[True] == pytest.approx(0.5, abs=0.03)
    scores = metrics.Brier() + metrics.ExcessLoss()
    for t, y in enumerate(labels):
        answer = model.predict_proba_one({"a": 1.0})
        assert set(answer) <= set(labels[:t])
        if set(answer) <= {False, True}:
            assert answer[False] + answer[True] == pytest.approx(1, abs=1e-5)
            assert answer.get(True) == answer[True]
        scores.update(y, answer)
        model.learn_one({"a": 1.0}, y)
    assert set(model.predict_proba_one({"a": 1.0})) == set(labels)


def test_a_report_has_the_true_classes_alone():
    data = [({"a": t % 2 + t / 100}, ("ham", "spam")[t % 2]) for t in range(30)]
    model, report = (
        sr.CalibratedClassifier(naive_bayes.GaussianNB()),
        river_metrics.ClassificationReport(),
    )
    evaluate.progressive_val_score(data, model, report)
    assert sorted(report.cm.classes) == ["ham", "spam"]


def test_a_lone_class_is_calibrated_once_both_have_been_seen():
    class Sure(naive_bayes.GaussianNB):
        def predict_proba_one(self, x):
            return {True: 1.0}

    model = sr.CalibratedClassifier(Sure(), sr.Calibeater())
    for y in (True, False, False, False):
        model.learn_one({"a": 1.0}, y)
    assert model.predict_proba_one({"a": 1.0}) == {False: 0.75, True: 0.25}


def test_a_classifier_keeps_its_spelling_of_a_class_and_learns_no_missing_label():
    model = sr.CalibratedClassifier(naive_bayes.GaussianNB())
    for y in ("1", "2", "a", 2, 1.0, None, np.nan, pd.NA, "A", "none"):
        model.learn_one({"a": 1.0}, y)
    assert list(model.predict_proba_one({"a": 1.0})) == ["1", "2", "a", "A", "none"]


TEXTS = pd.Series(["buy now", "see you soon", "buy pills now", "lunch soon"] * 3, range(5, 17))


def words():
    return feature_extraction.BagOfWords() | naive_bayes.MultinomialNB()


@pytest.mark.parametrize(
    ("new", "classes"),
    [
        (lambda: sr.CalibratedClassifier(words()), ["spam", "ham"]),
        (lambda: sr.Hint(words()) | sr.AutoCalibrator(), [True, False]),
        (lambda: (sr.Hint(words()) + sr.Hint(words())) | sr.AutoCalibrator(), [True, False]),
    ],
)
def test_a_batch_of_text_equals_the_loop(new, classes):
    labels = pd.Series(classes * 6, TEXTS.index)
    one, many, listed = new(), new(), new()
    for text, y in zip(TEXTS, labels, strict=True):
        one.learn_one(text, y)
    many.learn_many(TEXTS, labels)
    listed.learn_many(TEXTS.tolist(), labels.tolist())
    expected = {k: one.predict_proba_one(text) for k, text in TEXTS.items()}
    for model in (many, listed):
        assert model.predict_proba_many(TEXTS).to_dict("index") == expected
        assert model.predict_many(TEXTS).equals(labels)


def test_a_batch_of_word_counts():
    model = feature_extraction.BagOfWords() | sr.CalibratedClassifier(naive_bayes.MultinomialNB())
    model.learn_many(TEXTS, pd.Series(["spam", "ham"] * 6))
    assert model.predict_many(TEXTS).tolist() == ["spam", "ham"] * 6


def test_debug_one_adds_the_correction_to_the_classifiers_account():
    inner = preprocessing.StandardScaler() | linear_model.LogisticRegression()
    model, x = sr.CalibratedClassifier(inner, sr.Calibeater(bins=1)), {"a": 1.0}
    for y in (True, False, False, False):
        model.learn_one(x, y)
    text = model.debug_one(x, n_decimals=2)
    assert text.startswith(inner.debug_one(x, n_decimals=2))
    assert text.split()[-3:] == ["True", f"{inner.predict_proba_one(x)[True]:.5f}", "0.25000"]
    assert "no class yet" in sr.CalibratedClassifier(naive_bayes.GaussianNB()).debug_one(x)


def forest():
    return anomaly.HalfSpaceTrees(n_trees=5, height=4, window_size=50, seed=0)


@pytest.mark.parametrize(
    "detector",
    [
        preprocessing.MinMaxScaler() | forest(),
        anomaly.QuantileFilter(forest(), q=0.95),
        anomaly.LODA(n_random_cuts=5, seed=0),
    ],
    ids=["pipeline", "filter", "unbounded"],
)
def test_an_anomaly_score_becomes_a_probability(detector):
    rng = np.random.default_rng(0)
    labels = rng.random(600) < 0.1
    values = np.where(labels, rng.uniform(0.5, 1, 600), rng.normal(0.2, 0.02, 600))
    p = sr.replay(sr.Hint(detector) | sr.AutoCalibrator(), {"a": values}, labels)[300:]
    assert p.mean() == pytest.approx(labels[300:].mean(), abs=0.03)
    assert np.mean((p - labels[300:]) ** 2) < 0.7 * labels[300:].var()


def test_a_score_is_the_hint_unless_it_is_squashed():
    class Echo(base.AnomalyDetector):
        def learn_one(self, x):
            pass

        def score_one(self, x):
            return x["score"]

    assert sr.Hint(Echo()).transform_one({"score": 0.3}) == {"Echo": 0.3}
    with pytest.raises(sr.InputError, match="squash=True"):
        sr.Hint(Echo()).transform_one({"score": 7.0})
    scores = {"score": [-np.inf, -1e6, -1.0, 0.0, 7.0, 1e6, 1e7, np.inf]}
    assert (np.diff(sr.Hint(Echo(), squash=True).transform_many(scores)["Echo"]) > 0).all()
    with pytest.raises(sr.SettingError, match="unsupervised anomaly detector"):
        sr.Hint(anomaly.GaussianScorer())
