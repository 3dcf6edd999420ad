"""The engine's alarms: each segment's lookout, and a list of what they have raised."""

import math
from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.engine import event, lookout
from streamrecal.engine.alarm import KINDS, Alarm
from streamrecal.engine.ids import split_name
from streamrecal.engine.layouts import count
from streamrecal.engine.segment import Segment

_MOST_KEPT = 1000
_FEWEST_HINTS = 200
"""Chosen: a smaller segment could raise no alarm, and is spared the memory of a lookout."""


class Alarms:
    """The way of hints and labels to the lookouts. `raised` has the latest alarms, oldest first."""

    def __init__(self, counts: "array[int]") -> None:
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.raised: list[Alarm] = []

    def see_hint(self, segment: Segment, one: event.Event) -> None:
        if segment.lookout is None:
            if segment.unwatched < _FEWEST_HINTS:
                segment.unwatched += 1
                return
            segment.lookout = lookout.Lookout()
        time = _time_of(one) if segment.lookout.hints.starts_block() else 0.0
        if segment.lookout.see_hint(event.summary_of(one.x), self.counts[count.PREDICTED], time):
            self.counts[count.HINT_ALARMS] += 1
            self.sound(segment, lookout.HINTS, _time_of(one))

    def see_label(
        self,
        segment: Segment,
        p: float,
        outcome: int,
        weight: float,
        learned: float,
        position: float,
        time: float,
    ) -> None:
        """`time` is the event's, or 0 if it has none or has only just been published."""
        own = segment.lookout
        if own is not None and own.see_label(p, outcome, weight, learned, position, time):
            self.counts[count.CALIBRATION_ALARMS] += 1
            self.sound(segment, lookout.CALIBRATION, segment.lookout.hints.time())

    def sound(self, segment: Segment, kind: int, time: float) -> None:
        finding = segment.lookout.finding(kind)
        finding[lookout.POSITION] = self.counts[count.PREDICTED]
        finding[lookout.TIME] = time
        self.raised.append(self.last_of(segment, kind))
        if len(self.raised) > _MOST_KEPT:
            del self.raised[0]

    def last_of(self, segment: Segment, kind: int) -> Alarm:
        finding = segment.lookout.finding(kind)
        part, version = split_name(segment.name)
        return Alarm(
            KINDS[kind],
            lookout.DIRECTIONS[kind][native.whole(finding[lookout.DIRECTION])],
            part,
            version,
            round(finding[lookout.SINCE_POSITION]),
            _seconds(finding[lookout.SINCE_TIME]),
            round(finding[lookout.POSITION]),
            _seconds(finding[lookout.TIME]),
        )

    def ringing(self, segments: Any) -> list[Alarm]:
        """The alarms whose trouble has not ended, oldest first."""
        found = []
        for segment in segments:
            for kind in range(2):
                if segment.lookout is not None and segment.lookout.is_ringing(kind):
                    found.append(self.last_of(segment, kind))
        return sorted(found, key=_event_of)


def _time_of(one: event.Event) -> float:
    time = one.lone_time()
    return lookout.NO_TIME if math.isnan(time) else time


def _seconds(time: float) -> float | None:
    return None if time <= lookout.NO_TIME else time / 1000


def _event_of(alarm: Alarm) -> int:
    return alarm.event
