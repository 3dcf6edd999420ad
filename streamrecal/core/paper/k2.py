"""K2 recalibration by quadratic audits (`sec:l2recal`).

Each grid point z has an auditor that forecasts the residual z − y, and its forecast u_z is the
score. The paper's auditor mixes (N + 2)(2T + 1) experts, but its proof uses two tests alone: the
constant, and f_z(q) = (ψ(z) − ψ(q)) / G. So ours is an online ridge regression on those two,
clipped to [−1, 1]. It has the same O(log T) regret, and needs no horizon.

The second feature is x = (ψ(z) − ψ(q)) / ψ'(z), about z − q for any loss. The prior is u_z = x:
"the hint is right".
"""

from array import array
from collections.abc import Sequence

from streamrecal.core import intact, native, ranges
from streamrecal.core.layouts import k2 as layout
from streamrecal.core.paper import curves
from streamrecal.core.paper.curves import Curve
from streamrecal.core.paper.oracle import GridStage
from streamrecal.core.runtime.base import Frame


class K2Stage(GridStage):
    """The K2 recalibrator. Each grid point's auditor regresses the residual r = z − y − x on x.

    The penalty on the constant's coefficient is level_ridge / (z (1 − z) + tail). It grows towards
    0 and 1, where a single label would otherwise outweigh the hint. On x's it is slope_ridge.
    """

    def __init__(
        self,
        grid: Sequence[float],
        curve: Curve,
        seed: int,
        randomize: bool,
        level_ridge: float,
        tail: float,
        slope_ridge: float,
    ) -> None:
        curves.check(curve)
        for penalty in (level_ridge, tail, slope_ridge):
            intact.number("an auditor's penalty", penalty, 1.0 / ranges.LARGEST, ranges.LARGEST)
        self.lay_grid(grid, curve, seed, randomize)
        arguments = (self.grid, curve, seed, randomize, level_ridge, tail, slope_ridge)
        self.declare(arguments, layout.POINT_SIZE * len(grid), 0, True, 0)
        self.single = True
        self.level_ridge = level_ridge
        self.tail = tail
        self.slope_ridge = slope_ridge
        self.scale_table = array("d", grid)
        self.scales = native.doubles(self.scale_table)
        # Where a loss is flat, this floor on ψ' keeps |x| at most 4.
        flattest = (self.curve.link(1.0) - self.curve.link(0.0)) / 4.0
        for j in range(self.size):
            low = max(j - 1, 0)
            high = min(j + 1, self.size - 1)
            slope = (self.links[high] - self.links[low]) / (self.points[high] - self.points[low])
            self.scales[j] = 1.0 / max(slope, flattest)

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return layout.point * self.size, ranges.NOTHING

    def score(self, frame: Frame, j: int) -> float:
        state = frame.state
        at = layout.POINT_SIZE * j
        x = (self.links[j] - frame.link) * self.scales[j]
        trend = state[at + layout.SLOPE] * (x - state[at + layout.MEAN_X])
        return native.clip(x + state[at + layout.MEAN_R] + trend, -1.0, 1.0)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        self.audit(frame, y, w)

    def audit(self, frame: Frame, y: float, w: float) -> None:
        """Teach both auditors of the solved action, each in proportion to its chance."""
        state = frame.state
        for side in range(2):
            j = frame.cell + side
            at = layout.POINT_SIZE * j
            weight = w * (frame.upper if side else 1.0 - frame.upper)
            x = (self.links[j] - frame.link) * self.scales[j]
            z = self.points[j]
            # Welford's update. The penalty on the constant acts as that much weight at x = r = 0.
            before = state[at + layout.WEIGHT] + self.level_ridge / (z * (1.0 - z) + self.tail)
            part = weight / (before + weight)
            dx = x - state[at + layout.MEAN_X]
            dr = z - y - x - state[at + layout.MEAN_R]
            state[at + layout.WEIGHT] += weight
            state[at + layout.MEAN_X] += part * dx
            state[at + layout.SQUARES_X] += part * before * dx * dx
            state[at + layout.MEAN_R] += part * dr
            surprise = dr - state[at + layout.SLOPE] * dx
            squares = state[at + layout.SQUARES_X] + self.slope_ridge
            state[at + layout.SLOPE] += part * before * dx * surprise / squares

    def forecasts(self, frame: Frame) -> list[float]:
        """Every auditor's forecast u_z, for the hint of the last prediction."""
        return [self.score(frame, j) for j in range(self.size)]
