"""The turns in which held events are learned.

A segment's events take turns in the order of their hints, and one with no label yet holds up those
behind it. `fairness` decides each step. Meanwhile the nowcast corrects the model's predictions by
the labels that wait.
"""

from array import array

from streamrecal.core import native
from streamrecal.core.default.classes import NOT_TOP
from streamrecal.engine import clock, correction, event, fairness, teacher
from streamrecal.engine.counts import ReportTimes
from streamrecal.engine.delays import ages, groups, sample, tracker
from streamrecal.engine.held_events import HeldEvents, Line
from streamrecal.engine.layouts import count, fact, held
from streamrecal.engine.segment import Segment
from streamrecal.engine.settings import JoinRule

_FEWEST_FOR_GROUPS = 1000
"""Chosen: with fewer events waiting, the model itself follows its groups soon enough."""


class Turns:
    """The segments' queues. `queued` events no longer wait for a label, but for their turn."""

    def __init__(
        self,
        rows: HeldEvents,
        tutor: teacher.Teacher,
        time: clock.Clock,
        counts: "array[int]",
        rule: JoinRule,
        most_finished: int,
    ) -> None:
        self.rows = rows
        self.teacher = tutor
        self.clock = time
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.assumes_negative = rule.on_timeout == "negative"
        self.keeps_open = rule.on_duplicate == "last"
        """Whether a labelled event waits out its window, as its label may yet be replaced."""
        self.most_finished = most_finished
        self.finished = Line(rows)
        self.queued = 0
        self.has_joined = False
        self.correction = correction.Correction()
        """That of the hint that was last published."""
        self.report_times = ReportTimes()
        self.reports = native.doubles(self.report_times.labels)
        self.lates = native.doubles(self.report_times.late)
        self.expected = native.doubles(self.report_times.expected)

    def is_joining(self) -> bool:
        """Until a label has joined, none may ever come apart from its hint. Held ones are idle."""
        return self.assumes_negative or self.keeps_open or self.has_joined

    def hold(self, slot: int, segment: Segment) -> None:
        """Queue the hint that was last published."""
        if segment.tracker is None:
            segment.tracker = tracker.Tracker()
        delays = segment.tracker
        row = self.rows.row(slot)
        row[held.STAMP] = delays.stamp(self.clock.elapsed())
        row[held.COUNTED] = delays.capped(row[held.WEIGHT])
        row[held.PREDICTED] = self.correction.predicted
        counted = row[held.COUNTED] * self.stands_for(slot, segment)
        band = delays.note_hint(
            row[held.HINT], self.correction.base, self.correction.shift, counted
        )
        self.rows.marks(slot)[held.BAND] = band
        self.rows.update(slot, held.WAITING | held.QUEUED, 0)
        segment.queue.push(slot)
        self.teacher.note_change(segment, False)
        if (
            self.teacher.reads_context
            and segment.groups is None
            and segment.queue.size >= _FEWEST_FOR_GROUPS
        ):
            segment.groups = groups.GroupNowcast()
        self.tell_groups(slot, segment, 1.0, 0.0)

    def tell_groups(self, slot: int, segment: Segment, events: float, positives: float) -> None:
        """Count an event or its positive for its groups, or with −1 take that back."""
        if segment.groups is None or not self.rows.marks(slot)[held.STATUS] & held.IN_GROUPS:
            return
        row, keys, now = (
            self.rows.row(slot),
            self.rows.keys(slot),
            segment.tracker.state[tracker.NOW],
        )
        share = self.teacher.share_of(slot)
        if events:
            segment.groups.note_hint(
                keys, self.rows.columns, row[held.HINT], row[held.PREDICTED], events * share
            )
        if positives:
            segment.groups.note_positive(
                keys, self.rows.columns, now - row[held.STAMP], positives * share
            )
            segment.groups.sweep(now)

    def stands_for(self, slot: int, segment: Segment) -> float:
        row = self.rows.row(slot)
        return segment.thresholds.stands_for(row[held.SERIAL], row[held.HINT])

    def counted(self, slot: int, segment: Segment) -> float:
        """The weight that a row has in its cohort, which is its label's if that has come."""
        row = self.rows.row(slot)
        weight = row[held.COUNTED]
        if self.rows.marks(slot)[held.STATUS] & held.REPORTED and row[held.WEIGHT] != weight:
            weight = min(row[held.WEIGHT], segment.tracker.heaviest())
        return weight * self.stands_for(slot, segment)

    def outcome_of(self, slot: int) -> int:
        return event.outcome_of(self.teacher.recall(slot), self.rows.marks(slot)[held.LABEL])

    def reweigh(self, slot: int, segment: Segment, factor: float) -> None:
        """Multiply the weight that a row has in its cohort, if that has not settled."""
        delays = segment.tracker
        row = self.rows.row(slot)
        marks = self.rows.marks(slot)
        if marks[held.STATUS] & held.UNCOUNTED or row[held.STAMP] < delays.cohorts.start_of(0):
            return
        before = self.counted(slot, segment)
        if marks[held.STATUS] & (held.REPORTED | held.ASSUMED):
            outcome = 0 if marks[held.STATUS] & held.ASSUMED else self.outcome_of(slot)
            delays.know(row[held.STAMP], marks[held.BAND], outcome, (factor - 1.0) * before)
        if factor:
            delays.reweigh(
                row[held.STAMP], marks[held.BAND], row[held.HINT], before, factor * before
            )
            return
        delays.drop(row[held.STAMP], marks[held.BAND], row[held.HINT], before)
        if marks[held.STATUS] & held.WAITING:
            delays.resolve(row[held.STAMP])

    def withdraw(self, slot: int) -> None:
        """Take back the label of a row whose window is open."""
        segment = self.teacher.segment_of(slot)
        row = self.rows.row(slot)
        marks = self.rows.marks(slot)
        if not marks[held.STATUS] & held.UNCOUNTED:
            delays = self.tracker_of(segment)
            stamp, band, weight = row[held.STAMP], marks[held.BAND], self.counted(slot, segment)
            delays.withdraw(stamp, band, self.outcome_of(slot), weight, row[held.LABEL_STAMP])
            self.tell_groups(slot, segment, 0.0, -self.outcome_of(slot))
            first = row[held.COUNTED] * self.stands_for(slot, segment)
            delays.reweigh(stamp, band, row[held.HINT], weight, first)
        segment.reported -= 1 if marks[held.STATUS] & held.QUEUED else 0
        marks[held.LABEL] = 0
        self.rows.update(slot, 0, held.REPORTED)

    def report(self, slot: int, label: int, weight: float, time: float) -> None:
        """A waiting hint's label has come. A weight that is not NaN replaces the hint's.

        If the row is still WAITING, it stays until its window closes.
        """
        segment = self.teacher.segment_of(slot)
        row = self.rows.row(slot)
        marks = self.rows.marks(slot)
        marks[held.LABEL] = label
        self.rows.update(slot, held.REPORTED, 0)
        if weight >= 0.0:
            row[held.WEIGHT] = weight
        segment.reported += 1 if marks[held.STATUS] & held.QUEUED else 0
        if marks[held.STATUS] & held.UNCOUNTED:
            if not marks[held.STATUS] & held.WAITING:
                self.close(slot, False)
            return
        delays = self.tracker_of(segment)
        row[held.LABEL_STAMP] = delays.state[tracker.NOW] if self.keeps_open else 0.0
        stands_for = self.stands_for(slot, segment)
        counted = before = row[held.COUNTED] * stands_for
        if weight >= 0.0 and weight != row[held.COUNTED]:
            counted = delays.capped(weight) * stands_for
            delays.reweigh(row[held.STAMP], marks[held.BAND], row[held.HINT], before, counted)
        x = self.teacher.recall(slot)
        outcome = event.outcome_of(x, label)
        if x.classes:
            delays.note_class(row[held.STAMP], event.half_of(x, label))
        delays.note_label(row[held.STAMP], marks[held.BAND], outcome, counted, time)
        self.count_report(delays, row[held.STAMP], outcome)
        self.tell_groups(slot, segment, 0.0, outcome)
        self.expected[outcome] += 1.0 - row[held.HINT] if outcome else row[held.HINT]
        if marks[held.STATUS] & held.WAITING:
            return
        delays.resolve(row[held.STAMP])
        facts = fairness.facts_of(delays)
        if not marks[held.STATUS] & held.QUEUED:
            if fairness.decide(fact.STRAGGLER, facts) == fact.LEARN:
                self.settle(slot, delays, fact.LEARN, facts)
            else:
                self.counts[count.WITHHELD] += 1
            self.finish(slot)
            return
        self.queued += 1
        if facts & fact.ALIKE and self.may_pass(slot) and delays.feed.is_even():
            facts |= fact.EVEN
        self.advance(
            segment, slot if fairness.decide(fact.AHEAD, facts) == fact.LEARN else held.NONE
        )

    def close(self, slot: int, assumed: bool) -> None:
        """A hint's window has closed. If `assumed`, that makes it a negative."""
        segment = self.teacher.segment_of(slot)
        marks = self.rows.marks(slot)
        self.rows.update(slot, held.ASSUMED if assumed else 0, held.WAITING)
        if marks[held.STATUS] & held.UNCOUNTED == held.INHERITED:
            self.learn_inherited(slot)
            return
        if not marks[held.STATUS] & held.CENSORED:
            delays = self.tracker_of(segment)
            stamp = self.rows.row(slot)[held.STAMP]
            if assumed:
                delays.know(stamp, marks[held.BAND], 0, self.counted(slot, segment))
            elif not marks[held.STATUS] & held.REPORTED:
                delays.sample.state[sample.CLOSED] = 1.0
            delays.resolve(stamp)
        if marks[held.STATUS] & held.QUEUED:
            self.queued += 1
            self.advance(segment, held.NONE)
            return
        if assumed:
            self.counts[count.WITHHELD] += 1
        self.finish(slot)

    def note_late(self, slot: int, outcome: int) -> None:
        """A label has come after its window. `slot` is its hint's row, if remembered."""
        self.lates[outcome] += 1.0
        if slot == held.NONE or self.rows.marks(slot)[held.SEGMENT] == held.NONE:
            return
        if self.teacher.segment_of(slot).tracker is not None:
            delays = self.tracker_of(self.teacher.segment_of(slot))
            delays.note_age(self.rows.row(slot)[held.STAMP], outcome, 0.0)
            self.count_report(delays, self.rows.row(slot)[held.STAMP], outcome)

    def tracker_of(self, segment: Segment) -> tracker.Tracker:
        """A segment's tracker, brought up to date, and about to change."""
        self.teacher.note_change(segment, False)
        segment.tracker.move_to(self.clock.elapsed())
        return segment.tracker

    def count_report(self, delays: tracker.Tracker, stamp: float, outcome: int) -> None:
        place = native.whole(ages.place_of(delays.state[tracker.NOW] - stamp))
        self.reports[outcome * ages.BINS + place] += 1.0

    def may_pass(self, slot: int) -> bool:
        """A hint whose silence means "negative" is never passed over."""
        return not self.assumes_negative or self.teacher.recall(slot).classes

    def waits_for(self, slot: int, delays: tracker.Tracker) -> bool:
        """Whether an event whose turn has come is still worth waiting for."""
        stamp = self.rows.row(slot)[held.STAMP]
        is_overdue = not self.keeps_open and delays.is_overdue(stamp) and self.may_pass(slot)
        return fairness.decide(fact.AWAITED, fact.OVERDUE if is_overdue else 0) == fact.WAIT

    def advance(self, segment: Segment, through: int) -> None:
        """Give each event at the front its turn, and all up to `through`, labelled or not."""
        delays = segment.tracker
        queue = segment.queue
        while queue.size:
            slot = queue.first
            status = self.rows.marks(slot)[held.STATUS]
            passed = status & held.CENSORED or (
                status & held.WAITING and through != held.NONE and self.may_pass(slot)
            )
            if status & held.WAITING and not passed and self.waits_for(slot, delays):
                break
            queue.pop()
            self.rows.update(slot, 0, held.QUEUED)
            if slot == through:
                through = held.NONE
            if passed or not self.take_turn(slot, delays) & (fact.LOST | fact.MOSTLY_MISSING):
                self.teacher.note_held_turn(slot)
            segment.reported -= 1 if status & held.REPORTED else 0
            if not status & held.WAITING:
                self.queued -= 1
                self.finish(slot)
        if segment.reported == 0:
            delays.nowcast.fade(0.0)  # The model has learned all that the last fit was made of.
            delays.state[tracker.BOUND] = 0.0

    def take_turn(self, slot: int, delays: tracker.Tracker) -> int:
        """Learn, impute or withhold an event. Returns the facts that decided it."""
        status = self.rows.marks(slot)[held.STATUS]
        delays.note_stalls(
            self.rows.row(slot)[held.TIME], self.clock.timeout, status & held.ASSUMED
        )
        facts = fairness.facts_of(delays) if self.is_joining() else fact.MOSTLY_MISSING
        if status & (held.REPORTED | held.ASSUMED):
            self.settle(slot, delays, fairness.decide(fact.IN_TURN, facts), facts)
            return facts
        if fairness.decide(fact.UNLABELLED, facts) == fact.IMPUTE:
            self.impute(slot, delays)
        delays.sample.note_turn(
            -1, self.rows.row(slot)[held.COUNTED] * self.teacher.share_of(slot), 0.0
        )
        return facts

    def settle(self, slot: int, delays: tracker.Tracker, decision: int, facts: int) -> None:
        """Learn or withhold an outcome that is known."""
        row = self.rows.row(slot)
        outcome = self.outcome_of(slot)
        share = self.teacher.share_of(slot)
        weight = min(row[held.WEIGHT], delays.heaviest()) * share
        if decision == fact.LEARN:
            self.teacher.learn_held(slot)
            delays.sample.note_known(row[held.HINT], outcome, weight)
            if facts & (fact.COMPLETE | fact.REPRESENTATIVE):
                delays.judge(row[held.HINT], row[held.PREDICTED], outcome, weight)
                self.teacher.score_held(slot)
        else:
            self.counts[count.WITHHELD] += 1
        if not facts & fact.LOST:
            delays.sample.note_turn(outcome, row[held.COUNTED] * share, weight)

    def impute(self, slot: int, delays: tracker.Tracker) -> None:
        row = self.rows.row(slot)
        outcome = delays.sample.impute(
            row[held.HINT], row[held.COUNTED] * self.teacher.share_of(slot)
        )
        x = self.teacher.recall(slot)
        label = outcome if not x.classes else x.top() if outcome else NOT_TOP
        if self.teacher.teach_held(slot, label):
            self.counts[count.IMPUTED] += 1

    def learn_inherited(self, slot: int) -> None:
        if self.rows.marks(slot)[held.STATUS] & (held.REPORTED | held.ASSUMED):
            self.teacher.learn_held(slot)
            self.teacher.score_held(slot)
        self.finish(slot)

    def finish(self, slot: int) -> None:
        """Keep no more of an event than its id, to tell duplicates and late labels."""
        rows = self.rows
        if not rows.marks(slot)[held.STATUS] & held.NAMED:
            rows.remove(slot)
            return
        rows.drop_details(slot)
        rows.update(slot, held.FINISHED, 0)
        rows.renumber(slot)
        self.finished.push(slot)
        while self.finished.size > self.most_finished:
            rows.remove(self.finished.pop())

    def restore(self, slot: int) -> None:
        """Put a row that was loaded back in its line. Rows come in the order of their lines."""
        status = self.rows.marks(slot)[held.STATUS]
        if status & held.FINISHED:
            self.finished.push(slot)
        elif status & held.QUEUED:
            segment = self.teacher.segment_of(slot)
            segment.queue.push(slot)
            segment.reported += 1 if status & held.REPORTED else 0
            self.queued += 0 if status & held.WAITING else 1
