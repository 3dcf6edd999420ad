"""A beta scaler's row: its parameters θ, then their covariance."""

from streamrecal.core import ranges

INTERCEPT, SLOPE, BEND = range(3)
PARAMETERS = 3

# The upper triangle of the covariance, from its own start. The digits are those of the parameters.
C00, C01, C02, C11, C12, C22 = range(6)
COVARIANCES = 6

# Scratch space, for each hint:
SLOPE_FEATURE, BEND_FEATURE = range(2)
FEATURES = 2

covariance = ranges.ANY * COVARIANCES
row = ranges.ANY * PARAMETERS + covariance
