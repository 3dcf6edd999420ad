"""A correction for each group of the context, from its share of the positives that come early.

A group's positives of late are set against its hints of one delay earlier, and that against the
same for all events. So no curve of delays is needed, and what moves all groups alike is left to the
nowcast. Most groups have not moved, so one is corrected only as far as that is unlikely. Just after
a move, slow positives still tell of the time before it, so its size goes mostly by the quick ones.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.core.runtime import values
from streamrecal.engine.delays.memory import zeros

# The head. DELAY is a positive's usual age, over so many LABELS. SWEPT is when the sums last aged.
DELAY, LABELS, SWEPT, _HEAD = 0, 1, 2, 3
# A group; the first is all events. Its hints are YOUNG, then OLDER, and then DUE to be reported.
# Beside them are its POSITIVES. QUICK positives took less than a delay, and have their own hints
# that were due. Then come the recent sums of its HINTS, of the model's PREDICTIONS, and of those
# predictions' VARIANCES.
KEY, YOUNG, OLDER, DUE, POSITIVES, QUICK_DUE, QUICK = 0, 1, 2, 3, 4, 5, 6
HINTS, PREDICTIONS, VARIANCES, SHIFT, _GROUP = 7, 8, 9, 10, 11
_GROUPS, _WAYS = 256, 8  # a new group takes the place of the lightest of a few
WIDTH = _HEAD + _GROUP * (_GROUPS + 1)

# These were tuned, on the year's scenarios and on columns of noise.
_SWEEPS, _MEMORY = 24.0, 0.35  # in a delay, and of one
_MOVED, _MOVE = 0.05, 3.0  # the share of groups that have moved, and their variance in log rate
_WOBBLE = 0.005  # the variance of a group's log rate that its traffic and its delays explain
_MOST_LEAD = 0.6  # the share of a move that the quick positives may add to it
_FEWEST, _LARGEST_SHIFT, _DELAY_MEMORY = 50.0, 2.5, 1000.0


def key_of(cell: float, column: int) -> float:
    return values.joint_key(cell, column) + 1.0


def _due(group: Doubles, every: Doubles, hints: int) -> float:
    """The positives that a group should have had, if it were like the others. 0 if not known.

    That goes by what the model makes of each one's `hints` now. Their positives are beside them.
    """
    own = group[hints] * group[PREDICTIONS] / group[HINTS]
    others = every[hints] * every[PREDICTIONS] / every[HINTS] - own
    if own <= 0.0 or others < own:
        return 0.0
    return own * max(every[hints + 1] - group[hints + 1], 1.0) / others


class GroupNowcast:
    """One segment's busiest groups. `shifts` has those that have moved, by key."""

    NUMBER_RANGES = ranges.of(_HEAD, {LABELS: ranges.SUM}) + (ranges.SUM * SHIFT + ranges.ANY) * (
        _GROUPS + 1
    )

    def __init__(self, memory: "array[float] | None" = None) -> None:
        self.memory = memory or zeros(WIDTH)
        self.state = native.doubles(self.memory)
        self.list_shifts()

    def at(self, k: int) -> Doubles:
        return native.after(self.state, _HEAD + _GROUP * k)

    def find(self, key: float, adds: bool) -> int:
        """A group's place, or −1."""
        start = 1 + native.whole(key) % (_GROUPS - _WAYS + 1)
        lightest = start
        for k in range(start, start + _WAYS):
            if self.at(k)[KEY] == key:
                return k
            if (
                self.at(k)[YOUNG] + self.at(k)[OLDER]
                < self.at(lightest)[YOUNG] + self.at(lightest)[OLDER]
            ):
                lightest = k
        if not adds:
            return -1
        if self.at(lightest)[SHIFT]:
            self.shifts.pop(self.at(lightest)[KEY], None)
        for i in range(_GROUP):
            self.at(lightest)[i] = 0.0
        self.at(lightest)[KEY] = key
        return lightest

    def note_hint(
        self, keys: Doubles, columns: int, hint: float, prediction: float, weight: float
    ) -> None:
        """A negative weight takes an event back."""
        for column in range(-1, columns):
            k = 0 if column < 0 else self.find(key_of(keys[column], column), weight > 0.0)
            if k >= 0:
                group = self.at(k)
                group[YOUNG] = max(group[YOUNG] + weight * hint, 0.0)
                group[HINTS] += max(weight, 0.0) * hint
                group[PREDICTIONS] += max(weight, 0.0) * prediction
                group[VARIANCES] += max(weight, 0.0) * prediction * (1.0 - prediction)

    def note_positive(self, keys: Doubles, columns: int, age: float, weight: float) -> None:
        for column in range(-1, columns):
            k = 0 if column < 0 else self.find(key_of(keys[column], column), False)
            if k >= 0:
                self.at(k)[POSITIVES] = max(self.at(k)[POSITIVES] + weight, 0.0)
                if age <= self.state[DELAY]:
                    self.at(k)[QUICK] = max(self.at(k)[QUICK] + weight, 0.0)
        if weight > 0.0:
            self.state[LABELS] = min(self.state[LABELS] + 1.0, _DELAY_MEMORY)
            self.state[DELAY] += (age - self.state[DELAY]) / self.state[LABELS]

    def sweep(self, now: float) -> None:
        """Let the sums age, if that is due, and judge each group anew."""
        state = self.state
        passed = (now - state[SWEPT]) / max(state[DELAY], 1e-9)
        if passed * _SWEEPS < 1.0 or state[LABELS] == 0.0:
            return
        state[SWEPT] = now
        moved = 1.0 - math.exp(-2.0 * passed)
        kept = math.exp(-passed / _MEMORY)
        for k in range(_GROUPS + 1):
            group = self.at(k)
            group[DUE] += moved * group[OLDER]
            group[QUICK_DUE] += moved * group[YOUNG]
            group[OLDER] += moved * (group[YOUNG] - group[OLDER])
            group[YOUNG] *= 1.0 - moved
        for k in range(1, _GROUPS + 1):
            self.at(k)[SHIFT] = self.shift_of(self.at(k), self.at(0))
        for k in range(_GROUPS + 1):
            for i in range(DUE, SHIFT):
                self.at(k)[i] *= kept
        self.list_shifts()

    def shift_of(self, group: Doubles, every: Doubles) -> float:
        if (
            min(group[DUE], group[PREDICTIONS], group[HINTS], every[HINTS]) <= 0.0
            or every[POSITIVES] < _FEWEST
        ):
            return 0.0
        due, seen = _due(group, every, DUE), group[POSITIVES]
        if due == 0.0:
            return 0.0
        gap = math.log((seen + 0.5) / (due + 0.5))
        # The likelihood ratio of Poisson counts, tempered by the wobble.
        deviance = seen * math.log(max(seen, 1e-9) / due) - (seen - due)
        deviance /= 1.0 + _WOBBLE * math.sqrt(due * (seen + 0.5))
        noise = 1.0 / (seen + 0.5) + _WOBBLE
        odds = _MOVED * math.sqrt(noise / (noise + _MOVE))
        odds *= math.exp(min(deviance - 0.5 * gap * gap / (noise + _MOVE), 30.0))
        if odds < 0.05:
            return 0.0
        if (quick_due := _due(group, every, QUICK_DUE)) > 0.0:
            lead = math.log((group[QUICK] + 0.5) / (quick_due + 0.5)) - gap
            # A group's labels may simply be quicker than the others', so they only add to a move.
            gap *= 1.0 + native.clip(lead * gap / (gap * gap + 1e-9), 0.0, _MOST_LEAD)
        # A rate moves less than its log-odds, where predictions are not small.
        slope = max(group[VARIANCES] / group[PREDICTIONS], 0.5)
        shift = odds / (1.0 + odds) * gap * _MOVE / (noise + _MOVE) / slope
        return native.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)

    def list_shifts(self) -> None:
        self.shifts = {}
        for k in range(1, _GROUPS + 1):
            if self.at(k)[SHIFT]:
                self.shifts[self.at(k)[KEY]] = self.at(k)[SHIFT]
