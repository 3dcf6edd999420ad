"""A test, made after every label, of whether probabilities have gone wrong.

Each of m *suspicions* says how the true odds differ from the predicted ones. It is set against the
nearest odds that are within the tolerance, and a CUSUM multiplies up their likelihood ratios: it
is the largest product over any stretch that ends now. The alarm sounds when one reaches m N.

While the truth is within the tolerance, each ratio has a mean of at most 1. So the sum of those
products, over all suspicions and stretches, grows by at most m an event on average. It is at
least m N at an alarm, and so by optional stopping the mean run to an alarm is at least N. That is
Lorden's bound (1971), in the form of Shin, Ramdas and Rinaldo's e-detectors.
"""

import math
from array import array
from typing import Any

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles

DIRECTIONS = ("too_low", "too_high") * 3 + ("overconfident", "underconfident")
"""What each suspicion says of the probabilities."""

# The head. The slopes turn about PIVOT, the mean probability by the information in it, of which
# there has been so much. HEAVIEST has each outcome's recent largest weight.
PIVOT, INFORMATION, HEAVIEST, _HEAD = 0, 1, 2, 4
# A suspicion: its product, the events in its stretch, and the position and time of the first.
PRODUCT, LENGTH, POSITION, TIME, _SUSPICION = 0, 1, 2, 3, 4
_SHIFTS, _SUSPICIONS = 6, 8
WIDTH = _HEAD + _SUSPICIONS * _SUSPICION

# These were chosen, not tuned.
_EXCESSES = (0.2, 0.6, 1.5)  # the log-odds by which the shifts exceed the tolerance
_STEEPEST = 20.0  # the most that a slope may multiply the odds by, so no one label says too much
_PIVOT_MEMORY = 100.0  # units of information
_WEIGHT_KEPT = 0.999  # of the largest weight, at each label of its outcome


class CalibrationTest:
    """The CUSUMs of one stream. `tolerance` is a factor on the odds, and `run` is N.

    An alarm leaves its `length` in events, and the `since_position` and `since_time` of the first.
    """

    NUMBER_RANGES = ranges.SHARE + ranges.SUM * 3 + (ranges.SUM * 3 + ranges.TIME) * _SUSPICIONS

    def __init__(self, tolerance: float, run: float, memory: Any = None) -> None:
        self.memory = array("d", bytes(8 * WIDTH)) if memory is None else memory
        self.state = native.doubles(self.memory)
        self.highest, self.lowest = tolerance, 1.0 / tolerance
        self.threshold = _SUSPICIONS * run
        shifts = [tolerance * math.exp(excess) for excess in _EXCESSES]
        self.factor_memory = array("d", [f for up in shifts for f in (up, 1.0 / up)] + [1.0, 1.0])
        self.factors = native.doubles(self.factor_memory)
        """For each suspicion, the true odds over the predicted."""
        self.length = self.since_position = self.since_time = 0.0

    def update(self, p: float, outcome: int, weight: float, position: float, time: float) -> int:
        """Take one label. Returns the suspicion that it has proved, or −1."""
        if weight <= 0.0:
            return -1
        state = self.state
        if state[HEAVIEST + outcome] == 0.0:
            state[HEAVIEST + outcome] = weight
        pivot = state[PIVOT] if state[INFORMATION] else p
        lean = native.clip(
            (p * (1.0 - pivot) + 1e-300) / ((1.0 - p) * pivot + 1e-300),
            1.0 / (_STEEPEST * _STEEPEST),
            _STEEPEST * _STEEPEST,
        )
        # The slopes take the log-odds to be half as far from the pivot's, and twice as far.
        self.factors[_SHIFTS] = 1.0 / math.sqrt(lean)
        self.factors[_SHIFTS + 1] = native.clip(lean, 1.0 / _STEEPEST, _STEEPEST)
        is_even = state[HEAVIEST] == weight and state[HEAVIEST + 1] == weight
        found, most = -1, self.threshold
        for k in range(_SUSPICIONS):
            own = self.suspicion(k)
            if own[PRODUCT] <= 1.0:
                own[PRODUCT], own[LENGTH], own[POSITION], own[TIME] = 1.0, 0.0, position, time
            if is_even:
                own[PRODUCT] *= self.ratio(p, self.factors[k], outcome)
            else:
                own[PRODUCT] *= self.weighted_ratio(p, self.factors[k], outcome, weight)
            own[LENGTH] += 1.0
            if own[PRODUCT] >= most:
                found, most = k, own[PRODUCT]
        self.follow(p, pivot, outcome, weight)
        if found >= 0:
            own = self.suspicion(found)
            self.length, self.since_position = own[LENGTH], own[POSITION]
            self.since_time = own[TIME]
            for k in range(_SUSPICIONS):
                self.suspicion(k)[PRODUCT] = 0.0
        return found

    def has_begun(self) -> bool:
        return self.state[HEAVIEST] + self.state[HEAVIEST + 1] > 0.0

    def suspicion(self, k: int) -> Doubles:
        return native.after(self.state, _HEAD + _SUSPICION * k)

    def ratio(self, p: float, factor: float, outcome: int) -> float:
        """The likelihood ratio of a label."""
        allowed = native.clip(factor, self.lowest, self.highest)
        if_negative = (1.0 - p + p * allowed) / (1.0 - p + p * factor)
        return if_negative * factor / allowed if outcome else if_negative

    def weighted_ratio(self, p: float, factor: float, outcome: int, weight: float) -> float:
        """A weight scales the ratio's distance from 1.

        That keeps its mean at most 1, even where the weights depend on the outcome.
        """
        gain = self.ratio(p, factor, outcome) - 1.0
        negative = self.state[HEAVIEST] or self.state[HEAVIEST + 1]
        positive = self.state[HEAVIEST + 1] or negative
        # The unit is the lighter outcome's weight, raised so that the heavier cannot lose all.
        risk = abs(self.ratio(p, factor, 1 if positive > negative else 0) - 1.0)
        unit = min(negative, positive) + 2.0 * abs(positive - negative) * risk
        if gain > 0.0:  # A freak weight proves nothing.
            return 1.0 + gain * min(weight, positive if outcome else negative) / unit
        return max(1.0 + gain * weight / unit, 0.0)

    def follow(self, p: float, pivot: float, outcome: int, weight: float) -> None:
        state = self.state
        state[HEAVIEST + outcome] = max(_WEIGHT_KEPT * state[HEAVIEST + outcome], weight)
        information = p * (1.0 - p)
        if information > 0.0:
            state[INFORMATION] = min(state[INFORMATION] + information, _PIVOT_MEMORY)
            moved = pivot + (p - pivot) * information / state[INFORMATION]
            state[PIVOT] = native.clip(moved, 0.0, 1.0)
