"""A fine histogram of predictions, from which rankings, a reliability curve and a test follow."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from streamrecal.report.dependence import beyond_chance
from streamrecal.report.tally import BINS, Tally, bin_of

CELLS = 8192
"""Equal steps of log-odds, so that rare events are told apart as finely as common ones."""
_LOG_ODDS_RANGE = 37.0
_Z_95 = 1.96
_FEWEST_CELLS = 30
_MOST_COPIES = 15.0
_ROWS = range(10)
_COUNT, _W, _WP, _WY, _POSITIVES, _W2, _W2Y, _OBSERVED_VAR, _EXPECTED_VAR, _SQUARES = _ROWS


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
    """A tally that also keeps a fine histogram."""

    def __init__(self) -> None:
        super().__init__()
        self._cells = np.zeros((len(_ROWS), CELLS))
        self.lightest = math.inf
        self._are_whole = True

    def add(self, p: np.ndarray, y: np.ndarray, w: np.ndarray | None = None) -> None:
        w = np.ones(len(p)) if w is None else w
        super().add(p, y, w)
        with np.errstate(divide="ignore"):
            position = (np.log(p) - np.log1p(-p)) / (2 * _LOG_ODDS_RANGE) + 0.5
        cell = np.clip(position * CELLS, 0, CELLS - 1).astype(np.intp)
        counted = (w > 0).astype(float)
        terms = (counted, w, w * p, w * y, counted * y, w * w, w * w * y)
        squares = w * (p - y) ** 2
        for row, term in enumerate((*terms, w * squares, w * p * (1 - p), squares)):
            np.add.at(self._cells[row], cell, term)
        self.lightest = min(self.lightest, w.min(where=w > 0, initial=math.inf))
        self._are_whole = self._are_whole and bool((w == np.floor(w)).all())

    @property
    def may_be_counts(self) -> bool:
        """Whether the weights are whole numbers, and not all 1."""
        return self._are_whole and self.weight > sum(self.outcomes)

    @property
    def is_table(self) -> bool:
        """Whether most predictions have a row for their positives, and one for their negatives."""
        rows = self._cells[_COUNT]
        paired = (rows > 0) & (rows == 2 * self._cells[_POSITIVES])
        return bool(paired.sum() >= 3 and rows[paired].sum() >= 0.8 * rows.sum())

    def as_counts(self) -> Self:
        """The same, with a row of weight w taken for w separate events."""
        twin = copy.copy(self)
        twin._cells = cells = self._cells.copy()
        cells[[_COUNT, _W2, _POSITIVES, _W2Y, _OBSERVED_VAR]] = cells[[_W, _W, _WY, _WY, _SQUARES]]
        twin.count, twin.lightest = round(self.weight), 1.0
        return twin

    def roughness(self) -> float:
        """How many times more the gap jumps, from one prediction to the next, than by chance.

        Copies of a row share its cell wherever they stand, so with r copies of each this is r. A
        model may also be rough of itself, as a tree is, so only so much is put down to copies.
        """
        cells = self._cells[:, self._cells[_W] > 0]
        if cells.shape[1] < _FEWEST_CELLS:
            return 1.0
        # A pair's step is scaled as its sums are, so that thin cells do not drown the others.
        weight, gap = cells[_W], cells[_WY] - cells[_WP]
        share = weight[1:] / (weight[1:] + weight[:-1])
        steps = ((1 - share) * gap[1:] - share * gap[:-1]) ** 2
        variance = cells[_OBSERVED_VAR]
        due = (1 - share) ** 2 * variance[1:] + share**2 * variance[:-1]
        if not due @ due:
            return 1.0
        terms = math.ceil(due.sum() ** 2 / (due @ due))
        return min(beyond_chance(float(steps.sum() / due.sum()), terms), _MOST_COPIES)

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

    @property
    def average_precision(self) -> float:
        """The precision at each positive, from the top down, averaged. A cell's events tie."""
        cells = self._cells[:, self._cells[_W] > 0][:, ::-1]
        if not self.outcomes[1]:
            return math.nan
        precision = np.cumsum(cells[_WY]) / np.cumsum(cells[_W])
        return float(np.average(precision, weights=cells[_WY]))

    def curve(self, log: bool = False, inflation: float = 1.0) -> Reliability:
        """Equal-width bins, of log p if `log`. A bin too thin to judge joins its neighbour.

        `inflation` is how many rows count as one independent event.
        """
        cells = self._cells[:, self._cells[_W] > 0]
        p = cells[_WP] / cells[_W]
        bins = np.floor(3 * np.log10(np.maximum(p, 1e-9))) if log else bin_of(p)
        starts = np.flatnonzero(np.diff(bins, prepend=-math.inf))
        groups: list[np.ndarray] = []
        for sums in np.add.reduceat(cells, starts, axis=1).T:
            if groups and self._is_thin(groups[-1] / inflation, log, inflation):
                groups[-1] = groups[-1] + sums
            else:
                groups.append(sums)
        if len(groups) > 1 and self._is_thin(groups[-1] / inflation, log, inflation):
            groups[-2:] = [groups[-2] + groups[-1]]
        return self._to_curve(np.array(groups).T, inflation)

    def _is_thin(self, sums: np.ndarray, log: bool, inflation: float) -> bool:
        expected = sums[_WP] / self.lightest
        too_few = sums[_COUNT] < max(20, min(self.count / (10 * BINS * inflation), 50))
        return too_few or (log and max(sums[_POSITIVES], expected) < 5)

    def _to_curve(self, sums: np.ndarray, inflation: float) -> Reliability:
        weight = sums[_W]
        rate = np.clip(sums[_WY] / weight, 0, 1)
        # The number of equal-weight events that would pin the rate down as well as these do.
        spread = sums[_W2Y] * (1 - rate) ** 2 + (sums[_W2] - sums[_W2Y]) * rate**2
        mixed = (spread > 0) & (rate > 0) & (rate < 1)
        n = weight**2 * np.where(mixed, rate * (1 - rate), 1) / np.where(mixed, spread, sums[_W2])
        n /= inflation
        centre = (n * rate + _Z_95**2 / 2) / (n + _Z_95**2)
        half = _Z_95 * np.sqrt(n * rate * (1 - rate) + _Z_95**2 / 4) / (n + _Z_95**2)
        # Weights may depend on the label, as when negatives are sampled, so the variance is
        # taken from the errors themselves. In a small group those can be small by luck.
        variance = np.maximum(sums[_OBSERVED_VAR], self.lightest * sums[_EXPECTED_VAR])
        low, high = np.clip(centre - half, 0, rate), np.clip(centre + half, rate, 1)
        noise = np.sqrt(inflation * variance) / weight
        return Reliability(sums[_WP] / weight, rate, low, high, sums[_COUNT], weight, noise)
