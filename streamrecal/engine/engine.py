"""The engine: its parts put together, and what can be read from them."""

import math
from array import array
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from streamrecal.core.model import Model
from streamrecal.engine import ids
from streamrecal.engine.batch import Batch, Results
from streamrecal.engine.censoring import Censoring
from streamrecal.engine.clock import Clock
from streamrecal.engine.counts import NAMES, Counts, Status
from streamrecal.engine.event import Event
from streamrecal.engine.frozen import Frozen
from streamrecal.engine.held_events import HeldEvents
from streamrecal.engine.idle import Idle
from streamrecal.engine.join import Join
from streamrecal.engine.layouts import held
from streamrecal.engine.loop import Loop
from streamrecal.engine.matching import Matching
from streamrecal.engine.publisher import Publisher
from streamrecal.engine.recipe import Recipe
from streamrecal.engine.room import Room
from streamrecal.engine.settings import JoinRule, Limits
from streamrecal.engine.teacher import Teacher
from streamrecal.engine.turns import Turns
from streamrecal.errors import SettingError

_SETTLED = held.REPORTED | held.SEEN | held.EARLY
_FOR_EVER = 1e17
"""Milliseconds. No two times are so far apart, and a longer window would overflow their sums."""


class Source(IntEnum):
    """Where a batch came from."""

    INPUT = 0
    LABELS = 1


class Engine:
    """Predicts and learns events in the order given. An event that is refused changes nothing.

    Each of its parts uses only those before it. `Stream` explains the arguments.
    """

    def __init__(
        self,
        recipe: Recipe,
        rule: JoinRule,
        limits: Limits,
        is_frozen: bool,
        delay: int,
        two_sources: bool,
        incremental: bool,
    ) -> None:
        if not 0 <= delay <= limits.held:
            raise SettingError(
                f"The delay is {delay}. Make it from 0 to {limits.held:,} (--max-held)."
            )
        self.recipe, self.rule, self.limits = recipe, rule, limits
        self.counts = counts = array("q", [0] * len(NAMES))
        self.rows = rows = HeldEvents(incremental)
        self.clock = clock = Clock(round(min(rule.timeout * 1000, _FOR_EVER)), two_sources)
        self.teacher = teacher = Teacher(recipe, limits, rows, counts)
        self.turns = Turns(rows, teacher, clock, counts, rule, limits.remembered)
        self.room = Room(self.turns, counts, limits.held)
        self.idle = Idle(self.turns, counts)
        censoring = Censoring(self.turns, counts, rule.censor_above)
        self.matching = Matching(self.room, censoring, counts)
        self.join = Join(self.matching, counts)
        self.publisher = Publisher(self.turns, delay)
        self.frozen = Frozen(self.publisher, self.matching, counts) if is_frozen else None
        self.loop = Loop(self.join, self.publisher, self.idle, self.frozen, counts)
        self.time: Join | Frozen = self.frozen or self.join
        """What a host tells when time has passed, or when labels were lost."""

    def cursor(self, batch: Batch, source: Source) -> Event:
        return Event(batch, source, self.teacher.by_name, bool(self.recipe.context))

    def run(self, batches: Sequence[tuple[Source, Batch]], order: ArrayLike) -> list[Results]:
        turns = np.ascontiguousarray(order, np.int64)
        if np.bincount(turns, minlength=len(batches)).tolist() != [len(b) for _, b in batches]:
            raise ValueError("The order must give each row of each batch one turn.")
        events = [self.cursor(batch, source) for source, batch in batches]
        self.loop.run(events, turns)
        return [Results(one.predictions, one.classes, one.errors, one.hints) for one in events]

    def status(self) -> Status:
        return Status(
            Counts(dict(zip(NAMES, self.counts, strict=True))),
            self.turns.report_times.copy(),
            # With negatives by timeout, a positive waits for the windows before its own.
            self.room.waiting() - self.turns.queued * (self.rule.on_timeout == "drop"),
            self.turns.queued,
            self.loop.delayed.size + self.room.scheduled.size,
            len(self.teacher.by_name),
            self.teacher.memory(),
            self.room.rate,
            self.room.has_gap(),
        )

    def awaits(self, names: Sequence[str]) -> np.ndarray:
        floats, marks, _ = self.rows.tables()
        status = marks["status"]
        is_open = (status & held.WAITING > 0) | (status & _SETTLED == 0)
        keys = floats["key"][is_open & (status & held.NAMED > 0)]
        forms = (names, map(ids.plain_id, names))  # Format 2 knew an id only as it was written.
        written, plain = ([ids.hash_of(name.encode(), 1) for name in form] for form in forms)
        return np.isin(written, keys) | np.isin(plain, keys)

    def sound_models(self) -> dict[str, Model]:
        """Learn the labels that `delay` holds back, and return the models that were not misled."""
        self.loop.release(math.inf)
        segments = self.teacher.by_name.values()
        return {s.name: s.model for s in segments if not self.publisher.correction_of(s).misled}
