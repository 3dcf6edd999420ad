"""Event time, by the slower of the sources, and safe from a time that is far ahead."""

import math
from array import array
from collections.abc import Sequence

from streamrecal.core import intact, native, ranges
from streamrecal.core.native import Doubles

# ELAPSED never goes back, and measures the ages of events. LONGEST is the longest recent step.
ELAPSED, LONGEST = 0, 1
SOURCES = 2

# For each source: the TIME of its last event that was believed, and the TOP that it has reached;
# the DOUBTS, which are events in a row that were far ahead, and the LEAST of their times; and the
# events in a row that were far BEHIND its top.
TIME, TOP, DOUBTS, LEAST, BEHIND = 0, 1, 2, 3, 4
SOURCE_WIDTH = 5
WIDTH = SOURCES + 2 * SOURCE_WIDTH

NEVER = -1e300
"""The time of a source that has not spoken."""
_SOURCE_RANGES = ranges.of(
    SOURCE_WIDTH, {TIME: ranges.between(NEVER, ranges.LARGEST) * 2, DOUBTS: ranges.COUNT}
)

# These were chosen, not tuned. `Clock` explains the first three.
_WITNESSES, _WINDOWS, _STEPS = 3.0, 10.0, 4.0
_RETURNS = 64.0  # events in a row that are far behind, and so take the stream back
_FEW_AT_STAKE, _LONGEST_KEPT = 8.0, 1.0 - 1.0 / 4096.0
_HOUR = 3_600_000.0
_YEAR = 365 * 24 * _HOUR


class Clock:
    """A stream's time. Each source stands at the time of its last event that was believed.

    A time is in doubt if it is ahead of the stream by over half a window, by over an hour or ten
    windows, and by four times its longest recent step. It is believed once three events in a row
    agree, as after a real pause.
    """

    def __init__(self, timeout: float, two_sources: bool) -> None:
        self.timeout = timeout
        self.two_sources = two_sources
        self.memory = array("d", [0.0, 0.0] + [NEVER, NEVER, 0.0, 0.0, 0.0] * 2)
        self.state = native.doubles(self.memory)
        self.slowest = math.inf
        self.fastest = -math.inf
        """Where the sources come in parts, such as partitions, the times that those are at."""
        self.idle = [0, 0]
        """For each source, whether windows close without it."""
        self.refuted = 0
        self.confirmed = self.went_back = False

    def of(self, source: int) -> Doubles:
        return native.after(self.state, SOURCES + source * SOURCE_WIDTH)

    def time(self, source: int) -> float:
        return self.of(source)[TIME]

    def input_time(self) -> float:
        """NaN until the input has had one."""
        return math.nan if self.time(0) == NEVER else self.time(0)

    def front(self) -> float:
        return max(self.of(0)[TOP], self.of(1)[TOP])

    def elapsed(self) -> float:
        return self.state[ELAPSED]

    def labels_lag(self) -> bool:
        """Whether the labels' own source is over a window behind, which no delay explains."""
        labels = min(self.time(1), self.slowest)
        return self.two_sources and labels > NEVER and self.front() - labels > self.timeout

    def is_far_ahead(self, time: float, at_stake: int) -> bool:
        """With few events `at_stake`, a step of less than a year is taken at its word."""
        front = self.front()
        step = time - front
        usual = max(
            0.5 * self.timeout, min(_WINDOWS * self.timeout, _HOUR), _STEPS * self.state[LONGEST]
        )
        if front == NEVER or step <= usual:
            return False
        return at_stake >= _FEW_AT_STAKE or step > _YEAR

    def believed(self, source: int, time: float, at_stake: int) -> float:
        """How far an event with this time would move its source. It changes nothing."""
        if not self.is_far_ahead(time, at_stake):
            return time
        own = self.of(source)
        if own[DOUBTS] + 1.0 < _WITNESSES:
            return self.front() if own[TIME] == NEVER else own[TIME]
        return min(own[LEAST], time)

    def witness(self, source: int, time: float, believed: float) -> None:
        """Note an event's time, with what `believed` made of it."""
        own = self.of(source)
        if believed < time and believed <= self.front():
            own[LEAST] = min(own[LEAST], time) if own[DOUBTS] else time
            own[DOUBTS] += 1.0
            return
        if own[DOUBTS] and believed < own[LEAST] - 0.25 * self.timeout:
            self.refuted += native.whole(own[DOUBTS])
        elif own[DOUBTS]:
            self.confirmed = True
        own[DOUBTS] = 0.0
        longest = self.state[LONGEST] * _LONGEST_KEPT
        if self.front() != NEVER:
            step = min(believed - self.front(), max(self.timeout, _STEPS * longest))
            longest = max(longest, step)
        self.state[LONGEST] = longest
        # The stream itself may have started in the future, or have been led there.
        is_behind = max(time, self.fastest) < own[TOP] - 0.5 * self.timeout
        own[BEHIND] = own[BEHIND] + 1.0 if is_behind else 0.0
        if own[BEHIND] >= _RETURNS:
            own[TOP] = time
            own[BEHIND] = 0.0
            self.went_back = True

    def move(self, source: int, time: float) -> None:
        front = self.front()
        if front != NEVER and time > front:
            self.state[ELAPSED] += time - front
        own = self.of(source)
        own[TIME] = time
        own[TOP] = max(own[TOP], time)
        self.idle[source] = 0

    def watermark(self, source: int, time: float) -> float:
        """The time that every source has reached, if `source` stands at `time`."""
        time = min(time, self.slowest)
        if not self.two_sources or self.idle[1 - source]:
            return time
        return min(self.time(1 - source), time)

    def restore(self, values: list[float]) -> None:
        intact.check("its clock", array("d", values), ranges.SUM * SOURCES + _SOURCE_RANGES * 2)
        is_between = any([NEVER < value < -ranges.LARGEST for value in values])
        intact.require(not is_between, "its clock is out of range")
        for k in range(WIDTH):
            self.state[k] = values[k]

    def start_at(self, times: Sequence[float | None]) -> None:
        for source in range(2):
            time = times[source]
            if time is not None:
                self.of(source)[TIME] = self.of(source)[TOP] = time
