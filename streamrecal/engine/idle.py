"""Room for a new segment, which idle ones make."""

from array import array

import numpy as np

from streamrecal.core import native
from streamrecal.engine.layouts import count, held
from streamrecal.engine.segment import Segment
from streamrecal.engine.turns import Turns

# These were chosen, not tuned. A segment is idle after a window with no event. Where no time
# passes, it is after this many events for each segment that fits, and at least so many.
_EVENTS_A_SEGMENT, _FEWEST_EVENTS = 10.0, 1000.0
_STEPS = 16.0  # in which that wait is measured, and the most that retire at once is one in so many

SAVED = ("next_time", "next_position")


class Idle:
    """The watch for idle segments. With none, it waits until `next_time` or `next_position`."""

    def __init__(self, turns: Turns, counts: "array[int]") -> None:
        self.turns = turns
        self.rows = self.turns.rows
        self.teacher = self.turns.teacher
        self.clock = self.turns.clock
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.events = max(_EVENTS_A_SEGMENT * self.teacher.limit, _FEWEST_EVENTS)
        self.next_time = self.next_position = 0.0

    def position(self) -> float:
        return self.counts[count.PREDICTED] + self.counts[count.LABELS_WITH_HINT] + 0.0

    def see(self, segment: Segment) -> None:
        """Note an event, but only now and then, so that the segment's record seldom changes."""
        if self.clock.elapsed() >= segment.seen_time or self.position() >= segment.seen_position:
            segment.seen_time = self.clock.elapsed() + self.clock.timeout / _STEPS
            segment.seen_position = self.position() + self.events / _STEPS
            self.teacher.note_change(segment, False)

    def make_room(self) -> bool:
        """Whether a new segment fits, once the longest idle have retired."""
        now, position = self.clock.elapsed(), self.position()
        if self.teacher.fullness() >= 1.0 and (
            now >= self.next_time or position >= self.next_position
        ):
            idle = [
                (segment.seen_position, name)
                for name, segment in self.teacher.by_name.items()
                if now > segment.seen_time + self.clock.timeout
                or position > segment.seen_position + self.events
            ]
            if not (idle and self.retire([name for _, name in sorted(idle)])):
                self.next_time = now + self.clock.timeout / _STEPS
                self.next_position = position + self.events / _STEPS
        return self.teacher.fullness() < 1.0

    def retire(self, names: list[str]) -> bool:
        """The first of these that hold no event. False if there is none."""
        marks = self.rows.tables()[1]
        is_held = marks["status"] & (held.WAITING | held.QUEUED | held.DELAYED | held.SCHEDULED) > 0
        busy = set(np.unique(marks["segment"][is_held]).tolist())
        segments = [self.teacher.by_name[name] for name in names]
        segments = [one for one in segments if one.code not in busy]
        del segments[native.whole(len(self.teacher.by_name) / _STEPS) + 1 :]
        is_theirs = np.isin(marks["segment"], [one.code for one in segments])
        for slot in np.flatnonzero(
            is_theirs & (marks["status"] & ~(held.SAVED | held.CHANGED) > 0)
        ).tolist():
            self.rows.marks(slot)[held.SEGMENT] = held.NONE
            self.rows.update(slot, 0, 0)
        for one in segments:
            self.teacher.retire(one)
        return len(segments) > 0
