"""The one way through the engine: each row of a batch, in order."""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.core.paper import oracle
from streamrecal.engine import event, fairness
from streamrecal.engine.held_events import Line
from streamrecal.engine.idle import Idle
from streamrecal.engine.join import Join
from streamrecal.engine.layouts import count, fact, held
from streamrecal.engine.publisher import Publisher
from streamrecal.engine.segment import Segment
from streamrecal.errors import InputError

_SAME_HINT = 1e-4
"""How far a hint may move when its row is sent again. Derived: it may be rounded to four places."""
_MOST_UNLABELLED = 1000.0
"""Chosen: counting further would change a segment's record with each hint, and no decision."""


class Loop:
    """The steps that each event goes through: predict, let time pass, publish, hold or learn.

    `delay` holds back each label that comes with its hint, for that many predictions. While the
    stream is frozen, `frozen` takes every event instead. Otherwise it is None.
    """

    def __init__(
        self, join: Join, publisher: Publisher, idle: Idle, frozen: Any, counts: "array[int]"
    ) -> None:
        self.frozen = frozen
        self.join = join
        self.idle = idle
        self.room = self.join.room
        self.matching = self.join.matching
        self.censoring = self.matching.censoring
        self.turns = self.join.turns
        self.teacher = self.join.teacher
        self.rows = self.join.rows
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.publisher = publisher
        self.delay = self.publisher.delay
        self.delayed = Line(self.rows)

    def run(self, events: list[event.Event], order: Any) -> None:
        """Take the next row of `events[k]`, for each k of `order`, which is an array of int64."""
        turn = native.indices(order)
        for k in range(len(order)):
            one = events[turn[k]]
            if one.read():
                try:
                    self.take(one)
                except InputError as error:
                    one.errors[one.row] = error.with_traceback(None)

    def take(self, one: event.Event) -> None:
        """An event that is refused changes nothing."""
        self.rows.reserve(2)
        if one.unwritten is not None and self.matching.is_bare_label(one):
            one.has_hint = False
        if one.has_hint and one.source == 0:
            if self.frozen is None:
                self.take_hint(one)
            else:
                self.frozen.take_hint(one)
        elif one.label == event.NO_LABEL:
            raise InputError("the event came with the labels, but has no label.")
        elif self.frozen is None:
            self.take_label(one)
        else:
            self.frozen.take_label(one)

    def take_hint(self, one: event.Event) -> None:
        x = one.x
        segment = self.segment_for(one)
        prediction = segment.model.predict(x)
        is_notice = self.is_notice(one)
        is_unlisted = one.label != event.NO_LABEL and not (is_notice or self.fits(one, segment))
        if is_unlisted:
            one.label = event.NO_LABEL
        is_scheduled = self.is_scheduled(one)
        stays = self.turns.assumes_negative or self.turns.keeps_open or is_notice
        waits = is_scheduled or (one.id is not None and (stays or one.label == event.NO_LABEL))
        time = believed = 0.0
        # Reading a time costs, so it is read only if something goes by it.
        if (
            waits
            or self.room.waiting()
            or self.room.scheduled.size
            or self.teacher.fullness() > 0.5
        ):
            time = self.join.time_of(one.time(), 0) if waits else one.time()
            if not math.isnan(time):
                learned = segment.model.learned()
                believed = self.join.move_to(0, time)
                if segment.model.learned() != learned:
                    prediction = segment.model.predict(x)
        self.counts[count.PREDICTED] += 1
        self.matching.has_classes |= x.classes
        if not self.keep(segment, one):
            one.give(event.summary_of(x), None)
            return
        published = self.publisher.publish(segment, x, prediction)
        one.give(published, segment.model)
        first = self.first_of(one, segment, time, waits, is_scheduled)
        if first != held.NONE:
            self.take_repeat(first, one, time, believed, is_scheduled and not is_notice)
        else:
            self.teacher.watch(segment, one)
            hint = event.summary_of(x)
            hidden = self.censoring.status_of(segment, hint, published, x.classes)
            hidden = held.CENSORED if is_notice else hidden
            if waits:
                self.hold(one, segment, published, time, believed, is_scheduled, hidden)
            elif one.label != event.NO_LABEL:
                if hidden != held.CENSORED and not x.classes:
                    self.censoring.see(segment, hint, published, one.label)
                if hidden:
                    self.censoring.tally(hidden)
                else:
                    self.learn_direct(one, segment, published)
        is_watched = segment.direct != fact.BOTH_OUTCOMES and segment.unlabelled < _MOST_UNLABELLED
        if is_watched and one.label == event.NO_LABEL:
            segment.unlabelled += 1.0
            self.teacher.note_change(segment, False)
        if is_unlisted:
            self.counts[count.UNLISTED_LABELS] += 1
        if self.delayed.size:
            self.release(self.counts[count.PREDICTED] - self.delay)

    def segment_for(self, one: event.Event) -> Segment:
        segment = self.teacher.find(one)
        if segment is None:
            return Segment(one.model_name(), -1, self.teacher.new_model(), self.rows)
        return segment

    def keep(self, segment: Segment, one: event.Event) -> bool:
        """Note that a segment has an event. False if it is new, and there is no room for it."""
        if segment.code < 0 and not self.idle.make_room():
            self.counts[count.CROWDED_OUT] += 1
            self.room.expect_strays()
            return False
        self.teacher.widest = max(self.teacher.widest, len(one.x.names))
        if segment.code < 0:
            self.teacher.keep(segment)
            self.publisher.inherit(segment, one.x)
        self.idle.see(segment)
        return True

    def is_notice(self, one: event.Event) -> bool:
        return one.label == event.CENSORED and event.is_notice(one.x, one.label, one.label_class())

    def is_scheduled(self, one: event.Event) -> bool:
        """Whether the row says when its label comes. A blank may say so too."""
        if one.has_label_times:
            return True
        if one.label == event.NO_LABEL or math.isnan(one.label_time) or self.delay:
            return False
        return not math.isnan(one.time())

    def first_of(
        self, one: event.Event, segment: Segment, time: float, waits: bool, is_scheduled: bool
    ) -> int:
        """The held hint that this one repeats, if any.

        A row that needs no join for its label repeats another only if its hint is the same too,
        so that ids which are not unique do it no harm.
        """
        if one.id is None or not (waits or self.rows.size):
            return held.NONE
        one.hash_id()
        slot = self.matching.own_row(one, segment)
        if slot == held.NONE or not self.matching.is_recent(slot, time):
            return held.NONE
        if one.label == event.NO_LABEL or (waits and not is_scheduled):
            return slot
        marks = self.rows.marks(slot)
        is_same = (
            marks[held.STATUS] & (held.WAITING | held.REPORTED) != 0
            and marks[held.SEGMENT] == segment.code
            and (
                marks[held.STATUS] & held.REPORTED
                or self.teacher.recall(slot).classes == one.x.classes
            )
            and abs(self.rows.row(slot)[held.HINT] - event.summary_of(one.x)) <= _SAME_HINT
        )
        return slot if is_same else held.NONE

    def take_repeat(
        self, first: int, one: event.Event, time: float, believed: float, is_scheduled: bool
    ) -> None:
        """A hint has come again. If it now has its label, that goes to the `first`."""
        self.counts[count.DUPLICATE_HINTS] += 1
        differs = abs(self.rows.row(first)[held.HINT] - event.summary_of(one.x)) > _SAME_HINT
        if differs and not self.rows.marks(first)[held.STATUS] & (held.SEEN | held.INHERITED):
            self.counts[count.CONFLICTING_HINTS] += 1
        if one.label == event.NO_LABEL:
            return
        if is_scheduled and self.rows.marks(first)[held.STATUS] & held.WAITING:
            self.schedule(first, one, time, believed)
        else:
            self.counts[count.LABELS] += 1
            self.counts[self.matching.give_label(first, one, self.join.clock.front(), False)] += 1

    def hold(
        self,
        one: event.Event,
        segment: Segment,
        published: float,
        time: float,
        believed: float,
        is_scheduled: bool,
        hidden: int,
    ) -> None:
        """`hidden` has the bits of an event that is censored."""
        if is_scheduled and (one.id is None or one.label != event.NO_LABEL):
            self.give_own_key(one)  # Its label is its own, so ids that repeat do it no harm.
        if not self.room.admits(one.key, event.summary_of(one.x), segment, believed):
            return
        slot = self.matching.add_hint(one, segment, time, believed)
        self.queue(slot, one, segment, published)
        self.censoring.watch(slot, 1.0, 0.0)
        if hidden:
            self.censoring.censor(slot, hidden)
        if self.matching.has_company:
            self.matching.meet_labels(slot, one, segment)
        if one.label == event.NO_LABEL or self.is_notice(one):
            return
        if is_scheduled:
            self.schedule(slot, one, time, believed)
        else:
            self.matching.settle(slot, self.label_of(one), -1.0, believed)

    def give_own_key(self, one: event.Event) -> None:
        position = self.counts[count.PREDICTED]
        one.key = (oracle.scramble(1, position) >> 12) + 0.0
        one.spelling = -1.0 - position
        one.is_respelled = False

    def schedule(self, slot: int, one: event.Event, time: float, believed: float) -> None:
        """A label with no time of its own comes as its window ends."""
        wait = self.join.timeout if math.isnan(one.label_time) else max(one.label_time - time, 0.0)
        x = self.teacher.recall(slot)
        label = event.label_for(x, one.label_class()) if x.classes else one.label
        self.matching.schedule(slot, label, event.outcome_of(x, label), believed + wait)

    def queue(self, slot: int, one: event.Event, segment: Segment, published: float) -> None:
        self.teacher.store(slot, segment, one, published)
        self.turns.hold(slot, segment)

    def fits(self, one: event.Event, segment: Segment) -> bool:
        return not one.x.classes or event.fits(one.x, one.label_class(), segment.model)

    def label_of(self, one: event.Event) -> int:
        return event.label_for(one.x, one.label_class()) if one.x.classes else one.label

    def learn_direct(self, one: event.Event, segment: Segment, published: float) -> None:
        """Learn a label that came with its hint. If others come later, it queues with them."""
        label = self.label_of(one)
        if self.delay or self.delayed.size:
            slot = self.rows.add(held.DELAYED, 0.0)
            self.teacher.store(slot, segment, one, published)
            self.rows.marks(slot)[held.LABEL] = label
            self.delayed.push(slot)
            self.teacher.score(segment, one, published, label)
        elif self.teach_at_once(one, segment, label, published) == fact.WAIT:
            now = self.join.clock.front()
            if one.id is None:
                self.give_own_key(one)
            else:
                one.hash_id()
            if self.room.admits(one.key, event.summary_of(one.x), segment, now):
                slot = self.rows.add(held.WAITING, now)
                self.rows.row(slot)[held.KEY] = one.key
                self.queue(slot, one, segment, published)
                self.rows.update(slot, 0, held.WAITING)
                self.turns.report(slot, label, -1.0, now)

    def teach_at_once(
        self, one: event.Event, segment: Segment, label: int, published: float
    ) -> int:
        """Learn a label with its own hint, if the policy says so. Returns what it said.

        `published` is −1 for a label whose hint was not predicted here. That cannot wait its turn.
        """
        outcome = event.outcome_of(one.x, label)
        facts = 0
        if segment.direct == 1 << outcome and fairness.is_one_sided(segment):
            facts |= fact.ONE_SIDED
        if published >= 0.0 and segment.tracker is not None and (facts or self.turns.has_joined):
            facts |= fact.OTHERS_WAIT
        decision = fairness.decide(fact.WITH_HINT, facts)
        if decision == fact.WITHHOLD:
            self.counts[count.WITHHELD] += 1
        elif decision == fact.LEARN and self.teacher.teach(
            segment, one.x, label, one.weight_or_one(), -1
        ):
            self.counts[count.LEARNED] += 1
            self.teacher.note_turn(segment, one.x, 1.0)
            if published >= 0.0:
                self.teacher.score(segment, one, published, label)
            if segment.direct != fact.BOTH_OUTCOMES:
                segment.note_direct(event.summary_of(one.x), outcome)
                self.teacher.note_change(segment, False)
        return decision

    def release(self, up_to: float) -> None:
        """Learn the delayed events that were predicted up to this position."""
        while self.delayed.size and self.rows.row(self.delayed.first)[held.POSITION] <= up_to:
            slot = self.delayed.pop()
            self.teacher.learn_held(slot)
            self.teacher.note_held_turn(slot)
            self.rows.remove(slot)

    def take_label(self, one: event.Event) -> None:
        join = self.join
        time = join.time_of(
            one.time() if math.isnan(one.label_time) else one.label_time, one.source
        )
        if one.id is not None:
            one.hash_id()
            if not one.has_hint or join.knows(one, time):
                join.add_label(one, time)
                return
        if not one.has_hint:
            raise InputError("the label has no id and no hint, so it cannot be learned.")
        # It brings its own hint, and none is held for it.
        segment = self.segment_for(one)
        if self.is_notice(one):
            self.counts[count.CENSORED] += 1
        elif not self.fits(one, segment):
            self.counts[count.UNLISTED_LABELS] += 1
        elif self.keep(segment, one):
            self.teach_at_once(one, segment, self.label_of(one), -1.0)
        self.counts[count.LABELS] += 1
        self.counts[count.LABELS_WITH_HINT] += 1
        believed = join.move_to(one.source, time)
        if one.id is not None:
            self.matching.remember(one, segment, believed)

    def restore(self) -> None:
        """Link the rows that were loaded."""
        for slot in range(self.rows.used):
            if self.rows.marks(slot)[held.STATUS] & held.DELAYED:
                self.delayed.push(slot)
            else:
                self.join.restore(slot)
