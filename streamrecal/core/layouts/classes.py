"""The class scaler's state: this head, then a row for each class.

A row is a history of effects. Those of the first `PAIRED` classes go on with two confusions for
each earlier class: this class's when that one is the hint's top, then that one's when this one is.
"""

from streamrecal.core import ranges
from streamrecal.core.layouts import effects, tempering

# The features of a class's probability q, whose coefficients all classes share. LEVEL is q.
LOG, LEVEL, ROOT, TAIL = range(4)
FEATURES = 4

TEMPERING = 0
TOTAL_WEIGHT = tempering.SIZE
TRUST = TOTAL_WEIGHT + 1  # the filter's share in its blend with the hint
COEFFICIENTS = TRUST + 1
COVARIANCE = COEFFICIENTS + FEATURES  # row by row
PRIOR = COVARIANCE + FEATURES * FEATURES
CONFUSION_PRIOR = PRIOR + effects.PRIOR_SIZE  # only its offset is used
UNSEEN = (
    CONFUSION_PRIOR + effects.PRIOR_SIZE
)  # an empty history, for a class that has none of its own
HEAD_SIZE = UNSEEN + effects.HISTORY_SIZE

PAIRED = 32
PULL, PRECISION = range(2)  # a confusion
CONFUSION_SIZE = 2

# Scratch space for each class. Its features come first.
FILTERED = FEATURES
CONFUSION, CONFUSION_SPREAD, CONFUSION_LEVER = range(FILTERED + 1, FILTERED + 4)
READING = CONFUSION_LEVER + 1
SCRATCH = READING + effects.READING_SIZE

# Scratch space for the event: the log likelihood's gradients.
BY_COEFFICIENT = 0  # with as much room again, for their step
BY_PRIOR = 2 * FEATURES
BY_CONFUSION_PRIOR = BY_PRIOR + effects.KINDS
SUMS = BY_CONFUSION_PRIOR + effects.KINDS

_head = ranges.of(
    HEAD_SIZE,
    {
        TEMPERING: tempering.state,
        TOTAL_WEIGHT: ranges.SUM,
        TRUST: ranges.SHARE,
        PRIOR: effects.prior,
        CONFUSION_PRIOR: effects.prior,
        UNSEEN: ranges.between(0.0, 0.0) * effects.HISTORY_SIZE,
    },
)
_confusion = ranges.of(CONFUSION_SIZE, {PRECISION: ranges.SUM})


def state(classes: int) -> ranges.Ranges:
    paired = (effects.history + _confusion * (2 * k) for k in range(min(classes, PAIRED)))
    return sum(paired, _head) + effects.history * max(classes - PAIRED, 0)
