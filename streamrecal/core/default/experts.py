"""The eight experts that the default runs on each hint.

They are the hint itself, a calibeater, five beta scalers from still to fast, and a spline on top
of the slow scaler, with its tails. Two snapshots of their parameters are kept, so that a late label
can be compared with what they predicted at the time.
"""

from array import array

from streamrecal.core import native
from streamrecal.core.default import scaling, spline, tails
from streamrecal.core.layouts import experts as layout
from streamrecal.core.layouts import scaling as scaler_layout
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


class Experts:
    """The experts' settings. In each method, a hint's experts have their state from `at` on."""

    def __init__(self) -> None:
        self.calibeater = BinStage(layout.BINS)
        self.tables = (
            array("d", PRIORS),
            array("d", [scaler[2] for scaler in SCALERS]),
        )
        self.priors = native.doubles(self.tables[0])
        self.drifts = native.doubles(self.tables[1])

    def new_row(self) -> list[float]:
        parameters = [-1.0] * layout.BINS + [0.0] * (layout.PARAMETERS - layout.BINS)
        row = [*self.tables[0], *parameters] + [0.0] * (layout.COVARIANCES - layout.BIN_SUMS)
        for scaler in SCALERS:
            row += scaling.initial_covariance(scaler[1], False)
        row += spline.initial_variances() + tails.initial_variances()
        return row + [0.0, *parameters] * 2

    def tail_starts(self) -> list[int]:
        """Where the tails' heights, their variances and each snapshot's heights start."""
        copy = layout.SNAPSHOTS + layout.COPY + layout.TAIL_HEIGHTS
        return [layout.TAIL_HEIGHTS, layout.TAIL_VARIANCES, copy, copy + layout.SNAPSHOT_SIZE]

    def write_features(self, hint: float, work: Doubles, features: int) -> None:
        """Write a hint's features at `features` in the scratch space, but for its tail's place."""
        low = scaling.floored_log(hint)
        high = scaling.floored_log(1.0 - hint)
        work[features + layout.SPLINE_PLACE] = spline.place_of(low - high)
        low = scaling.soften(low)
        high = scaling.soften(high)
        work[features + layout.SLOPE_FEATURE] = scaling.slope_feature(low, high)
        work[features + layout.BEND_FEATURE] = scaling.bend_feature(low, high)

    def predict(
        self, state: Doubles, at: int, hint: float, work: Doubles, features: int, out: int
    ) -> None:
        """Write each expert's prediction from `work[out]` on, by the parameters at `state[at]`."""
        slope = work[features + layout.SLOPE_FEATURE]
        bend = work[features + layout.BEND_FEATURE]
        work[out + layout.HINT] = hint
        work[out + layout.CALIBEATER] = self.calibeater.value(state, at, hint)
        for i in range(layout.SCALERS):
            theta = at + layout.THETAS + scaler_layout.PARAMETERS * i
            work[out + layout.FIRST_SCALER + i] = scaling.logit_of(state, theta, slope, bend)
        bump = spline.correction(state, at + layout.KNOTS, work[features + layout.SPLINE_PLACE])
        heights = native.after(state, at + layout.TAIL_HEIGHTS)
        bump += tails.correction(heights, work[features + layout.TAIL_PLACE])
        work[out + layout.SPLINE] = work[out + layout.SLOW_SCALER] + bump
        for i in range(out + layout.FIRST_SCALER, out + layout.COUNT):
            work[i] = scaling.sigmoid(work[i])

    def update(
        self,
        state: Doubles,
        at: int,
        hint: float,
        work: Doubles,
        features: int,
        predictions: int,
        y: float,
        w: float,
    ) -> None:
        """Update the experts whose current predictions start at `work[predictions]`."""
        self.calibeater.count(state, at, at + layout.BIN_SUMS, hint, y, w)
        slope = work[features + layout.SLOPE_FEATURE]
        bend = work[features + layout.BEND_FEATURE]
        for i in range(layout.SCALERS):
            theta = at + layout.THETAS + scaler_layout.PARAMETERS * i
            cov = at + layout.COVARIANCES + scaler_layout.COVARIANCES * i
            p = work[predictions + layout.FIRST_SCALER + i]
            scaling.track(state, theta, cov, slope, bend, p, y, w, self.drifts[i])
        p = work[predictions + layout.SPLINE]
        place = work[features + layout.SPLINE_PLACE]
        spline.track(state, at + layout.KNOTS, at + layout.KNOT_VARIANCES, place, p, y, w)
        heights = native.after(state, at + layout.TAIL_HEIGHTS)
        variances = native.after(state, at + layout.TAIL_VARIANCES)
        tails.track(heights, variances, work[features + layout.TAIL_PLACE], p, y, w)

    def snapshot(self, state: Doubles, at: int, newer: bool) -> int:
        """Where the newer or the older snapshot starts, with its count."""
        first = at + layout.SNAPSHOTS
        second = first + layout.SNAPSHOT_SIZE
        if state[second + layout.TAKEN_AT] > state[first + layout.TAKEN_AT]:
            return second if newer else first
        return first if newer else second

    def recall(self, state: Doubles, at: int, count: int) -> int:
        """Where the parameters are that come nearest to those at an earlier count."""
        newer = self.snapshot(state, at, True)
        if state[newer + layout.TAKEN_AT] <= count:
            return newer + layout.COPY
        return self.snapshot(state, at, False) + layout.COPY

    def remember(self, state: Doubles, at: int, count: int, period: float) -> None:
        """Replace the older snapshot, if the newer one is `period` labels old."""
        if count - state[self.snapshot(state, at, True) + layout.TAKEN_AT] >= period:
            older = self.snapshot(state, at, False)
            state[older + layout.TAKEN_AT] = count
            for i in range(layout.PARAMETERS):
                state[older + layout.COPY + i] = state[at + i]
