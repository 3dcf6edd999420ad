"""Metrics that group events by what was predicted. With many classes they score the top label."""

import math
from collections.abc import Iterator
from typing import Any

from streamrecal.core import intact
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.errors import InputError, LimitError
from streamrecal.metrics.probability import ProbabilityMetric, WeightedSum, binary_event
from streamrecal.steps import options

MAX_VALUES = 100_000


class ValueMetric(ProbabilityMetric):
    """Keeps the mean label of each distinct prediction."""

    def __init__(self, decimals: int | None = None, *, max_values: int = MAX_VALUES) -> None:
        self.decimals = None if decimals is None else options.whole("decimals", decimals, 0, 17)
        self.max_values = options.whole("max_values", max_values, 1, 2**53)
        self._labels: dict[float, WeightedSum] = {}

    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        p, y = binary_event(y_true, y_pred)
        value = p if self.decimals is None else round(p, self.decimals)
        sums = self._labels.get(value)
        if sums is None:
            if events < 0:
                raise InputError(f"Cannot revert a prediction of {p!r}: none was added.")
            if len(self._labels) >= self.max_values:
                raise LimitError(
                    f"{type(self).__name__} has seen {self.max_values:,} distinct predictions. "
                    "Round them with decimals=2, use ECE, or raise max_values."
                )
            sums = self._labels[value] = WeightedSum()
        sums.add(y, w, events)
        if not sums.events:
            del self._labels[value]

    def _check_unpickled(self) -> None:
        for value in self._labels:
            intact.number("a prediction", value, 0.0, 1.0)
        super()._check_unpickled()

    def _groups(self) -> Iterator[tuple[float, float, float]]:
        """Yield each prediction, its share of the weight, and its mean label."""
        total = sum(sums.weight for sums in self._labels.values())
        for value, sums in self._labels.items():
            if sums.weight > 0:
                yield value, sums.weight / total, min(max(sums.mean, 0.0), 1.0)


class K1(ValueMetric):
    """The paper's calibration error: the mean distance from a prediction to its mean label.

    It is exact, so it suits predictions on a grid. If all predictions differ, it is just the mean
    absolute error: round them with `decimals`, or use `ECE`.

    Parameters
    ----------
    decimals
        Round predictions to this many decimals first.
    max_values
        The most distinct predictions to keep. One more raises `LimitError`.

    Examples
    --------
    >>> metric = K1()
    >>> for y, p in [(True, 0.8), (False, 0.8), (False, 0.1), (False, 0.1)]:
    ...     metric.update(y, p)
    >>> metric
    K1: 0.200000
    """

    def get(self) -> float:
        return math.fsum(share * abs(value - mean) for value, share, mean in self._groups())


class K2(ValueMetric):
    """The root-mean-square distance from a prediction to its mean label. Options as for `K1`.

    >>> metric = K2()
    >>> for y, p in [(True, 0.8), (False, 0.8), (False, 0.1), (False, 0.1)]:
    ...     metric.update(y, p)
    >>> metric
    K2: 0.223607
    """

    def get(self) -> float:
        return math.sqrt(sum(share * (value - mean) ** 2 for value, share, mean in self._groups()))


class Refinement(ValueMetric):
    """The loss left if each prediction were replaced by its mean label. Options as for `K1`.

    For the Brier loss, `Brier` is this plus the square of `K2`.

    >>> metric = Refinement()
    >>> for y, p in [(True, 0.8), (False, 0.8), (False, 0.1), (False, 0.1)]:
    ...     metric.update(y, p)
    >>> metric
    Refinement: 0.125000
    """

    def __init__(
        self,
        decimals: int | None = None,
        *,
        loss: str | ProperLoss = "brier",
        max_values: int = MAX_VALUES,
    ) -> None:
        super().__init__(decimals, max_values=max_values)
        self.loss = loss
        self._loss = as_loss(loss)

    def get(self) -> float:
        return math.fsum(share * self._loss.entropy(mean) for _, share, mean in self._groups())


class ECE(ProbabilityMetric):
    """Expected calibration error, over bins of equal width. A prediction of 1 is in the last.

    >>> metric = ECE(bins=10)
    >>> for y, p in [(True, 0.82), (False, 0.88), (False, 0.0), (True, 1.0)]:
    ...     metric.update(y, p)
    >>> metric
    ECE: 0.175000
    """

    def __init__(self, bins: int = 15) -> None:
        self.bins = options.whole("bins", bins, 1, 1_000_000)
        self._errors = [WeightedSum() for _ in range(self.bins)]

    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        p, y = binary_event(y_true, y_pred)
        sums = self._errors[min(int(p * self.bins), self.bins - 1)]
        if sums.events + events < 0:
            raise InputError(f"Cannot revert a prediction of {p!r}: none was added.")
        sums.add(p - y, w, events)

    def get(self) -> float:
        weight = sum(sums.weight for sums in self._errors)
        return sum(abs(sums.total) for sums in self._errors) / weight if weight > 0 else 0.0

    def _check_unpickled(self) -> None:
        intact.require(len(self._errors) == self.bins, "the ECE has the wrong number of bins")
        super()._check_unpickled()
