"""The engine while it is frozen: it publishes as it last did, and learns nothing.

Nothing is held and no window closes. But the windows that were open miss their labels meanwhile,
and whoever froze the stream has reason to doubt those. So the room is marked as spoiled, and the
first engine that opens this state unfrozen discards them.
"""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.engine import correction, event, fairness
from streamrecal.engine.layouts import count
from streamrecal.engine.matching import Matching
from streamrecal.engine.publisher import Publisher
from streamrecal.engine.segment import Segment

_BRIEF = 0.01
"""Chosen: the share of a window for which labels may go missing without biasing a rate."""


class Frozen:
    """What takes the place of the loop's steps, and of the join's clock."""

    def __init__(self, publisher: Publisher, matching: Matching, counts: "array[int]") -> None:
        self.publisher = publisher
        self.matching = matching
        self.room = self.matching.room
        self.turns = self.room.turns
        self.teacher = self.turns.teacher
        self.clock = self.turns.clock
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.corrections: dict[str, correction.Correction] = {}

    def take_hint(self, one: event.Event) -> None:
        segment = self.teacher.find(one)
        if segment is None:
            one.give(event.summary_of(one.x), None)
        else:
            prediction = segment.model.predict(one.x)
            one.give(
                self.correction_of(segment).apply(segment.model, one.x, prediction), segment.model
            )
        self.counts[count.PREDICTED] += 1
        self.counts[count.FROZEN_HINTS] += 1
        self.matching.has_classes |= one.x.classes
        if segment is not None:
            self.teacher.watch(segment, one)
        if one.label == event.NO_LABEL:
            self.advance(one.time())
            return
        if one.id is not None or self.turns.assumes_negative:
            self.room.is_spoiled = 1.0  # It may be a held row that has come again with its label.
        if segment is not None and self.is_fair(one, segment):
            label = event.label_for(one.x, one.label_class()) if one.x.classes else one.label
            self.teacher.score(segment, one, one.out[one.row], label)

    def correction_of(self, segment: Segment) -> correction.Correction:
        if segment.name not in self.corrections:
            self.corrections[segment.name] = self.publisher.correction_of(segment)
        return self.corrections[segment.name]

    def is_fair(self, one: event.Event, segment: Segment) -> bool:
        """Whether a label that came with its hint may be scored."""
        if self.turns.is_joining() or fairness.is_one_sided(segment):
            return False
        if one.out[one.row] > self.matching.censoring.above:
            return False
        if one.x.classes:
            return event.fits(one.x, one.label_class(), segment.model)
        return one.label <= 1

    def take_label(self, one: event.Event) -> None:
        self.counts[count.FROZEN_LABELS] += 1
        time = one.time() if math.isnan(one.label_time) else one.label_time
        self.room.is_spoiled = 1.0
        if not math.isnan(time):  # Its hint may be yet to come.
            self.room.blind_until = max(self.room.blind_until, time)

    def advance(self, time: float) -> None:
        if math.isnan(time):
            self.room.expect_strays()
            return
        self.room.sampled_until = max(self.room.sampled_until, time + self.clock.timeout)
        if time > self.clock.front() + _BRIEF * self.clock.timeout:
            self.room.is_spoiled = 1.0

    def lose_labels(self, until: float) -> None:
        self.room.lost_until = max(self.room.lost_until, until)
        self.room.is_spoiled = 1.0

    def deliver(self, before: float) -> None:
        """Labels that wait for their time go on waiting."""

    def stop_waiting_for(self, sources: Any) -> None:
        """No window closes, whichever source is idle."""
