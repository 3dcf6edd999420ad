"""The oracle and the draw that both recalibrators share (`lem:recal_mloo`, `lem:l2_oracle`).

A recalibrator gives each grid point z a score h(z), positive where z looks too high. The oracle
finds neighbours whose scores differ in sign and mixes them so that the score averages to zero. The
label then drops out of the payoff E[h(z) (z − y)], which is left at a (1 − a) · gap · Δh for a mix
(1 − a, a). If no score below the hint is negative, the lowest point serves, and likewise above.

Any sign change meets both lemmas. The search starts at the hint, doubles its stride, then bisects:
it finds a change near the hint in O(log N) scores.
"""

from array import array
from collections.abc import Sequence

from streamrecal.core import intact, native, ranges
from streamrecal.core.paper import curves
from streamrecal.core.paper.curves import Curve
from streamrecal.core.runtime.base import BaseStage, Frame

_MASK = 0xFFFFFFFFFFFFFFFF
_GOLDEN = 0x9E3779B97F4A7C15
_FIRST = 0xBF58476D1CE4E5B9
_SECOND = 0x94D049BB133111EB


def scramble(state: int, value: int) -> int:
    """Absorb a value with one round of SplitMix64."""
    bits = ((state ^ value) + _GOLDEN) & _MASK
    bits = ((bits ^ (bits >> 30)) * _FIRST) & _MASK
    bits = ((bits ^ (bits >> 27)) * _SECOND) & _MASK
    return bits ^ (bits >> 31)


def uniform(seed: int, count: int, hint: float, salt: int) -> float:
    """A number in [0, 1) that depends on its arguments alone, so predicting changes nothing.

    The hint counts as a float32, so that rounding noise upstream does not change the draw.
    """
    bits = scramble(scramble(seed, count), native.float32_bits(hint))
    return (scramble(bits, salt) >> 11) / 9007199254740992.0


class GridStage(BaseStage):
    """A recalibrator: its state is the head, and it takes a single hint.

    `solve` leaves the mixed action in the frame: `upper` is the chance of point `cell + 1`, and
    the rest goes to point `cell`.
    """

    def lay_grid(self, grid: Sequence[float], curve: Curve, seed: int, randomize: bool) -> None:
        curves.check_rising("the grid", grid, ranges.SHARE)
        intact.require(len(set(grid)) == len(grid), "the grid repeats a point")
        intact.number("the seed", seed, -(2**63), 2**64 - 1)
        self.curve = curve
        self.seed = scramble(0, seed & _MASK)
        self.randomize = randomize
        self.size = len(grid)
        self.grid = array("d", grid)
        self.points = native.doubles(self.grid)
        self.link_table = array("d", grid)
        self.links = native.doubles(self.link_table)
        for j in range(self.size):
            self.links[j] = curve.link(self.points[j])

    def score(self, frame: Frame, j: int) -> float:
        """h at point j, for the hint whose link is `frame.link`."""
        return 0.0

    def solve(self, frame: Frame, hint: float) -> None:
        frame.hint = hint
        frame.link = self.curve.link(hint)
        last = self.size - 1
        low = curves.cell_of(self.points, self.size, hint)
        high = low + 1
        below = self.score(frame, low)
        above = self.score(frame, high)
        stride = 1
        while below > 0.0 and above > 0.0 and low > 0:
            high = low
            above = below
            low = max(low - stride, 0)
            below = self.score(frame, low)
            stride *= 2
        while below < 0.0 and above < 0.0 and high < last:
            low = high
            below = above
            high = min(high + stride, last)
            above = self.score(frame, high)
            stride *= 2
        if below > 0.0 and above > 0.0:
            frame.cell = 0
            frame.upper = 0.0
            return
        if below < 0.0 and above < 0.0:
            frame.cell = last - 1
            frame.upper = 1.0
            return
        while high - low > 1:
            middle = (low + high) >> 1
            score = self.score(frame, middle)
            # A score of zero ends the search on the side nearer the hint.
            if score < 0.0 or (score == 0.0 and self.points[middle] < hint):
                low = middle
                below = score
            else:
                high = middle
                above = score
        frame.cell = low
        if below == above:  # both are zero, so any mix serves: keep the hint's mean
            gap = self.points[high] - self.points[low]
            frame.upper = native.clip((hint - self.points[low]) / gap, 0.0, 1.0)
        else:
            frame.upper = below / (below - above)

    def prepare(self, frame: Frame) -> None:
        self.solve(frame, frame.hints[0])

    def emit(self, frame: Frame, salt: int) -> None:
        if self.randomize:
            chance = uniform(self.seed, frame.count, frame.hint, salt)
            frame.out[0] = self.points[frame.cell + (chance < frame.upper)]
        else:
            low = self.points[frame.cell]
            high = self.points[frame.cell + 1]
            frame.out[0] = min(low + frame.upper * (high - low), high)

    def action(self, frame: Frame) -> dict[float, float]:
        """The mixed action of the last prediction, as {grid point: chance}."""
        return {
            self.points[frame.cell]: 1.0 - frame.upper,
            self.points[frame.cell + 1]: abs(frame.upper),
        }
