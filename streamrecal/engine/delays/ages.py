"""How old events are when their labels come, for each outcome and each band of hints.

Ages fall in bins a quarter of a doubling wide, from one tick of the clock upward, so a label that
takes a second is resolved as finely as one that takes a month. Only the range in use is kept.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.engine.delays.memory import zeros

TICK = 1.0 / 1024.0
"""Milliseconds that pass with each hint, so that events with equal times, or none, still age."""
BINS = 256
BIN_COUNT = BINS  # for Python, which cannot see a compiled constant
BANDS = 5
"""Delay often depends on the hint, so each fifth of the hints is followed apart."""
CURVES = 2 * BANDS

# A bin: the labels of each outcome, those of each half of the classes, and then their weight for
# each curve, at 2 * band + outcome.
LABELS, HALVES, WEIGHTS = 0, 2, 4
WIDTH = WEIGHTS + CURVES
NUMBER_RANGES = ranges.NOTHING, ranges.SUM * WIDTH

_BINS_PER_E = 4.0 / math.log(2.0)
_WIDEST, _TAIL = 16.0, 0.25  # tuned: how far back a stalled label is spread, and see `difference`


def place_of(age: float) -> float:
    """An age's bin, and as a fraction how far into it."""
    return min(_BINS_PER_E * math.log(1.0 + max(age, 0.0) / TICK), BINS - 0.001)


def age_at(place: float) -> float:
    return TICK * (math.exp(place / _BINS_PER_E) - 1.0)


class Ages:
    """A histogram of ages: bins `first` to `first + size`, in one array."""

    def __init__(self, first: int, memory: "array[float]") -> None:
        self.first = first
        self.adopt(memory)

    def adopt(self, memory: "array[float]") -> None:
        self.memory = memory
        self.bins = native.doubles(memory)
        self.size = len(memory) // WIDTH

    def bin_for(self, place: int) -> Doubles:
        """A bin, which is added if it is outside the range."""
        if self.size == 0:
            self.first = place
        below = max(self.first - place, 0)
        above = max(place + 1 - self.first - self.size, 0)
        if below or above:
            self.adopt(zeros(below * WIDTH) + self.memory + zeros(above * WIDTH))
            self.first -= below
        return native.after(self.bins, (place - self.first) * WIDTH)

    def count(self, age: float, outcome: int) -> None:
        self.bin_for(native.whole(place_of(age)))[LABELS + outcome] += 1.0

    def weigh(self, earliest: float, age: float, curve: int, weight: float) -> None:
        """Add a label that was ready at some age from `earliest` to `age`.

        After a stall the two are far apart. The weight then goes where earlier labels fell, or
        evenly if none did, so that a stall does not pass for slow labels (one step of Turnbull's
        estimator).
        """
        high = native.whole(place_of(age))
        self.bin_for(high)
        # Ages far below any that was seen would only widen the table.
        earliest = native.clip(earliest, min(age / _WIDEST, age_at(self.first)), age)
        low = native.whole(place_of(earliest))
        bins = native.after(self.bin_for(low), WEIGHTS + curve)
        if low == high:
            bins[0] += weight
            return
        seen = 0.0
        for k in range(high - low + 1):
            seen += bins[k * WIDTH]
        share = weight / (seen + weight)
        start = earliest
        for k in range(high - low + 1):
            end = native.clip(age_at(low + k + 1.0), start, age)
            bins[k * WIDTH] += share * (bins[k * WIDTH] + weight * (end - start) / (age - earliest))
            start = end

    def withdraw(self, age: float, outcome: int, curve: int, weight: float) -> None:
        own = self.bin_for(native.whole(place_of(age)))
        own[LABELS + outcome] = max(own[LABELS + outcome] - 1.0, 0.0)
        own[WEIGHTS + curve] = max(own[WEIGHTS + curve] - weight, 0.0)

    def labels(self, outcome: int) -> float:
        total = 0.0
        for k in range(self.size):
            total += self.bins[k * WIDTH + LABELS + outcome]
        return total

    def fewest(self, pair: int) -> float:
        return min(self.labels(pair), self.labels(pair + 1))

    def quantile(self, outcome: int, share: float, oldest: float) -> float:
        """The age, up to `oldest`, by which this share of an outcome's labels had come."""
        left = share * self.labels(outcome)
        for k in range(self.size):
            here = self.bins[k * WIDTH + LABELS + outcome]
            if here >= left > 0.0:
                low = min(age_at(self.first + k), oldest)
                return low + left / here * (min(age_at(self.first + k + 1.0), oldest) - low)
            left -= here
        return oldest

    def slowest(self) -> float:
        """An age that no label has passed."""
        return age_at(self.first + self.size)

    def difference(self, pair: int) -> float:
        """The widest gap between two columns' shares by any age, in standard errors."""
        negatives = self.labels(pair)
        positives = self.labels(pair + 1)
        if min(negatives, positives) == 0.0:
            return 0.0
        scale = 1.0 / negatives + 1.0 / positives
        gap = 0.0
        share = 0.0
        widest = 0.0
        for k in range(self.size):
            counts = native.after(self.bins, k * WIDTH + pair)
            gap += counts[0] / negatives - counts[1] / positives
            share += (counts[0] + counts[1]) / (negatives + positives)
            # The second term keeps one label in a tail from counting as proof.
            widest = max(widest, gap * gap / (abs(share * (1.0 - share)) + _TAIL * scale))
        return math.sqrt(widest / scale)

    def fade(self, factor: float) -> None:
        """Scale the curves' weights."""
        for k in range(self.size):
            for column in range(WEIGHTS, WIDTH):
                self.bins[k * WIDTH + column] *= factor
