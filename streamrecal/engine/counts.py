"""What became of the events, and how long their labels took. Both are part of the saved state."""

import math
from dataclasses import dataclass, field

import numpy as np

from streamrecal.engine.delays import ages


@dataclass(slots=True)
class Counts:
    """How often each thing has happened. The counts are part of the saved state."""

    predicted: int = 0
    learned: int = 0
    labels: int = 0
    """Labels that came apart from their prediction. Each is waiting, or in one count below."""
    joined: int = 0
    """Labels that met their hint, whichever came first."""
    labels_with_hint: int = 0
    """Labels that brought their own hint, and were learned with it."""
    duplicate_labels: int = 0
    late_labels: int = 0
    """Labels that came after their hint's window had closed."""
    unmatched_labels: int = 0
    """Labels that waited a whole window for a hint."""
    unusable_labels: int = 0
    """Labels that were none of their hint's classes, and early class names for a binary one."""
    early_labels: int = 0
    """Labels that came before any hint with their id, and waited."""
    duplicate_hints: int = 0
    expired_hints: int = 0
    """Hints whose window closed with no label, and that were dropped."""
    assumed_negative: int = 0
    """Hints whose window closed with no label, and that were learned as negatives."""
    unlearnable: int = 0
    """Held events that their model refused, having met too many hint names meanwhile."""
    withheld: int = 0
    """Labels that were not learned, because they were no fair sample."""
    imputed: int = 0
    """Hints with no label, learned with the one nearest to the hints so that the rest stay fair."""
    far_future_times: int = 0
    """Events whose time was far ahead of the stream, and that the stream did not follow."""
    unlisted_labels: int = 0
    """Labels that were none of the classes, and were not learned, however they came."""


@dataclass
class ReportTimes:
    """Each array is by outcome: negative, then positive. With classes, of the top one."""

    labels: np.ndarray = field(default_factory=lambda: np.zeros((2, ages.BIN_COUNT)))
    """Labels that came apart from their hint, late ones too, by its age then in bins of `ages`."""
    late: np.ndarray = field(default_factory=lambda: np.zeros(2))
    expected: np.ndarray = field(default_factory=lambda: np.zeros(2))
    """How many of the other outcome the hints of those labels predicted."""

    def __add__(self, other: "ReportTimes") -> "ReportTimes":
        return ReportTimes(
            self.labels + other.labels, self.late + other.late, self.expected + other.expected
        )

    def __sub__(self, other: "ReportTimes") -> "ReportTimes":
        return self + ReportTimes(-other.labels, -other.late, -other.expected)

    def copy(self) -> "ReportTimes":
        return self + ReportTimes()

    def count(self, outcome: int) -> int:
        return round(self.labels[outcome].sum())

    def seconds(self, outcome: int, share: float) -> float:
        """The age by which this share of an outcome's labels came, to within 10%. NaN with none."""
        passed = self.labels[outcome].cumsum()
        if passed[-1] <= 0:
            return math.nan
        place = int(np.searchsorted(passed, share * passed[-1]))
        return ages.age_at(place + 0.5) / 1000 if place else 0.0
