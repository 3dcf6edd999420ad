"""What each segment publishes: its model's prediction, with the correction that now applies."""

from typing import Any

from streamrecal.core import native
from streamrecal.core.model import Inputs
from streamrecal.engine import correction, event, fairness, redeploys
from streamrecal.engine.delays import nowcast, tracker
from streamrecal.engine.layouts import fact, held
from streamrecal.engine.segment import Segment
from streamrecal.engine.turns import Turns

_DRAWS = 32
"""Chosen: predictions may be drawn, so this many are averaged at each knot of a curve."""


class Publisher:
    """Works out a segment's `Correction`. `delay` is the events by which every label is late."""

    def __init__(self, turns: Turns, delay: int) -> None:
        self.turns = turns
        self.rows = self.turns.rows
        self.teacher = self.turns.teacher
        self.correction = self.turns.correction
        self.delay = delay
        self.workspace = nowcast.Workspace()

    def publish(self, segment: Segment, x: Inputs, prediction: float) -> float:
        if segment.guard is None and (
            self.delay or (segment.tracker is not None and self.turns.is_joining())
        ):
            segment.guard = redeploys.Guard()
        self.find(segment, segment.tracker)
        published = self.correction.apply(segment.model, x, prediction)
        if segment.guard is not None:
            self.teacher.note_change(segment, False)
            if not x.classes:
                segment.guard.note_hint(event.summary_of(x), self.lag_of(segment))
        return published

    def lag_of(self, segment: Segment) -> float:
        """How many of its events have been published and not learned."""
        return segment.queue.size + self.delay / (len(self.teacher.by_name) + 0.0)

    def correction_of(self, segment: Segment) -> correction.Correction:
        """What `publish` would do to the segment's next prediction. It changes nothing."""
        self.find(segment, segment.tracker.copy() if segment.reported else segment.tracker)
        return correction.Correction(*self.correction.numbers)

    def find(self, segment: Segment, delays: Any) -> None:
        is_joining = delays is not None and self.turns.is_joining()
        facts = fairness.facts_of(delays) if is_joining else 0
        found = self.correction
        found.misled = fairness.is_misled(segment, facts)
        found.share = -1.0
        found.nowcast = found.groups = None
        found.bound = found.inherited = 0.0
        found.edge = 1.0 if segment.watch is None else segment.watch.cut(0)
        found.edge_shift = segment.watch.edge_shift() if found.edge < 1.0 else 0.0
        found.is_guarded = segment.guard is not None
        if found.is_guarded:
            self.find_guard(segment, segment.guard)
        if segment.reported == 0 or not is_joining:
            return
        found.share = delays.followed(segment.model.learned(), segment.queue.size)
        is_rate = facts & fact.COMPLETE and (self.turns.assumes_negative or facts & fact.BOTH_KNOWN)
        # When labels lag, their coming tells of the lag, and not of their rate.
        if is_rate and not self.turns.clock.labels_lag():
            oldest = self.rows.row(segment.queue.first)[held.STAMP]
            delays.refit(self.workspace, oldest, segment.thresholds.usual_chance(self.rows.serial))
            found.nowcast = delays.nowcast
            found.bound = delays.state[tracker.BOUND]
            if segment.groups is not None:
                found.groups = segment.groups.shifts

    def find_guard(self, segment: Segment, guard: redeploys.Guard) -> None:
        found = self.correction
        found.inherited = guard.inherited()
        if found.inherited:
            guard.match(redeploys.BEFORE, 0.0)
            found.inherited_offset, found.inherited_scale = guard.offset, guard.scale
            found.curve = native.after(guard.state, redeploys.CURVE)
        guard.match_learned(self.lag_of(segment))
        found.offset, found.scale = guard.offset, guard.scale

    def inherit(self, segment: Segment, x: Inputs) -> None:
        """Give a new version the curve of the latest one before it, if labels are late."""
        others = [
            (one.seen_position, name)
            for name, one in self.teacher.by_part[segment.part].items()
            if one.guard is not None and one.model.learned()
        ]
        if x.classes or not others:
            return
        before = self.teacher.by_name[max(others)[1]]
        names = tuple(before.model.hints()) or x.names
        guard = segment.guard = redeploys.Guard()
        for k in range(3):
            guard.state[redeploys.BEFORE + k] = before.guard.state[redeploys.LEARNED + k]
        # Its nowcast does not carry over.
        self.find(before, None)
        if before.reported:
            self.correction.share = before.tracker.followed(
                before.model.learned(), before.queue.size
            )
        for k in range(redeploys.KNOTS):
            hint = redeploys.knot(k)
            probe = Inputs(names, [hint] * len(names))
            mean = 0.0
            for draw in range(_DRAWS):
                probe.salt = draw
                mean += before.model.predict(probe) / _DRAWS
            guard.state[redeploys.CURVE + k] = nowcast.logit(
                self.correction.corrected(probe, hint, mean)
            )
