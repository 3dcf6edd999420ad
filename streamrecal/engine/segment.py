"""One segment: its model, the events that wait for their turn to teach it, and what it has seen."""

import math
from typing import Any

from streamrecal.core.model import Model
from streamrecal.engine.held_events import HeldEvents, Line

BOTH = 3
"""In a set of outcomes, bit 0 is the negative and bit 1 the positive."""

_SURPRISING = 12.0
_FEW = 100


class Segment:
    """`taught` are the outcomes that the model has learned. A `warm` start brought so many labels.

    Labels that come with their hint are learned at once. While those `direct` outcomes are not
    both, it keeps how unlikely that is (`surprise`, in nats), how many of the other outcome the
    hints `expected`, and how many hints came `unlabelled`, which may be where those went.
    """

    def __init__(self, name: str, code: int, model: Model, rows: HeldEvents) -> None:
        self.name = name
        self.code = code
        self.model = model
        self.tracker: Any = None  # a `Tracker`, from its first held hint on
        self.queue = Line(rows)
        self.warm = 0
        self.reported = 0
        self.taught = BOTH if model.learned() else 0
        self.direct = 0
        self.surprise = self.expected = self.unlabelled = 0.0
        self.model_changed = self.delays_changed = False

    def note_direct(self, hint: float, outcome: int) -> None:
        self.direct |= 1 << outcome
        chance = hint if outcome else 1.0 - hint
        self.surprise -= math.log(max(chance, 0.01))
        self.expected += 1.0 - chance

    def is_one_sided(self) -> bool:
        """Whether one outcome alone comes with its hint, and the other seems unreported."""
        return (
            self.direct != BOTH
            and self.surprise >= _SURPRISING
            and self.unlabelled >= 0.25 * self.expected
        )

    def is_misled(self, oldest: float, drops: bool, joins: bool) -> bool:
        """Whether the model has learned only from the start of a feed that then proved one-sided.

        `oldest` is the stamp of the first event in its queue.
        """
        if self.taught == 0:
            return False
        if self.taught != BOTH and self.is_one_sided():
            return True
        if self.tracker is None or not joins:
            return False
        if self.tracker.sample.is_mostly_missing():
            return self.taught != BOTH or self.model.learned() < _FEW
        return drops and self.taught != BOTH and self.tracker.is_blocked(oldest)
