"""What became of the events, and how long their labels took. Both are part of the saved state."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from streamrecal.core import intact
from streamrecal.engine.delays import ages
from streamrecal.engine.layouts import count

NAMES = [name.lower() for name in vars(count) if name.isupper()]


class Counts(Counter[str]):
    """How often each thing of `layouts.count` has happened, as in `counts.joined`."""

    def __getattr__(self, name: str) -> int:
        if name not in NAMES:
            raise AttributeError(name)
        return self[name]


@dataclass
class ReportTimes:
    """How long labels took, by outcome: negative, then positive. With classes, the top one's."""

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

    def __reduce__(self) -> tuple[Any, ...]:
        """As lists, because NumPy trusts an array's pickle, even one that is damaged."""
        return _report_times, (self.labels.tolist(), self.late.tolist(), self.expected.tolist())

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


def _report_times(*parts: Any) -> ReportTimes:
    with intact.reading("its report times"):
        return ReportTimes(*(np.array(part, float) for part in parts))


@dataclass(frozen=True)
class Status:
    """What a stream has done so far, and what it holds now."""

    counts: Counts = field(default_factory=Counts)
    times: ReportTimes = field(default_factory=ReportTimes)
    held: int = 0
    """Hints and early labels that wait."""
    queued: int = 0
    """Events that wait only for the labels of earlier ones."""
    delayed: int = 0
    """Labels that are held back, by `delay` or until their `label_time`."""
    segments: int = 0
    model_bytes: int = 0
    sampling_rate: float = 1.0
    """The share of the events in the open windows that are held."""
    has_gap: bool = False
    """Whether labels may still come for hints that a freeze or a restore left unheld."""

    def since(self, before: "Status") -> "Status":
        counts = Counts(self.counts - before.counts)
        return replace(self, counts=counts, times=self.times - before.times)

    def __add__(self, other: "Status") -> "Status":
        counts, *rest = (mine + getattr(other, name) for name, mine in vars(self).items())
        rate = min(self.sampling_rate, other.sampling_rate)
        has_gap = self.has_gap or other.has_gap
        return replace(Status(Counts(counts), *rest), sampling_rate=rate, has_gap=has_gap)
