"""The default's row, for each hint. Its head is the K2 recalibrator's, then the tempering's."""

from streamrecal.core import ranges
from streamrecal.core.layouts import balance, experts, stacking

BALANCE = stacking.SIZE  # the stacking's part comes first
EXPERT_WEIGHTS = BALANCE + balance.SIZE
EXPERTS = EXPERT_WEIGHTS + experts.COUNT
READS = EXPERTS + experts.PARAMETERS

# Scratch space for each hint, after all of the stacking's. The hint's features come first.
MOVE = experts.FEATURES
PREDICTIONS = MOVE + balance.MOVE_SIZE  # one for each expert
PAST_PREDICTIONS = PREDICTIONS + experts.COUNT  # the same, from a snapshot
NEXT_WEIGHTS = PAST_PREDICTIONS + experts.COUNT  # the experts' after a label of 0, then of 1
SCRATCH = NEXT_WEIGHTS + 2 * experts.COUNT

# Fixed share keeps each weight far above this floor. Rounding may take one a little past 1.
_weights = ranges.between(1e-30, 2.0) * experts.COUNT
row = stacking.state + balance.state + _weights + experts.state
