"""The join's windows: hints wait for labels, and labels for hints, until time closes them."""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.engine import clock, event
from streamrecal.engine.layouts import count, held
from streamrecal.engine.matching import Matching
from streamrecal.engine.messages import NO_TIME
from streamrecal.errors import InputError

_FORETOLD = 20.0
"""Derived: if hints foretold so many positives, chance leaves none once in 500 million."""


def _is_label_of(x: Any, label: int) -> bool:
    return label < len(x.names) if x.classes else 0 <= label <= 1


class Join:
    """What happens to the rows that wait as time passes."""

    def __init__(self, matching: Matching, counts: "array[int]") -> None:
        self.matching = matching
        self.room = self.matching.room
        self.turns = self.room.turns
        self.rows = self.turns.rows
        self.teacher = self.turns.teacher
        self.clock = self.turns.clock
        self.timeout = self.clock.timeout
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.windows = self.room.windows
        self.early = self.room.early
        self.scheduled = self.room.scheduled

    def time_of(self, time: float, source: int) -> float:
        """An event that has no time is taken to be as old as the one before it."""
        if not math.isnan(time):
            return time
        if self.turns.assumes_negative:
            raise InputError(NO_TIME)
        last = self.clock.time(source)
        return 0.0 if last == clock.NEVER else last

    def believed(self, source: int, time: float) -> float:
        return self.clock.believed(source, time, self.windows.size + self.early.size)

    def is_closed(self, start: float, source: int, time: float) -> bool:
        """Whether a window from `start` is closed, once an event with this time is taken."""
        return self.clock.watermark(source, self.believed(source, time)) > start + self.timeout

    def move_to(self, source: int, time: float) -> float:
        """Let time pass up to an event, and return the time that is believed for it."""
        believed = self.believed(source, time)
        self.clock.witness(source, time, believed)
        if self.clock.refuted:
            self.counts[count.FAR_FUTURE_TIMES] += self.clock.refuted
            self.clock.refuted = 0
        if self.clock.confirmed or self.clock.went_back:
            self.clock.confirmed = self.clock.went_back = False
            self.redate(believed)
        if source == 0:
            self.deliver(believed)
        self.step_to(source, believed)
        return believed

    def advance(self, time: float) -> None:
        """Let time run on to a host's own clock, which is not doubted."""
        self.deliver(time)
        self.step_to(0, max(time, self.clock.time(0)))

    def step_to(self, source: int, time: float) -> None:
        self.clock.move(source, time)
        self.close_windows(self.clock.watermark(source, time))

    def stop_waiting_for(self, sources: Any) -> None:
        for source in sources:
            self.clock.idle[source] = 1
        awake = self.clock.idle[0]
        self.close_windows(self.clock.watermark(awake, self.clock.time(awake)))

    def lose_labels(self, until: float) -> None:
        """Labels before this time may have been lost, so silence until then is no negative."""
        if self.turns.assumes_negative:
            self.room.lost_until = max(self.room.lost_until, until)
            if self.windows.first_time() < until:
                self.counts[count.BLIND_HINTS] += self.room.discard()

    def deliver(self, before: float) -> None:
        """Take the scheduled labels that are due before this time."""
        rows = self.rows
        while self.scheduled.first_time() < before:
            slot = self.scheduled.first()
            self.scheduled.discard(slot)
            row = rows.row(slot)
            self.step_to(0, max(row[held.TIME], self.clock.time(0)))
            self.counts[count.LABELS] += 1
            hint = rows.hint_of(slot)
            status = 0 if hint == held.NONE else rows.marks(hint)[held.STATUS]
            label = rows.marks(slot)[held.LABEL]
            if status & held.WAITING and not _is_label_of(self.teacher.recall(hint), label):
                self.counts[count.UNUSABLE_LABELS] += 1  # Another hint has since taken the id.
            elif status & (held.WAITING | held.REPORTED):
                self.counts[self.matching.give(hint, label, -1.0, row[held.TIME])] += 1
            else:
                self.counts[count.LATE_LABELS] += 1
                self.turns.note_late(
                    hint, 1 if rows.marks(slot)[held.STATUS] & held.POSITIVE else 0
                )
            rows.remove(slot)

    def close_windows(self, watermark: float) -> None:
        while watermark > self.early.first_time() + self.timeout:
            self.room.drop_label(self.early.first())
        while watermark > self.windows.first_time() + self.timeout:
            slot = self.windows.first()
            row = self.rows.row(slot)
            is_future = row[held.OWN_TIME] > self.clock.front() + 0.5 * self.timeout
            self.windows.discard(slot)
            # A hint that is older still comes after its window has closed.
            self.room.blind_until = max(
                self.room.blind_until, min(row[held.TIME], row[held.OWN_TIME])
            )
            if self.rows.marks(slot)[held.STATUS] & (held.REPORTED | held.CENSORED):
                self.turns.close(slot, False)
            elif is_future or self.turns.may_pass(slot):
                self.counts[count.EXPIRED_HINTS] += 1
                self.turns.close(slot, False)
            else:
                self.counts[count.ASSUMED_NEGATIVE] += 1
                self.turns.close(slot, True)

    def redate(self, now: float) -> None:
        """The stream has jumped. Each window starts at its own time, unless that is far ahead."""
        for slot in range(self.rows.used):
            row = self.rows.row(slot)
            start = row[held.OWN_TIME]
            if start > now + 0.5 * self.timeout:
                start = min(row[held.TIME], now)
            status = self.rows.marks(slot)[held.STATUS]
            if status & (held.WAITING | held.EARLY) and start != row[held.TIME]:
                (self.early if status & held.EARLY else self.windows).retime(slot, start)

    def knows(self, one: event.Event, time: float) -> bool:
        """Whether a label at this time would meet its hint, or repeat a label that did."""
        for k in range(self.matching.rows_for(one)):
            slot = self.rows.found_slots[k]
            status = self.rows.marks(slot)[held.STATUS]
            if status & (held.REPORTED | held.SEEN):
                return True
            if status & held.WAITING and not self.is_closed(
                self.rows.row(slot)[held.OWN_TIME], one.source, time
            ):
                return True
        return False

    def add_label(self, one: event.Event, time: float) -> None:
        """Take a label that has an id. It may close windows, its own hint's among them."""
        self.matching.check(one)
        if self.counts[count.LABELS] == 0 and self.clock.two_sources:
            self.check_start(self.believed(one.source, time))
        believed = self.move_to(one.source, time)
        self.room.note_label(believed)
        self.matching.add_label(one, time, believed)

    def check_start(self, time: float) -> None:
        """The labels' own source may begin long after the hints', and lack the earlier ones."""
        floats, marks, _ = self.rows.tables()
        is_over = (marks["status"] & held.WAITING > 0) & (floats["time"] + self.timeout < time)
        if floats["hint"][is_over].sum() > _FORETOLD:
            self.lose_labels(time)

    def restore(self, slot: int) -> None:
        """Put a row that was loaded back in the hash table, and in its heap and its line."""
        status = self.rows.marks(slot)[held.STATUS]
        if status & held.NAMED:
            self.rows.name(slot)
        if status & held.WAITING:
            self.windows.push(slot)
        elif status & held.EARLY:
            self.early.push(slot)
        elif status & held.SCHEDULED:
            self.scheduled.push(slot)
        self.turns.restore(slot)
