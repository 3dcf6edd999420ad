"""One segment: its model, the events that wait for their turn to teach it, and what it has seen."""

import math
from array import array
from typing import Any

from streamrecal.core.model import Model
from streamrecal.engine.held_events import HeldEvents, Line
from streamrecal.engine.ids import split_name
from streamrecal.engine.layouts import fact
from streamrecal.engine.sampling import Thresholds

_LEAST_CHANCE = 0.01
"""Chosen so that one wrong hint adds little surprise."""


class Segment:
    """A part of the stream that has a model of its own: one version of the user's segment `part`.

    `taught` are the outcomes that the model has learned. A `warm` start brought so many labels.
    Labels that come with their hint are learned at once. While those `direct` outcomes are not
    both, it keeps how unlikely that is (`surprise`, in nats), how many of the other outcome the
    hints `expected`, and how many hints came `unlabelled`, which may be where those went.
    """

    def __init__(self, name: str, code: int, model: Model, rows: HeldEvents) -> None:
        self.name = name
        self.part = split_name(name)[0]
        self.code = code
        self.model = model
        self.tracker: Any = None  # a `Tracker`, from its first held hint on
        self.watch: Any = None  # for declines, once it has had enough events to tell
        self.guard: Any = None  # against a redeploy, if its labels are late
        self.groups: Any = None  # the nowcast of its groups, if they have context too
        self.lookout: Any = None  # for alarms, once enough hints have gone `unwatched`
        self.unwatched = 0
        self.queue = Line(rows)
        self.thresholds = Thresholds(array("d"), 0.0)
        self.seen_time = self.seen_position = 0.0
        """About when it last had an event, by the stream's clock and by its count of events."""
        self.used: dict[Any, int] = {}
        """Once it has many hint names: about how many labels it had learned at each one's last."""
        self.size = 0
        self.is_fixed = False
        self.warm = 0
        self.reported = 0
        self.taught = fact.BOTH_OUTCOMES if model.learned() else 0
        self.direct = 0
        self.surprise = self.expected = self.unlabelled = 0.0
        self.model_changed = self.delays_changed = False

    def note_direct(self, hint: float, outcome: int) -> None:
        self.direct |= 1 << outcome
        chance = hint if outcome else 1.0 - hint
        self.surprise -= math.log(max(chance, _LEAST_CHANCE))
        self.expected += 1.0 - chance
