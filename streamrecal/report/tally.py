"""Running sums from which the Brier score, log loss and ECE follow."""

import math

import numpy as np

BINS = 15
LOG_LOSS_FLOOR = 1e-15
"""A certain prediction that is wrong counts as if it had given the label this much."""


class Tally:
    """Weighted scores of predictions, in constant memory. With no weight yet, each is NaN.

    >>> tally = Tally()
    >>> tally.add(np.array([0.9, 0.9]), np.array([1.0, 0.0]))
    >>> round(tally.brier, 2), round(tally.ece, 2)
    (0.41, 0.4)
    """

    def __init__(self) -> None:
        self.count = 0
        self.weight = 0.0
        self._squared_error = 0.0
        self._log_loss = 0.0
        self._predicted = 0.0
        self._gaps = np.zeros(BINS)

    def add(self, p: np.ndarray, y: np.ndarray, w: np.ndarray | None = None) -> None:
        w = np.ones(len(p)) if w is None else w
        gap = p - y
        weighted_gap = w * gap
        self.count += len(p)
        self.weight += float(w.sum())
        self._squared_error += float((weighted_gap * gap).sum())
        given = np.maximum(np.where(y > 0, p, 1 - p), LOG_LOSS_FLOOR)
        self._log_loss -= float((w * np.log(given)).sum())
        self._predicted += float((w * p).sum())
        self._gaps += np.bincount(bin_of(p), weighted_gap, BINS)

    def fade(self, factor: float) -> None:
        """Multiply the weight of all that was added so far."""
        self.weight *= factor
        self._squared_error *= factor
        self._log_loss *= factor
        self._predicted *= factor
        self._gaps *= factor

    @property
    def brier(self) -> float:
        return self._mean(self._squared_error)

    @property
    def log_loss(self) -> float:
        return self._mean(self._log_loss)

    @property
    def ece(self) -> float:
        return self._mean(float(np.abs(self._gaps).sum()))

    @property
    def predicted(self) -> float:
        """The mean prediction."""
        return self._mean(self._predicted)

    @property
    def observed(self) -> float:
        """The mean label."""
        return max(self._mean(self._predicted - float(self._gaps.sum())), 0.0)

    def _mean(self, total: float) -> float:
        return total / self.weight if self.weight > 0 else math.nan


def bin_of(p: np.ndarray) -> np.ndarray:
    """Equal-width bins, with 1 in the last."""
    return np.minimum((p * BINS).astype(np.intp), BINS - 1)
