"""The K2 recalibrator's head: for each grid point, a regression of the residual r on x."""

from streamrecal.core import ranges

WEIGHT = 0
MEAN_X = 1
SQUARES_X = 2  # the sum of the squared deviations of x
MEAN_R = 3
SLOPE = 4
POINT_SIZE = 5

_mean = ranges.between(-10.0, 10.0)  # x lies within 4 of 0, and r within 5
point = ranges.of(
    POINT_SIZE, {WEIGHT: ranges.SUM, MEAN_X: _mean, SQUARES_X: ranges.SUM, MEAN_R: _mean}
)
