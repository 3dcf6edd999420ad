"""Notice when the labels of an outcome stall, and when they have caught up.

Missing labels would otherwise read as a fall in that outcome's rate, and the backlog as a rise. A
nightly batch is a stall that comes every day.
"""

from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles

# For each outcome: recent counts of its labels and of all hints; the hints since its last label,
# and the most that there have lately been; that label's stamp and time, and those of the last one
# before a stall; the stamp of the first label after it; the labels that are still owed, and for how
# many more hints they are awaited.
LABELS, HINTS, SILENCE, LONGEST, STAMP, TIME, STALL_STAMP, STALL_TIME = 0, 1, 2, 3, 4, 5, 6, 7
OWED, GRACE, RESUMED = 8, 9, 10
WIDTH = 11
NUMBER_RANGES = (
    ranges.of(WIDTH, {LABELS: ranges.SUM * 4, TIME: ranges.FINITE, STALL_TIME: ranges.FINITE}) * 2,
)

_MISSED = 10.0
"""Derived: a silence is a stall once so many labels were due. Chance does that once in 22,000."""
# These were tuned, on the streams of the benchmark of late labels.
_FEWEST = 5.0  # labels, before their rate is believed
_OWED_SHARE, _GRACE = 0.7, 1.5  # of the labels that a stall missed, and of its length
_GAP, _NEVER = 0.1, 1e18  # of a stall's length, that its labels' times must skip; a time
_BURST = 0.02  # of a stall's length, in which its backlog comes
# The counts halve once they have this many labels, and this many of the longest silence.
_MEMORY, _SILENCES, _LONGEST_KEPT = 128.0, 8.0, 0.8


class Feed:
    """The pace at which each outcome's labels come."""

    def __init__(self, memory: "array[float]") -> None:
        self.memory = memory
        self.state = native.doubles(memory)

    def of(self, outcome: int) -> Doubles:
        return native.after(self.state, outcome * WIDTH)

    def rate(self, outcome: int) -> float:
        """Labels for each hint."""
        own = self.of(outcome)
        return own[LABELS] / (own[HINTS] + 1.0)

    def note_hint(self) -> None:
        for outcome in range(2):
            own = self.of(outcome)
            own[SILENCE] += 1.0
            if own[OWED] > 0.0:
                own[GRACE] -= 1.0
                if own[GRACE] <= 0.0:
                    self.write_off(own)

    def note_label(self, outcome: int, stamp: float, time: float) -> None:
        own = self.of(outcome)
        if self.is_silent(outcome) and not self.is_catching_up(outcome):
            own[OWED] = _OWED_SHARE * own[SILENCE] * self.rate(outcome)
            own[GRACE] = _GRACE * own[SILENCE]
            own[STALL_STAMP] = own[STAMP]
            own[RESUMED] = stamp
            # Labels whose own times have no gap were only delivered late, and none is missing.
            is_whole = time - own[TIME] < _GAP * (stamp - own[STAMP])
            own[STALL_TIME] = _NEVER if is_whole else own[TIME]
        elif own[LABELS] == 0.0:
            own[RESUMED] = stamp
        own[OWED] = max(own[OWED] - 1.0, 0.0)
        own[LONGEST] = max(own[LONGEST], own[SILENCE])
        own[HINTS] += own[SILENCE]
        own[LABELS] += 1.0
        own[SILENCE] = 0.0
        own[STAMP] = stamp
        own[TIME] = time
        if own[LABELS] > _MEMORY and own[HINTS] > _SILENCES * own[LONGEST]:
            own[LABELS] *= 0.5
            own[HINTS] *= 0.5
            own[LONGEST] *= _LONGEST_KEPT

    def withdraw(self, outcome: int) -> None:
        self.of(outcome)[LABELS] = max(self.of(outcome)[LABELS] - 1.0, 1.0)

    def write_off(self, own: Doubles) -> None:
        """The backlog never came, so the outcome has become rarer."""
        own[OWED] = 0.0
        own[LABELS] *= 0.5

    def is_silent(self, outcome: int) -> bool:
        own = self.of(outcome)
        return own[LABELS] >= _FEWEST and own[SILENCE] * self.rate(outcome) > _MISSED

    def is_catching_up(self, outcome: int) -> bool:
        return self.of(outcome)[OWED] > 0.0

    def ready_since(self, outcome: int) -> float:
        """The earliest stamp at which the last label may have been ready, before a stall."""
        own = self.of(outcome)
        is_burst = own[STAMP] - own[RESUMED] <= _BURST * (own[RESUMED] - own[STALL_STAMP])
        return own[STALL_STAMP] if is_burst or self.is_catching_up(outcome) else own[STAMP]

    def is_even(self) -> bool:
        """Whether the labels of both outcomes were up to date when the last one came."""
        lead = self.of(1)[SILENCE] - self.of(0)[SILENCE]
        behind = 1 if lead > 0.0 else 0
        if self.is_silent(behind) and abs(lead) * self.rate(behind) > _MISSED:
            return False
        return not (self.is_catching_up(0) or self.is_catching_up(1))

    def last_stamp(self) -> float:
        return max(self.of(0)[STAMP], self.of(1)[STAMP])

    def has_stalled(self, outcome: int, before: float) -> bool:
        """Whether a stall that is not over began before this time, by the labels' own times."""
        if self.is_catching_up(outcome):
            return self.of(outcome)[STALL_TIME] < before
        return self.is_silent(outcome) and self.of(outcome)[TIME] < before
