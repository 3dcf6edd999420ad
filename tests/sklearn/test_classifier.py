"""`OnlineCalibratedClassifier`, on data whose true probabilities are known."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import check_estimator

import streamrecal as sr
from benchmarks import scikit
from streamrecal.sklearn import OnlineCalibratedClassifier

CLASSES = pytest.mark.parametrize("classes", [2, 4])


def sample(rows, classes, seed=0, shift=0.0):
    """Each feature is there three times, which makes naive Bayes far too sure."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, classes))
    truth = softmax(1.5 * X + shift * np.eye(classes)[0], axis=1)
    y = (rng.random((rows, 1)) > truth.cumsum(axis=1)).sum(axis=1)
    return np.tile(X, 3), y, truth


def error(model, classes, shift=0.0):
    X, _, truth = sample(2000, classes, seed=99, shift=shift)
    return np.abs(model.predict_proba(X) - truth).mean()


class Margins(ClassifierMixin, BaseEstimator):
    def __init__(self, factor=1.0):
        self.factor = factor

    def fit(self, X, y):
        self.model_ = LinearSVC().fit(X, y)
        self.classes_ = self.model_.classes_
        return self

    def decision_function(self, X):
        return self.factor * self.model_.decision_function(X)


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks():
    check_estimator(OnlineCalibratedClassifier())


@CLASSES
@pytest.mark.parametrize("estimator", [GaussianNB(), Margins(1e-4), Margins(1e4)], ids=repr)
@pytest.mark.parametrize("ensemble", [True, False])
def test_rows_sorted_by_label_give_the_true_probabilities(estimator, classes, ensemble):
    X, y, _ = sample(3000, classes)
    order = np.argsort(y)
    model = OnlineCalibratedClassifier(estimator, ensemble=ensemble).fit(X[order], y[order])
    assert error(model, classes) < 0.025
    assert len(model.estimators_) == (5 if ensemble else 1)


@CLASSES
def test_a_frozen_estimator_stays_and_the_order_of_rows_is_nothing(classes):
    bayes = GaussianNB().fit(*sample(3000, classes, seed=1)[:2])
    before, (X, y, _) = pickle.dumps(bayes), sample(3000, classes)
    one, other = (
        OnlineCalibratedClassifier(FrozenEstimator(bayes))
        .fit(X[order], y[order])
        .partial_fit(X[order[order < 500]], y[order[order < 500]])
        for order in (np.arange(len(y)), np.argsort(y))
    )
    np.testing.assert_allclose(one.predict_proba(X), other.predict_proba(X), atol=1e-9)
    assert error(one, classes) < 0.025 < error(bayes, classes) / 2
    assert pickle.dumps(bayes) == before


@CLASSES
def test_partial_fit_follows_drift_that_a_fixed_calibration_misses(classes):
    X, y, _ = sample(3000, classes)
    model = OnlineCalibratedClassifier(GaussianNB()).fit(X, y)
    means = [one.theta_.tolist() for one in model.estimators_]
    assert error(model, classes, shift=2.0) > 0.1
    for seed in range(1, 11):
        model = pickle.loads(pickle.dumps(model))
        model.partial_fit(*sample(200, classes, seed, shift=2.0)[:2])
    assert error(model, classes, shift=2.0) < 0.04
    assert [one.theta_.tolist() for one in model.estimators_] == means
    new_X, new_y, _ = sample(2000, classes, seed=99, shift=2.0)
    for method in ("sigmoid", "isotonic"):
        rival = CalibratedClassifierCV(GaussianNB(), method=method).fit(X, y)
        ours, theirs = (log_loss(new_y, one.predict_proba(new_X)) for one in (model, rival))
        assert ours < 0.9 * theirs


@CLASSES
def test_a_frozen_estimator_can_start_from_one_row(classes):
    bayes = GaussianNB().fit(*sample(3000, classes, seed=1)[:2])
    X, y, _ = sample(3000, classes)
    model = OnlineCalibratedClassifier(FrozenEstimator(bayes)).partial_fit(X[:1], y[:1])
    assert error(model.partial_fit(X[1:], y[1:]), classes) < 0.03


@CLASSES
@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e4])
def test_weights_of_any_size_undo_a_sampling(classes, unit):
    bayes = FrozenEstimator(GaussianNB().fit(*sample(3000, classes, seed=1)[:2]))

    def thinned(seed, shift):
        X, y, _ = sample(6000, classes, seed, shift)
        kept = (y != 0) | (np.arange(len(y)) % 4 == 0)
        return X[kept], y[kept], unit * np.where(y[kept] == 0, 4.0, 1.0)

    model = OnlineCalibratedClassifier(bayes).fit(*thinned(0, 0.0))
    assert error(model, classes) < 0.03
    X, y, weights = thinned(2, 2.0)
    assert error(model.partial_fit(X, y, sample_weight=weights), classes, shift=2.0) < 0.04


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_a_pipelines_last_step(routing):
    X, y, _ = sample(400, 2)
    with sklearn.config_context(enable_metadata_routing=routing):
        steps = StandardScaler(), GaussianNB()
        if routing:
            steps[0].set_fit_request(sample_weight=False)
            steps[1].set_fit_request(sample_weight=True)
        model = OnlineCalibratedClassifier(make_pipeline(*steps)).fit(X, y, 1 + 8 * y)
    assert model.estimators_[0][-1].class_prior_[1] == pytest.approx(0.9, abs=0.03)


def test_an_estimator_that_takes_no_weights_is_warned_of():
    X, y, _ = sample(400, 2)
    with pytest.warns(UserWarning, match="only the calibration is weighted"):
        model = OnlineCalibratedClassifier(KNeighborsClassifier()).fit(X, y, 1 + 8 * y)
    assert model.predict_proba(X)[:, 1].mean() > 0.75


@CLASSES
@pytest.mark.parametrize("library", [pd, pl])
def test_frames_and_named_classes_in_a_grid_search(classes, library):
    X, y, _ = sample(400, classes)
    names = np.array(["yes", "NA", "1", ""])
    frame = library.DataFrame({f"x{k}": column for k, column in enumerate(X.T)})
    pipeline = make_pipeline(OnlineCalibratedClassifier(LogisticRegression(), cv=2))
    grid = {"onlinecalibratedclassifier__estimator__C": [1.0, 0.1]}
    search = GridSearchCV(pipeline, grid, cv=2, scoring="neg_log_loss", error_score="raise")
    model = search.fit(frame, library.Series(names[y])).best_estimator_[-1]
    assert model.classes_.tolist() == sorted(names[:classes])
    # An older scikit-learn does not see the names in a newer Polars frame.
    if library is pd or hasattr(LogisticRegression().fit(frame, y), "feature_names_in_"):
        assert model.feature_names_in_.tolist() == list(frame.columns)
    assert (model.partial_fit(frame, names[y]).predict(frame) == names[y]).mean() > 0.6


def test_the_benchmark_runs():
    X, y, _ = sample(1000, 2)
    losses = dict(scikit.trial(GaussianNB(), X, y, seed=0))
    ours, *rivals = losses["odd classes grow rare"]
    assert len(losses) == 7
    assert ours < min(rivals)


def test_text_goes_to_the_estimator_as_it_is():
    texts, y = ["buy pills now", "see you soon"] * 30, ["spam", "ham"] * 30
    words = make_pipeline(CountVectorizer(), MultinomialNB())
    assert OnlineCalibratedClassifier(words).fit(texts, y).predict(["pills"]).tolist() == ["spam"]


@pytest.mark.parametrize("cv", [GroupKFold(3), TimeSeriesSplit(3)], ids=repr)
@pytest.mark.filterwarnings("ignore:The groups parameter")
def test_other_splitters(cv):
    X, y, _ = sample(3000, 2)
    model = OnlineCalibratedClassifier(GaussianNB(), cv=cv).fit(X, y, groups=np.arange(3000) % 9)
    assert error(model, 2) < 0.03


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("estimator", [GaussianNB(), LinearSVC()], ids=repr)
def test_a_class_that_a_fold_lacks_keeps_its_column(estimator):
    X, y, truth = sample(2000, 2)
    y = 2 * y
    y[0] = 1
    probs = OnlineCalibratedClassifier(estimator).fit(X, y).predict_proba(X[1:])
    assert np.abs(probs[:, [0, 2]] - truth[1:]).mean() < 0.04


def test_an_unknown_class_is_refused_and_changes_nothing():
    X, y, _ = sample(200, 2)
    model = OnlineCalibratedClassifier().fit(X, y)
    before = model.predict_proba(X)
    with pytest.raises(sr.InputError, match=r"label 7 is none of the model's classes, \[0, 1\]"):
        model.partial_fit(X[:3], [0, 1, 7])
    assert (model.predict_proba(X) == before).all()


@pytest.mark.parametrize("wrap", [sr.CalibratedClassifier, sr.Hint])
def test_rivers_wrappers_point_here(wrap):
    with pytest.raises(sr.SettingError, match=r"streamrecal\.sklearn\.OnlineCalibratedClassifier"):
        wrap(LogisticRegression())
