"""The chance with which an event is held, when there is no room for all.

An event is held if its *priority* is below its segment's *threshold*. The priority is a hash of
its id, divided by a size that grows with the doubt in its hint. So the choice never depends on the
label, replays agree on it, and lowering a threshold leaves a fair sample of those that were held.
An event that is held with chance c stands for 1 / c events.
"""

import math
from array import array

from streamrecal.core import native

_LEAST_SIZE = 0.01
"""Chosen so that no weight is over 64 times the mean, which the models would doubt."""
_KEYS = 4503599627370496.0  # 2⁵², the number of hashes
_ALL = 1.0 / _LEAST_SIZE
"""A threshold that every event is below."""
_MOST_STEPS = 64


def size_of(hint: float) -> float:
    """The outcome's standard deviation. Sampling by it gives a rate the least variance (Neyman)."""
    return max(math.sqrt(hint * (1.0 - hint)), _LEAST_SIZE)


def priority_of(key: float, hint: float) -> float:
    return key / _KEYS / size_of(hint)


class Thresholds:
    """One segment's thresholds: now, and for each of the events that it still holds.

    `steps` has pairs: from this serial on, this threshold. It is empty while all are held. So a
    cut changes no row that it keeps. `usual` is the mean size of the segment's hints.
    """

    def __init__(self, steps: "array[float]", usual: float) -> None:
        self.usual = float(usual)  # Saved state cannot hold NumPy's types.
        self.adopt(steps)

    def adopt(self, steps: "array[float]") -> None:
        self.steps = steps
        self.pairs = native.doubles(steps)
        self.size = len(steps) // 2
        self.now = self.pairs[2 * self.size - 1] if self.size else _ALL

    def at(self, serial: float) -> float:
        k = self.size - 1
        while k > 0 and self.pairs[2 * k] > serial:
            k -= 1
        return self.pairs[2 * k + 1] if self.size else _ALL

    def stands_for(self, serial: float, hint: float) -> float:
        """How many events one that is held stands for."""
        return 1.0 / min(self.at(serial) * size_of(hint), 1.0) if self.size else 1.0

    def usual_chance(self, serial: float) -> float:
        """That of an ordinary event. Weights times this are about 1, as a model expects."""
        return min(self.at(serial) * self.usual, 1.0) if self.size else 1.0

    def highest_key(self) -> float:
        """No new event with this key or a higher one is held, whatever its hint."""
        return self.now * size_of(0.5) * _KEYS

    def lowered(self, threshold: float, usual: float) -> "Thresholds":
        kept = array("d")
        for k in range(self.size):
            if self.pairs[2 * k + 1] < threshold:
                kept.extend(self.steps[2 * k : 2 * k + 2])
        if len(kept) < len(self.steps) or not kept:
            kept.extend([self.pairs[len(kept)] if self.size else 0.0, threshold])
        return Thresholds(kept, usual)

    def tidy(self, oldest: float, newest: float, rises: bool) -> None:
        """Forget the steps before the `oldest` serial. If it `rises`, hold twice as many."""
        steps = self.steps[:]
        while len(steps) > 2 and steps[2] <= oldest:
            del steps[:2]
        if rises and self.now < _ALL and self.size < _MOST_STEPS:
            steps.extend([newest + 1.0, min(2.0 * self.now, _ALL)])
        self.adopt(steps if steps[1] < _ALL else array("d"))
