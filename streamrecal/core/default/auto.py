"""The default: experts, compression with fixed share, balance, stacking, then K2.

This is `thm:l2_multi_calibeating` with more experts. Each hint's experts are mixed first, and then
the hints (`stacking`). Fixed share gives each expert back about 0.3 / t of its prior weight after
each label, so a mix can switch experts for a regret of O(log T).

Late labels change how the experts are judged. By their current parameters the fast ones look best,
yet they predict from stale ones. So each is judged by a snapshot from about when the prediction was
made, and `tempering` slows the mixing and the feedback.
"""

from collections.abc import Sequence

from streamrecal.core import intact, native, ranges
from streamrecal.core.default import balance, stacking, tails, tempering
from streamrecal.core.default.experts import NAMES, Experts
from streamrecal.core.default.groups import GroupStage
from streamrecal.core.layouts import auto as layout
from streamrecal.core.layouts import balance as balance_layout
from streamrecal.core.layouts import experts as experts_layout
from streamrecal.core.layouts import stacking as stacking_layout
from streamrecal.core.layouts import tails as tails_layout
from streamrecal.core.layouts import tempering as tempering_layout
from streamrecal.core.native import Doubles
from streamrecal.core.paper import compression, curves
from streamrecal.core.paper.curves import Curve
from streamrecal.core.paper.k2 import K2Stage
from streamrecal.core.runtime.base import BaseStage, Frame

_SHARE = 0.3


class AutoStage(BaseStage):
    """Runs the parts in turn. The K2 recalibrator, `auditors`, has the start of the head."""

    reads_classes = True

    def __init__(self, auditors: K2Stage, curve: Curve, rate: float, delay: int) -> None:
        intact.part("the auditors", auditors, K2Stage, "arguments")
        curves.check_mixing(curve, rate)
        intact.number("the delay", delay, 0, ranges.MOST_COUNTED)
        self.auditors = auditors
        self.experts = Experts()
        self.curve = curve
        self.rate = rate
        self.delay = delay
        self.tempering_at = self.auditors.head
        head = self.tempering_at + tempering_layout.SIZE
        scratch = stacking_layout.SCRATCH + layout.SCRATCH
        self.declare((auditors, curve, rate, delay), head, layout.READS, True, scratch)

    def new_row(self) -> list[float]:
        return stacking.new_row() + [0.0] * balance_layout.SIZE + self.experts.new_row()

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return self.auditors.number_ranges()[0] + tempering_layout.state, layout.row

    def added_to_row(self) -> list[int]:
        starts = [layout.EXPERTS + start for start in self.experts.tail_starts()]
        return [start + step for start in starts for step in range(tails_layout.STEPS)]

    def scratch_of(self, frame: Frame, k: int) -> int:
        """Where hint k's scratch space starts."""
        return stacking_layout.SCRATCH * frame.size + k * layout.SCRATCH

    def correct(self, frame: Frame, k: int, predictions: int) -> float:
        """Mix the `predictions` of hint k's experts, and balance the mix."""
        scratch = native.after(frame.work, self.scratch_of(frame, k))
        weights = native.after(frame.state, frame.rows[k] + layout.EXPERT_WEIGHTS)
        next_weights = native.after(scratch, layout.NEXT_WEIGHTS)
        values = native.after(frame.work, predictions)
        self.curve.factors(self.rate, values, experts_layout.COUNT, next_weights)
        if_zero = 0.0
        if_one = 0.0
        for i in range(experts_layout.COUNT):
            next_weights[i] *= weights[i]
            next_weights[experts_layout.COUNT + i] *= weights[i]
            if_zero += next_weights[i]
            if_one += next_weights[experts_layout.COUNT + i]
        mixed = compression.equalise(self.curve, self.rate, if_zero, if_one)
        sums = native.after(frame.state, frame.rows[k] + layout.BALANCE)
        # While the raw hint holds the weight, past errors are noise, and paying them back costs.
        trust = weights[experts_layout.HINT]
        p = balance.push(sums, self.curve, mixed, 1.0 - trust, native.after(scratch, layout.MOVE))
        hint = frame.hints[k]
        caution = tempering.caution(native.after(frame.state, self.tempering_at), hint, trust)
        return p + caution * (hint - p)

    def prepare(self, frame: Frame) -> None:
        self.place_in_tails(frame)
        self.run_experts(frame)

    def place_in_tails(self, frame: Frame) -> None:
        for k in range(frame.size):
            features = self.scratch_of(frame, k)
            frame.work[features + experts_layout.TAIL_PLACE] = tails.place_of(frame.hints[k])

    def run_experts(self, frame: Frame) -> None:
        p = 0.0
        for k in range(frame.size):
            scratch = self.scratch_of(frame, k)
            predictions = scratch + layout.PREDICTIONS
            at = frame.rows[k] + layout.EXPERTS
            self.experts.write_features(frame.hints[k], frame.work, scratch)
            self.experts.predict(frame.state, at, frame.hints[k], frame.work, scratch, predictions)
            p = self.correct(frame, k, predictions)
            stacking.set_prediction(frame, k, p)
        if frame.size > 1:
            stacking.stack(frame)
            p = stacking.mix(frame, self.curve, self.rate)
        self.auditors.solve(frame, p)

    def emit(self, frame: Frame, salt: int) -> None:
        self.auditors.emit(frame, salt)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        state = frame.state
        past = native.after(state, self.tempering_at)
        if age < 0:
            age = min(self.delay, frame.count)
        mean_age = tempering.note_age(past, age)
        rate = self.rate * tempering.pace(past, frame.count)
        w = tempering.effective_weight(past, w, y - frame.hint)
        rate *= w
        feedback = w * tempering.feedback(past)
        share = _SHARE / (frame.count + 2.0)
        self.auditors.audit(frame, y, feedback)
        for k in range(frame.size):
            scratch = self.scratch_of(frame, k)
            at = frame.rows[k] + layout.EXPERTS
            sums = native.after(state, frame.rows[k] + layout.BALANCE)
            then = self.predict_as_of(frame, k, age)
            balance.settle(sums, native.after(frame.work, scratch + layout.MOVE), y, feedback)
            self.reweigh(frame, k, then, y, rate, share)
            if mean_age > 0.0:
                self.experts.remember(state, at, frame.count, max(1.0, 0.5 * mean_age))
            now = scratch + layout.PREDICTIONS
            self.experts.update(state, at, frame.hints[k], frame.work, scratch, now, y, w)
        if frame.size > 1:
            if age > 0:
                stacking.stack(frame)
            stacking.fit(frame, y, w)
            stacking.reweigh(frame, self.curve, y, rate, share)

    def predict_as_of(self, frame: Frame, k: int, age: int) -> int:
        """Redo hint k's correction as of `age` labels ago. Return where its experts' values are."""
        scratch = self.scratch_of(frame, k)
        if age == 0:
            return scratch + layout.PREDICTIONS
        predictions = scratch + layout.PAST_PREDICTIONS
        at = self.experts.recall(frame.state, frame.rows[k] + layout.EXPERTS, frame.count - age)
        self.experts.predict(frame.state, at, frame.hints[k], frame.work, scratch, predictions)
        stacking.set_prediction(frame, k, self.correct(frame, k, predictions))
        return predictions

    def reweigh(
        self, frame: Frame, k: int, predictions: int, y: float, rate: float, share: float
    ) -> None:
        """Weigh hint k's experts by their losses, and share some weight by their priors."""
        weights = native.after(frame.state, frame.rows[k] + layout.EXPERT_WEIGHTS)
        total = 0.0
        if rate == self.rate:  # the usual case, which mixing has worked out
            next_weights = self.scratch_of(frame, k) + layout.NEXT_WEIGHTS
            next_weights += native.whole(y) * experts_layout.COUNT
            for i in range(experts_layout.COUNT):
                weights[i] = frame.work[next_weights + i]
                total += weights[i]
        else:
            values = native.after(frame.work, predictions)
            total = compression.discount(self.curve, rate, weights, values, experts_layout.COUNT, y)
        kept = (1.0 - share) / total
        for i in range(experts_layout.COUNT):
            weights[i] = kept * weights[i] + share * self.experts.priors[i]

    def shares(self, rows: Sequence[Sequence[float]]) -> list[dict[str, float]]:
        outer = stacking.shares(rows) if len(rows) > 1 else [(1.0, 0.0)]
        result = []
        for row, (own, stacked) in zip(rows, outer, strict=True):
            experts = {name: own * row[layout.EXPERT_WEIGHTS + i] for i, name in enumerate(NAMES)}
            result.append({**experts, "stack": stacked} if len(rows) > 1 else experts)
        return result


class GroupedAutoStage(AutoStage):
    """The default, on hints that `groups` has corrected. That has the end of the head and rows."""

    def __init__(
        self, auditors: K2Stage, curve: Curve, rate: float, delay: int, groups: GroupStage
    ) -> None:
        AutoStage.__init__(self, auditors, curve, rate, delay)
        intact.part("the groups", groups, GroupStage, "arguments")
        self.groups = groups
        width = len(AutoStage.new_row(self))
        groups.follow(self.head, width, self.scratch)
        self.corrected_at = self.scratch + groups.scratch
        head = self.head + groups.head - groups.columns
        arguments = (*self.arguments, groups)
        self.declare(arguments, head, width + groups.reads, True, self.corrected_at + 1)
        self.read_context(groups.context, groups.max_values)

    def new_row(self) -> list[float]:
        return AutoStage.new_row(self) + self.groups.new_row()

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        (head, row), more = AutoStage.number_ranges(self), self.groups.number_ranges()
        return head + more[0], row + more[1]

    def corrected(self, frame: Frame) -> Doubles:
        """Where the corrected hints are kept."""
        return native.after(frame.work, self.corrected_at * frame.size)

    def take_outputs(self, frame: Frame) -> None:
        """Prepare the default, with the groups' outputs as its hints."""
        self.place_in_tails(frame)  # by the raw hints, as the groups shorten the tails
        raw = frame.hints
        frame.hints = self.corrected(frame)
        for k in range(frame.size):
            frame.hints[k] = frame.out[k]
        self.run_experts(frame)
        frame.hints = raw

    def prepare(self, frame: Frame) -> None:
        self.groups.prepare(frame)
        self.take_outputs(frame)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        late = min(self.delay if age < 0 else age, frame.count) > 0
        if not late:
            self.ready(frame)
        elif not frame.prepared:
            self.groups.prepare(frame)
        self.groups.teach(frame, y, w, age)
        if late:  # the default learns from the hints that it had at the time
            self.take_outputs(frame)
            frame.prepared = True
        raw = frame.hints
        frame.hints = self.corrected(frame)
        AutoStage.update(self, frame, y, w, age)
        frame.hints = raw
