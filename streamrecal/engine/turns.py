"""When each held event is learned, so that a model only ever sees a fair sample.

The labels that have come so far are no fair sample if one outcome is reported sooner. So a
segment's events take turns in the order of their hints, and one with no label yet holds up those
behind it. It is passed over when its window closes, or as soon as labels are seen to come alike.
Meanwhile the nowcast corrects the model's predictions by the labels that wait.
"""

from array import array

from streamrecal.core import native
from streamrecal.core.default.classes import NOT_TOP
from streamrecal.core.model import Inputs
from streamrecal.engine import clock, correction, event, teacher
from streamrecal.engine.counts import ReportTimes
from streamrecal.engine.delays import ages, nowcast, sample, tracker
from streamrecal.engine.held_events import HeldEvents, Line
from streamrecal.engine.layouts import count, held
from streamrecal.engine.segment import Segment


class Turns:
    """`queued` events have stopped waiting for a label, and wait for their turn."""

    def __init__(
        self,
        rows: HeldEvents,
        tutor: teacher.Teacher,
        time: clock.Clock,
        counts: "array[int]",
        assumes_negative: bool,
        most_queued: int,
        most_finished: int,
    ) -> None:
        self.rows = rows
        self.teacher = tutor
        self.clock = time
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.assumes_negative = assumes_negative
        self.most_queued = most_queued
        self.most_finished = most_finished
        self.finished = Line(rows)
        self.queued = 0
        self.predicted = self.base = self.shift = 0.0
        self.workspace = nowcast.Workspace()
        self.report_times = ReportTimes()
        self.reports = native.doubles(self.report_times.labels)
        self.lates = native.doubles(self.report_times.late)
        self.expected = native.doubles(self.report_times.expected)

    def publish(self, segment: Segment, x: Inputs, prediction: float) -> float:
        """What to publish, given the model's prediction. It is `base`, moved by some of `shift`."""
        self.predicted = self.base = prediction
        self.shift = 0.0
        delays = segment.tracker
        if (delays is None and segment.direct == 3) or (x.classes and len(x.names) == 1):
            return prediction
        oldest = self.oldest_in(segment)
        if self.is_misled(segment, oldest):
            self.predicted = self.base = correction.bare_hint(x)
        if delays is None or segment.reported == 0:
            return self.base
        self.teacher.note_change(segment, False)
        hint = event.summary_of(x)
        share = delays.followed(segment.model.learned(), segment.queue.size)
        self.base = correction.hedged(hint, self.predicted, share)
        if self.may_nowcast(delays):
            self.shift = delays.shift(self.workspace, hint, oldest)
        return delays.nowcast.corrected(self.base, self.shift)

    def correction_of(self, segment: Segment) -> correction.Correction:
        """What `publish` would do to the segment's next prediction. It changes nothing."""
        oldest = self.oldest_in(segment)
        misled = self.is_misled(segment, oldest)
        if segment.tracker is None or segment.reported == 0:
            return correction.Correction(misled)
        share = segment.tracker.followed(segment.model.learned(), segment.queue.size)
        if not self.may_nowcast(segment.tracker):
            return correction.Correction(misled, share)
        first_bin, parts = segment.tracker.save()
        copy = tracker.Tracker(first_bin, [part[:] for part in parts])
        copy.shift(self.workspace, 0.5, oldest)  # which fits anew, if that is due
        return correction.Correction(misled, share, copy.nowcast.memory[: nowcast.BAND_SEEN])

    def is_misled(self, segment: Segment, oldest: float) -> bool:
        joins = self.assumes_negative or self.counts[count.JOINED] > 0
        return segment.is_misled(oldest, not self.assumes_negative, joins)

    def oldest_in(self, segment: Segment) -> float:
        """The stamp of the first event in its queue."""
        return self.rows.row(segment.queue.first)[held.STAMP] if segment.queue.size else 1e300

    def may_nowcast(self, delays: tracker.Tracker) -> bool:
        if self.clock.labels_lag():
            return False  # When they come then tells of the lag, and not of their rate.
        return delays.sample.is_complete() and (self.assumes_negative or delays.sample.has_both())

    def hold(self, slot: int, segment: Segment) -> None:
        """Queue the hint that was last published."""
        if segment.tracker is None:
            segment.tracker = tracker.Tracker()
        delays = segment.tracker
        row = self.rows.row(slot)
        row[held.STAMP] = delays.stamp(self.clock.elapsed())
        row[held.COUNTED] = delays.capped(row[held.WEIGHT])
        row[held.PREDICTED] = self.predicted
        band = delays.note_hint(row[held.HINT], self.base, self.shift, row[held.COUNTED])
        self.rows.marks(slot)[held.BAND] = band
        self.rows.update(slot, held.WAITING | held.QUEUED, 0)
        segment.queue.push(slot)
        self.teacher.note_change(segment, False)

    def report(self, slot: int, label: int, weight: float, time: float) -> None:
        """A waiting hint's label has come. A weight that is not NaN replaces the hint's."""
        segment = self.teacher.segment_of(slot)
        row = self.rows.row(slot)
        marks = self.rows.marks(slot)
        marks[held.LABEL] = label
        self.rows.update(slot, held.REPORTED, held.WAITING)
        if weight >= 0.0:
            row[held.WEIGHT] = weight
        if marks[held.STATUS] & held.INHERITED:
            self.learn_inherited(slot)
            return
        delays = self.tracker_of(segment)
        counted = row[held.COUNTED]
        if weight >= 0.0 and weight != counted:
            counted = delays.capped(weight)
            delays.reweigh(row[held.STAMP], marks[held.BAND], row[held.COUNTED], counted)
        x = self.teacher.recall(slot)
        outcome = event.outcome_of(x, label)
        if x.classes:
            delays.note_class(row[held.STAMP], event.half_of(x, label))
        delays.note_label(row[held.STAMP], marks[held.BAND], outcome, counted, time)
        self.count_report(delays, row[held.STAMP], outcome)
        self.expected[outcome] += 1.0 - row[held.HINT] if outcome else row[held.HINT]
        if not marks[held.STATUS] & held.QUEUED:
            self.take_straggler(slot, delays, outcome)
            return
        segment.reported += 1
        self.queued += 1
        self.advance(segment, slot if self.may_pass(slot) and delays.is_alike() else held.NONE)

    def close(self, slot: int, assumed: bool) -> None:
        """A hint's window has closed with no label. If `assumed`, that makes it a negative."""
        segment = self.teacher.segment_of(slot)
        marks = self.rows.marks(slot)
        self.rows.update(slot, held.ASSUMED if assumed else 0, held.WAITING)
        if marks[held.STATUS] & held.INHERITED:
            self.learn_inherited(slot)
            return
        delays = self.tracker_of(segment)
        row = self.rows.row(slot)
        delays.resolve(row[held.STAMP], marks[held.BAND], 0 if assumed else -1, row[held.COUNTED])
        if marks[held.STATUS] & held.QUEUED:
            self.queued += 1
            self.advance(segment, held.NONE)
            return
        if assumed:
            self.counts[count.WITHHELD] += 1
        elif delays.sample.state[sample.ALIKE]:
            delays.sample.note_turn(-1, row[held.COUNTED], 0.0)
        self.finish(slot)

    def note_late(self, slot: int, outcome: int) -> None:
        """A label has come after its window. `slot` is its hint's row, if remembered."""
        self.lates[outcome] += 1.0
        if slot != held.NONE and not self.rows.marks(slot)[held.STATUS] & held.INHERITED:
            delays = self.tracker_of(self.teacher.segment_of(slot))
            # The backlog of a stall says nothing about the usual delays.
            if not (delays.feed.is_silent(0) and delays.feed.is_silent(1)):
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

    def gives_up_on(self, slot: int, delays: tracker.Tracker) -> bool:
        if self.queued > self.most_queued:
            return True
        return delays.is_overdue(self.rows.row(slot)[held.STAMP]) and self.may_pass(slot)

    def advance(self, segment: Segment, through: int) -> None:
        """Give each event at the front its turn, and all up to `through`, labelled or not."""
        delays = segment.tracker
        queue = segment.queue
        while queue.size:
            slot = queue.first
            status = self.rows.marks(slot)[held.STATUS]
            passed = status & held.WAITING and through != held.NONE and self.may_pass(slot)
            if status & held.WAITING and not (passed or self.gives_up_on(slot, delays)):
                break
            queue.pop()
            self.rows.update(slot, 0, held.QUEUED)
            if slot == through:
                through = held.NONE
            if not passed:
                self.take_turn(slot, delays)
            if not status & held.WAITING:
                self.queued -= 1
                segment.reported -= 1 if status & held.REPORTED else 0
                self.finish(slot)
        if segment.reported == 0:
            delays.rest()

    def take_turn(self, slot: int, delays: tracker.Tracker) -> None:
        row = self.rows.row(slot)
        marks = self.rows.marks(slot)
        status = marks[held.STATUS]
        stalled = delays.note_stalls(row[held.TIME], self.clock.timeout)
        if not status & (held.REPORTED | held.ASSUMED):
            if delays.sample.needs_imputing():
                self.impute(slot, delays)
            delays.sample.note_turn(-1, row[held.COUNTED], 0.0)
            return
        # A stall over most of a window makes negatives of its positives.
        if not stalled:
            delays.state[tracker.LOST] = 0.0
        elif status & held.ASSUMED:
            delays.state[tracker.LOST] = 1.0
        if delays.state[tracker.LOST]:
            self.counts[count.WITHHELD] += 1
            return
        outcome = event.outcome_of(self.teacher.recall(slot), marks[held.LABEL])
        self.learn(slot, delays, outcome, not delays.sample.is_mostly_missing())

    def take_straggler(self, slot: int, delays: tracker.Tracker, outcome: int) -> None:
        """A label for an event that was passed over. It is fair only if all come alike."""
        if delays.sample.state[sample.ALIKE]:
            self.learn(slot, delays, outcome, True)
        else:
            self.counts[count.WITHHELD] += 1
        self.finish(slot)

    def learn(self, slot: int, delays: tracker.Tracker, outcome: int, is_fair: bool) -> None:
        row = self.rows.row(slot)
        weight = min(row[held.WEIGHT], delays.heaviest())
        if is_fair:
            self.teacher.learn_held(slot)
            delays.sample.note_known(row[held.HINT], outcome, weight)
            if delays.sample.can_be_scored():
                delays.judge(row[held.HINT], row[held.PREDICTED], outcome, weight)
                self.teacher.score_held(slot)
        else:
            self.counts[count.WITHHELD] += 1
        delays.sample.note_turn(outcome, row[held.COUNTED], weight)

    def impute(self, slot: int, delays: tracker.Tracker) -> None:
        row = self.rows.row(slot)
        outcome = delays.sample.impute(row[held.HINT], row[held.COUNTED])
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
