"""The default: experts, then compression with fixed share, then balance, then K2.

This is `thm:l2_multi_calibeating` with more experts. Fixed share gives each expert back about 1 / t
of its prior weight after each label, so the mix can switch experts for a regret of O(log T).

Late labels change how the experts are judged. By their current parameters the fast ones look best,
yet they predict from stale ones. So each is judged by a snapshot from about when the prediction was
made, and mixing and feedback slow down as the delay grows. They slow by the mean delay, never by a
label's own: positives often come sooner than negatives, and would then count for more.
"""

import math
from collections.abc import Sequence

from streamrecal.core import balance, compression, native
from streamrecal.core.curves import Curve
from streamrecal.core.experts import NAMES, Panel
from streamrecal.core.k2 import K2Stage
from streamrecal.core.stage import Frame, Stage

_AGE_MEMORY = 64.0  # labels


class AutoStage(Stage):
    """The head is the auditors' state, the balance's, and the mean age of labels.

    With n experts in all, the scratch space has their n weights, their n predictions, n more for
    judging them, and then each hint's features.
    """

    def __init__(self, auditors: K2Stage, curve: Curve, rate: float, delay: int) -> None:
        self.auditors = auditors
        self.panel = Panel()
        self.curve = curve
        self.rate = rate
        self.delay = delay
        self.balance_at = self.auditors.head
        self.age_at = self.balance_at + balance.state_size()
        reads = self.panel.size + self.panel.parameters
        scratch = 3 * self.panel.size + 3
        self.declare((auditors, curve, rate, delay), self.age_at + 1, reads, True, scratch)

    def new_row(self) -> list[float]:
        return self.panel.new_row()

    def prepare(self, frame: Frame) -> None:
        each = self.panel.size
        n = each * frame.size
        for k in range(frame.size):
            row = frame.rows[k]
            hint = frame.hints[k]
            for i in range(each):
                frame.work[k * each + i] = max(frame.state[row + i], 1e-300)
            features = 3 * (n + k)
            self.panel.describe(hint, frame.work, features)
            self.panel.consult(frame.state, row + each, hint, frame.work, features, n + k * each)
        values = native.after(frame.work, n)
        frame.mixed = compression.substitute(self.curve, self.rate, frame.work, values, n)
        push = balance.push_of(frame.state, self.balance_at, frame.mixed)
        self.auditors.solve(frame, balance.pushed(self.curve, frame.mixed, push))

    def emit(self, frame: Frame, salt: int) -> None:
        self.auditors.emit(frame, salt)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        state = frame.state
        if age < 0:
            age = min(self.delay, frame.count)
        mean_age = state[self.age_at] + (age - state[self.age_at]) / _AGE_MEMORY
        if mean_age < 0.001:
            mean_age = 0.0
        state[self.age_at] = mean_age
        feedback = w / (1.0 + math.log(1.0 + mean_age)) if mean_age > 0.0 else w
        self.auditors.audit(frame, y, feedback)
        balance.settle(state, self.balance_at, self.curve, frame.mixed, y, feedback)
        self.judge(frame, y, age)
        self.reweigh(frame, w * self.rate / math.sqrt(1.0 + mean_age))
        each = self.panel.size
        n = each * frame.size
        for k in range(frame.size):
            at = frame.rows[k] + each
            if mean_age > 0.0:
                self.panel.remember(state, at, frame.count, max(1.0, 0.5 * mean_age))
            self.panel.teach(state, at, frame.hints[k], frame.work, 3 * (n + k), n + k * each, y, w)

    def judge(self, frame: Frame, y: float, age: int) -> None:
        """Write each expert's loss, by what it would have said `age` labels ago."""
        each = self.panel.size
        n = each * frame.size
        said = n
        if age > 0:
            said = 2 * n
            for k in range(frame.size):
                at = self.panel.recall(frame.state, frame.rows[k] + each, frame.count - age)
                out = said + k * each
                self.panel.consult(frame.state, at, frame.hints[k], frame.work, 3 * (n + k), out)
        for i in range(n):
            frame.work[2 * n + i] = self.curve.value(frame.work[said + i], y)

    def reweigh(self, frame: Frame, rate: float) -> None:
        """Weigh the experts by their losses, keep their total, and share some by the priors."""
        work = frame.work
        each = self.panel.size
        n = each * frame.size
        mass = compression.total(work, 0, n)
        least = work[2 * n]
        for i in range(n):
            least = min(least, work[2 * n + i])
        for i in range(n):
            work[i] *= math.exp(rate * (least - work[2 * n + i]))
        share = 1.0 / (frame.count + 2.0)
        kept = (1.0 - share) * mass / compression.total(work, 0, n)
        shared = share * mass / frame.size
        for k in range(frame.size):
            for i in range(each):
                weight = kept * work[k * each + i] + shared * self.panel.priors[i]
                frame.state[frame.rows[k] + i] = weight

    def log_weights(self, row: Sequence[float]) -> dict[str, float]:
        return {name: math.log(max(row[i], 1e-300)) for i, name in enumerate(NAMES)}
