"""What the metrics share: River's interface, and reading a prediction."""

import abc
import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

from river.metrics.base import ClassificationMetric

from streamrecal.core import intact, ranges
from streamrecal.core.paper import toplabel
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.inputs import checks, labels
from streamrecal.inputs.classes import ClassLabels
from streamrecal.steps import wrapped
from streamrecal.steps.pickling import Pickled


class ReadsLabels:
    """A reader of labels in any spelling, each beside its prediction."""

    @cached_property
    def _outcomes(self) -> checks.Outcomes:
        return checks.Outcomes()

    @cached_property
    def _classes(self) -> ClassLabels:
        return ClassLabels()

    def _label(self, y_true: Any, y_pred: Any, classes: ClassLabels | None) -> Any:
        """The label as an outcome or as the prediction spells it. None if it cannot be scored."""
        if type(y_true) is bool and (type(y_pred) is float or _has_outcomes(y_pred)):
            return y_true
        y_true = checks.scalar(y_true)
        if labels.is_missing(y_true):
            return None
        if isinstance(y_pred, Mapping) and not y_pred and labels.outcome_of(y_true) is None:
            return None  # a cold answer, which River skips too
        if _is_multiclass(y_true, y_pred):
            return (classes or ClassLabels(matched=True)).read(y_pred, y_true)
        outcome = self._outcomes.read(y_true)
        return None if math.isnan(outcome) else bool(outcome)


class ProbabilityMetric(ReadsLabels, Pickled, ClassificationMetric):
    """A metric of probabilities.

    `y_pred` is the probability of True, or a dict of probabilities for two or more classes.
    """

    _fmt = ".6f"

    def __init__(self) -> None:
        """Keep no confusion matrix."""

    @property
    def bigger_is_better(self) -> bool:
        return False

    @property
    def requires_labels(self) -> bool:
        return False

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        weight = checks.weight(w)
        if weight and (y := self._label(y_true, y_pred, self._classes)) is not None:
            self._add(y, y_pred, weight, 1)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        weight = checks.weight(w)
        if weight and (y := self._label(y_true, y_pred, None)) is not None:
            self._add(y, y_pred, -weight, -1)

    @abc.abstractmethod
    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        """Add an event or, if `w` and `events` are negative, take it away."""

    def _check_unpickled(self) -> None:
        super()._check_unpickled()
        intact.number("its value", self.get(), -ranges.LARGEST, ranges.LARGEST)

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {self.get():{self._fmt}}"


class WeightedSum:
    """A weighted sum. It counts events, so that reverting them all leaves no rounding error."""

    __slots__ = ("events", "total", "weight")

    def __init__(self) -> None:
        self.events = 0
        self.weight = 0.0
        self.total = 0.0

    def __setstate__(self, state: Any) -> None:
        with intact.reading("a metric's sums"):
            self.events, self.total, self.weight = (
                state[1][name] for name in WeightedSum.__slots__
            )
        for number in (self.events, self.total, self.weight):
            intact.number("a metric's sum", number, -ranges.LARGEST, ranges.LARGEST)

    def add(self, value: float, w: float, events: int) -> None:
        self.events += events
        self.weight = self.weight + w if self.events else 0.0
        self.total = self.total + w * value if self.events else 0.0

    @property
    def mean(self) -> float:
        return self.total / self.weight if self.weight > 0 else 0.0


def _has_outcomes(y_pred: Any) -> bool:
    return isinstance(y_pred, dict) and len(y_pred) == 2 and True in y_pred and False in y_pred


def _is_multiclass(y_true: Any, y_pred: Any) -> bool:
    if not isinstance(y_pred, Mapping):
        return False
    if not wrapped.is_binary(y_pred):
        return True
    if not y_pred or checks.is_binary(y_true):
        return False
    if isinstance(y_pred, Hinted) and y_pred.partial:
        return True
    # Keys of 0 and 1 may be the first two classes of many. False and True are not.
    open_ended = not all(isinstance(name, bool) for name in y_pred)
    return open_ended and not isinstance(y_true, str) and y_true != -1


def classes_of(y_true: Any, y_pred: Any) -> dict[Hashable, float] | None:
    """Return a multiclass prediction, checked, or None if the event is binary."""
    return toplabel.checked(y_pred) if _is_multiclass(y_true, y_pred) else None


def binary_event(y_true: Any, y_pred: Any) -> tuple[float, float]:
    """Return (p, y). With many classes: the top probability, and whether its class is right."""
    probs = classes_of(y_true, y_pred)
    if probs is not None:
        top, p = toplabel.project(probs)
        return p, float(top == y_true)
    p = wrapped.positive(y_pred) if isinstance(y_pred, Mapping) else y_pred
    return checks.probability(p, "the prediction", None), float(y_true)
