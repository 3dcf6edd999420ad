"""The calibration error of every class's probability, not just the top one's."""

from collections.abc import Hashable
from typing import Any

from streamrecal.errors import InputError
from streamrecal.metrics.probability import ProbabilityMetric, WeightedSum, binary_event, classes_of
from streamrecal.steps import options


class ClasswiseECE(ProbabilityMetric):
    """The mean over the classes of the `ECE` of "is it this class?".

    A class that a prediction leaves out has probability 0 in it. The classes are all those that
    have been predicted or have been a label.

    >>> metric = ClasswiseECE()
    >>> for y in ("cat", "dog"):
    ...     metric.update(y, {"cat": 0.5, "dog": 0.2, "fox": 0.3})
    >>> metric
    ClasswiseECE: 0.200000
    """

    def __init__(self, bins: int = 15) -> None:
        self.bins = options.whole("bins", bins, 1, 1_000_000)
        self._events = WeightedSum()
        self._errors: dict[tuple[Hashable, int], WeightedSum] = {}

    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        probs = classes_of(y_true, y_pred)
        if probs is None:
            p, y = binary_event(y_true, y_pred)
            probs, y_true = {False: 1.0 - p, True: p}, bool(y)
        errors = {
            (name, min(int(p * self.bins), self.bins - 1)): p - (name == y_true)
            for name, p in {y_true: 0.0, **probs}.items()
        }
        if events < 0 and not errors.keys() <= self._errors.keys():
            raise InputError(f"Cannot revert a prediction of {y_pred!r}: none was added.")
        self._events.add(0.0, w, events)
        for cell, error in errors.items():
            sums = self._errors.get(cell) or self._errors.setdefault(cell, WeightedSum())
            sums.add(error, w, events)
            if not sums.events:
                del self._errors[cell]

    def get(self) -> float:
        weight = self._events.weight * len({name for name, _ in self._errors})
        return (
            sum(abs(sums.total) for sums in self._errors.values()) / weight if weight > 0 else 0.0
        )
