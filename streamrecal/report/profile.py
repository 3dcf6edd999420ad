"""A fine histogram of predictions, from which AUC, a reliability curve and a test follow."""

import math
from typing import NamedTuple

import numpy as np

from streamrecal.report.tally import BINS, Tally, bin_of

CELLS = 8192
"""Equal steps of log-odds, so that rare events are told apart as finely as common ones."""
_LOG_ODDS_RANGE = 37.0
_Z_95 = 1.96
_ROWS = _COUNT, _W, _WP, _WY, _POSITIVES, _W2, _W2Y, _OBSERVED_VAR, _EXPECTED_VAR = range(9)


class Reliability(NamedTuple):
    """One entry for each group of similar predictions."""

    predicted: np.ndarray
    observed: np.ndarray
    low: np.ndarray
    high: np.ndarray
    """With `low`, the 95% Wilson interval of the observed rate."""
    events: np.ndarray
    weight: np.ndarray
    noise: np.ndarray
    """The standard deviation of observed minus predicted, if the predictions are right."""

    def error(self) -> float:
        return float(np.average(np.abs(self.observed - self.predicted), weights=self.weight))

    def chance_error(self) -> float:
        """The `error` that calibrated predictions would show by luck alone."""
        return math.sqrt(2 / math.pi) * float(np.average(self.noise, weights=self.weight))

    def p_value(self) -> float:
        """Of a chi-square test that the predictions are calibrated (Wilson and Hilferty's form)."""
        gaps = (self.observed - self.predicted) / np.maximum(self.noise, 1e-150)
        spread = 2 / (9 * len(gaps))
        z = (float(np.mean(gaps**2)) ** (1 / 3) - 1 + spread) / math.sqrt(spread)
        return math.erfc(z / math.sqrt(2)) / 2


class Profile(Tally):
    def __init__(self) -> None:
        super().__init__()
        self._cells = np.zeros((len(_ROWS), CELLS))
        self._lightest = math.inf

    def add(self, p: np.ndarray, y: np.ndarray, w: np.ndarray | None = None) -> None:
        w = np.ones(len(p)) if w is None else w
        super().add(p, y, w)
        with np.errstate(divide="ignore"):
            position = (np.log(p) - np.log1p(-p)) / (2 * _LOG_ODDS_RANGE) + 0.5
        cell = np.clip(position * CELLS, 0, CELLS - 1).astype(np.intp)
        counted = (w > 0).astype(float)
        terms = (counted, w, w * p, w * y, counted * y, w * w, w * w * y)
        for row, term in enumerate((*terms, (w * (p - y)) ** 2, w * p * (1 - p))):
            np.add.at(self._cells[row], cell, term)
        self._lightest = min(self._lightest, w.min(where=w > 0, initial=math.inf))

    @property
    def outcomes(self) -> tuple[int, int]:
        """How many negatives and positives there are, whatever their weights."""
        positives = round(self._cells[_POSITIVES].sum())
        return round(self._cells[_COUNT].sum()) - positives, positives

    @property
    def auc(self) -> float:
        """Predictions that share a cell count as tied."""
        positive = self._cells[_WY]
        negative = self._cells[_W] - positive
        if min(self.outcomes) == 0:
            return math.nan
        below = np.cumsum(negative) - negative / 2
        return float(positive @ below / (positive.sum() * negative.sum()))

    def curve(self, log: bool = False) -> Reliability:
        """Equal-width bins, of log p if `log`. A bin too thin to judge joins its neighbour."""
        cells = self._cells[:, self._cells[_W] > 0]
        p = cells[_WP] / cells[_W]
        bins = np.floor(3 * np.log10(np.maximum(p, 1e-9))) if log else bin_of(p)
        starts = np.flatnonzero(np.diff(bins, prepend=-math.inf))
        groups: list[np.ndarray] = []
        for sums in np.add.reduceat(cells, starts, axis=1).T:
            if groups and self._is_thin(groups[-1], log):
                groups[-1] = groups[-1] + sums
            else:
                groups.append(sums)
        if len(groups) > 1 and self._is_thin(groups[-1], log):
            groups[-2:] = [groups[-2] + groups[-1]]
        return self._to_curve(np.array(groups).T)

    def _is_thin(self, sums: np.ndarray, log: bool) -> bool:
        expected = sums[_WP] / self._lightest
        too_few = sums[_COUNT] < max(20, min(self.count / (10 * BINS), 50))
        return too_few or (log and max(sums[_POSITIVES], expected) < 5)

    def _to_curve(self, sums: np.ndarray) -> Reliability:
        weight = sums[_W]
        rate = np.clip(sums[_WY] / weight, 0, 1)
        # The number of equal-weight events that would pin the rate down as well as these do.
        spread = sums[_W2Y] * (1 - rate) ** 2 + (sums[_W2] - sums[_W2Y]) * rate**2
        mixed = (spread > 0) & (rate > 0) & (rate < 1)
        n = weight**2 * np.where(mixed, rate * (1 - rate), 1) / np.where(mixed, spread, sums[_W2])
        centre = (n * rate + _Z_95**2 / 2) / (n + _Z_95**2)
        half = _Z_95 * np.sqrt(n * rate * (1 - rate) + _Z_95**2 / 4) / (n + _Z_95**2)
        # Weights may depend on the label, as when negatives are sampled, so the variance is
        # taken from the errors themselves. In a small group those can be small by luck.
        variance = np.maximum(sums[_OBSERVED_VAR], self._lightest * sums[_EXPECTED_VAR])
        low, high = np.clip(centre - half, 0, rate), np.clip(centre + half, rate, 1)
        noise = np.sqrt(variance) / weight
        return Reliability(sums[_WP] / weight, rate, low, high, sums[_COUNT], weight, noise)
