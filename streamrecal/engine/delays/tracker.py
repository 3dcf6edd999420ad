"""All that one segment knows about when its labels come."""

from array import array
from collections.abc import Sequence

from streamrecal.core import native
from streamrecal.engine.delays import ages, cohorts, feed, nowcast, sample
from streamrecal.engine.delays.memory import zeros

# NOW is the segment's clock, which stamps each hint. UNIT is the mean weight, over WEIGHED weights.
# NEWS counts the hints and labels since the nowcast's last fit, and NEW_HINTS the hints alone.
NOW, UNIT, WEIGHED, NEWS, NEW_HINTS, OPEN = 0, 1, 2, 3, 4, 5
# OPEN events wait for a label. LOST is set while windows close during a stall.
LOST = 6
# Sums of a regression of the hint's errors on the model's moves away from it.
MOVE_GAIN, MOVE_SIZE = 7, 8
FIRST_LABEL = 9  # its stamp
WIDTH = 10

_HEAVIEST = 64.0
"""No event counts for more than this many ordinary ones."""
_MOST_MOVE_SIZE = 100.0
"""Older moves fade, so that the regression's slope keeps a standard error of about a tenth."""
_MOVE_PRIOR = 5.0


class Tracker:
    """`parts` is what `save` returned. It raises `ValueError` if they do not fit together."""

    def __init__(self, first_bin: int = 0, parts: Sequence["array[float]"] = ()) -> None:
        fixed = [WIDTH, 2 * feed.WIDTH, sample.WIDTH, nowcast.WIDTH]
        if parts and len(parts) != 6:
            raise ValueError("its delays have the wrong number of parts")
        if not parts:
            parts = [zeros(size) for size in (*fixed, cohorts.HEAD, 0)]
        self.memory = parts[0]
        self.state = native.doubles(self.memory)
        self.feed = feed.Feed(parts[1])
        self.sample = sample.Sample(parts[2])
        self.nowcast = nowcast.Nowcast(parts[3])
        self.cohorts = cohorts.Cohorts(parts[4])
        self.ages = ages.Ages(first_bin, parts[5])
        sizes = [*fixed, cohorts.HEAD + self.cohorts.size * cohorts.WIDTH]
        if (
            [len(part) for part in parts] != [*sizes, self.ages.size * ages.WIDTH]
            or not 0 <= self.cohorts.size <= cohorts.MOST
            or not 0 <= first_bin <= ages.BINS - self.ages.size
        ):
            raise ValueError("its delays have the wrong size")

    def save(self) -> tuple[int, list["array[float]"]]:
        owners = (self, self.feed, self.sample, self.nowcast, self.cohorts, self.ages)
        return self.ages.first, [owner.memory for owner in owners]

    def move_to(self, elapsed: float) -> float:
        self.state[NOW] = max(self.state[NOW], elapsed)
        return self.state[NOW]

    def stamp(self, elapsed: float) -> float:
        """The clock for a new hint. It is later than the last, even if its time is not."""
        now = self.state[NOW]
        return self.move_to(max(now + max(ages.TICK, now * 3e-16), elapsed))

    def heaviest(self) -> float:
        return _HEAVIEST * self.state[UNIT] if self.state[UNIT] > 0.0 else 1e300

    def capped(self, weight: float) -> float:
        state = self.state
        if weight > 0.0:
            weight = min(weight, self.heaviest())
            state[WEIGHED] = min(state[WEIGHED] + 1.0, 256.0)
            state[UNIT] += (weight - state[UNIT]) / state[WEIGHED]
        return weight

    def fit_every(self) -> float:
        """Events between fits of the nowcast, and in a new cohort."""
        return native.clip(self.state[OPEN] / 256.0, 16.0, 1024.0)

    def note_hint(self, hint: float, prediction: float, shift: float, weight: float) -> int:
        """Count a hint that has just been stamped, and return its band."""
        state = self.state
        band = self.nowcast.note_hint(hint, prediction)
        self.feed.note_hint()
        self.sample.note_hint(state[NOW], hint, weight)
        prompt = self.sample.state[sample.PROMPT]
        cohort = self.cohorts.add(state[NOW], weight, self.fit_every(), prompt)
        if cohort[cohorts.EVENTS] == 1.0:
            cohort[cohorts.OFFSET] = self.nowcast.state[nowcast.OFFSET]
            cohort[cohorts.SLOPE] = self.nowcast.state[nowcast.SLOPE]
        cell = cohorts.cell_of(cohort, band)
        cell[cohorts.WEIGHT] += weight
        cell[cohorts.HINTS] += weight * hint
        cell[cohorts.PREDICTED] += weight * prediction
        cell[cohorts.SHIFTS] += weight * shift
        cell[cohorts.POSITIVES] += weight * (
            nowcast.shifted(prediction, shift) if shift else prediction
        )
        state[OPEN] += 1.0
        state[NEWS] += 1.0
        state[NEW_HINTS] += 1.0
        return band

    def reweigh(self, stamp: float, band: int, before: float, weight: float) -> None:
        """An event's label has replaced its weight."""
        cohort = self.cohorts.holding(stamp)
        cell = cohorts.cell_of(cohort, band)
        cohort[cohorts.SQUARES] = max(
            cohort[cohorts.SQUARES] + weight * weight - before * before, weight * weight
        )
        if cell[cohorts.WEIGHT] > 0.0:
            factor = max(1.0 + (weight - before) / cell[cohorts.WEIGHT], 0.0)
            for k in range(cohorts.WEIGHT, cohorts.KNOWN):
                cell[k] *= factor

    def note_label(self, stamp: float, band: int, outcome: int, weight: float, time: float) -> None:
        """Count a label that came within its window."""
        now = self.state[NOW]
        self.state[FIRST_LABEL] = self.state[FIRST_LABEL] or now
        self.feed.note_label(outcome, now, time)
        earliest = self.feed.ready_since(outcome)
        if weight > 0.0:
            faded = weight * self.cohorts.holding(stamp)[cohorts.FADE]
            self.ages.weigh(earliest - stamp, now - stamp, 2 * band + outcome, faded)
        self.note_age(stamp, outcome, weight)
        self.resolve(stamp, band, outcome, weight)
        self.state[NEWS] += 1.0

    def note_age(self, stamp: float, outcome: int, weight: float) -> None:
        self.ages.count(self.state[NOW] - stamp, outcome)
        was_alike = self.sample.state[sample.ALIKE]
        self.sample.note_label(self.ages, self.state[NOW], outcome, weight)
        if was_alike and self.sample.state[sample.DIFFERENT]:
            # The model may have learned an unfair sample, and was judged by the same.
            self.state[MOVE_GAIN] = 0.0
            self.state[MOVE_SIZE] = 4.0 * _MOVE_PRIOR

    def note_class(self, stamp: float, half: int) -> None:
        """A label's class may sway its delay, whether or not the top class was right."""
        if half >= 0:
            self.ages.count(self.state[NOW] - stamp, ages.HALVES + half)

    def resolve(self, stamp: float, band: int, outcome: int, weight: float) -> None:
        """An event waits no longer. `outcome` is −1 if it will never be known."""
        cohort = self.cohorts.holding(stamp)
        if outcome >= 0:
            cohorts.cell_of(cohort, band)[cohorts.KNOWN + outcome] += weight
        else:
            self.sample.state[sample.CLOSED] = 1.0
        cohort[cohorts.OPEN] -= 1.0
        self.state[OPEN] -= 1.0
        self.cohorts.retire(self.ages)

    def is_alike(self) -> bool:
        """Whether the labels in hand are a fair sample at this moment."""
        return self.sample.state[sample.ALIKE] > 0.0 and self.feed.is_even()

    def is_overdue(self, stamp: float) -> bool:
        """Whether an event is far older than any label has been, while labels keep coming."""
        patience = self.sample.state[sample.PATIENCE]
        return 0.0 < patience < self.feed.last_stamp() - stamp and self.feed.is_even()

    def note_stalls(self, start: float, timeout: float) -> bool:
        """Note if a stall may have cost this time's event its label. True if of positives."""
        positives = self.is_stalled(1, start, timeout)
        stalled = positives or self.is_stalled(0, start, timeout)
        self.sample.state[sample.STALLED] = 1.0 if stalled else 0.0
        return positives

    def is_stalled(self, outcome: int, start: float, timeout: float) -> bool:
        if not (self.feed.is_silent(outcome) or self.feed.is_catching_up(outcome)):
            return False
        span = timeout
        if self.feed.of(outcome)[feed.STAMP] - self.sample.state[sample.FIRST] > timeout:
            span = self.ages.quantile(outcome, 0.9, timeout)
        return self.feed.has_stalled(outcome, start, span)

    def is_blocked(self, stamp: float) -> bool:
        """Whether an event with no label is older than any label has been."""
        return self.state[NOW] - stamp > 1.25 * self.ages.slowest()

    def judge(self, hint: float, prediction: float, outcome: int, weight: float) -> None:
        """Note how the model's prediction fared, made as it was with a queue still to learn."""
        state = self.state
        move = prediction - hint
        middle = native.clip(hint + 0.5 * move, 1e-4, 1.0 - 1e-4)
        scale = weight / (state[UNIT] + 1e-300) * move / (middle * (1.0 - middle))
        state[MOVE_GAIN] += scale * (outcome - hint)
        state[MOVE_SIZE] += scale * move
        if state[MOVE_SIZE] > _MOST_MOVE_SIZE:
            state[MOVE_GAIN] *= _MOST_MOVE_SIZE / state[MOVE_SIZE]
            state[MOVE_SIZE] = _MOST_MOVE_SIZE

    def followed(self, learned: int, queued: int) -> float:
        """A model that is behind its queue is followed only as far as that has paid."""
        prior = 0.8 * learned / (learned + min(queued, 2000.0) + 1.0)
        share = (_MOVE_PRIOR * prior + self.state[MOVE_GAIN]) / (
            _MOVE_PRIOR + self.state[MOVE_SIZE]
        )
        return native.clip(share, 0.0, learned / (learned + min(queued, 256.0) + 1.0))

    def shift(self, work: nowcast.Workspace, hint: float, oldest: float) -> float:
        """The nowcast's correction, from the events stamped `oldest` and later."""
        state = self.state
        if not self.feed.is_even():
            self.nowcast.fade(1.0 - 1.0 / (256.0 + state[OPEN] / 8.0))
        elif state[NEWS] >= 4.0 * self.fit_every():
            first = 0
            while first < self.cohorts.size and self.cohorts.at(first)[cohorts.END] < oldest:
                first += 1
            work.curves.fit(self.ages, self.cohorts, self.feed.last_stamp(), state[UNIT] + 1e-300)
            news = min(state[NEW_HINTS] / (self.cohorts.events_from(first) + 1.0), 1.0)
            labelled = 1.0 - state[OPEN] / (self.cohorts.events_from(0) + 1.0)
            self.nowcast.fit(work, self.cohorts, first, news, labelled * labelled)
            # Labels that all came in one burst cannot tell a delay from a change of rate.
            usual = self.ages.quantile(1, 0.5, self.ages.slowest()) + ages.TICK
            self.nowcast.state[nowcast.SHARE] *= min(
                (self.feed.last_stamp() - state[FIRST_LABEL]) / usual, 1.0
            )
            state[NEWS] = state[NEW_HINTS] = 0.0
        return self.nowcast.shift(hint)

    def rest(self) -> None:
        """The model has learned all that is known, so the last fit no longer applies."""
        self.nowcast.fade(0.0)
