"""Keeps one huge weight from ruining a model, whatever the algorithm.

Every algorithm keeps weighted sums, and one mistyped weight would dominate them for ever. Yet large
weights are often right: sampled negatives, rows that are counts, amounts. What tells them apart is
that right ones recur. So a weight far above those before it is held in doubt, and its event is
learned at the mean weight. If such a weight comes again soon, the rest is learned then.
"""

from typing import Any

from streamrecal.core import native
from streamrecal.core.runtime.base import BaseStage, Frame

# A weight is in doubt if it is above both of these: multiples of the mean, and of the heaviest.
_TIMES_MEAN, _TIMES_HEAVIEST = 64.0, 4.0
_PATIENCE = 1000  # labels for which an event is held


class WeightGuard:
    """One unit's weights so far, and the one event that it may hold.

    That event has `size` hints with their rows, a `label`, and a `held_weight` of which `owed` is
    still to be learned. `held_weight` is 0 when none is held.
    """

    def __init__(self) -> None:
        self.total = 0.0
        self.heaviest = 1.0
        self.capacity = 0
        self.hint_table = self.row_table = bytearray()
        self.forget()

    def forget(self) -> None:
        self.held_weight = self.owed = self.label = 0.0
        self.held_until = 0
        self.size = 0

    def reserve(self, size: int) -> None:
        if size > self.capacity:
            self.hint_table = self.hint_table.ljust(8 * size, b"\0")
            self.row_table = self.row_table.ljust(8 * size, b"\0")
            self.hints = native.doubles(self.hint_table)
            self.rows = native.indices(self.row_table)
            self.capacity = size

    def learn(self, stage: BaseStage, frame: Frame, y: float, w: float, age: int) -> None:
        """Teach the stage the event in the frame, and count it."""
        if w > self.heaviest or self.held_weight > 0.0:
            w = self.screen(stage, frame, y, w, age)
        stage.learn(frame, y, w, age)
        frame.count += 1
        self.total += w

    def screen(self, stage: BaseStage, frame: Frame, y: float, w: float, age: int) -> float:
        """Settle any doubt that this weight can, and return how much of it to learn now."""
        if frame.count > self.held_until:
            self.forget()
        mean = (self.total + 1.0) / (frame.count + 1.0)
        limit = max(_TIMES_MEAN * mean, _TIMES_HEAVIEST * self.heaviest)
        if self.held_weight > 0.0:
            if w > limit:  # a second heavy event: the lighter of the two is the new scale
                limit = _TIMES_MEAN * min(w, self.held_weight)
            if self.held_weight <= limit:
                self.repay(stage, frame, age)
        if w <= limit:
            self.heaviest = max(self.heaviest, w)
            return w
        self.held_weight = w
        self.owed = w - mean
        self.label = y
        self.held_until = frame.count + _PATIENCE
        self.size = frame.size
        for k in range(frame.size):
            self.hints[k] = frame.hints[k]
            self.rows[k] = frame.rows[k]
        for column in range(stage.columns):
            frame.state[stage.head - stage.columns + column] = frame.context[column]
        return mean

    def repay(self, stage: BaseStage, frame: Frame, age: int) -> None:
        """Learn the rest of the held event's weight."""
        label, owed = self.label, self.owed
        self.heaviest = max(self.heaviest, self.held_weight)
        self.total += owed
        self.held_weight = 0.0  # first, in case a stage written in Python raises
        self.swap(stage, frame)
        if stage.admits(frame):
            stage.learn(frame, label, owed, age)
        self.swap(stage, frame)
        self.forget()

    def swap(self, stage: BaseStage, frame: Frame) -> None:
        """Exchange the held event's hints and context with those in the frame."""
        held = native.after(frame.state, stage.head - stage.columns)
        for column in range(stage.columns):
            held[column], frame.context[column] = frame.context[column], held[column]
        for k in range(max(self.size, frame.size)):
            self.hints[k], frame.hints[k] = frame.hints[k], self.hints[k]
            self.rows[k], frame.rows[k] = frame.rows[k], self.rows[k]
        self.size, frame.size = frame.size, self.size
        frame.prepared = False

    def save(self) -> tuple[Any, ...]:
        """The numbers, with the held event's (row, hint) pairs last."""
        held = [(self.rows[k], self.hints[k]) for k in range(self.size)]
        until = self.held_until
        return self.total, self.heaviest, self.held_weight, self.owed, self.label, until, held

    def restore(self, saved: tuple[Any, ...]) -> None:
        self.total, self.heaviest, self.held_weight, self.owed, self.label = saved[:5]
        self.held_until, held = saved[5:]
        self.reserve(len(held))
        self.size = len(held)
        for k in range(self.size):
            self.rows[k], self.hints[k] = held[k]
