"""K1 recalibration by imbalanced Blackwell approachability (`sec:recal`).

Two objectives compete. Calibration has a distinguisher u_z in [−1, 1] for each grid point, and
loss has none. The outer weights are (α, 1 − α), and the score is α u_z + (1 − α)(ψ(z) − ψ(q)).
α starts at 0, all on loss: that is why the excess loss pays no 1 / (ηT) term.

With `theorem` steps this is Algorithm 1 with the constants of `thm:recalibration` and mixed
feedback. The adaptive steps need no ε to be fast: AdaGrad for each u_z, and dual averaging for α
at a rate of t^(−2/3). docs/guarantees.md has the bounds of both.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from streamrecal.core import intact, native, ranges
from streamrecal.core.layouts import k1 as layout
from streamrecal.core.paper import curves
from streamrecal.core.paper.curves import Curve
from streamrecal.core.paper.oracle import GridStage
from streamrecal.core.runtime.base import Frame

# The adaptive steps: AdaGrad's rate, and the outer rate at t = 1.
INNER_RATE = 0.5
OUTER_RATE = 0.7


def _point(j: int) -> int:
    """Where grid point j starts in the state."""
    return layout.POINTS + layout.POINT_SIZE * j


class K1Stage(GridStage):
    """Learns α, and a distinguisher for each grid point."""

    def __init__(
        self,
        grid: Sequence[float],
        curve: Curve,
        seed: int,
        randomize: bool,
        theorem: bool,
        epsilon: float,
        lipschitz: float,
    ) -> None:
        curves.check(curve)
        intact.number("epsilon", epsilon, 0.0, 1.0)
        intact.number("a loss's slope", lipschitz, 1.0, ranges.LARGEST)
        self.lay_grid(grid, curve, seed, randomize)
        arguments = (self.grid, curve, seed, randomize, theorem, epsilon, lipschitz)
        self.declare(arguments, _point(len(grid)), 0, True, 0)
        self.single = True
        self.theorem = theorem
        self.inner_rate = epsilon / 16.0 if theorem else INNER_RATE
        self.outer_rate = (epsilon / (4.0 * lipschitz)) ** 2 if theorem else OUTER_RATE
        widest = max([high - low for low, high in pairwise(grid)])
        self.slack = widest - 4.0 * lipschitz * widest * widest  # ε⁽¹⁾ − ε⁽²⁾

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return layout.head(self.size), ranges.NOTHING

    def score(self, frame: Frame, j: int) -> float:
        alpha = frame.state[layout.ALPHA]
        u = frame.state[_point(j) + layout.DISTINGUISHER]
        return alpha * u + (1.0 - alpha) * (self.links[j] - frame.link)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        state = frame.state
        # How much more the calibration objective was violated than the loss objective.
        lead = self.curve.value(frame.hint, y) - (self.slack if self.theorem else self.spent(frame))
        for side in range(2):
            j = frame.cell + side
            chance = frame.upper if side else 1.0 - frame.upper
            miss = chance * (self.points[j] - y)
            u = state[_point(j) + layout.DISTINGUISHER]
            lead += u * miss - chance * self.curve.value(self.points[j], y)
            self.distinguish(frame, _point(j), w * miss)
        if self.theorem:
            # A gradient step on both weights, projected back onto the simplex.
            alpha = state[layout.ALPHA] + 0.5 * self.outer_rate * w * lead
        else:
            state[layout.LEAD_SUM] += w * lead
            state[layout.TOTAL_WEIGHT] += w
            rate = self.outer_rate / math.pow(1.0 + state[layout.TOTAL_WEIGHT], 2.0 / 3.0)
            alpha = rate * state[layout.LEAD_SUM]
        state[layout.ALPHA] = native.clip(alpha, 0.0, 1.0)

    def spent(self, frame: Frame) -> float:
        """ε⁽¹⁾ − ε⁽²⁾, with the slack that the oracle needed this time in place of its worst."""
        j = frame.cell
        low = frame.state[_point(j) + layout.DISTINGUISHER] - (self.links[j] - frame.link)
        high = frame.state[_point(j + 1) + layout.DISTINGUISHER] - (self.links[j + 1] - frame.link)
        if j == 0 and frame.upper == 0.0:
            return low * self.points[j]
        if j == self.size - 2 and frame.upper == 1.0:
            return high * (self.points[j + 1] - 1.0)
        gap = self.points[j + 1] - self.points[j]
        return frame.upper * (1.0 - frame.upper) * gap * (high - low)

    def distinguish(self, frame: Frame, at: int, gradient: float) -> None:
        """Take one projected gradient step on the u_z of the point that starts at `at`."""
        rate = self.inner_rate
        if not self.theorem:
            frame.state[at + layout.SQUARED_GRADIENTS] += gradient * gradient
            rate /= math.sqrt(1.0 + frame.state[at + layout.SQUARED_GRADIENTS])
        moved = frame.state[at + layout.DISTINGUISHER] + rate * gradient
        frame.state[at + layout.DISTINGUISHER] = native.clip(moved, -1.0, 1.0)
