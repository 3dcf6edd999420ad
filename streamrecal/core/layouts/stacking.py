"""The stacking's part of each hint's row."""

from streamrecal.core import ranges

OWN_WEIGHT = 0
STACK_WEIGHT = 1  # this hint's part of it
CONTRAST, SLOPE = 2, 3  # the stack's coefficients a_k and b_k
CONTRAST_VARIANCE, SLOPE_VARIANCE = 4, 5
SIZE = 6

# Scratch space, in multiples of the number of hints. The weights and the predictions come in pairs:
# the hint's own, then the stack's.
PREDICTIONS = 2  # the weights come before
LOGITS = 4
SCRATCH = 5

state = ranges.of(
    SIZE,
    {
        OWN_WEIGHT: ranges.POSITIVE,
        STACK_WEIGHT: ranges.POSITIVE,
        CONTRAST_VARIANCE: ranges.VARIANCE,
        SLOPE_VARIANCE: ranges.VARIANCE,
    },
)
