"""The group scaler's head, and its row for each hint."""

from streamrecal.core import ranges
from streamrecal.core.layouts import effects, tempering

# The head. The context of an event that the weight guard holds follows it.
TEMPERING = 0
HINTS_SEEN = tempering.SIZE
HEAD_SIZE = HINTS_SEEN + 1

# A row.
NUMBER = 0  # from 1, in the order that the hints first learned; part of its values' keys
SEEN, MEAN_LOGIT, LOGIT_VARIANCE = range(1, 4)
GROUP_TRUST = 4  # the whole filter's share in its blend with the shared correction alone
TRUST = 5  # that blend's share in its blend with the hint
BLEND_WEIGHT, HINT_WEIGHT = 6, 7  # of the two experts that are awake for every event
TURN = 8  # the group whose prior takes the next step
SHARED = 9  # the history of the group that holds every event
PRIORS = SHARED + effects.HISTORY_SIZE  # that group's, then each column's

# Scratch space for each hint.
LOGIT, FEATURE = range(2)  # the hint's logit, and that standardised
SHARED_ALONE, FILTERED, CORRECTED = range(2, 5)  # two predictions, and their blend
BLEND, HINT = 5, 6  # the two predictions that the last mix chooses between
FACTORS = 7  # what a label of 0 would multiply their weights by, then a label of 1
AWAKE = FACTORS + 4  # the total weight of the experts that keep the hint
READINGS = AWAKE + 1  # the shared group's, then each column's

_row = ranges.of(
    TURN,
    {
        NUMBER: ranges.COUNT,
        SEEN: ranges.COUNT,
        LOGIT_VARIANCE: ranges.SUM,
        GROUP_TRUST: ranges.SHARE,
        TRUST: ranges.SHARE,
        BLEND_WEIGHT: ranges.POSITIVE,
        HINT_WEIGHT: ranges.POSITIVE,
    },
)


def head(columns: int) -> ranges.Ranges:
    return tempering.state + ranges.COUNT + ranges.COUNT * columns


def row(columns: int) -> ranges.Ranges:
    return _row + ranges.between(0.0, columns) + effects.history + effects.prior * (columns + 1)
