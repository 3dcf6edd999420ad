"""The K1 recalibrator's head."""

from streamrecal.core import ranges

ALPHA = 0  # the outer weight on calibration
LEAD_SUM = 1  # the sum of the outer gradients
TOTAL_WEIGHT = 2
POINTS = 3  # where the grid points start

# Each grid point:
DISTINGUISHER = 0  # u_z
SQUARED_GRADIENTS = 1
POINT_SIZE = 2

_start = ranges.of(POINTS, {ALPHA: ranges.SHARE, TOTAL_WEIGHT: ranges.SUM})
_point = ranges.between(-1.0, 1.0) + ranges.SUM


def head(points: int) -> ranges.Ranges:
    return _start + _point * points
