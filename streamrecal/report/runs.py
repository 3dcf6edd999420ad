"""Runs of one label: how often it changes from row to row, and how often it should."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

MOST_LANES = 50_000
"""Later ones are not followed."""

# A row. RUN is the doubt summed over its run so far, and LAST_RUN that of the run before.
_LANE, _PLACE, _LABEL, _HINT, _DOUBT, _IS_CHANGE, _RUN, _LAST_RUN, _WIDTH = range(9)


class Runs:
    """Counts of runs. Each row is compared with the one before it in its lane, such as its segment.

    A row's *doubt* is the chance that its hint gave to the other labels. With `own_rates`, each
    lane is expected to change by its own labels' rates, so one with a single outcome never is.

    >>> runs = Runs()
    >>> runs.add(np.array([0, 0, 1, 0]), np.full(4, 0.5), np.full(4, 0.5))
    >>> runs.changes, runs.lone, runs.expected
    (2, 1, 1.125)
    """

    def __init__(self, own_rates: bool = False) -> None:
        self.rows = self.pairs = self.changes = 0
        self.lone = 0
        """Changes that were straight away followed by another."""
        self.ties = self.tied_changes = 0
        self.tied_expected = 0.0
        """Pairs with the very same hint, their changes, and how many the hints foretold."""
        self.seam = 0.0
        """The most doubt that two runs in a row have each built up."""
        self.by_hints = 0.0
        """The changes that the hints foretold."""
        self.rises = self.falls = 0
        """Of the doubt."""
        self._distance = self._hint_steps = 0.0
        self._labels = np.zeros(0)
        self._by_lane: Counter[int] | None = Counter() if own_rates else None
        self._lanes: dict[str, int] = {}
        self._last = np.full((_WIDTH, 1), np.nan)

    def add(
        self,
        labels: np.ndarray,
        hints: np.ndarray,
        doubts: np.ndarray,
        lanes: Sequence[str] | None = None,
    ) -> None:
        """`labels` are whole numbers from 0. With no `lanes`, all rows are in one."""
        rows = np.zeros((_WIDTH, len(labels)))
        rows[_PLACE] = np.arange(self.rows, self.rows + len(labels))
        rows[_LABEL], rows[_HINT], rows[_DOUBT], rows[_RUN] = labels, hints, doubts, doubts
        self.rows += len(labels)
        totals = np.bincount(labels, minlength=len(self._labels)).astype(float)
        totals[: len(self._labels)] += self._labels
        self._labels = totals
        if lanes is not None:
            rows[_LANE] = self._codes(lanes)
            rows = rows[:, rows[_LANE] >= 0]
        if self._by_lane is not None:
            self._by_lane.update((rows[_LABEL] * MOST_LANES + rows[_LANE]).astype(int).tolist())
        if not rows.size:
            return
        last = self._last[:, [0] if lanes is None else np.unique(rows[_LANE]).astype(np.intp)]
        rows = np.hstack([last[:, ~np.isnan(last[_LANE])], rows])
        if lanes is not None:
            rows = rows.take(np.argsort(rows[_LANE], kind="stable"), axis=1)
        self._compare(rows)

    @property
    def by_rates(self) -> float:
        """The changes that these labels would show in a random order."""
        if self._by_lane:
            lanes, counts = (
                np.array(list(self._by_lane)) % MOST_LANES,
                np.array(list(self._by_lane.values())),
            )
            sizes = np.bincount(lanes, counts)[lanes]
            return float((counts * (1 - counts / sizes)).sum())
        return self.pairs * (1 - float(((self._labels / max(self.rows, 1)) ** 2).sum()))

    @property
    def expected(self) -> float:
        """Long runs are no surprise if the hints foretold them, or if one label is rare."""
        return min(self.by_hints, self.by_rates)

    @property
    def count(self) -> int:
        return self.changes + max(len(self._lanes), 1)

    @property
    def repeats(self) -> float:
        """How often each row of a random order must be repeated to give so few changes."""
        length = 1 + self.pairs / max(len(self._lanes), 1)
        return max(min(self.by_rates / max(self.changes, 1e-9), length), 1.0)

    @property
    def spacing(self) -> float:
        """How far apart, on average, a lane's rows are in the stream."""
        return self._distance / max(self.pairs, 1)

    @property
    def hint_variance(self) -> float:
        """As judged from one row to the next, where the label stays."""
        return self._hint_steps / (2 * max(self.pairs - self.changes, 1))

    @property
    def shortfall(self) -> float:
        """Minus the log of Chernoff's bound on the chance of so few changes."""
        seen, expected = self.changes, self.expected
        if seen >= expected:
            return 0.0
        stays = (self.pairs - seen) * math.log((self.pairs - seen) / (self.pairs - expected))
        return stays + (seen * math.log(seen / expected) if seen else 0.0)

    def _codes(self, lanes: Sequence[str]) -> np.ndarray:
        codes = {lane: self._lanes.get(lane, -1) for lane in dict.fromkeys(lanes)}
        for lane, code in codes.items():
            if code < 0 and len(self._lanes) < MOST_LANES:
                codes[lane] = self._lanes[lane] = len(self._lanes)
        if (missing := len(self._lanes) - self._last.shape[1]) > 0:
            self._last = np.hstack([self._last, np.full((_WIDTH, missing), np.nan)])
        return np.fromiter(map(codes.__getitem__, lanes), np.intp, len(lanes))

    def _compare(self, rows: np.ndarray) -> None:
        """`rows` are by lane, and each lane starts with its last row from before, if it has one."""
        lane, place, label, hint, doubts, is_change, run, last_run = rows
        follows = lane[1:] == lane[:-1]
        changes = follows & (label[1:] != label[:-1])
        is_change[1:] += changes
        doubt, steps = doubts[1:], np.diff(doubts) * follows
        ties = np.flatnonzero(follows & (hint[1:] == hint[:-1]))
        self.pairs += int(np.count_nonzero(follows))
        self.changes += int(np.count_nonzero(changes))
        self.lone += int(np.count_nonzero(changes & (is_change[:-1] > 0)))
        self.ties += len(ties)
        self.tied_changes += int(np.count_nonzero(changes[ties]))
        self.tied_expected += 2 * float(doubt[ties] @ (1 - doubt[ties]))
        self.by_hints += float(np.abs(changes - doubt) @ follows)
        self.rises += int(np.count_nonzero(steps > 1e-9))
        self.falls += int(np.count_nonzero(steps < -1e-9))
        self._distance += float(np.diff(place) @ follows)
        self._hint_steps += float(np.diff(hint) ** 2 @ (follows & ~changes))

        starts = np.flatnonzero(np.append(True, changes | ~follows))
        sums = np.add.reduceat(run, starts)
        earlier = np.where(np.append(False, follows)[starts], np.roll(sums, 1), last_run[starts])
        self.seam = max(self.seam, float(np.minimum(sums, earlier).max()))

        ends = np.flatnonzero(np.append(~follows, True))
        final = np.searchsorted(starts, ends, side="right") - 1
        run[ends], last_run[ends] = sums[final], earlier[final]
        self._last[:, lane[ends].astype(np.intp)] = rows[:, ends]
