"""The class scaler's state: this head, then a history of effects for each class."""

from streamrecal.core.layouts import effects, tempering

# The features of a class's probability q, whose coefficients all classes share.
LOG, LEVEL, ROOT, TAIL = range(4)
FEATURES = 4

TEMPERING = 0
TOTAL_WEIGHT = tempering.SIZE
TRUST = TOTAL_WEIGHT + 1  # the filter's share in its blend with the hint
COEFFICIENTS = TRUST + 1
COVARIANCE = COEFFICIENTS + FEATURES  # row by row
PRIOR = COVARIANCE + FEATURES * FEATURES
UNSEEN = PRIOR + effects.PRIOR_SIZE  # an empty history, for a class that has none of its own
HEAD_SIZE = UNSEEN + effects.HISTORY_SIZE

# Scratch space for each class. Its features come first.
HINT = FEATURES  # scaled to sum to 1
FILTERED = HINT + 1
READING = FILTERED + 1
SCRATCH = READING + effects.READING_SIZE

# Scratch space for the event: the log likelihood's gradients, and the coefficients' step.
BY_COEFFICIENT = 0
BY_PRIOR = FEATURES
GAIN = BY_PRIOR + effects.KINDS
SUMS = GAIN + FEATURES
