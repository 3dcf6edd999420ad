"""The default: experts, compression with fixed share, balance, stacking, then K2.

This is `thm:l2_multi_calibeating` with more experts. Each hint's experts are mixed first, and then
the hints (`stacking`). Fixed share gives each expert back about 0.3 / t of its prior weight after
each label, so a mix can switch experts for a regret of O(log T).

Late labels change how the experts are judged. By their current parameters the fast ones look best,
yet they predict from stale ones. So each is judged by a snapshot from about when the prediction was
made, and `tempering` slows the mixing and the feedback.
"""

from collections.abc import Sequence

from streamrecal.core import native
from streamrecal.core.default import balance, stacking, tempering
from streamrecal.core.default.experts import NAMES, Panel
from streamrecal.core.paper import compression
from streamrecal.core.paper.curves import Curve
from streamrecal.core.paper.k2 import K2Stage
from streamrecal.core.runtime.base import BaseStage, Frame

_SHARE = 0.3
_SLIP, _SAID = 3, 6  # offsets in a desk


class AutoStage(BaseStage):
    """The head is the auditors' state, then the tempering's.

    A row is the stacking's part, the balance's, then the panel's. The scratch space is the
    stacking's, then a desk for each hint. A desk has the hint's features and the balance's slip,
    three numbers each; then its experts' predictions, their predictions by a snapshot, and their
    weights after a label of 0 and of 1.
    """

    def __init__(self, auditors: K2Stage, curve: Curve, rate: float, delay: int) -> None:
        self.auditors = auditors
        self.panel = Panel()
        self.curve = curve
        self.rate = rate
        self.delay = delay
        self.memo_at = self.auditors.head
        self.sums_at = len(stacking.new_row())
        self.weights_at = self.sums_at + balance.state_size()
        self.parameters_at = self.weights_at + self.panel.size
        self.desk_size = _SAID + 4 * self.panel.size
        reads = self.parameters_at + self.panel.parameters
        scratch = stacking.SCRATCH + self.desk_size
        head = self.memo_at + tempering.SIZE
        self.declare((auditors, curve, rate, delay), head, reads, True, scratch)

    def new_row(self) -> list[float]:
        return stacking.new_row() + [0.0] * balance.state_size() + self.panel.new_row()

    def desk(self, frame: Frame, k: int) -> int:
        return stacking.SCRATCH * frame.size + k * self.desk_size

    def correct(self, frame: Frame, k: int, said: int) -> float:
        """Mix hint k's experts, whose predictions are at `work[said]`, and balance the mix."""
        size = self.panel.size
        desk = native.after(frame.work, self.desk(frame, k))
        weights = native.after(frame.state, frame.rows[k] + self.weights_at)
        left = native.after(desk, _SAID + 2 * size)
        self.curve.factors(self.rate, native.after(frame.work, said), size, left)
        if_zero = 0.0
        if_one = 0.0
        for i in range(size):
            left[i] *= weights[i]
            left[size + i] *= weights[i]
            if_zero += left[i]
            if_one += left[size + i]
        mixed = compression.equalise(self.curve, self.rate, if_zero, if_one)
        sums = native.after(frame.state, frame.rows[k] + self.sums_at)
        # While the raw hint holds the weight, past errors are noise, and paying them back costs.
        p = balance.push(sums, self.curve, mixed, 1.0 - weights[0], native.after(desk, _SLIP))
        hint = frame.hints[k]
        caution = tempering.caution(native.after(frame.state, self.memo_at), hint, weights[0])
        return p + caution * (hint - p)

    def prepare(self, frame: Frame) -> None:
        p = 0.0
        for k in range(frame.size):
            desk = self.desk(frame, k)
            at = frame.rows[k] + self.parameters_at
            self.panel.describe(frame.hints[k], frame.work, desk)
            self.panel.consult(frame.state, at, frame.hints[k], frame.work, desk, desk + _SAID)
            p = self.correct(frame, k, desk + _SAID)
            stacking.offer(frame, k, p)
        if frame.size > 1:
            stacking.stack(frame)
            p = stacking.mix(frame, self.curve, self.rate)
        self.auditors.solve(frame, p)

    def emit(self, frame: Frame, salt: int) -> None:
        self.auditors.emit(frame, salt)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        state = frame.state
        memo = native.after(state, self.memo_at)
        if age < 0:
            age = min(self.delay, frame.count)
        mean_age = tempering.note_age(memo, age)
        rate = self.rate * tempering.pace(memo, frame.count)
        w = tempering.worth(memo, w, y - frame.hint)
        rate *= w
        feedback = w * tempering.feedback(memo)
        share = _SHARE / (frame.count + 2.0)
        self.auditors.audit(frame, y, feedback)
        for k in range(frame.size):
            desk = self.desk(frame, k)
            at = frame.rows[k] + self.parameters_at
            sums = native.after(state, frame.rows[k] + self.sums_at)
            said = self.judge(frame, k, age)
            balance.settle(sums, native.after(frame.work, desk + _SLIP), y, feedback)
            self.reweigh(frame, k, said, y, rate, share)
            if mean_age > 0.0:
                self.panel.remember(state, at, frame.count, max(1.0, 0.5 * mean_age))
            self.panel.teach(state, at, frame.hints[k], frame.work, desk, desk + _SAID, y, w)
        if frame.size > 1:
            if age > 0:
                stacking.stack(frame)
            stacking.fit(frame, y, w)
            stacking.reweigh(frame, self.curve, y, rate, share)

    def judge(self, frame: Frame, k: int, age: int) -> int:
        """Redo hint k's correction as of `age` labels ago, and return where its experts spoke."""
        desk = self.desk(frame, k)
        if age == 0:
            return desk + _SAID
        said = desk + _SAID + self.panel.size
        at = self.panel.recall(frame.state, frame.rows[k] + self.parameters_at, frame.count - age)
        self.panel.consult(frame.state, at, frame.hints[k], frame.work, desk, said)
        stacking.offer(frame, k, self.correct(frame, k, said))
        return said

    def reweigh(self, frame: Frame, k: int, said: int, y: float, rate: float, share: float) -> None:
        """Weigh hint k's experts by their losses, and share some weight by their priors."""
        size = self.panel.size
        weights = native.after(frame.state, frame.rows[k] + self.weights_at)
        total = 0.0
        if rate == self.rate:  # the usual case, which mixing has worked out
            left = self.desk(frame, k) + _SAID + (2 + native.whole(y)) * size
            for i in range(size):
                weights[i] = frame.work[left + i]
                total += weights[i]
        else:
            values = native.after(frame.work, said)
            total = compression.discount(self.curve, rate, weights, values, size, y)
        kept = (1.0 - share) / total
        for i in range(size):
            weights[i] = kept * weights[i] + share * self.panel.priors[i]

    def shares(self, rows: Sequence[Sequence[float]]) -> list[dict[str, float]]:
        outer = stacking.shares(rows) if len(rows) > 1 else [(1.0, 0.0)]
        result = []
        for row, (own, stacked) in zip(rows, outer, strict=True):
            experts = {name: own * row[self.weights_at + i] for i, name in enumerate(NAMES)}
            result.append({**experts, "stack": stacked} if len(rows) > 1 else experts)
        return result
