"""A test, which needs no labels, of whether recent hints are unlike any earlier stretch.

The last thousand hints are a *window*. It has three features: the level of their log-odds, the
spread, and how often a hint repeats the one before it. Real traffic has its hours and seasons, so
no fixed threshold will do. The test keeps the range that each feature has covered and how far it
usually strays, and sounds when a window is well outside that range.

The hints' new look is then taken as usual, so that a further change is noticed too. The alarm
*rings* until they are as before, or until the change has lasted long enough to be the new normal.
"""

import math
from array import array
from typing import Any

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles

DIRECTIONS = ("higher", "lower", "wider", "narrower", "constant", "less_constant")
"""How the hints have changed: each feature, up and then down."""

_LEVEL, _SPREAD, _REPEATS, _FEATURES = 0, 1, 2, 3
_CONSTANT = 2 * _REPEATS
# A block of hints: sums of their log-odds, of its square and of repeats, and where it began.
_SUM, _SQUARES, _REPEATED, _POSITION, _TIME, _BLOCK = 0, 1, 2, 3, 4, 5
# What is usual for a feature: a fading mean and variance of its windows, and their range.
_MEAN, _VARIANCE, _LOW, _HIGH, _RANGE = 0, 1, 2, 3, 4

# These were tuned, on real streams with planted faults.
_BLOCK_SIZE, _WINDOW = 200.0, 5  # hints in a block, and blocks in a window
_LEAST_LEVEL, _LEAST_SPREAD, _LEAST_REPEATS = 0.4, 0.18, 0.25  # the smallest margins
_STRAYS = 2.5  # standard deviations in a margin
_YOUNG = 4.0  # blocks; a short history has seen less of its range, so its margins are wider
_MEMORY, _RANGE_MEMORY = 200.0, 500.0  # blocks
_NEW_NORMAL = 100.0  # blocks
_OUTLIER, _LEAST_REACH = 4.0, 3.0  # a log-odds is drawn in to so many deviations, or this far
_FLAT, _SURE = 0.1, 1e-6  # added to a spread; the least that a hint counts as

# The head. The newest block has so many hints FILLED, and BLOCKS came before it. LAST is the last
# hint. Log-odds are kept within REACH of CENTRE. After a change the test WAITS some blocks.
# RINGING counts the blocks since an alarm FOUND a direction, and DOUBTS those in a row that have
# looked new again.
_FILLED, _BLOCKS, _LAST, _CENTRE, _REACH, _WAITS, _RINGING, _DOUBTS, _FOUND = range(9)
# Then what is USUAL, what was usual BEFORE the alarm, and two windows of blocks, newest first.
_USUAL = 9
_BEFORE = _USUAL + _FEATURES * _RANGE
_RING = _BEFORE + _FEATURES * _RANGE
WIDTH = _RING + 2 * _WINDOW * _BLOCK
_LOGIT, _LOGITS = ranges.between(-1e3, 1e3), ranges.between(-1e6, 1e6)


class HintShiftTest:
    """One stream's windows. An alarm leaves where the change began, to within a block, in
    `since_position` and `since_time`."""

    NUMBER_RANGES = ranges.of(
        WIDTH,
        {
            _FILLED: ranges.COUNT * 2,
            _CENTRE: _LOGIT + ranges.COUNT * 5,
            _RING: (_LOGITS + ranges.COUNT * 3 + ranges.TIME) * (2 * _WINDOW),
        },
    )

    def __init__(self, memory: Any = None) -> None:
        self.memory = array("d", bytes(8 * WIDTH)) if memory is None else memory
        self.state = native.doubles(self.memory)
        self.since_position = self.since_time = 0.0

    def is_ringing(self) -> bool:
        return self.state[_RINGING] > 0.0

    def starts_block(self) -> bool:
        """Whether the next hint's position and time will be kept."""
        return self.state[_FILLED] == 0.0

    def time(self) -> float:
        """About that of the last hint."""
        return self.block(0)[_TIME]

    def update(self, hint: float, position: float, time: float) -> int:
        """Take one hint. Returns the direction of a change that it has shown, or −1."""
        state = self.state
        block = self.block(0)
        if self.starts_block():
            for k in range(WIDTH - 1, _RING + _BLOCK - 1, -1):
                state[k] = state[k - _BLOCK]
            block[_SUM] = block[_SQUARES] = block[_REPEATED] = 0.0
            block[_POSITION], block[_TIME] = position, time
        p = native.clip(hint, _SURE, 1.0 - _SURE)
        logit = math.log(p / (1.0 - p))
        if state[_REACH]:
            logit = native.clip(
                logit, state[_CENTRE] - state[_REACH], state[_CENTRE] + state[_REACH]
            )
        block[_SUM] += logit
        block[_SQUARES] += logit * logit
        block[_REPEATED] += 1.0 if hint == state[_LAST] else 0.0
        state[_LAST] = hint
        state[_FILLED] += 1.0
        if state[_FILLED] < _BLOCK_SIZE:
            return -1
        state[_FILLED] = 0.0
        state[_BLOCKS] += 1.0
        state[_CENTRE] = self.feature(_LEVEL, 0, 1)
        state[_REACH] = max(_OUTLIER * math.exp(self.feature(_SPREAD, 0, 1)), _LEAST_REACH)
        return self.review() if state[_BLOCKS] >= 2 * _WINDOW else -1

    def block(self, age: int) -> Doubles:
        return native.after(self.state, _RING + _BLOCK * age)

    def feature(self, kind: int, start: int, stop: int) -> float:
        """That of the blocks of these ages."""
        total = squares = repeated = 0.0
        for age in range(start, stop):
            total += self.block(age)[_SUM]
            squares += self.block(age)[_SQUARES]
            repeated += self.block(age)[_REPEATED]
        size = (stop - start) * _BLOCK_SIZE
        mean = total / size
        if kind == _SPREAD:
            return math.log(math.sqrt(max(squares / size - mean * mean, 0.0)) + _FLAT)
        # If a share s of the hints has one value, a share s² repeats.
        return mean if kind == _LEVEL else math.sqrt(max(repeated / size, 0.0))

    def review(self) -> int:
        state = self.state
        if self.is_ringing():
            self.ring()
        if state[_WAITS] > 0.0:  # until both windows have only hints from after the change
            state[_WAITS] -= 1.0
            if state[_WAITS] == 0.0 and self.is_ringing():
                self.move_usual()
        elif state[_DOUBTS] == 0.0:
            self.learn()
        found = self.outside(_USUAL, 1.0)
        if found < 0:
            state[_DOUBTS] = 0.0
            return -1
        if not self.is_ringing():
            self.copy(_USUAL, _BEFORE)
        elif found != _CONSTANT or state[_FOUND] == _CONSTANT:
            # Hints on their way back to what they were look new too, for one window.
            state[_DOUBTS] = 0.0 if state[_WAITS] else state[_DOUBTS] + 1.0
            if state[_DOUBTS] <= _WINDOW:
                return -1
        state[_RINGING], state[_WAITS], state[_DOUBTS] = 1.0, 2.0 * _WINDOW, 0.0
        state[_FOUND] = found
        self.find_start(found // 2)
        return self.describe(found)

    def ring(self) -> None:
        """End the alarm if the hints are as before, or if their change has lasted."""
        state = self.state
        state[_RINGING] += 1.0
        if self.outside(_BEFORE, 0.5) < 0:
            self.copy(_BEFORE, _USUAL)
            is_brief = state[_RINGING] <= 2 * _WINDOW and state[_FOUND] != _CONSTANT
            # What passes so soon may be the stream's own habit, so it is learned from.
            state[_RINGING], state[_WAITS] = 0.0, 0.0 if is_brief else 2.0 * _WINDOW
            state[_DOUBTS] = 0.0
        elif state[_RINGING] > _NEW_NORMAL and state[_FOUND] != _CONSTANT:
            state[_RINGING] = 0.0

    def learn(self) -> None:
        """From the window before the last, so that a change is not usual before it has shown."""
        seen = self.state[_BLOCKS] - 2 * _WINDOW + 1.0
        step = 1.0 / min(seen, _MEMORY)
        for kind in range(_FEATURES):
            own = native.after(self.state, _USUAL + _RANGE * kind)
            value = self.feature(kind, _WINDOW, 2 * _WINDOW)
            if seen == 1.0:
                own[_LOW] = own[_HIGH] = value
            gap = value - own[_MEAN]
            own[_MEAN] += step * gap
            own[_VARIANCE] += step * (gap * gap * (1.0 - step) - own[_VARIANCE])
            own[_LOW] = min(value, own[_LOW] + (own[_MEAN] - own[_LOW]) / _RANGE_MEMORY)
            own[_HIGH] = max(value, own[_HIGH] + (own[_MEAN] - own[_HIGH]) / _RANGE_MEMORY)

    def outside(self, at: int, margins: float) -> int:
        """The direction in which the window is so many margins out of the range `at`, or −1.

        Repeats come first, as they move the other features too.
        """
        found, most = -1, margins
        for kind in range(_FEATURES):
            own = native.after(self.state, at + _RANGE * kind)
            least = (
                _LEAST_LEVEL
                if kind == _LEVEL
                else _LEAST_SPREAD
                if kind == _SPREAD
                else _LEAST_REPEATS
            )
            margin = max(least, _STRAYS * math.sqrt(max(own[_VARIANCE], 0.0)))
            margin *= 1.0 + _YOUNG / (self.state[_BLOCKS] - _WINDOW + 1.0)
            value = self.feature(kind, 0, _WINDOW)
            excess = max(value - own[_HIGH], own[_LOW] - value) / margin
            if excess > (margins if kind == _REPEATS else most):
                found, most = 2 * kind + (0 if value > own[_HIGH] else 1), excess
        return found

    def describe(self, found: int) -> int:
        """A window in which the level jumps is also wide, so the newest block has the last word."""
        own = native.after(self.state, _USUAL + _RANGE * _LEVEL)
        level = self.feature(_LEVEL, 0, 1)
        if found != 2 * _SPREAD or own[_LOW] - _LEAST_LEVEL < level < own[_HIGH] + _LEAST_LEVEL:
            return found
        return 0 if level > own[_MEAN] else 1

    def find_start(self, kind: int) -> None:
        """The block that parts the two windows' blocks most sharply."""
        start, most = 0, -1.0
        for newer in range(1, 2 * _WINDOW):
            gap = self.feature(kind, 0, newer) - self.feature(kind, newer, 2 * _WINDOW)
            if (sharpness := gap * gap * newer * (2 * _WINDOW - newer)) > most:
                start, most = newer - 1, sharpness
        self.since_position, self.since_time = (
            self.block(start)[_POSITION],
            self.block(start)[_TIME],
        )

    def move_usual(self) -> None:
        for kind in range(_FEATURES):
            own = native.after(self.state, _USUAL + _RANGE * kind)
            gap = self.feature(kind, 0, 2 * _WINDOW) - own[_MEAN]
            own[_MEAN] += gap
            own[_LOW] += gap
            own[_HIGH] += gap

    def copy(self, source: int, target: int) -> None:
        for k in range(_FEATURES * _RANGE):
            self.state[target + k] = self.state[source + k]
