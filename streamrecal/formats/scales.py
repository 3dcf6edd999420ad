"""Tell what numbers that are no probabilities seem to be. It is only ever advice."""

import math
import statistics
from collections.abc import Sequence

ROUNDING = 1e-6
"""A hint this far past 0 or 1 is clipped. Sums of 32-bit floats err by a tenth of it."""

_USUAL_ODDS = 15
_OVERSHOOT = 0.1


def likely_scale(numbers: Sequence[float]) -> str | None:
    """
    >>> [likely_scale(x) for x in ([0.2, 0.9], [2.5, 1.4, 6], [2.5, 40, 71], [-2, 1], [0, 850])]
    ['probability', 'odds', 'percent', 'logit', None]
    """
    low, middle, high = min(numbers), statistics.median(numbers), max(numbers)
    if low < -ROUNDING:
        return "logit"
    if high <= 1 + ROUNDING:
        return "probability"
    if low >= 1 and middle <= _USUAL_ODDS:
        return "odds"
    if high <= 100 * (1 + ROUNDING):
        return "percent"
    return "odds" if 1 <= low < 10 and middle <= 100 else None


def scale_advice(numbers: Sequence[float]) -> str:
    """What to do about hints like these, of which some are no probabilities."""
    low, high = min(numbers), max(numbers)
    *others, last = numbers
    if others and 0 <= low <= max(others) <= 1 and math.isclose(sum(others), last, rel_tol=1e-3):
        return "It is the sum of those above it. If this row is a total, remove it."
    if low < 0 and min(map(abs, numbers)) >= 100:
        return "If they are American odds, convert them to decimal odds, and add --scale odds."
    inside = sum(0 <= number <= 1 for number in numbers)
    if -_OVERSHOOT < low <= high < 1 + _OVERSHOOT and 2 * inside > len(numbers):
        return "Most are probabilities, and this is too far out for rounding. Clip them to 0 and 1."
    match likely_scale(numbers):
        case "logit":
            logs = " If they are logs of probabilities, take their exponential instead."
            return "For log-odds, add --scale logit." + logs * (high <= 0)
        case "odds":
            either = " For percentages, add --scale percent; for log-odds, --scale logit."
            return "For decimal odds, add --scale odds." + either * (len(numbers) == 1)
        case "percent":
            return "For percentages, add --scale percent."
    return "Scale the scores to lie from 0 to 1, as by dividing by the largest that can be."
