"""Calibeating (`sec:calibeat`): predict the mean label so far of the hint's bin.

Over T events and s bins, its mean loss is at most the bins' refinement score plus
G s (log T + 1) / (2T) (`prop:online_offline_gap`). An unseen bin returns the hint, where the paper
returns 0; the proof allows any first guess.
"""

from streamrecal.core import intact, native, ranges
from streamrecal.core.layouts import calibeating as layout
from streamrecal.core.native import Doubles
from streamrecal.core.runtime.base import BaseStage, Frame

MAX_BINS = 1_000_000


class BinStage(BaseStage):
    """Bins of equal width."""

    def __init__(self, bins: int) -> None:
        intact.number("the number of bins", bins, 1, MAX_BINS)
        self.declare((bins,), 0, bins, False, 0)
        self.bins = bins

    def new_row(self) -> list[float]:
        return [-1.0] * self.bins + [0.0] * ((layout.COLUMNS - 1) * self.bins)

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return ranges.NOTHING, layout.mean * self.bins + layout.sums(self.bins)

    def bin_of(self, hint: float) -> int:
        return min(native.whole(hint * self.bins), self.bins - 1)

    def value(self, state: Doubles, row: int, hint: float) -> float:
        """Predict from the first `bins` numbers of a row."""
        mean = state[row + self.bin_of(hint)]
        return hint if mean < 0.0 else mean

    def count(self, state: Doubles, row: int, sums: int, hint: float, y: float, w: float) -> None:
        """Learn a label. The means start at `state[row]`, and the rest at `state[sums]`."""
        j = self.bin_of(hint)
        weights = sums + (layout.WEIGHTS - layout.LABEL_SUMS) * self.bins
        state[sums + j] += w * y
        state[weights + j] += w
        state[row + j] = state[sums + j] / state[weights + j]

    def prepare(self, frame: Frame) -> None:
        for k in range(frame.size):
            frame.out[k] = self.value(frame.state, frame.rows[k], frame.hints[k])

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        for k in range(frame.size):
            sums = frame.rows[k] + layout.LABEL_SUMS * self.bins
            self.count(frame.state, frame.rows[k], sums, frame.hints[k], y, w)


class ValueStage(BaseStage):
    """A bin for each distinct hint, up to `limit` of them."""

    def __init__(self, limit: int) -> None:
        intact.number("the number of bins", limit, 1, MAX_BINS)
        # An untrained row has no bins in use, so it is read no further than that.
        self.declare((limit,), 0, layout.FIRST_COLUMN, False, 1)
        self.limit = limit

    def new_row(self) -> list[float]:
        return [0.0] * (layout.FIRST_COLUMN + layout.COLUMNS * self.limit)

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        used = ranges.between(0.0, self.limit)
        return ranges.NOTHING, used + ranges.SHARE * self.limit + layout.sums(self.limit)

    def used(self, state: Doubles, row: int) -> int:
        return native.whole(state[row + layout.BINS_USED])

    def prepare(self, frame: Frame) -> None:
        """Mark where each hint is kept or, as a negative number, where it belongs."""
        state = frame.state
        for k in range(frame.size):
            hint = frame.hints[k]
            low = frame.rows[k] + layout.FIRST_COLUMN
            end = low + self.used(state, frame.rows[k])
            high = end
            while low < high:
                middle = (low + high) >> 1
                if state[middle] < hint:
                    low = middle + 1
                else:
                    high = middle
            if low < end and state[low] == hint:
                frame.marks[k] = low
                weight = state[low + layout.WEIGHTS * self.limit]
                total = state[low + layout.LABEL_SUMS * self.limit]
                frame.out[k] = total / weight if weight else hint
            else:
                frame.marks[k] = -low
                frame.out[k] = hint

    def admits(self, frame: Frame) -> bool:
        self.ready(frame)
        for k in range(frame.size):
            if frame.marks[k] < 0 and self.used(frame.state, frame.rows[k]) == self.limit:
                return False
        return True

    def refusal(self) -> str:
        return (
            f"A hint has taken more than {self.limit:,} distinct values. "
            "Give the Calibeater a number of bins, or a higher max_values."
        )

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        state = frame.state
        for k in range(frame.size):
            at = frame.marks[k]
            if at < 0:
                at = -at
                self.insert(state, frame.rows[k], at)
                state[at] = frame.hints[k]
            state[at + layout.LABEL_SUMS * self.limit] += w * y
            state[at + layout.WEIGHTS * self.limit] += w

    def insert(self, state: Doubles, row: int, at: int) -> None:
        end = row + layout.FIRST_COLUMN + self.used(state, row)
        for column in range(layout.COLUMNS):
            shift = column * self.limit
            for i in range(end + shift, at + shift, -1):
                state[i] = state[i - 1]
            state[at + shift] = 0.0
        state[row + layout.BINS_USED] += 1.0
