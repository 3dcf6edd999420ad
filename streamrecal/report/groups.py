"""Scores before and after, for many groups at once: segments, or stretches of the stream."""

from typing import NamedTuple

import numpy as np

from streamrecal.report.tally import BINS, bin_of

_COUNT, _WEIGHT, _LABELS = range(3)
_SIDE = 1 + BINS
"""Each of before and after has its squared error, then a gap for each bin."""
_WIDTH = 3 + 2 * _SIDE


class GroupScores(NamedTuple):
    """One row for each group. Brier and ECE have two columns: before and after."""

    events: np.ndarray
    observed: np.ndarray
    brier: np.ndarray
    ece: np.ndarray


class Groups:
    """A tally for each group."""

    def __init__(self) -> None:
        self._sums = np.zeros((0, _WIDTH))

    def __len__(self) -> int:
        return len(self._sums)

    def add(
        self, group: np.ndarray, before: np.ndarray, after: np.ndarray, y: np.ndarray, w: np.ndarray
    ) -> None:
        if (missing := int(group.max()) + 1 - len(self)) > 0:
            self._sums = np.vstack([self._sums, np.zeros((missing, _WIDTH))])
        flat, start = self._sums.reshape(-1), group * _WIDTH
        for column, term in ((_COUNT, np.ones(len(w))), (_WEIGHT, w), (_LABELS, w * y)):
            np.add.at(flat, start + column, term)
        for first, p in ((3, before), (3 + _SIDE, after)):
            np.add.at(flat, start + first, w * (p - y) ** 2)
            np.add.at(flat, start + first + 1 + bin_of(p), w * (p - y))

    def merged(self, run: int) -> "Groups":
        """With each `run` neighbouring groups made into one."""
        merged = Groups()
        if len(self):
            merged._sums = np.add.reduceat(self._sums, np.arange(0, len(self), run))
        return merged

    def scores(self) -> GroupScores:
        sums = self._sums
        weight = np.where(sums[:, _WEIGHT] > 0, sums[:, _WEIGHT], np.nan)
        sides = sums[:, 3:].reshape(len(self), 2, _SIDE) / weight[:, None, None]
        ece = np.abs(sides[:, :, 1:]).sum(axis=2)
        return GroupScores(sums[:, _COUNT], sums[:, _LABELS] / weight, sides[:, :, 0], ece)
