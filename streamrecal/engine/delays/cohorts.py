"""Sums over the events whose windows are open, by when they came and by band of hints.

Events of about the same time and hint share a cell. Neighbouring cohorts merge as they age, so the
cost does not grow with the number of events that wait. A cohort whose events are all labelled or
closed leaves only its totals behind.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import ages
from streamrecal.engine.delays.memory import zeros

MOST = 32

# The head. SETTLED is each curve's weight in the cohorts that are gone. The last three are the
# sums of a regression, over those cohorts, of the model's errors on the nowcast's shifts.
SETTLED = 0
SETTLED_EVENTS, SHIFT_GAIN, SHIFT_SIZE, SHIFT_CHANCE = 10, 11, 12, 13
HEAD = 14

# A cohort. MEAN and SCATTER describe its stamps, and SQUARES sums its squared weights. FADE is how
# much it counts for in the delay curves. OFFSET and SLOPE are the nowcast's last fit to it.
START, END, EVENTS, OPEN, MEAN, SCATTER, SQUARES, FADE, OFFSET, SLOPE = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9
CELLS = 10

# A cell, all weighted: its events; their hints, the model's predictions and the nowcast's shifts;
# the negatives and the positives known so far; and the positives that it is expected to end with.
WEIGHT, HINTS, PREDICTED, SHIFTS, KNOWN, POSITIVES = 0, 1, 2, 3, 4, 6
CELL = 7
WIDTH = CELLS + 5 * CELL

NUMBER_RANGES = (
    ranges.of(HEAD, {SETTLED: ranges.SUM * SHIFT_GAIN, SHIFT_SIZE: ranges.SUM * 2}),
    ranges.of(CELLS, {EVENTS: ranges.between(1.0, ranges.LARGEST), SCATTER: ranges.SUM * 3})
    + ranges.of(CELL, {WEIGHT: ranges.SUM * 3, KNOWN: ranges.SUM * 3}) * 5,
)

_MOST_SHIFT_SIZE = 100.0
"""Derived: older shifts fade, so that the regression's slope keeps a standard error of a tenth."""
# These were tuned. A cohort spans this share of a quick label's age. One with few events may also
# grow by this many times its span.
_SPAN, _FEW, _GROWTH = 0.25, 8.0, 4.0
_WINDOWS_KEPT, _RARER_KEPT = 3.0, 1500.0


def cell_of(cohort: Doubles, band: int) -> Doubles:
    return native.after(cohort, CELLS + band * CELL)


def unknown(cell: Doubles) -> float:
    """The weight that has no label yet."""
    return max(cell[WEIGHT] - cell[KNOWN] - cell[KNOWN + 1], 0.0)


def positives(cell: Doubles, guess: float) -> float:
    """The number nearest to `guess` that the labels so far allow."""
    return native.clip(guess, cell[KNOWN + 1], cell[KNOWN + 1] + unknown(cell))


def worth(cohort: Doubles) -> float:
    """How many independent events a unit of weight stands for, by Kish's formula."""
    weight = 0.0
    for band in range(ages.BANDS):
        weight += cell_of(cohort, band)[WEIGHT]
    return weight / cohort[SQUARES] if cohort[SQUARES] > 0.0 else 0.0


class Cohorts:
    """One segment's cohorts, in one array: the head, then `size` cohorts, oldest first."""

    def __init__(self, memory: "array[float]") -> None:
        self.adopt(memory)

    def adopt(self, memory: "array[float]") -> None:
        self.memory = memory
        self.head = native.doubles(memory)
        self.size = (len(memory) - HEAD) // WIDTH

    def at(self, k: int) -> Doubles:
        return native.after(self.head, HEAD + k * WIDTH)

    def start_of(self, k: int) -> float:
        return self.at(k)[START]

    def holding(self, stamp: float) -> Doubles:
        """The cohort of the event with this stamp."""
        low = 0
        high = self.size
        while high - low > 1:
            middle = (low + high) >> 1
            if self.at(middle)[START] <= stamp:
                low = middle
            else:
                high = middle
        return self.at(low)

    def add(self, stamp: float, weight: float, events: float, prompt: float) -> Doubles:
        """Count a new event, and return its cohort.

        A cohort takes up to `events`, and spans little of `prompt`, the age of a quick label.
        """
        if self.size == 0 or not self.fits(self.at(self.size - 1), stamp, events, prompt):
            self.start(stamp, prompt)
        cohort = self.at(self.size - 1)
        cohort[END] = stamp
        cohort[EVENTS] += 1.0
        cohort[OPEN] += 1.0
        cohort[SQUARES] += weight * weight
        gap = stamp - cohort[MEAN]
        cohort[MEAN] += gap / cohort[EVENTS]
        cohort[SCATTER] += gap * max(stamp - cohort[MEAN], 0.0)
        return cohort

    def fits(self, cohort: Doubles, stamp: float, events: float, prompt: float) -> bool:
        if cohort[EVENTS] >= events:
            return False
        return stamp - cohort[START] <= _SPAN * prompt or (
            cohort[EVENTS] < _FEW and stamp - cohort[END] <= _GROWTH * (cohort[END] - cohort[START])
        )

    def start(self, stamp: float, prompt: float) -> None:
        if self.size < MOST:
            self.adopt(self.memory + zeros(WIDTH))
        else:
            self.merge(self.closest_pair(stamp, prompt))
        cohort = self.at(self.size - 1)
        for k in range(WIDTH):
            cohort[k] = 0.0
        cohort[START] = cohort[MEAN] = stamp
        cohort[FADE] = 1.0

    def closest_pair(self, now: float, prompt: float) -> int:
        """The first of the two neighbours that span least for their age."""
        best = 0
        least = 1e300
        for k in range(self.size - 1):
            end = self.at(k + 1)[END]
            span = (end - self.at(k)[START]) / (now - end + prompt + ages.TICK)
            if span < least:
                best = k
                least = span
        return best

    def merge(self, k: int) -> None:
        """Add cohort k + 1 to cohort k, which frees the last place."""
        old = self.at(k)
        new = self.at(k + 1)
        part = new[EVENTS] / (old[EVENTS] + new[EVENTS])
        gap = new[MEAN] - old[MEAN]
        old[SCATTER] += new[SCATTER] + gap * gap * old[EVENTS] * part
        old[MEAN] += part * gap
        for i in range(FADE, CELLS):
            old[i] += part * (new[i] - old[i])
        old[END] = new[END]
        old[EVENTS] += new[EVENTS]
        old[OPEN] += new[OPEN]
        old[SQUARES] += new[SQUARES]
        for i in range(CELLS, WIDTH):
            old[i] += new[i]
        for i in range((self.size - k - 2) * WIDTH):
            new[i] = new[i + WIDTH]

    def retire(self, table: ages.Ages) -> None:
        """Settle the oldest cohorts that wait for nothing. The newest may yet grow."""
        while self.size > 1 and self.at(0)[OPEN] <= 0.0:
            self.settle(self.at(0))
            self.adopt(self.memory[:HEAD] + self.memory[HEAD + WIDTH :])
            self.forget(table)

    def settle(self, cohort: Doubles) -> None:
        head = self.head
        head[SETTLED_EVENTS] += cohort[EVENTS]
        scale = worth(cohort)
        for band in range(ages.BANDS):
            cell = cell_of(cohort, band)
            if cell[WEIGHT] > 0.0:
                total = positives(cell, cell[PREDICTED])
                head[SETTLED + 2 * band] += cohort[FADE] * max(cell[WEIGHT] - total, 0.0)
                head[SETTLED + 2 * band + 1] += cohort[FADE] * total
                shift = cell[SHIFTS] / cell[WEIGHT]
                variance = cell[PREDICTED] * max(1.0 - cell[PREDICTED] / cell[WEIGHT], 0.0)
                head[SHIFT_GAIN] += scale * shift * (total - cell[PREDICTED])
                head[SHIFT_SIZE] += scale * shift * shift * variance
                head[SHIFT_CHANCE] += scale * variance if shift else 0.0
        if head[SHIFT_SIZE] > _MOST_SHIFT_SIZE:
            factor = _MOST_SHIFT_SIZE / head[SHIFT_SIZE]
            for i in range(SHIFT_GAIN, HEAD):
                head[i] *= factor

    def events_from(self, first: int) -> float:
        events = 0.0
        for k in range(first, self.size):
            events += self.at(k)[EVENTS]
        return events

    def forget(self, table: ages.Ages) -> None:
        """Delays drift too. The curves keep a few windows, and a thousand of each outcome."""
        head = self.head
        negative = 0.0
        positive = 0.0
        for band in range(ages.BANDS):
            negative += head[SETTLED + 2 * band]
            positive += head[SETTLED + 2 * band + 1]
        rarer = head[SETTLED_EVENTS] * min(negative, positive) / max(negative + positive, 1e-300)
        if head[SETTLED_EVENTS] > _WINDOWS_KEPT * self.events_from(0) and rarer > _RARER_KEPT:
            factor = math.sqrt(0.5)
            table.fade(factor)
            for i in range(SETTLED, SETTLED_EVENTS + 1):
                head[i] *= factor
            for k in range(self.size):
                self.at(k)[FADE] *= factor
