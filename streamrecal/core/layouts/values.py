"""A row of the table of context values."""

from streamrecal.core import ranges
from streamrecal.core.layouts import effects

KEY = 0  # a hash of the hint, the column and the value
USES = 1  # the labels that it has learned
HINT_WEIGHT = 2  # the weight of the expert that says "in this group, keep the hint"
HISTORY = 3
SIZE = HISTORY + effects.HISTORY_SIZE

PAGE_ROWS = 16

row = ranges.of(
    SIZE, {KEY: ranges.COUNT, USES: ranges.COUNT, HINT_WEIGHT: ranges.SUM, HISTORY: effects.history}
)
