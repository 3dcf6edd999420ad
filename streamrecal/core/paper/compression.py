"""Hint compression (`sec:reduction`): Vovk's aggregating algorithm.

For an η-mixable loss, the total loss is at most the best hint's plus log(m) / η. With weights w_i,
let g_y = −log(Σ w_i exp(−η ℓ(q_i, y))) / η. Mixability says that some p has ℓ(p, y) ≤ g_y for both
labels. As ℓ(·, 0) rises and ℓ(·, 1) falls, the p with ψ(p) = g_0 − g_1 is one, for any loss.

The hints of an event share their total weight among themselves, and an absent hint keeps its own.
So the bound holds for each hint over the events that had it, with m the number of names ever seen.
"""

import math
from collections.abc import Sequence

from streamrecal.core import ranges
from streamrecal.core.layouts import compression as layout
from streamrecal.core.native import Doubles
from streamrecal.core.paper import curves
from streamrecal.core.paper.curves import Curve
from streamrecal.core.runtime.base import BaseStage, Frame


def _coarse(term: float, size: int) -> float:
    """Round one of `size` terms in [0, 1] so that their sum is exact, whatever the order."""
    shift = 2.0 * size
    return (term + shift) - shift


def _largest(values: Doubles, size: int) -> float:
    top = values[0]
    for i in range(1, size):
        top = max(top, values[i])
    return top


def total(weights: Doubles, size: int) -> float:
    """The sum of some positive weights. It does not depend on their order."""
    top = _largest(weights, size)
    scale = 1.0 / top
    result = 0.0
    for i in range(size):
        result += _coarse(weights[i] * scale, size)
    return result * top


def equalise(curve: Curve, rate: float, if_zero: float, if_one: float) -> float:
    """The p with ψ(p) = g_0 − g_1, from the total weight that each label would leave."""
    # In this order `max` passes over a NaN, as the result is used as an index.
    return curve.inverse(math.log(max(1e-300, if_one) / max(1e-300, if_zero)) / rate)


def substitute(curve: Curve, rate: float, weights: Doubles, values: Doubles, size: int) -> float:
    """The aggregating algorithm's prediction, from the experts' weights and predictions."""
    scale = 1.0 / _largest(weights, size)
    lowest = values[0]
    highest = values[0]
    if_zero = 0.0
    if_one = 0.0
    for i in range(size):
        value = values[i]
        weight = weights[i] * scale
        if_zero += _coarse(weight * math.exp(-rate * curve.value(value, 0.0)), size)
        if_one += _coarse(weight * math.exp(-rate * curve.value(value, 1.0)), size)
        lowest = min(lowest, value)
        highest = max(highest, value)
    # Only rounding can leave the experts' range.
    return min(max(equalise(curve, rate, if_zero, if_one), lowest), highest)


def discount(
    curve: Curve, rate: float, weights: Doubles, values: Doubles, size: int, y: float
) -> float:
    """Multiply each weight by exp(−rate · loss), up to a common factor. Return their sum."""
    best = values[0]
    for i in range(1, size):
        best = max(best, values[i]) if y > 0.5 else min(best, values[i])
    least = curve.value(best, y)
    for i in range(size):
        factor = math.exp(rate * min(least - curve.value(values[i], y), 0.0))
        weights[i] = max(weights[i] * factor, 1e-300)
    return total(weights, size)


class MixStage(BaseStage):
    """Mixes the hints of an event, with a weight for each hint name."""

    def __init__(self, curve: Curve, rate: float) -> None:
        curves.check_mixing(curve, rate)
        self.declare((curve, rate), 0, layout.ROW_SIZE, True, 1)
        self.curve = curve
        self.rate = rate

    def new_row(self) -> list[float]:
        return [0.0]

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return ranges.NOTHING, layout.row

    def gather(self, frame: Frame) -> float:
        """Put the weights in the scratch space, the largest as 1, and return its logarithm."""
        for k in range(frame.size):
            frame.work[k] = frame.state[frame.rows[k] + layout.LOG_WEIGHT]
        top = _largest(frame.work, frame.size)
        for k in range(frame.size):
            frame.work[k] = math.exp(frame.work[k] - top)
        return top

    def log_mass(self, frame: Frame) -> float:
        top = self.gather(frame)
        return top + math.log(total(frame.work, frame.size))

    def prepare(self, frame: Frame) -> None:
        if frame.size == 1:
            frame.out[0] = frame.hints[0]
            return
        self.gather(frame)
        frame.out[0] = substitute(self.curve, self.rate, frame.work, frame.hints, frame.size)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        if frame.size == 1:
            return
        before = self.log_mass(frame)
        for k in range(frame.size):
            loss = self.curve.value(frame.hints[k], y)
            frame.state[frame.rows[k] + layout.LOG_WEIGHT] -= w * self.rate * loss
        shift = before - self.log_mass(frame)
        for k in range(frame.size):
            frame.state[frame.rows[k] + layout.LOG_WEIGHT] += shift

    def shares(self, rows: Sequence[Sequence[float]]) -> list[dict[str, float]]:
        top = max([row[layout.LOG_WEIGHT] for row in rows])
        weights = [math.exp(row[layout.LOG_WEIGHT] - top) for row in rows]
        return [{"hint": weight / sum(weights)} for weight in weights]
