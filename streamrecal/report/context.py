"""Where is it wrong? The gap between predictions and outcomes, for each value of each column."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamrecal.report.scored import Scored

MOST_VALUES = 10_000
"""Of each column. Later ones are not followed: a large group shows itself early."""
FEWEST_EVENTS = 30
FEWEST_EXPECTED = 5
"""Of each outcome, without which a gap is far from normal."""
CONFIDENCE = 0.95

# A group's sums. Before and after each have their gap y − p, and its variance by two estimates.
_EVENTS, _WEIGHT, _LABELS, _BEFORE, _AFTER, _WIDTH = 0, 1, 2, 3, 6, 9


class GroupGap(NamedTuple):
    """One group. A gap is its observed rate less its mean prediction.

    The margins make intervals that hold for all the groups looked at together, 95 times in 100.
    """

    column: str
    value: str
    events: int
    observed: float
    gap_before: float
    margin_before: float
    gap_after: float
    margin_after: float


class ContextSums:
    """Sums for each value of each context column."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        self._codes: list[dict[str, int]] = [{} for _ in columns]
        self._sums: list[np.ndarray] = [np.zeros((0, _WIDTH)) for _ in columns]
        self._lightest = math.inf

    def add(self, scored: Scored) -> None:
        rows = [k for k, values in enumerate(scored.context) if len(values) == len(self.columns)]
        if not (rows and self.columns):
            return
        y, w = scored.labels[rows], scored.weights[rows]
        terms = [(w > 0).astype(float), w, w * y]
        for p in (scored.before()[rows], scored.published[rows]):
            terms += [w * (y - p), (w * (y - p)) ** 2, w * p * (1 - p)]
        self._lightest = min(self._lightest, w.min(where=w > 0, initial=math.inf))
        for k, values in enumerate(zip(*map(scored.context.__getitem__, rows), strict=True)):
            codes = self._codes[k]
            for value in dict.fromkeys(values):
                if len(codes) < MOST_VALUES:
                    codes.setdefault(value, len(codes))
            groups = np.array([codes.get(value, len(codes)) for value in values])
            sums = np.array([np.bincount(groups, t, len(codes) + 1)[:-1] for t in terms], float).T
            sums[: len(self._sums[k])] += self._sums[k]
            self._sums[k] = sums

    def gaps(self, inflation: float = 1.0, counts: bool = False) -> list[GroupGap]:
        """Every group that is large enough to judge, the furthest out before first.

        `inflation` is how many rows count as one event. With `counts`, a weight is so many events.
        """
        tables = self._tables(counts)
        judged = [np.flatnonzero(_is_large(sums, inflation)) for sums in tables]
        looks = max(sum(map(len, judged)), 1)
        reach = NormalDist().inv_cdf(1 - (1 - CONFIDENCE) / (2 * looks))
        found = []
        for column, codes, all_sums, large in zip(
            self.columns, self._codes, tables, judged, strict=True
        ):
            sums, values = all_sums[large], list(codes)
            parts = [sums[:, _LABELS]]
            for side in (_BEFORE, _AFTER):
                parts += [sums[:, side], reach * _noise(sums, side, inflation)]
            rates = (np.array(parts) / sums[:, _WEIGHT]).T.tolist()
            for code, events, row in zip(large, sums[:, _EVENTS], rates, strict=True):
                found.append(GroupGap(column, values[code], round(events), *row))
        return sorted(found, key=lambda gap: -abs(gap.gap_before) / gap.margin_before)

    def promising(self, inflation: float = 1.0, counts: bool = False) -> dict[str, float]:
        """The columns whose groups are still out after recalibration, beyond doubt.

        With each comes how much correcting them would take off the sum of squared errors.
        """
        gains = {}
        bar = NormalDist().inv_cdf(1 - 0.01 / max(len(self.columns), 1))
        for column, all_sums in zip(self.columns, self._tables(counts), strict=True):
            sums = all_sums[_is_large(all_sums, inflation)]
            if len(sums) < 2:
                continue
            noise = _noise(sums, _AFTER, inflation)
            # An error that all the groups share is not this column's doing.
            gaps = sums[:, _AFTER] - noise**2 * sums[:, _AFTER].sum() / (noise**2).sum()
            # Wilson and Hilferty's form of the chi-square test.
            spread = 2 / (9 * (len(sums) - 1))
            mean = ((gaps / noise) ** 2).sum() / (len(sums) - 1)
            if (mean ** (1 / 3) - 1 + spread) / math.sqrt(spread) > bar:
                gains[column] = float(((gaps**2 - noise**2) / sums[:, _WEIGHT]).sum())
        return dict(sorted(gains.items(), key=lambda item: -item[1]))

    def _tables(self, counts: bool) -> list[np.ndarray]:
        """The sums. Each side then has its gap, that gap's variance, and Σ p(1 − p) by events."""
        tables = [sums.copy() for sums in self._sums]
        for sums in tables:
            if counts:
                sums[:, _EVENTS] = sums[:, _WEIGHT]
            for side in (_BEFORE, _AFTER):
                # The errors' own variance, but no less than is implied, as luck may make it.
                implied = sums[:, side + 2]
                own = np.maximum(sums[:, side + 1], self._lightest * implied)
                sums[:, side + 1] = implied if counts else own
                implied /= 1.0 if counts else self._lightest
        return tables


def _is_large(sums: np.ndarray, inflation: float) -> np.ndarray:
    expected = np.maximum(sums[:, _BEFORE + 2], sums[:, _AFTER + 2]) / inflation
    return (sums[:, _EVENTS] >= FEWEST_EVENTS * inflation) & (expected >= FEWEST_EXPECTED)


def _noise(sums: np.ndarray, side: int, inflation: float) -> np.ndarray:
    return np.sqrt(inflation * sums[:, side + 1] + 1e-300)
