"""Which label goes to which hint. A held event is known by its id and its segment."""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.engine import event, ids
from streamrecal.engine.censoring import Censoring
from streamrecal.engine.layouts import count, held
from streamrecal.engine.messages import not_binary
from streamrecal.engine.room import Room
from streamrecal.engine.segment import Segment
from streamrecal.errors import InputError

NOTICE = -3
"""In place of a label as `Model.learn` takes it: the notice that none can come."""
SAVED = ("shares_ids",)


class Matching:
    """The meeting of hints and labels.

    A label goes to every event with its id, unless it names the segment of some. Once the stream
    `shares_ids` between segments, one that names a segment goes to no other, as its own hint may be
    yet to come, or left out of the sample.
    """

    def __init__(self, room: Room, censoring: Censoring, counts: "array[int]") -> None:
        self.room = room
        self.censoring = censoring
        self.turns = self.room.turns
        self.rows = self.turns.rows
        self.teacher = self.turns.teacher
        self.timeout = self.turns.clock.timeout
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.has_classes = False
        self.has_company = False
        """Whether `own_row` last found any row with the id."""
        self.shares_ids = 0.0

    def gather(self, one: event.Event, awaited: int) -> int:
        """The rows with an event's id; else those that spell it otherwise and are `awaited`."""
        # State of format 2 knew an id only as it was written.
        size = self.rows.gather(ids.hash_of(one.id, 1), one.spelling, 0) if one.is_respelled else 0
        others = awaited if one.is_respelled else awaited | held.RESPELLED
        return size or self.rows.gather(one.key, one.spelling, others)

    def part_of(self, slot: int) -> Any:
        """The name of a row's segment, or None if it has none."""
        code = self.rows.marks(slot)[held.SEGMENT]
        return None if code == held.NONE else self.teacher.segment_of(slot).part

    def rows_for(self, one: event.Event) -> int:
        """Gather the rows that a label is for."""
        size = self.gather(one, held.WAITING)
        if size == 0 or one.segments is None or not one.segment_name():
            return size
        name = one.segment_name()
        found = self.rows.found_slots
        own = 0
        for k in range(size):
            if self.part_of(found[k]) == name:
                found[own] = found[k]
                own += 1
        return own if own or (self.shares_ids and name in self.teacher.by_part) else size

    def is_bare_label(self, one: event.Event) -> bool:
        """Whether a row with no written hint is a label, and not a hint of 0 that has its label.

        It is if a hint waits for it. Once labels have come apart, it also is if its id is
        remembered, or if its hint may have been published and not held.
        """
        if not one.unwritten[one.row] or one.id is None or one.label == event.NO_LABEL:
            return False
        one.hash_id()
        size = self.rows_for(one)
        if self.counts[count.LABELS] or self.counts[count.FROZEN_HINTS]:
            return size > 0 or self.turns.clock.front() < self.room.sampled_until
        for k in range(size):
            if not self.rows.marks(self.rows.found_slots[k])[held.STATUS] & held.REPORTED:
                return True
        return False

    def own_row(self, one: event.Event, segment: Segment) -> int:
        """The row that a hint's id has in its segment, be that held or only remembered."""
        own = held.NONE
        size = self.gather(one, held.EARLY)
        self.has_company = size > 0
        for k in range(size):
            slot = self.rows.found_slots[k]
            marks = self.rows.marks(slot)
            if marks[held.STATUS] & held.EARLY:
                continue
            if marks[held.SEGMENT] == segment.code or marks[held.SEGMENT] == held.NONE:
                own = slot
            elif (
                self.is_recent(slot, self.turns.clock.front())
                and self.part_of(slot) != segment.part
            ):
                self.shares_ids = 1.0
        return own

    def is_recent(self, slot: int, time: float) -> bool:
        """Whether a row's window was still open at this time, if there is one."""
        is_waiting = self.rows.marks(slot)[held.STATUS] & held.WAITING != 0
        return is_waiting or not time > self.rows.row(slot)[held.TIME] + self.timeout

    def add(self, status: int, one: event.Event, time: float, believed: float) -> int:
        """A new row, which `gather` gives for the event's id."""
        slot = self.rows.add(status | (held.RESPELLED if one.is_respelled else 0), believed)
        row = self.rows.row(slot)
        row[held.KEY] = one.key
        row[held.SPELLING] = one.spelling
        row[held.OWN_TIME] = time
        self.rows.name(slot)
        return slot

    def add_hint(self, one: event.Event, segment: Segment, time: float, believed: float) -> int:
        """A row for a hint, which takes its id from one whose window is long over."""
        old = self.own_row(one, segment)
        if old != held.NONE:
            self.rows.unname(old)
            self.rows.update(old, 0, 0)
        slot = self.add(held.WAITING, one, time, believed)
        self.room.windows.push(slot)
        return slot

    def meet_labels(self, slot: int, one: event.Event, segment: Segment) -> None:
        """Give a new hint the label that came before it, unless it brought one of its own."""
        rows = self.rows
        early = shared = held.NONE
        self.rows.unname(slot)
        for k in range(self.gather(one, held.EARLY)):
            other = rows.found_slots[k]
            status = rows.marks(other)[held.STATUS]
            part = self.part_of(other) if status & held.EARLY else None
            if status & held.EARLY and (
                part is None or part == segment.part or not self.shares_ids
            ):
                early = other if early == held.NONE or part == segment.part else early
            elif status & held.FOR_ALL and self.is_recent(other, rows.row(slot)[held.TIME]):
                shared = other
        self.rows.name(slot)
        if early != held.NONE:
            row = rows.row(early)
            if one.label != event.NO_LABEL:
                self.counts[count.DUPLICATE_LABELS] += 1
            else:
                rows.update(slot, held.FOR_ALL if self.part_of(early) is None else 0, 0)
                label, name = rows.marks(early)[held.LABEL], rows.details[early]
                self.counts[
                    self.give_named(slot, label, name, row[held.WEIGHT], row[held.TIME])
                ] += 1
            self.room.early.discard(early)
            rows.remove(early)
        elif shared != held.NONE and one.label == event.NO_LABEL and not one.x.classes:
            is_known = rows.marks(shared)[held.STATUS] & held.REPORTED != 0
            label = rows.marks(shared)[held.LABEL] if is_known else NOTICE
            if label in (0, 1, NOTICE) and (
                is_known or rows.marks(shared)[held.STATUS] & held.CENSORED
            ):
                self.counts[count.SHARED_LABELS] += 1
                self.give(slot, label, -1.0, self.turns.clock.front())

    def schedule(self, slot: int, label: int, outcome: int, time: float) -> None:
        """Keep a hint's own label until this time."""
        is_late = time > self.rows.row(slot)[held.TIME] + self.timeout
        if self.room.scheduled.size >= self.room.limit() * (1 if is_late else 3):
            # There is no room for one that will be too late, nor for ever more repeats.
            self.counts[count.LABELS] += 1
            self.counts[count.LATE_LABELS if is_late else count.DUPLICATE_LABELS] += 1
            return
        later = self.rows.add(held.SCHEDULED | (held.POSITIVE if outcome else 0), time)
        self.rows.row(later)[held.KEY] = self.rows.row(slot)[held.KEY]
        self.rows.row(later)[held.SPELLING] = self.rows.row(slot)[held.SPELLING]
        self.rows.marks(later)[held.LABEL] = label
        self.rows.marks(later)[held.SEGMENT] = self.rows.marks(slot)[held.SEGMENT]
        self.room.scheduled.push(later)

    def check(self, one: event.Event) -> None:
        """Refuse a label that fits none of the hints that it could be for."""
        takes_class = self.has_classes
        if not takes_class and one.label != event.NAMED_CLASS:
            return
        for k in range(self.rows_for(one)):
            slot = self.rows.found_slots[k]
            if self.rows.marks(slot)[held.STATUS] & held.WAITING:
                takes_class = self.teacher.recall(slot).classes
                if takes_class and one.has_hint and not one.x.classes:
                    raise InputError(
                        "the label came with a binary hint, but its id is held with probs."
                    )
                if takes_class:
                    break
        if one.label == event.NAMED_CLASS and not takes_class:
            raise not_binary(one.label_class(), "the label")

    def add_label(self, one: event.Event, time: float, believed: float) -> None:
        """Give a label to its hints, or hold it for them. It is counted once, by its best fate."""
        self.counts[count.LABELS] += 1
        size = self.rows_for(one)
        named = self.teacher.by_part.get(one.segment_name()) if one.segments is not None else None
        if size == 0:
            self.hold_label(one, named, time, believed)
            return
        fate = count.LATE_LABELS
        # Giving a label may finish other rows, which then leave the table.
        for slot in (self.rows.found_slots[0],) if size == 1 else self.rows.found[:size]:
            if not self.rows.marks(slot)[held.STATUS] & held.NAMED:
                continue
            own = self.give_label(slot, one, believed, not one.segment_name() or named is None)
            if own == fate == count.JOINED:
                self.counts[count.SHARED_LABELS] += 1
            fate = own if own == count.JOINED or fate == count.LATE_LABELS else fate
        self.counts[fate] += 1

    def hold_label(self, one: event.Event, named: Any, time: float, believed: float) -> None:
        if self.room.admits_label(one.key, believed):
            self.counts[count.EARLY_LABELS] += 1
            slot = self.add(held.EARLY, one, time, believed)
            if named and one.segment_name():
                self.rows.marks(slot)[held.SEGMENT] = named[min(named)].code
            self.write_label(slot, one)
            self.room.early.push(slot)

    def write_label(self, slot: int, one: event.Event) -> None:
        self.rows.row(slot)[held.WEIGHT] = -1.0 if math.isnan(one.weight) else one.weight
        self.rows.marks(slot)[held.LABEL] = one.label
        self.rows.details[slot] = one.label_class()
        self.rows.update(slot, 0, 0)

    def give_label(self, slot: int, one: event.Event, time: float, is_for_all: bool) -> int:
        """Take an event's label for a row that has its id. Returns the count that it falls in."""
        marks = self.rows.marks(slot)
        status = marks[held.STATUS]
        if status & held.WAITING:
            self.rows.update(slot, held.FOR_ALL if is_for_all else 0, 0)
            name = one.label_class() if self.has_classes else None
            return self.give_named(slot, one.label, name, one.weight, time)
        if not status & (held.EARLY | held.REPORTED | held.SEEN):
            if not self.has_classes and one.label <= 1 and not status & held.CENSORED:
                self.turns.note_late(slot, one.label)
            return count.LATE_LABELS
        if status & held.EARLY:
            differs = marks[held.LABEL] != one.label or (
                one.label == event.NAMED_CLASS and self.rows.details[slot] != one.label_class()
            )
        else:  # With classes, its own label's name is no longer known.
            differs = (
                status & held.REPORTED != 0
                and not self.has_classes
                and marks[held.LABEL] != one.label
            )
        if status & held.EARLY and self.turns.keeps_open:
            self.write_label(slot, one)
            self.counts[count.CORRECTED_LABELS] += differs
        else:
            self.counts[count.CONFLICTING_LABELS] += differs
        return count.DUPLICATE_LABELS

    def give_named(self, slot: int, label: int, name: Any, weight: float, time: float) -> int:
        """With classes, the label goes by its name. If that is no class, the hint waits on."""
        x = self.teacher.recall(slot)
        if weight == 0.0 or event.is_notice(x, label, name):
            return self.give(slot, NOTICE, -1.0, time)
        if not x.classes:
            return (
                count.UNUSABLE_LABELS
                if label == event.NAMED_CLASS
                else self.give(slot, label, weight, time)
            )
        if event.fits(x, name, self.teacher.segment_of(slot).model):
            return self.give(slot, event.label_for(x, name), weight, time)
        self.counts[count.UNLISTED_LABELS] += 1
        return count.UNUSABLE_LABELS

    def give(self, slot: int, label: int, weight: float, time: float) -> int:
        """Give a hint a label as its model takes it, or a `NOTICE`. Returns that label's count."""
        marks = self.rows.marks(slot)
        status = marks[held.STATUS]
        if not status & held.REPORTED:
            self.turns.has_joined = True
            self.settle(slot, label, weight, time)
            return count.JOINED
        if marks[held.LABEL] != label:
            if not (self.turns.keeps_open and status & held.WAITING):
                self.counts[count.CONFLICTING_LABELS] += 1
                return count.DUPLICATE_LABELS
            self.counts[count.CORRECTED_LABELS] += 1
            self.censoring.watch(slot, 0.0, -1.0)
            self.turns.withdraw(slot)
            # Where silence is the negative, a positive that is taken back leaves just that.
            if label != 0 or self.turns.may_pass(slot):
                self.settle(slot, label, weight, time)
        return count.DUPLICATE_LABELS

    def settle(self, slot: int, label: int, weight: float, time: float) -> None:
        """Give a hint that has no label one."""
        if label == NOTICE:
            self.censoring.censor(slot, held.CENSORED)
            return
        segment = self.teacher.segment_of(slot)
        status = self.rows.marks(slot)[held.STATUS]
        self.rows.marks(slot)[held.LABEL] = label
        self.censoring.watch(slot, 0.0, 1.0)
        # One that format 1 held is in no queue, so it waits as the negatives beside it do.
        stays = self.turns.keeps_open or (
            status & held.INHERITED != 0 and not self.turns.may_pass(slot)
        )
        if not stays:
            self.room.windows.discard(slot)
            self.rows.update(slot, 0, held.WAITING)
        self.turns.report(slot, label, weight, time)
        self.censoring.review(segment)

    def remember(self, one: event.Event, segment: Segment, time: float) -> None:
        """Note the id of a label that was learned with its own hint, so that a repeat is not."""
        slot = self.own_row(one, segment)
        if slot == held.NONE:
            slot = self.add(held.SEEN, one, time, time)
            self.rows.marks(slot)[held.SEGMENT] = segment.code
            self.turns.finish(slot)
        else:
            self.rows.update(slot, held.SEEN, 0)
