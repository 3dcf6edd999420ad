"""Events whose label cannot come. They are neither learned nor scored, and none is missing."""

from array import array

from streamrecal.core import native
from streamrecal.engine import declines
from streamrecal.engine.delays import sample
from streamrecal.engine.layouts import count, held
from streamrecal.engine.segment import Segment
from streamrecal.engine.turns import Turns

_FEWEST_EVENTS = 256
"""Chosen: a smaller segment could show no cliff, and is spared the memory of a watch."""
_FIRST_REVIEW = 0.3
"""Tuned: the share of a window after which the watch first looks."""


class Censoring:
    """What keeps declined events from the models: on a notice, `above` a value, or by the watch."""

    def __init__(self, turns: Turns, counts: "array[int]", above: float) -> None:
        self.turns = turns
        self.rows = self.turns.rows
        self.teacher = self.turns.teacher
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.above = above

    def status_of(self, segment: Segment, hint: float, published: float, classes: bool) -> int:
        """The bits that say whether an event that was just published is censored."""
        if published > self.above:
            return held.CENSORED
        if segment.watch is None and segment.model.learned() + segment.queue.size >= _FEWEST_EVENTS:
            segment.watch = None if classes else declines.Watch()
        if segment.watch is None or classes:
            return 0
        self.teacher.note_change(segment, False)
        segment.watch.note_prediction(hint, self.turns.correction.predicted)
        return held.CENSORED | held.SUSPECTED if segment.watch.hides(hint, published) else 0

    def tally(self, status: int) -> None:
        self.counts[count.SUSPECTED if status & held.SUSPECTED else count.CENSORED] += 1

    def see(self, segment: Segment, hint: float, published: float, outcome: int) -> None:
        """Watch an event whose label came with it, and is not held."""
        if segment.watch is not None:
            segment.watch.count(hint, published, 0.0, 1.0, outcome)
            self.review(segment)

    def watch(self, slot: int, events: float, labels: float) -> None:
        """Count a held event, or its label, or with −1 take that back."""
        segment = self.teacher.segment_of(slot)
        status = self.rows.marks(slot)[held.STATUS]
        is_announced = status & (held.CENSORED | held.SUSPECTED) == held.CENSORED
        if segment.watch is None or is_announced or self.teacher.recall(slot).classes:
            return
        row = self.rows.row(slot)
        hint, published = row[held.HINT], row[held.PUBLISHED]
        positives = labels * self.rows.marks(slot)[held.LABEL]
        self.teacher.note_change(segment, False)
        if not self.turns.assumes_negative:
            segment.watch.count(hint, published, 0.0, labels, positives)
            return
        segment.watch.count(hint, published, events, 0.0, positives)
        if positives > 0.0:
            segment.watch.note_age(self.turns.clock.front() - row[held.TIME])

    def review(self, segment: Segment) -> None:
        """If a cliff has been found, the events above it that are held look declined too."""
        if segment.watch is None or self.is_too_soon(segment):
            return
        if not segment.watch.review(self.turns.clock.elapsed()):
            return
        slot = segment.queue.first
        for _ in range(segment.queue.size):
            row = self.rows.row(slot)
            is_new = not self.rows.marks(slot)[held.STATUS] & held.CENSORED
            if is_new and segment.watch.hides(row[held.HINT], row[held.PUBLISHED]):
                self.mark(slot, held.CENSORED | held.SUSPECTED)
            slot = self.rows.marks(slot)[held.NEXT]
        self.move_on(segment)

    def is_too_soon(self, segment: Segment) -> bool:
        """At first, events whose labels are merely slow look like those whose labels never come."""
        if segment.tracker is None:
            return False
        if not self.turns.assumes_negative:  # The labels in hand are then the quick ones.
            return segment.queue.size > 2 * segment.model.learned()
        age = self.turns.clock.elapsed() - segment.tracker.sample.state[sample.FIRST]
        return age < _FIRST_REVIEW * self.turns.clock.timeout

    def censor(self, slot: int, status: int) -> None:
        """Censor a row whose window is open, and that has no label."""
        if not status & held.SUSPECTED:
            self.watch(slot, -1.0, 0.0)
        self.mark(slot, status)
        self.move_on(self.teacher.segment_of(slot))

    def mark(self, slot: int, status: int) -> None:
        segment = self.teacher.segment_of(slot)
        if not self.rows.marks(slot)[held.STATUS] & held.CENSORED:
            self.tally(status)
            self.turns.tell_groups(slot, segment, -1.0, 0.0)
        self.turns.reweigh(slot, segment, 0.0)
        self.rows.update(slot, status, held.SUSPECTED & ~status)
        self.teacher.note_change(segment, False)

    def move_on(self, segment: Segment) -> None:
        if segment.tracker is not None:
            self.turns.advance(segment, held.NONE)
