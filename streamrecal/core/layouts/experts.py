"""The experts' part of each hint's row."""

from streamrecal.core import ranges
from streamrecal.core.layouts import calibeating, scaling, spline, tails

BINS = 15
SCALERS = 5

# The order of the experts' weights and predictions.
HINT, CALIBEATER, FIRST_SCALER = range(3)
SLOW_SCALER = FIRST_SCALER + 1
SPLINE = FIRST_SCALER + SCALERS
COUNT = SPLINE + 1

# The parameters, which are all that a prediction reads. The calibeater's means come first.
THETAS = BINS
KNOTS = THETAS + scaling.PARAMETERS * SCALERS
TAIL_HEIGHTS = KNOTS + spline.KNOTS
PARAMETERS = TAIL_HEIGHTS + tails.STEPS
# What only learning reads.
BIN_SUMS = PARAMETERS
COVARIANCES = BIN_SUMS + (calibeating.COLUMNS - 1) * BINS
KNOT_VARIANCES = COVARIANCES + scaling.COVARIANCES * SCALERS
TAIL_VARIANCES = KNOT_VARIANCES + spline.KNOTS
SNAPSHOTS = TAIL_VARIANCES + tails.STEPS

# Each of the two snapshots:
TAKEN_AT = 0  # a count of labels
COPY = 1  # of the parameters
SNAPSHOT_SIZE = COPY + PARAMETERS

# Scratch space: a hint's features.
SLOPE_FEATURE, BEND_FEATURE, SPLINE_PLACE, TAIL_PLACE = range(4)
FEATURES = 4

_parameters = ranges.of(PARAMETERS, {0: calibeating.mean * BINS})
state = (
    _parameters
    + calibeating.sums(BINS)
    + scaling.covariance * SCALERS
    + ranges.VARIANCE * (spline.KNOTS + tails.STEPS)
    + (ranges.COUNT + _parameters) * 2
)
