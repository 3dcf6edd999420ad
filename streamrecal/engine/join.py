"""The label join: hints wait for labels, and labels for hints, until their window closes."""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.engine import clock, event, ids
from streamrecal.engine.layouts import count, held
from streamrecal.engine.messages import NO_TIME, not_binary
from streamrecal.engine.room import Room
from streamrecal.errors import InputError

_FORETOLD = 20.0
"""Derived: if hints foretold so many positives, chance leaves none once in 500 million."""


class Join:
    """The meeting place of hints and labels that have one id."""

    def __init__(self, room: Room, counts: "array[int]") -> None:
        self.room = room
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
        self.has_classes = False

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

    def find(self, one: event.Event, awaited: int) -> int:
        """The row with an event's id; else one that spells it otherwise and is `awaited`."""
        if one.is_respelled:
            # State of format 2 knew an id only as it was written.
            slot = self.rows.find(ids.hash_of(one.id, 1), one.spelling, 0)
            if slot != held.NONE:
                return slot
        return self.rows.find(
            one.key, one.spelling, awaited if one.is_respelled else awaited | held.RESPELLED
        )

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

    def deliver(self, before: float) -> None:
        """Take the scheduled labels that are due before this time."""
        rows = self.rows
        while self.scheduled.first_time() < before:
            slot = self.scheduled.first()
            self.scheduled.discard(slot)
            row = rows.row(slot)
            self.step_to(0, max(row[held.TIME], self.clock.time(0)))
            self.counts[count.LABELS] += 1
            hint = rows.find(row[held.KEY], row[held.SPELLING], 0)
            if hint != held.NONE and rows.marks(hint)[held.STATUS] & held.WAITING:
                self.match(hint, rows.marks(slot)[held.LABEL], -1.0, row[held.TIME])
            elif hint != held.NONE and rows.marks(hint)[held.STATUS] & held.REPORTED:
                self.counts[count.DUPLICATE_LABELS] += 1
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
            if self.rows.marks(slot)[held.STATUS] & held.REPORTED:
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

    def add(self, status: int, one: event.Event, time: float, believed: float) -> int:
        """A new row, which `find` gives for the event's id."""
        slot = self.rows.add(status | (held.RESPELLED if one.is_respelled else 0), believed)
        row = self.rows.row(slot)
        row[held.KEY] = one.key
        row[held.SPELLING] = one.spelling
        row[held.OWN_TIME] = time
        self.rows.name(slot)
        return slot

    def is_repeat(self, slot: int, time: float) -> bool:
        """Whether a hint repeats the one in this row, which has its id."""
        status = self.rows.marks(slot)[held.STATUS]
        if status & held.EARLY:
            return False
        return (
            status & held.WAITING != 0 or not time > self.rows.row(slot)[held.TIME] + self.timeout
        )

    def add_hint(self, one: event.Event, found: int, time: float, believed: float) -> int:
        """A row for a hint, which takes its id from the row `found`, if there is one."""
        if found != held.NONE:
            self.rows.unname(found)
            self.rows.update(found, 0, 0)
        slot = self.add(held.WAITING, one, time, believed)
        self.windows.push(slot)
        return slot

    def meet_early_label(self, slot: int, early: int, one: event.Event) -> None:
        """The hint in `slot` has come after its label, unless it brought one of its own."""
        rows = self.rows
        label = rows.marks(early)[held.LABEL]
        if one.label != event.NO_LABEL:
            self.counts[count.DUPLICATE_LABELS] += 1
        else:
            row = rows.row(early)
            self.match_named(slot, label, rows.details[early], row[held.WEIGHT], row[held.TIME])
        self.early.discard(early)
        rows.remove(early)

    def schedule(self, slot: int, label: int, outcome: int, time: float) -> None:
        """Keep a hint's own label until this time."""
        is_late = time > self.rows.row(slot)[held.TIME] + self.timeout
        if self.scheduled.size >= self.room.limit() * (1 if is_late else 3):
            # There is no room for one that will be too late, nor for ever more repeats.
            self.counts[count.LABELS] += 1
            self.counts[count.LATE_LABELS if is_late else count.DUPLICATE_LABELS] += 1
            return
        later = self.rows.add(held.SCHEDULED | (held.POSITIVE if outcome else 0), time)
        self.rows.row(later)[held.KEY] = self.rows.row(slot)[held.KEY]
        self.rows.row(later)[held.SPELLING] = self.rows.row(slot)[held.SPELLING]
        self.rows.marks(later)[held.LABEL] = label
        self.scheduled.push(later)

    def match_named(self, slot: int, label: int, name: Any, weight: float, time: float) -> None:
        """With classes, the label goes by its name. If that is no class, the hint waits on."""
        x = self.teacher.recall(slot)
        if not x.classes and label == event.NAMED_CLASS:
            self.counts[count.UNUSABLE_LABELS] += 1
        elif not x.classes:
            self.match(slot, label, weight, time)
        elif event.fits(x, name, self.teacher.segment_of(slot).model):
            self.match(slot, event.label_for(x, name), weight, time)
        else:
            self.counts[count.UNUSABLE_LABELS] += 1
            self.counts[count.UNLISTED_LABELS] += 1

    def match(self, slot: int, label: int, weight: float, time: float) -> None:
        self.counts[count.JOINED] += 1
        self.label(slot, label, weight, time)

    def label(self, slot: int, label: int, weight: float, time: float) -> None:
        marks = self.rows.marks(slot)
        if marks[held.STATUS] & held.INHERITED and not self.turns.may_pass(slot):
            # It is in no queue, so it waits out its window, as the negatives beside it do.
            marks[held.LABEL] = label
            self.rows.update(slot, held.REPORTED, 0)
            if weight >= 0.0:
                self.rows.row(slot)[held.WEIGHT] = weight
            return
        self.windows.discard(slot)
        self.turns.report(slot, label, weight, time)

    def knows(self, one: event.Event, time: float) -> bool:
        """Whether a label at this time would meet its hint, or repeat a label that did."""
        slot = self.find(one, held.WAITING)
        if slot == held.NONE:
            return False
        status = self.rows.marks(slot)[held.STATUS]
        if status & (held.REPORTED | held.SEEN):
            return True
        start = self.rows.row(slot)[held.OWN_TIME]
        return status & held.WAITING != 0 and not self.is_closed(start, one.source, time)

    def add_label(self, one: event.Event, time: float) -> None:
        """Take a label that has an id. It may close windows, its own hint's among them."""
        rows = self.rows
        self.check_label(one)
        if self.counts[count.LABELS] == 0 and self.clock.two_sources:
            self.check_start(self.believed(one.source, time))
        believed = self.move_to(one.source, time)
        self.room.note_label(believed)
        slot = self.find(one, held.WAITING)
        if slot != held.NONE:
            self.give_label(slot, one, believed)
            return
        self.counts[count.LABELS] += 1
        if not self.room.admits_label(one.key, believed):
            return
        self.counts[count.EARLY_LABELS] += 1
        slot = self.add(held.EARLY, one, time, believed)
        rows.row(slot)[held.WEIGHT] = -1.0 if math.isnan(one.weight) else one.weight
        rows.marks(slot)[held.LABEL] = one.label
        rows.details[slot] = one.label_class()
        self.early.push(slot)

    def check_start(self, time: float) -> None:
        """The labels' own source may begin long after the hints', and lack the earlier ones."""
        floats, marks, _ = self.rows.tables()
        is_over = (marks["status"] & held.WAITING > 0) & (floats["time"] + self.timeout < time)
        if floats["hint"][is_over].sum() > _FORETOLD:
            self.room.lose_labels(time)

    def give_label(self, slot: int, one: event.Event, time: float) -> None:
        """Take an event's label for the row that has its id."""
        status = self.rows.marks(slot)[held.STATUS]
        self.counts[count.LABELS] += 1
        if status & (held.EARLY | held.REPORTED | held.SEEN):
            self.counts[count.DUPLICATE_LABELS] += 1
        elif status & held.WAITING:
            name = one.label_class() if self.has_classes else None
            self.match_named(slot, one.label, name, one.weight, time)
        else:
            self.counts[count.LATE_LABELS] += 1
            if not self.has_classes:
                self.turns.note_late(slot, one.label)

    def check_label(self, one: event.Event) -> None:
        slot = self.find(one, held.WAITING)
        takes_class = self.has_classes
        if slot != held.NONE and self.rows.marks(slot)[held.STATUS] & held.WAITING:
            takes_class = self.teacher.recall(slot).classes
            if takes_class and one.has_hint and not one.x.classes:
                raise InputError(
                    "the label came with a binary hint, but its id is held with probs."
                )
        if one.label == event.NAMED_CLASS and not takes_class:
            raise not_binary(one.label_class(), "the label")

    def remember(self, one: event.Event, time: float) -> None:
        """Note the id of a label that was learned with its own hint, so that a repeat is not."""
        slot = self.find(one, held.WAITING)
        if slot == held.NONE:
            self.turns.finish(self.add(held.SEEN, one, time, time))
        else:
            self.rows.update(slot, held.SEEN, 0)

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
