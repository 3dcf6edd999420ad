"""The spline's knots, coarse and then fine. Their values and their variances both lie so."""

COARSE_CELLS = 12
FINE_CELLS = 48
FIRST_FINE = COARSE_CELLS + 1
KNOTS = FIRST_FINE + FINE_CELLS + 1
