"""The one way through the engine: each row of a batch, in order."""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.core.paper import oracle
from streamrecal.engine import event
from streamrecal.engine.held_events import Line
from streamrecal.engine.join import Join
from streamrecal.engine.layouts import count, held
from streamrecal.engine.segment import Segment
from streamrecal.errors import InputError


class Loop:
    """`delay` holds back each label that comes with its hint, for that many predictions.

    With `has_label_times`, every hint is held, and labels come at their `label_time`. Without
    `expects_labels`, none will come apart from its hint, so that none need wait for one.
    """

    def __init__(self, join: Join, counts: "array[int]", delay: int) -> None:
        self.join = join
        self.turns = self.join.turns
        self.teacher = self.join.teacher
        self.rows = self.join.rows
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.delay = delay
        self.delayed = Line(self.rows)
        self.expects_labels = True
        self.has_label_times = False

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
        if one.has_hint and one.source == 0:
            self.take_hint(one)
        elif one.label == event.NO_LABEL:
            raise InputError("the event came with the labels, but has no label.")
        else:
            self.take_label(one)

    def take_hint(self, one: event.Event) -> None:
        x = one.x
        segment = self.teacher.find(one)
        prediction = segment.model.predict(x)
        is_unlisted = one.label != event.NO_LABEL and not self.fits(one, segment)
        if is_unlisted:
            one.label = event.NO_LABEL
        is_scheduled = self.is_scheduled(one)
        waits = is_scheduled or (one.id is not None and self.waits_for_label(one))
        time = believed = 0.0
        if waits or self.join.windows.size or self.join.scheduled.size:
            time = self.check_time(one, segment, waits, is_scheduled)
            if not math.isnan(time):
                learned = segment.model.learned()
                believed = self.join.move_to(0, time)
                if segment.model.learned() != learned:
                    prediction = segment.model.predict(x)
        published = self.turns.publish(segment, x, prediction)
        if x.classes:
            shares = one.classes[one.row] = segment.model.spread(x, published)
            one.vector = array("d", shares.values())
            self.join.has_classes = True
        if waits:
            self.hold(one, segment, published, time, believed, is_scheduled)
        elif one.label != event.NO_LABEL:
            self.learn_direct(one, segment, published)
        self.teacher.keep(segment)
        if one.label == event.NO_LABEL and segment.direct != 3 and segment.unlabelled < 1000.0:
            segment.unlabelled += 1.0
            self.teacher.note_change(segment, False)
        one.out[one.row] = published
        self.counts[count.PREDICTED] += 1
        if is_unlisted:
            self.counts[count.UNLISTED_LABELS] += 1
        if self.delayed.size:
            self.release(self.counts[count.PREDICTED] - self.delay)

    def is_scheduled(self, one: event.Event) -> bool:
        """Whether the row says when its label comes. A blank may say so too."""
        if self.has_label_times:
            return True
        if one.label == event.NO_LABEL or math.isnan(one.label_time) or self.delay:
            return False
        return not math.isnan(one.time())

    def waits_for_label(self, one: event.Event) -> bool:
        if self.turns.assumes_negative:
            return True
        return one.label == event.NO_LABEL and self.expects_labels

    def check_time(
        self, one: event.Event, segment: Segment, waits: bool, is_scheduled: bool
    ) -> float:
        """Refuse now what would be refused after time has passed. NaN means that none passes."""
        if not waits:
            if one.label != event.NO_LABEL and self.delay == 0:
                segment.model.check(one.x)
            return one.time()
        time = self.join.time_of(one.time(), 0)
        if is_scheduled and (one.id is None or one.label != event.NO_LABEL):
            # Its label is its own, so it needs no id, and ids that repeat do no harm.
            one.key = (oracle.scramble(0, self.rows.serial) >> 12) + 0.0
            one.key_rest = -1.0 - self.rows.serial
        else:
            one.hash_id()
        if self.rows.find(one.key, one.key_rest) == held.NONE:
            self.join.check_room(0, time)
        return time

    def hold(
        self,
        one: event.Event,
        segment: Segment,
        published: float,
        time: float,
        believed: float,
        is_scheduled: bool,
    ) -> None:
        join = self.join
        found = self.rows.find(one.key, one.key_rest)
        if found != held.NONE and join.is_repeat(found, time):
            self.counts[count.DUPLICATE_HINTS] += 1
            return
        is_early = found != held.NONE and self.rows.marks(found)[held.STATUS] & held.EARLY != 0
        slot = join.add_hint(one, found, time, believed)
        self.queue(slot, one, segment, published)
        if is_early:
            join.meet_early_label(slot, found, one)
        if one.label == event.NO_LABEL:
            return
        label = self.label_of(one)
        if not is_scheduled:
            join.label(slot, label, -1.0, believed)
            return
        wait = join.timeout if math.isnan(one.label_time) else max(one.label_time - time, 0.0)
        join.schedule(slot, label, event.outcome_of(one.x, label), believed + wait)

    def queue(self, slot: int, one: event.Event, segment: Segment, published: float) -> None:
        self.teacher.keep(segment)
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
            slot = self.rows.add(held.DELAYED, self.counts[count.PREDICTED] + 1)
            self.teacher.store(slot, segment, one, published)
            self.rows.marks(slot)[held.LABEL] = label
            self.delayed.push(slot)
            self.teacher.score(segment, one, published, label)
        elif segment.tracker is not None and (self.counts[count.LABELS] or segment.is_one_sided()):
            slot = self.rows.add(held.WAITING, self.join.clock.front())
            self.queue(slot, one, segment, published)
            self.turns.report(slot, label, -1.0, self.join.clock.front())
        elif self.teach_at_once(one, segment, label):
            self.teacher.score(segment, one, published, label)

    def teach_at_once(self, one: event.Event, segment: Segment, label: int) -> bool:
        """False if the label is withheld, as one of a long run of one outcome."""
        outcome = event.outcome_of(one.x, label)
        if segment.direct == 1 << outcome and segment.is_one_sided():
            self.counts[count.WITHHELD] += 1
            return False
        self.teacher.teach(segment, one.x, label, one.weight_or_one(), -1)
        self.counts[count.LEARNED] += 1
        if segment.direct != 3:
            segment.note_direct(event.summary_of(one.x), outcome)
            self.teacher.note_change(segment, False)
        return True

    def release(self, up_to: float) -> None:
        """Learn the delayed events that were predicted up to this position."""
        while self.delayed.size and self.rows.row(self.delayed.first)[held.TIME] <= up_to:
            slot = self.delayed.pop()
            self.teacher.learn_held(slot)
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
        segment = self.teacher.find(one)
        if self.fits(one, segment):
            self.teach_at_once(one, segment, self.label_of(one))
        else:
            self.counts[count.UNLISTED_LABELS] += 1
        self.teacher.keep(segment)
        self.counts[count.LABELS] += 1
        self.counts[count.LABELS_WITH_HINT] += 1
        believed = join.move_to(one.source, time)
        if one.id is not None:
            join.remember(one, believed)

    def restore(self) -> None:
        """Link the rows that were loaded."""
        for slot in range(self.rows.used):
            if self.rows.marks(slot)[held.STATUS] & held.DELAYED:
                self.delayed.push(slot)
            else:
                self.join.restore(slot)
