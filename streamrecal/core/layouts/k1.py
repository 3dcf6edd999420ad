"""The K1 recalibrator's head."""

ALPHA = 0  # the outer weight on calibration
LEAD_SUM = 1  # the sum of the outer gradients
TOTAL_WEIGHT = 2
POINTS = 3  # where the grid points start

# Each grid point:
DISTINGUISHER = 0  # u_z
SQUARED_GRADIENTS = 1
POINT_SIZE = 2
