"""What the metrics share: River's interface, and reading a prediction."""

import abc
from collections.abc import Hashable, Mapping
from typing import Any

from river.metrics.base import ClassificationMetric

from streamrecal.core.paper import toplabel
from streamrecal.core.runtime import checks
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.steps import wrapped
from streamrecal.steps.pickling import Pickled


class ProbabilityMetric(Pickled, ClassificationMetric):
    """`y_pred` is the probability of True, or a dict of probabilities for two or more classes."""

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
        if weight := checks.weight(w):
            self._add(y_true, y_pred, weight, 1)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        if weight := checks.weight(w):
            self._add(y_true, y_pred, -weight, -1)

    @abc.abstractmethod
    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        """Add an event or, if `w` and `events` are negative, take it away."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {self.get():{self._fmt}}"


class WeightedSum:
    """A weighted sum. It counts events, so that reverting them all leaves no rounding error."""

    __slots__ = ("events", "total", "weight")

    def __init__(self) -> None:
        self.events = 0
        self.weight = 0.0
        self.total = 0.0

    def add(self, value: float, w: float, events: int) -> None:
        self.events += events
        self.weight = self.weight + w if self.events else 0.0
        self.total = self.total + w * value if self.events else 0.0

    @property
    def mean(self) -> float:
        return self.total / self.weight if self.weight > 0 else 0.0


def classes_of(y_true: Any, y_pred: Any) -> dict[Hashable, float] | None:
    """Return a multiclass prediction, checked, or None if the event is binary."""
    if not isinstance(y_pred, Mapping):
        return None
    if wrapped.is_binary(y_pred):
        # Keys of 0 and 1 may be the first two classes of many. False and True are not.
        open_ended = not all(isinstance(name, bool) for name in y_pred)
        partial = isinstance(y_pred, Hinted) and y_pred.partial
        a_class = partial or (open_ended and not isinstance(y_true, str) and y_true != -1)
        if checks.is_binary(y_true) or not a_class:
            return None
    toplabel.check_class(y_true)
    return toplabel.checked(y_pred)


def binary_event(y_true: Any, y_pred: Any) -> tuple[float, float]:
    """Return (p, y). With many classes: the top probability, and whether its class is right."""
    probs = classes_of(y_true, y_pred)
    if probs is not None:
        top, p = toplabel.project(probs)
        return p, float(top == y_true)
    p = wrapped.positive(y_pred) if isinstance(y_pred, Mapping) else y_pred
    return checks.probability(p, "the prediction", None), checks.label(y_true)
