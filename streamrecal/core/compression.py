"""Hint compression (`sec:reduction`): Vovk's aggregating algorithm.

For an η-mixable loss, the total loss is at most the best hint's plus log(m) / η. With weights w_i,
let g_y = −log(Σ w_i exp(−η ℓ(q_i, y))) / η. Mixability says that some p has ℓ(p, y) ≤ g_y for both
labels. As ℓ(·, 0) rises and ℓ(·, 1) falls, the p with ψ(p) = g_0 − g_1 is one, for any loss.

The hints of an event share their total weight among themselves, and an absent hint keeps its own.
So the bound holds for each hint over the events that had it, with m the number of names ever seen.
"""

import math
from collections.abc import Sequence

from streamrecal.core.curves import Curve
from streamrecal.core.native import Doubles, Indices
from streamrecal.core.stage import Frame, Stage


def _coarse(term: float, size: int) -> float:
    """Round one of `size` terms in [0, 1] so that their sum is exact, whatever the order."""
    shift = 2.0 * size
    return (term + shift) - shift


class MixStage(Stage):
    """A row is one number: the logarithm of the hint's weight.

    `mix` and `reweigh` take `size` experts, who said `values` and whose log weights are at
    `state[marks[i]]`.
    """

    def __init__(self, curve: Curve, rate: float) -> None:
        self.declare((curve, rate), [], [0.0], True, 0)
        self.curve = curve
        self.rate = rate

    def heaviest(self, state: Doubles, marks: Indices, size: int) -> float:
        top = state[marks[0]]
        for i in range(1, size):
            top = max(top, state[marks[i]])
        return top

    def mix(self, state: Doubles, marks: Indices, values: Doubles, size: int) -> float:
        top = self.heaviest(state, marks, size)
        lowest = values[0]
        highest = values[0]
        if_zero = 0.0
        if_one = 0.0
        for i in range(size):
            value = values[i]
            weight = state[marks[i]] - top
            if_zero += _coarse(math.exp(weight - self.rate * self.curve.value(value, 0.0)), size)
            if_one += _coarse(math.exp(weight - self.rate * self.curve.value(value, 1.0)), size)
            lowest = min(lowest, value)
            highest = max(highest, value)
        mixed = self.curve.inverse(math.log(if_one / if_zero) / self.rate)
        # Only rounding can leave the experts' range. One expert alone comes back unchanged.
        return min(max(mixed, lowest), highest)

    def mass(self, state: Doubles, marks: Indices, size: int) -> float:
        """The logarithm of the experts' total weight."""
        top = self.heaviest(state, marks, size)
        total = 0.0
        for i in range(size):
            total += _coarse(math.exp(state[marks[i]] - top), size)
        return top + math.log(total)

    def reweigh(
        self, state: Doubles, marks: Indices, values: Doubles, size: int, y: float, w: float
    ) -> None:
        before = self.mass(state, marks, size)
        for i in range(size):
            state[marks[i]] -= w * self.rate * self.curve.value(values[i], y)
        shift = before - self.mass(state, marks, size)
        for i in range(size):
            state[marks[i]] += shift

    def prepare(self, frame: Frame) -> None:
        frame.out[0] = self.mix(frame.state, frame.rows, frame.hints, frame.size)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        if frame.size > 1:
            self.reweigh(frame.state, frame.rows, frame.hints, frame.size, y, w)

    def log_weights(self, row: Sequence[float]) -> dict[str, float]:
        return {"hint": row[0]}
