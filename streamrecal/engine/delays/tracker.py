"""All that one segment knows about when its labels come."""

from array import array
from collections.abc import Sequence

from streamrecal.core import intact, native, ranges
from streamrecal.engine.delays import ages, bounds, cohorts, feed, nowcast, sample
from streamrecal.engine.delays.memory import zeros

# NOW is the segment's clock, which stamps each hint. UNIT is the mean weight, over WEIGHED weights.
# NEWS counts the hints and labels since the nowcast's last fit, and NEW_HINTS the hints alone.
NOW, UNIT, WEIGHED, NEWS, NEW_HINTS, OPEN = 0, 1, 2, 3, 4, 5
# OPEN events wait for a label. LOST is set while windows close during a stall.
LOST = 6
# Sums of a regression of the hint's errors on the model's moves away from it.
MOVE_GAIN, MOVE_SIZE = 7, 8
FIRST_LABEL = 9  # its stamp
BOUND = 10  # the shift that the known labels call for, beyond the nowcast's
WIDTH = 11
NUMBER_RANGES = (ranges.of(WIDTH, {NOW: ranges.SUM * OPEN, MOVE_SIZE: ranges.SUM}),)

# These were tuned, on the streams of the benchmark of late labels.
_HEAVIEST = 64.0  # no event counts for more than this many ordinary ones
_WEIGHTS_KEPT = 256.0  # events over which the ordinary weight is taken
# A cohort takes this share of the open events, within these bounds. A fit is due every four.
_COHORT_SHARE, _SMALLEST_COHORT, _LARGEST_COHORT, _COHORTS_A_FIT = 1.0 / 256.0, 16.0, 1024.0, 4.0
# Before it is judged, a model is followed this far, with this much confidence, and less far while
# it has learned little beside its queue, of which this many events count; once judged, this many.
_FIRST_FOLLOWED, _MOVE_PRIOR, _LONGEST_QUEUE, _SHORT_QUEUE = 0.8, 5.0, 2000.0, 256.0
_STALL_FADE, _STALL_FADE_SHARE = 256.0, 0.125  # hints over which a fit fades, and of the open ones
_MOST = 0.9  # the share of labels after which a stall no longer matters
_MOST_MOVE_SIZE = 100.0
"""Derived: older moves fade, so that the regression's slope keeps a standard error of a tenth."""
_SURE_MOVE = 1e-4
"""Chosen, so that a move near 0 or 1 has a bounded say."""


def restored(first_bin: int, parts: Sequence["array[float]"]) -> "Tracker":
    """A tracker that was saved, which has therefore counted a hint."""
    shapes = [
        NUMBER_RANGES,
        feed.NUMBER_RANGES,
        sample.NUMBER_RANGES,
        nowcast.NUMBER_RANGES,
        cohorts.NUMBER_RANGES,
        ages.NUMBER_RANGES,
    ]
    intact.require(len(parts) == len(shapes), "a segment's delays are misshapen")
    for part, shape in zip(parts, shapes, strict=True):
        intact.check("a part of a segment's delays", part, *shape)
    found = Tracker(first_bin, parts)
    intact.number("the number of cohorts", found.cohorts.size, 0, cohorts.MOST)
    intact.number("the first bin of ages", first_bin, 0, ages.BINS - found.ages.size)
    return found


class Tracker:
    """A segment's measurements of its labels' delays, and the nowcast that is made from them.

    `parts` is what `save` returned. If they were stored, `restored` checks them first.
    """

    def __init__(self, first_bin: int = 0, parts: Sequence["array[float]"] = ()) -> None:
        if not parts:
            sizes = [WIDTH, 2 * feed.WIDTH, sample.WIDTH, nowcast.WIDTH, cohorts.HEAD, 0]
            parts = [zeros(size) for size in sizes]
        self.memory = parts[0]
        self.state = native.doubles(self.memory)
        self.feed = feed.Feed(parts[1])
        self.sample = sample.Sample(parts[2])
        self.nowcast = nowcast.Nowcast(parts[3])
        self.cohorts = cohorts.Cohorts(parts[4])
        self.ages = ages.Ages(first_bin, parts[5])

    def save(self) -> tuple[int, list["array[float]"]]:
        owners = (self, self.feed, self.sample, self.nowcast, self.cohorts, self.ages)
        return self.ages.first, [owner.memory for owner in owners]

    def copy(self) -> "Tracker":
        first_bin, parts = self.save()
        return Tracker(first_bin, [part[:] for part in parts])

    def emptied(self) -> "Tracker":
        """One with no events, which knows only how far the model has been worth following."""
        fresh = Tracker()
        fresh.state[MOVE_GAIN], fresh.state[MOVE_SIZE] = (
            self.state[MOVE_GAIN],
            self.state[MOVE_SIZE],
        )
        return fresh

    def move_to(self, elapsed: float) -> float:
        self.state[NOW] = max(self.state[NOW], elapsed)
        return self.state[NOW]

    def stamp(self, elapsed: float) -> float:
        """The clock for a new hint. It is later than the last, if only by a float's last bit."""
        now = self.state[NOW]
        return self.move_to(max(now + max(ages.TICK, now * 3e-16), elapsed))

    def heaviest(self) -> float:
        return _HEAVIEST * self.state[UNIT] if self.state[UNIT] > 0.0 else 1e300

    def capped(self, weight: float) -> float:
        state = self.state
        if weight > 0.0:
            weight = min(max(weight, 1e-30), self.heaviest())  # Its square is a divisor.
            state[WEIGHED] = min(state[WEIGHED] + 1.0, _WEIGHTS_KEPT)
            state[UNIT] += (weight - state[UNIT]) / state[WEIGHED]
        return weight

    def fit_every(self) -> float:
        """Events between fits of the nowcast, and in a new cohort."""
        return native.clip(self.state[OPEN] * _COHORT_SHARE, _SMALLEST_COHORT, _LARGEST_COHORT)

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

    def reweigh(self, stamp: float, band: int, hint: float, before: float, weight: float) -> None:
        """A waiting event's weight has changed: by its label, by sampling, or to 0."""
        cohort = self.cohorts.holding(stamp)
        cell = cohorts.cell_of(cohort, band)
        gain = weight - before
        cohort[cohorts.SQUARES] = max(
            cohort[cohorts.SQUARES] + gain * (weight + before), weight * weight
        )
        if cell[cohorts.WEIGHT] > 0.0:
            # The cap keeps a sum that was next to nothing from overflowing.
            by_weight = native.clip(1.0 + gain / cell[cohorts.WEIGHT], 0.0, 1e100)
            by_hint = native.clip(1.0 + gain * hint / (cell[cohorts.HINTS] + 1e-300), 0.0, 1e100)
            cell[cohorts.WEIGHT] *= by_weight
            cell[cohorts.SHIFTS] *= by_weight
            cell[cohorts.HINTS] *= by_hint
            cell[cohorts.PREDICTED] = min(cell[cohorts.PREDICTED] * by_hint, cell[cohorts.WEIGHT])

    def know(self, stamp: float, band: int, outcome: int, weight: float) -> None:
        """Add to the weight of a known outcome, or take from it."""
        cell = cohorts.cell_of(self.cohorts.holding(stamp), band)
        cell[cohorts.KNOWN + outcome] = max(cell[cohorts.KNOWN + outcome] + weight, 0.0)

    def withdraw(self, stamp: float, band: int, outcome: int, weight: float, came: float) -> None:
        """Take back a label that `came` at this stamp."""
        self.know(stamp, band, outcome, -weight)
        faded = weight * self.cohorts.holding(stamp)[cohorts.FADE]
        self.ages.withdraw(came - stamp, outcome, 2 * band + outcome, faded)
        self.feed.withdraw(outcome)
        self.sample.state[sample.REPORTED + outcome] = max(
            self.sample.state[sample.REPORTED + outcome] - weight, 0.0
        )
        self.state[NEWS] += 1.0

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
        self.know(stamp, band, outcome, weight)
        self.state[NEWS] += 1.0

    def note_age(self, stamp: float, outcome: int, weight: float) -> None:
        self.ages.count(self.state[NOW] - stamp, outcome)
        self.sample.note_label(self.ages, self.state[NOW], outcome, weight)

    def note_class(self, stamp: float, half: int) -> None:
        """A label's class may sway its delay, whether or not the top class was right."""
        if half >= 0:
            self.ages.count(self.state[NOW] - stamp, ages.HALVES + half)

    def resolve(self, stamp: float) -> None:
        """An event waits no longer."""
        self.cohorts.holding(stamp)[cohorts.OPEN] -= 1.0
        self.state[OPEN] -= 1.0
        self.cohorts.retire(self.ages)

    def drop(self, stamp: float, band: int, hint: float, weight: float) -> None:
        """An event that is still in a cohort will not be learned."""
        self.reweigh(stamp, band, hint, weight, 0.0)
        cohort = self.cohorts.holding(stamp)
        cohort[cohorts.EVENTS] = max(cohort[cohorts.EVENTS] - 1.0, 1.0)

    def is_overdue(self, stamp: float) -> bool:
        """Whether an event is far older than any label has been, while labels keep coming."""
        return 0.0 < self.sample.state[sample.PATIENCE] < self.feed.last_stamp() - stamp

    def note_stalls(self, start: float, timeout: float, is_assumed: bool) -> None:
        """Note if a stall may have cost this time's event its label, or made it a negative."""
        positives = self.has_stalled(1, start, timeout)
        stalled = positives or self.has_stalled(0, start, timeout)
        self.sample.state[sample.STALLED] = 1.0 if stalled else 0.0
        self.state[LOST] = 1.0 if positives and (is_assumed or self.state[LOST]) else 0.0

    def has_stalled(self, outcome: int, start: float, timeout: float) -> bool:
        """A pause after nearly all labels have come, as before a nightly batch, costs none."""
        if not self.feed.has_stalled(outcome, start + timeout):
            return False
        if self.feed.of(outcome)[feed.STAMP] - self.sample.state[sample.FIRST] <= timeout:
            return True  # It is not yet known how long labels can take.
        return self.feed.has_stalled(outcome, start + self.ages.quantile(outcome, _MOST, timeout))

    def judge(self, hint: float, prediction: float, outcome: int, weight: float) -> None:
        """Note how the model's prediction fared, made as it was with a queue still to learn."""
        state = self.state
        move = prediction - hint
        middle = native.clip(hint + 0.5 * move, _SURE_MOVE, 1.0 - _SURE_MOVE)
        scale = weight / (state[UNIT] + 1e-300) * move / (middle * (1.0 - middle))
        state[MOVE_GAIN] += scale * (outcome - hint)
        state[MOVE_SIZE] += scale * move
        if state[MOVE_SIZE] > _MOST_MOVE_SIZE:
            state[MOVE_GAIN] *= _MOST_MOVE_SIZE / state[MOVE_SIZE]
            state[MOVE_SIZE] = _MOST_MOVE_SIZE

    def followed(self, learned: int, queued: int) -> float:
        """A model that is behind its queue is followed only as far as that has paid."""
        prior = _FIRST_FOLLOWED * learned / (learned + min(queued, _LONGEST_QUEUE) + 1.0)
        share = (_MOVE_PRIOR * prior + self.state[MOVE_GAIN]) / (
            _MOVE_PRIOR + self.state[MOVE_SIZE]
        )
        return native.clip(share, 0.0, learned / (learned + min(queued, _SHORT_QUEUE) + 1.0))

    def refit(self, work: nowcast.Workspace, oldest: float, chance: float) -> None:
        """Bring the nowcast up to date, from the events stamped `oldest` and later.

        `chance` is that with which an ordinary event is held.
        """
        state = self.state
        is_even = self.feed.is_even()
        if not is_even:
            self.nowcast.fade(1.0 - 1.0 / (_STALL_FADE + state[OPEN] * _STALL_FADE_SHARE))
        if state[NEWS] < _COHORTS_A_FIT * self.fit_every():
            return
        first = 0
        while first < self.cohorts.size and self.cohorts.at(first)[cohorts.END] < oldest:
            first += 1
        if is_even:
            unit = state[UNIT] / chance + 1e-300
            work.curves.fit(self.ages, self.cohorts, self.feed.last_stamp(), unit)
            news = min(state[NEW_HINTS] / (self.cohorts.events_from(first) + 1.0), 1.0)
            labelled = 1.0 - state[OPEN] / (self.cohorts.events_from(0) + 1.0)
            # Positives alone say nothing of the others without the curves, however many they are.
            labelled *= self.ages.labels(0) > 0.0
            self.nowcast.fit(work, self.cohorts, first, news, labelled * labelled)
            # Labels that all came in one burst cannot tell a delay from a change of rate.
            usual = self.ages.quantile(1, 0.5, self.ages.slowest()) + ages.TICK
            self.nowcast.state[nowcast.SHARE] *= min(
                (self.feed.last_stamp() - state[FIRST_LABEL]) / usual, 1.0
            )
            state[NEWS] = state[NEW_HINTS] = 0.0
        if is_even or state[NEW_HINTS] % _SMALLEST_COHORT == 0.0:
            state[BOUND] = bounds.shift_into(self.cohorts, first, self.nowcast)
