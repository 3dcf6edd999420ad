"""What the default knows of its labels so far. r is a prediction's error, and w its weight."""

from streamrecal.core import ranges

MEAN_AGE = 0
ERRORS = 1  # Σ w r²
REWEIGHTED_ERRORS = 2  # Σ w² r²
SIZE = 3

state = ranges.SUM * SIZE
