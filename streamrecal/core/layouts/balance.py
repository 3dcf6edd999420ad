"""The feedback's sums, for each knot."""

from streamrecal.core import ranges

CELLS = 6
ERROR_SUM, WEIGHT = range(2)
KNOT_SIZE = 2
SIZE = KNOT_SIZE * (CELLS + 1)

# Scratch space: the move that a prediction made, which learning needs.
MOVED_FROM, MOVED_TO, SHARE_APPLIED = range(3)
MOVE_SIZE = 3

state = ranges.of(KNOT_SIZE, {WEIGHT: ranges.SUM}) * (CELLS + 1)
