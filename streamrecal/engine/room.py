"""Which events are held: a fair sample when all do not fit, and none whose label may be lost."""

import math
from array import array
from typing import Any

import numpy as np

from streamrecal.core import native
from streamrecal.engine import clock, sampling
from streamrecal.engine.held_events import TimeHeap
from streamrecal.engine.layouts import count, held
from streamrecal.engine.segment import Segment
from streamrecal.engine.turns import Turns

# These were chosen, not tuned. Each is a share of the limit.
_CUT_TO = 0.875  # so that cuts are rare, and little room is wasted
_RAISE_BELOW = 0.75
_EARLY_SHARE = 0.0625  # for labels with no hint, while most of those never get one
_REVIEWS = 16.0  # in a window; a threshold can double at each
_FEWEST_BETWEEN = 1000  # hints that are left out between reviews, if no time passes
_VALUES_A_ROW = 32  # an event with more hints or classes counts as more rows
_WITNESSES = 8.0  # old labels in a row, which show that the labels have gone back too

SAVED = (
    "blind_until",
    "lost_until",
    "sampled_until",
    "highest_key",
    "refused_at",
    "behind",
    "review_time",
    "review_count",
    "rate",
    "is_spoiled",
)


class Room:
    """The rows that wait, and the rules that keep them within the limit.

    `windows` has the hints, and `early` the labels that wait for one. `scheduled` has the labels
    that came with their hint, and wait for their `label_time`.

    Silence from a hint before `blind_until` is no negative, as its label may have come and gone.
    Before `lost_until`, it may have been lost.
    Until `sampled_until`, a label may be for a hint that was left out. One with the `highest_key`
    or more surely is, and the last such came at `refused_at`. `rate` is the share that is held.
    """

    def __init__(self, turns: Turns, counts: "array[int]", limit: int) -> None:
        self.turns = turns
        self.rows = self.turns.rows
        self.teacher = self.turns.teacher
        self.clock = self.turns.clock
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.most_held = limit
        self.windows = TimeHeap(self.rows)
        self.early = TimeHeap(self.rows)
        self.scheduled = TimeHeap(self.rows)
        self.blind_until = self.lost_until = self.sampled_until = self.refused_at = clock.NEVER
        self.highest_key = self.review_time = self.review_count = -clock.NEVER
        self.behind = 0.0
        self.rate = 1.0
        self.is_spoiled = 0.0
        """Set once the open windows may have missed labels, because the stream was frozen."""

    def limit(self) -> int:
        return max(self.most_held // (1 + self.teacher.widest // _VALUES_A_ROW), 1)

    def waiting(self) -> int:
        return self.windows.size + self.early.size + self.turns.queued

    def admits(self, key: float, hint: float, segment: Segment, time: float) -> bool:
        """Whether to hold a hint. One that is not held is counted."""
        if self.turns.assumes_negative and time < max(self.blind_until, self.lost_until):
            self.counts[count.BLIND_HINTS] += 1
            self.expect_strays()
            return False
        if (
            self.clock.elapsed() >= self.review_time
            or self.counts[count.UNSAMPLED_HINTS] >= self.review_count
        ):
            self.review()
        priority = sampling.priority_of(key, hint)
        if self.waiting() >= self.limit() and priority < segment.thresholds.now:
            self.cut()
        if segment.thresholds.highest_key() > self.highest_key:
            self.let_labels_in(segment.thresholds.highest_key())
        if priority < segment.thresholds.now:
            return True
        self.counts[count.UNSAMPLED_HINTS] += 1
        self.expect_strays()
        return False

    def expect_strays(self) -> None:
        """A hint was published and not held, so for a window its label may come and find none."""
        self.sampled_until = max(self.sampled_until, self.clock.front() + self.clock.timeout)

    def has_gap(self) -> bool:
        """Whether such labels may still come, or be waiting, after a freeze or a restore."""
        was_cut = self.counts[count.FROZEN_HINTS] + self.counts[count.DISCARDED_HINTS] > 0
        return was_cut and min(self.clock.front(), self.early.first_time()) <= self.sampled_until

    def admits_label(self, key: float, time: float) -> bool:
        """Whether to hold a label that has no hint yet. One that is not held is counted."""
        if key >= self.highest_key:
            self.counts[count.UNSAMPLED_LABELS] += 1
            self.refused_at = max(self.refused_at, time)
            return False
        if time <= self.sampled_until:
            self.drop_labels(native.whole(_EARLY_SHARE * self.limit()))
        if self.waiting() >= self.limit():
            self.cut()
        return True

    def let_labels_in(self, highest_key: float) -> None:
        """Hints may now be held whose labels were refused."""
        self.blind_until = max(self.blind_until, self.refused_at)
        self.highest_key = highest_key

    def note_label(self, time: float) -> None:
        """When the labels are replayed too, or the stream is back from the future, it can see."""
        self.behind = self.behind + 1.0 if time < self.blind_until - self.clock.timeout else 0.0
        if self.behind >= _WITNESSES:
            self.blind_until = time
            self.refused_at = clock.NEVER

    def drop_labels(self, kept: int) -> None:
        """Let the oldest early labels go."""
        while self.early.size > kept:
            self.drop_label(self.early.first())

    def drop_label(self, slot: int) -> None:
        row = self.rows.row(slot)
        is_stray = row[held.TIME] <= self.sampled_until
        self.counts[count.UNSAMPLED_LABELS if is_stray else count.UNMATCHED_LABELS] += 1
        self.blind_until = max(self.blind_until, min(row[held.TIME], row[held.OWN_TIME]))
        self.early.discard(slot)
        self.rows.remove(slot)

    def hints(self) -> tuple[Any, Any]:
        """The held hints in the order of their serials, and their segments."""
        floats, marks, _ = self.rows.tables()
        slots = np.flatnonzero(marks["status"] & (held.WAITING | held.QUEUED))
        slots = slots[np.argsort(floats["serial"][slots], kind="stable")]
        return slots, marks["segment"][slots]

    def cut(self) -> None:
        """Lower the thresholds of the segments that hold the most, to one number of events each."""
        room = native.whole(_CUT_TO * self.limit())
        hints = self.waiting() - self.early.size
        self.drop_labels(max(room - hints, native.whole(_EARLY_SHARE * self.limit())))
        if self.waiting() <= room:
            return
        slots, codes = self.hints()
        found = np.empty((3, len(slots)))
        self.describe(slots, found)
        priorities, stands_for, sizes = found
        cuts = _thresholds(codes, priorities, max(room - self.early.size, 0))
        weights, sums = np.bincount(codes, stands_for), np.bincount(codes, stands_for * sizes)
        lowered: list[Any] = [None] * len(self.teacher.by_code)
        for code, threshold in cuts:
            segment = self.teacher.by_code[code]
            lowered[code] = segment.thresholds.lowered(threshold, sums[code] / weights[code])
        self.expect_strays()
        self.thin(slots, lowered)
        self.rate = (self.waiting() - self.early.size) / math.fsum(stands_for)
        self.plan()

    def describe(self, slots: Any, found: Any) -> None:
        """Write each row's priority, how many it stands for, and its size."""
        at = native.indices(slots)
        out = native.doubles(found)
        size = len(slots)
        for k in range(size):
            row = self.rows.row(at[k])
            out[k] = sampling.priority_of(row[held.KEY], row[held.HINT])
            out[size + k] = self.turns.stands_for(at[k], self.teacher.segment_of(at[k]))
            out[2 * size + k] = sampling.size_of(row[held.HINT])

    def thin(self, slots: Any, lowered: list[Any]) -> None:
        """Give some segments, by code, new thresholds. Those who stay stand for those who go."""
        at = native.indices(slots)
        dropped = array("q")
        for k in range(len(slots)):
            row = self.rows.row(at[k])
            marks = self.rows.marks(at[k])
            thresholds = lowered[marks[held.SEGMENT]]
            if thresholds is None:
                continue
            if sampling.priority_of(row[held.KEY], row[held.HINT]) >= thresholds.at(
                row[held.SERIAL]
            ):
                dropped.append(at[k])
            else:
                segment = self.teacher.segment_of(at[k])
                after = thresholds.stands_for(row[held.SERIAL], row[held.HINT])
                self.turns.reweigh(at[k], segment, after / self.turns.stands_for(at[k], segment))
        self.counts[count.UNSAMPLED_HINTS] += len(dropped)
        self.drop_hints(dropped)
        for _, segment in sorted(self.teacher.by_name.items()):
            if lowered[segment.code] is not None:
                segment.thresholds = lowered[segment.code]
                self.teacher.note_change(segment, False)
                if segment.tracker is not None:
                    self.turns.advance(segment, held.NONE)

    def drop_hints(self, slots: Any) -> None:
        """Forget these hints, and their scheduled labels."""
        rows = self.rows
        for slot in slots:
            marks = rows.marks(slot)
            segment = self.teacher.segment_of(slot)
            self.turns.reweigh(slot, segment, 0.0)
            if marks[held.STATUS] & held.WAITING:
                self.windows.discard(slot)
            else:
                self.turns.queued -= 1
            if marks[held.STATUS] & held.QUEUED and marks[held.STATUS] & held.REPORTED:
                segment.reported -= 1
            marks[held.STATUS] &= ~held.QUEUED
        for segment in self.teacher.by_name.values():
            for _ in range(segment.queue.size):
                slot = segment.queue.pop()
                if rows.marks(slot)[held.STATUS] & held.QUEUED:
                    segment.queue.push(slot)
        for slot in slots:
            rows.remove(slot)
        for slot in range(rows.used if self.scheduled.size else 0):
            is_scheduled = rows.marks(slot)[held.STATUS] & held.SCHEDULED != 0
            if is_scheduled and rows.hint_of(slot) == held.NONE:
                self.scheduled.discard(slot)
                rows.remove(slot)

    def review(self) -> None:
        """Raise the thresholds of the segments that hold less than their share."""
        floats, marks, _ = self.rows.tables()
        slots = np.flatnonzero(marks["status"] & (held.WAITING | held.QUEUED))
        codes, size = marks["segment"][slots], len(self.teacher.by_code)
        numbers, oldest = np.bincount(codes, minlength=size), np.full(size, math.inf)
        np.minimum.at(oldest, codes, floats["serial"][slots])
        has_room = self.waiting() < _RAISE_BELOW * self.limit()
        little = math.inf if has_room else _RAISE_BELOW * numbers.max()
        for segment in self.teacher.by_name.values():
            if segment.thresholds.size:
                code = segment.code
                segment.thresholds.tidy(oldest[code], self.rows.serial, numbers[code] < little)
                self.teacher.note_change(segment, False)
        found = np.empty((3, len(slots)))
        self.describe(slots, found)
        self.rate = len(slots) / math.fsum(found[1]) if len(slots) else 1.0
        self.plan()

    def plan(self) -> None:
        """Set the next review, and the keys of the labels that are worth holding until then."""
        highest = 0.0
        self.review_time = self.review_count = -clock.NEVER
        for segment in self.teacher.by_name.values():
            highest = max(highest, segment.thresholds.highest_key())
            if segment.thresholds.size:
                self.review_time = self.clock.elapsed() + self.clock.timeout / _REVIEWS
                self.review_count = self.counts[count.UNSAMPLED_HINTS] + max(
                    4 * self.limit(), _FEWEST_BETWEEN
                )
        if highest > self.highest_key:
            self.let_labels_in(highest)
        self.highest_key = highest

    def discard(self) -> int:
        """Forget every open window, and what the nowcasts made of them. Returns how many."""
        slots = self.hints()[0]
        self.drop_hints(slots.tolist())
        for segment in self.teacher.by_name.values():
            segment.tracker = segment.tracker and segment.tracker.emptied()
            segment.groups = None
            self.teacher.note_change(segment, False)
        self.expect_strays()
        return len(slots)

    def start_over(self) -> int:
        """Forget the open windows, and the labels that wait for a hint. Returns the windows."""
        windows = self.discard()
        self.counts[count.DISCARDED_HINTS] += windows
        self.drop_labels(0)
        self.is_spoiled = 0.0
        return windows


def _thresholds(codes: Any, priorities: Any, room: int) -> list[tuple[int, float]]:
    """For each segment that must give way, the lowest priority that it drops."""
    order = np.argsort(priorities)
    order = order[np.argsort(codes[order], kind="stable")]
    sizes = np.bincount(codes)
    starts = sizes.cumsum() - sizes
    # With n each, the segments hold the sum over k < n of the number that have more than k.
    each = int(np.searchsorted((len(sizes) - np.bincount(sizes).cumsum()).cumsum(), room, "right"))
    over = np.flatnonzero(sizes > each)
    thresholds = priorities[order[starts[over] + each]]
    if each == 0:  # There is not even one place for each.
        thresholds[:] = np.sort(thresholds)[room]
        thresholds = np.minimum(
            thresholds,
            [priorities[order[starts[code] + 1]] if sizes[code] > 1 else math.inf for code in over],
        )
    return list(zip(over.tolist(), np.maximum(thresholds, 1e-18).tolist(), strict=True))
