"""One segment's alarms: its test of the hints, its test of calibration, and what each last said."""

from array import array
from typing import Any

from streamrecal.core import native, ranges
from streamrecal.core.alarms import calibration, hint_shift
from streamrecal.core.native import Doubles
from streamrecal.engine.delays.memory import zeros

HINTS, CALIBRATION = 0, 1
DIRECTIONS = hint_shift.DIRECTIONS, calibration.DIRECTIONS
NO_TIME = -1e17
"""In place of NaN, which saved state does not hold."""

# The head: the RATE of positives, over so many LABELS, and the labels LEFT until the alarm on
# calibration stops ringing. Then each test's last finding: its direction, the position and time
# since which it holds, and those at which it was made.
RATE, LABELS, LEFT, _FINDINGS = 0, 1, 2, 3
DIRECTION, SINCE_POSITION, SINCE_TIME, POSITION, TIME, _FINDING = 0, 1, 2, 3, 4, 5
_HEAD = _FINDINGS + 2 * _FINDING
_HINT_WIDTH = len(hint_shift.HintShiftTest.NUMBER_RANGES)
_WHEN = ranges.COUNT + ranges.TIME

# These were chosen so that an alarm is worth waking someone for.
TOLERANCE, FALSE_ALARM_EVERY = 1.25, 1e8
_TRAINED = 50.0  # units of information, of which a label at the rate p has p(1 − p)
_RATE_MEMORY = 10_000.0
_RINGS_FOR, _SHORTEST_RING = 4.0, 2000.0  # times the labels that an alarm took, and labels


class Lookout:
    """The tests of one segment. An error that goes on is one alarm, however often it is proved."""

    NUMBER_RANGES = (
        ranges.SHARE
        + ranges.SUM * 2
        + ranges.between(0, len(hint_shift.DIRECTIONS) - 1)
        + _WHEN * 2
        + ranges.between(0, len(calibration.DIRECTIONS) - 1)
        + _WHEN * 2
        + hint_shift.HintShiftTest.NUMBER_RANGES
        + calibration.CalibrationTest.NUMBER_RANGES
    )

    def __init__(self, memory: "array[float] | None" = None) -> None:
        self.memory = memory or zeros(len(Lookout.NUMBER_RANGES))
        self.state = native.doubles(self.memory)
        view: Any = memoryview(self.memory)
        self.hints = hint_shift.HintShiftTest(view[_HEAD : _HEAD + _HINT_WIDTH])
        self.labels = calibration.CalibrationTest(
            TOLERANCE, FALSE_ALARM_EVERY, view[_HEAD + _HINT_WIDTH :]
        )

    def finding(self, kind: int) -> Doubles:
        return native.after(self.state, _FINDINGS + _FINDING * kind)

    def is_ringing(self, kind: int) -> bool:
        return self.hints.is_ringing() if kind == HINTS else self.state[LEFT] > 0.0

    def see_hint(self, hint: float, position: float, time: float) -> bool:
        """True for a new alarm."""
        found = self.hints.update(hint, position, time)
        if found >= 0:
            self.note(HINTS, found, self.hints.since_position, self.hints.since_time)
        return found >= 0

    def see_label(
        self, p: float, outcome: int, weight: float, learned: float, position: float, time: float
    ) -> bool:
        """True for a new alarm. The model had `learned` so many labels when it published p.

        The test begins once the model has learned enough to correct its hint.
        """
        state = self.state
        state[LABELS] = min(state[LABELS] + 1.0, _RATE_MEMORY)
        state[RATE] += (outcome - state[RATE]) / state[LABELS]
        if learned * state[RATE] * (1.0 - state[RATE]) < _TRAINED and not self.labels.has_begun():
            return False
        found = self.labels.update(p, outcome, weight, position, time or self.hints.time())
        was_ringing = self.is_ringing(CALIBRATION)
        state[LEFT] = max(state[LEFT] - 1.0, 0.0)
        if found < 0:
            return False
        state[LEFT] = max(state[LEFT], _RINGS_FOR * self.labels.length, _SHORTEST_RING)
        if not was_ringing:
            self.note(CALIBRATION, found, self.labels.since_position, self.labels.since_time)
        return not was_ringing

    def note(self, kind: int, direction: int, position: float, time: float) -> None:
        own = self.finding(kind)
        own[DIRECTION], own[SINCE_POSITION], own[SINCE_TIME] = direction, position, time
