"""The eight experts that the default runs on each hint, and the layout of a hint's row.

They are the hint itself, a calibeater, five beta scalers from still to fast, and a spline on top
of the slow scaler. Their part of a row holds, in order:

- the experts' weights;
- their parameters, which are all that a prediction reads;
- their variances and sums, which only learning reads;
- two snapshots of the parameters, each after the count of labels at which it was taken.
"""

from array import array

from streamrecal.core import native
from streamrecal.core.default import scaling, spline
from streamrecal.core.native import Doubles
from streamrecal.core.paper.calibeating import BinStage

# Each scaler's name, prior variance, drift and prior weight.
SCALERS = (
    ("still", 0.05, 0.0, 2.0),
    ("slow", 3.0, 1e-6, 0.5),
    ("medium", 1.0, 5e-4, 1.0),
    ("fast", 3.0, 3e-3, 0.5),
    ("fastest", 1.0, 0.1, 0.3),
)
NAMES = ("hint", "calibeater", *(f"{scaler[0]} scaler" for scaler in SCALERS), "spline")
# The hint starts with half the weight, so a model that is already calibrated loses next to nothing.
_WEIGHTS = (6.0, 0.25, *(scaler[3] for scaler in SCALERS), 1.0)
PRIORS = tuple(weight / sum(_WEIGHTS) for weight in _WEIGHTS)
BINS = 15


class Panel:
    """`size` experts. They read three features of a hint: its slope, bend and spline place."""

    def __init__(self) -> None:
        self.calibeater = BinStage(BINS)
        self.scalers = len(SCALERS)
        self.size = len(NAMES)
        self.tables = (
            array("d", PRIORS),
            array("d", [scaler[2] for scaler in SCALERS]),
        )
        self.priors = native.doubles(self.tables[0])
        self.drifts = native.doubles(self.tables[1])
        # Offsets from the start of the parameters.
        self.thetas = BINS
        self.knots = self.thetas + 3 * self.scalers
        self.parameters = self.knots + len(spline.initial_variances())
        self.covariances = self.parameters + 2 * BINS
        self.variances = self.covariances + 6 * self.scalers
        self.snapshots = self.variances + len(spline.initial_variances())

    def new_row(self) -> list[float]:
        parameters = [-1.0] * BINS + [0.0] * (self.parameters - BINS)
        row = [*self.tables[0], *parameters] + [0.0] * (2 * BINS)
        for scaler in SCALERS:
            row += scaling.initial_covariance(scaler[1], False)
        return row + spline.initial_variances() + [0.0, *parameters] * 2

    def describe(self, hint: float, work: Doubles, features: int) -> None:
        """Write a hint's features at `work[features]`."""
        low = scaling.floored_log(hint)
        high = scaling.floored_log(1.0 - hint)
        work[features + 2] = spline.place_of(low - high)
        low = scaling.soften(low)
        high = scaling.soften(high)
        work[features] = scaling.slope_feature(low, high)
        work[features + 1] = scaling.bend_feature(low, high)

    def consult(
        self, state: Doubles, at: int, hint: float, work: Doubles, features: int, out: int
    ) -> None:
        """Write each expert's prediction from `work[out]` on, by the parameters at `state[at]`."""
        work[out] = hint
        work[out + 1] = self.calibeater.value(state, at, hint)
        for i in range(self.scalers):
            theta = at + self.thetas + 3 * i
            work[out + 2 + i] = scaling.logit_of(state, theta, work[features], work[features + 1])
        bump = spline.correction(state, at + self.knots, work[features + 2])
        work[out + self.size - 1] = work[out + 3] + bump
        for i in range(out + 2, out + self.size):
            work[i] = scaling.sigmoid(work[i])

    def teach(
        self,
        state: Doubles,
        at: int,
        hint: float,
        work: Doubles,
        features: int,
        said: int,
        y: float,
        w: float,
    ) -> None:
        """Update the experts whose current predictions start at `work[said]`."""
        self.calibeater.count(state, at, at + self.parameters, hint, y, w)
        slope = work[features]
        bend = work[features + 1]
        for i in range(self.scalers):
            theta = at + self.thetas + 3 * i
            cov = at + self.covariances + 6 * i
            scaling.track(state, theta, cov, slope, bend, work[said + 2 + i], y, w, self.drifts[i])
        p = work[said + self.size - 1]
        spline.track(state, at + self.knots, at + self.variances, work[features + 2], p, y, w)

    def snapshot(self, state: Doubles, at: int, newer: bool) -> int:
        """Where the newer or the older snapshot starts, with its count."""
        first = at + self.snapshots
        second = first + 1 + self.parameters
        return second if (state[second] > state[first]) == newer else first

    def recall(self, state: Doubles, at: int, count: int) -> int:
        """Where the parameters are that come nearest to those at an earlier count."""
        newer = self.snapshot(state, at, True)
        return 1 + (newer if state[newer] <= count else self.snapshot(state, at, False))

    def remember(self, state: Doubles, at: int, count: int, period: float) -> None:
        """Replace the older snapshot, if the newer one is `period` labels old."""
        if count - state[self.snapshot(state, at, True)] >= period:
            older = self.snapshot(state, at, False)
            state[older] = count
            for i in range(self.parameters):
                state[older + 1 + i] = state[at + i]
