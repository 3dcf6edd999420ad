"""Any scikit-learn classifier, with a calibration that goes on learning."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import check_cv, cross_validate
from sklearn.utils import _safe_indexing, check_consistent_length, get_tags, indexable
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, has_fit_parameter

from streamrecal.errors import InputError, SettingError
from streamrecal.inputs import arrays
from streamrecal.inputs.arrays import Floats
from streamrecal.sklearn.scaling import BatchScaler
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.classes import ClassCalibrator, replay_vectors

_FOLDS = 5
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# Weights count rows. But if their mean is below 1 or above this, which was chosen and not tuned,
# they are shares or amounts. Those say nothing of how much evidence there is, and get a mean of 1.
_LARGEST_MEAN_COUNT = 4.0


class OnlineCalibratedClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """A classifier whose probabilities are calibrated, and stay so as new labels come.

    It goes where `CalibratedClassifierCV` would. `fit` trains the estimator on each fold, fits a
    smooth map to the out-of-fold scores, and teaches the results to an `AutoCalibrator`, or for
    many classes a `ClassCalibrator`. `partial_fit` goes on teaching that, and leaves the estimator
    as it is. Nothing is random, and the order of the rows in one call does not matter, except to
    the folds.

    Parameters
    ----------
    estimator
        A classifier with `predict_proba` or `decision_function`. By default, a logistic regression.
        Wrap one that is trained already in `FrozenEstimator`, and fit on rows that it has not seen.
    cv
        A number of stratified folds, a splitter, or a list of splits. By default, five folds.
    n_jobs
        How many folds to train at once.
    ensemble
        Whether to average the folds' estimators. If False, one is trained on all the rows, which
        predicts faster.

    Attributes
    ----------
    classes_
        The classes, in the order of the columns of `predict_proba`.
    estimators_
        The trained estimators.
    calibrator_
        The River step that `partial_fit` teaches.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.metrics import log_loss
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> bayes = GaussianNB().fit(X[::2], y[::2])
    >>> model = OnlineCalibratedClassifier(GaussianNB()).fit(X[::2], y[::2])
    >>> before, after = (log_loss(y[1::2], m.predict_proba(X[1::2])) for m in (bayes, model))
    >>> after < before / 2
    True
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        cv: Any = None,
        n_jobs: int | None = None,
        ensemble: bool = True,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.n_jobs = n_jobs
        self.ensemble = ensemble

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, **params: Any
    ) -> Self:
        """Start afresh. `groups` go to the splitter, and `params` to the estimator's `fit`."""
        return self._fit(X, y, sample_weight, None, groups, params)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Let the calibration follow these newer rows. Before any `fit`, it is `fit`.

        `classes` may list classes that the first rows lack.
        """
        if not self.__sklearn_is_fitted__():
            return self._fit(X, y, sample_weight, classes, None, {})
        if classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise InputError(f"classes is {classes!r}, but the model has {self.classes_.tolist()}.")
        labels, weights = _checked(X, y, sample_weight)
        codes = _positions(labels, self.classes_)
        if sample_weight is not None:
            weights = weights * self._weight_scale
        self._learn(self._hints(X), codes, weights)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The calibrated probabilities, with a column for each of `classes_`."""
        check_is_fitted(self)
        hints = self._hints(X)
        if len(self.classes_) > 2:
            return self.calibrator_.predict_proba_many(hints)
        return self.calibrator_.predict_proba_many(hints[:, 1])

    def predict(self, X: Any) -> Any:
        """The class with the highest calibrated probability."""
        top = self.predict_proba(X).argmax(axis=1)
        return self.classes_[top]

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, classes: Any, groups: Any, params: dict[str, Any]
    ) -> Self:
        estimator = self._estimator
        labels, weights = _checked(X, y, sample_weight)
        if not weights.any():
            raise InputError("Every sample weight is zero, so there is nothing to learn.")
        is_frozen = isinstance(estimator, FrozenEstimator)
        if is_frozen:
            check_is_fitted(estimator)
            classes = estimator.classes_
        classes = np.unique(labels if classes is None else classes)
        if len(classes) < 2:
            raise InputError(f"There is only one class, {classes.tolist()[0]!r}. Give two or more.")
        codes = _positions(labels, classes)
        if is_frozen:
            members, rows = [estimator], np.arange(len(codes))
            scores = _scores(estimator, X, classes)
        else:
            if sample_weight is not None:
                params = _weight_parameter(estimator, weights) | params
            members, rows, scores = self._cross_fit(X, labels, classes, groups, params)
        mean = weights[weights > 0].mean()
        scale = 1.0 if 1.0 <= mean <= _LARGEST_MEAN_COUNT else 1 / mean
        order = np.lexsort((weights[rows], *scores.T, codes[rows]))  # so that sums round alike
        scores, codes, weights = scores[order], codes[rows[order]], scale * weights[rows[order]]
        self._scaler = BatchScaler(scores, codes, weights, hasattr(members[0], "predict_proba"))
        self._weight_scale = scale
        self.classes_ = classes
        self.estimators_ = members
        step = AutoCalibrator(loss="log", randomize=False)
        self.calibrator_: Any = step if len(classes) == 2 else ClassCalibrator(step)
        self._learned = 0
        self._learn(self._scaler.predict(scores), codes, weights)
        return self

    def _cross_fit(
        self, X: Any, y: Any, classes: Any, groups: Any, params: dict[str, Any]
    ) -> tuple[list[Any], Any, Floats]:
        """The estimators to predict with, the rows that were held out, and those rows' scores."""
        (X,) = indexable(X)
        largest_class = int(np.unique(y, return_counts=True)[1].max())
        cv = min(_FOLDS, max(largest_class, 2)) if self.cv is None else self.cv
        splits = list(check_cv(cv, y, classifier=True).split(X, y, groups))
        members = cross_validate(
            self._estimator,
            X,
            y,
            cv=splits,
            scoring=lambda *_: 0.0,
            n_jobs=self.n_jobs,
            params=params,
            return_estimator=True,
            error_score="raise",
        )["estimator"]
        held_out = [np.arange(len(y))[test] for _, test in splits]
        scores = [
            _scores(member, _safe_indexing(X, rows), classes)
            for member, rows in zip(members, held_out, strict=True)
        ]
        if not self.ensemble:
            members = [clone(self._estimator).fit(X, y, **params)]
        return members, np.concatenate(held_out), np.concatenate(scores)

    def _hints(self, X: Any) -> Floats:
        each = (self._scaler.predict(_scores(one, X, self.classes_)) for one in self.estimators_)
        return sum(each, np.zeros(1)) / len(self.estimators_)

    def _learn(self, hints: Floats, codes: Any, weights: Floats) -> None:
        order, weights = _interleaved(hints, codes, weights, self._learned)
        hints, codes = hints[order], codes[order]
        self._learned += len(order)
        if len(self.classes_) == 2:
            self.calibrator_.learn_many(hints[:, 1], codes, weights)
        else:
            # Not `learn_many`, whose checks on the names of classes have no use here.
            model, classes = self.calibrator_._model, range(len(self.classes_))
            replay_vectors(model, classes, hints, codes.tolist(), 0, weights)

    @property
    def _estimator(self) -> Any:
        return LogisticRegression() if self.estimator is None else self.estimator

    @property
    def n_features_in_(self) -> int:
        return self.estimators_[0].n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self.estimators_[0].feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "calibrator_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._estimator).input_tags  # X goes to it untouched.
        return tags


def _checked(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Floats]:
    """The labels, and a weight for each."""
    labels = column_or_1d(y, warn=True)
    check_classification_targets(labels)
    check_consistent_length(*indexable(X, labels))
    if not len(labels):
        raise InputError("There are no rows to learn from.")
    weights = arrays.weight_vector(sample_weight, len(labels))
    return labels, np.ones(len(labels)) if weights is None else weights


def _positions(labels: Any, classes: Any) -> Any:
    """Where each label is among the classes."""
    places = {name: k for k, name in enumerate(classes.tolist())}
    try:
        return np.array([places[label] for label in np.asarray(labels).tolist()])
    except KeyError as error:
        raise InputError(
            f"The label {error} is none of the model's classes, {classes.tolist()}. "
            "To add a class, train the estimator on it."
        ) from None


def _weight_parameter(estimator: Any, weights: Floats) -> dict[str, Floats]:
    """How the estimator's `fit` takes weights. A pipeline gives them to its last step."""
    prefix = ""
    while hasattr(estimator, "steps") and not get_config()["enable_metadata_routing"]:
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    if hasattr(estimator, "steps") or has_fit_parameter(estimator, "sample_weight"):
        return {f"{prefix}sample_weight": weights}
    warnings.warn(
        f"{type(estimator).__name__} takes no sample_weight, so only the calibration is weighted.",
        stacklevel=4,
    )
    return {}


def _scores(estimator: Any, X: Any, classes: Any) -> Floats:
    """A column for each class. One that the estimator never saw gets the least there can be."""
    if hasattr(estimator, "predict_proba"):
        own, least = np.asarray(estimator.predict_proba(X), float), 0.0
    elif hasattr(estimator, "decision_function"):
        own = np.asarray(estimator.decision_function(X), float)
        own = np.column_stack([-own / 2, own / 2]) if own.size == len(own) else own
        least = own.min(axis=1, keepdims=True)
    else:
        raise SettingError(f"{estimator} has neither predict_proba nor decision_function.")
    if own.shape[1:] != (len(estimator.classes_),) or not np.isfinite(own).all():
        raise InputError(f"{estimator} did not give one finite score for each of its classes.")
    scores = np.full((len(own), len(classes)), least)
    scores[:, _positions(estimator.classes_, classes)] = own
    return scores


def _interleaved(hints: Floats, codes: Any, weights: Floats, phase: int) -> tuple[Any, Floats]:
    """An order in which to learn rows that have none, and the weight to give at each place.

    An online learner follows the latest rows, so every stretch should be a fair sample. Steps of
    the golden ratio through the sorted rows do that more evenly than a shuffle. A heavy row comes
    in several parts, so that a weight of 3 is the same as three rows.
    """
    parts = np.ceil(weights / max(weights.mean() / _LARGEST_MEAN_COUNT, 1.0)).astype(int)
    shares = weights / np.maximum(parts, 1)
    rows = np.lexsort((shares, *hints.T, codes))
    rows = np.repeat(rows, parts[rows])
    steps = (phase + np.arange(len(rows))) * _GOLDEN_RATIO % 1.0
    order = rows[steps.argsort().argsort()]
    return order, shares[order]
