"""The engine that files, Kafka and timed replays all drive."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from streamrecal.core.model import Model
from streamrecal.engine.batch import Batch, Outcomes, Results
from streamrecal.engine.correction import Correction
from streamrecal.engine.counts import Counts, ReportTimes
from streamrecal.engine.event import Event
from streamrecal.engine.parts import Parts
from streamrecal.engine.recipe import Recipe
from streamrecal.engine.saved.records import Record
from streamrecal.engine.saved.store import Store
from streamrecal.engine.settings import JoinRule, Limits


class Source(IntEnum):
    INPUT = 0
    LABELS = 1


class Engine:
    """Predicts and learns events in the order given. An event that is refused changes nothing.

    With `two_sources`, windows close by the slower of the input and the labels. `delay` holds back
    the label of each event that carries one, for that many events. Without `incremental`, changes
    are not tracked, and only `snapshot` saves the state.
    """

    def __init__(
        self,
        recipe: Recipe,
        rule: JoinRule | None = None,
        limits: Limits | None = None,
        *,
        two_sources: bool = False,
        delay: int = 0,
        incremental: bool = True,
    ) -> None:
        self.rule = rule or JoinRule()
        self.recipe = recipe
        self._new_parts = partial(
            Parts, recipe, self.rule, limits or Limits(), two_sources, delay, incremental
        )
        self._parts = self._new_parts()
        self._store = Store(self._parts, recipe)

    def process(self, batch: Batch, source: Source = Source.INPUT) -> Results:
        """Take a batch from one source."""
        return self.process_merged([(source, batch)], np.zeros(len(batch), np.int64))[0]

    def process_merged(
        self, batches: Sequence[tuple[Source, Batch]], order: ArrayLike
    ) -> list[Results]:
        """Take every row of these batches. `order` says whose turn it is, by their positions."""
        turns = np.ascontiguousarray(order, np.int64)
        if np.bincount(turns, minlength=len(batches)).tolist() != [len(b) for _, b in batches]:
            raise ValueError("The order must give each row of each batch one turn.")
        segments, reads = self._parts.teacher.by_name, bool(self.recipe.context)
        events = [Event(batch, source, segments, reads) for source, batch in batches]
        self._parts.loop.run(events, turns)
        return [Results(one.predictions, one.classes, one.errors) for one in events]

    def take_outcomes(self) -> Outcomes:
        """The predictions that have become a fair sample to score, since the last call.

        Nothing is kept until the first call.
        """
        teacher = self._parts.teacher
        return teacher.scores.take(list(teacher.by_name))

    @property
    def counts(self) -> Counts:
        return self._parts.counts

    @property
    def report_times(self) -> ReportTimes:
        return self._parts.turns.report_times

    @property
    def held(self) -> int:
        """How many hints and early labels are waiting."""
        return self._parts.join.waiting()

    @property
    def queued(self) -> int:
        """How many events wait only for the labels of earlier ones."""
        return self._parts.turns.queued

    @property
    def delayed(self) -> int:
        """How many labels are held back, by `delay` or until their `label_time`."""
        return self._parts.loop.delayed.size + self._parts.join.scheduled.size

    @property
    def segments(self) -> int:
        return len(self._parts.teacher.by_code)

    @property
    def models(self) -> dict[str, Model]:
        """Each segment's model, to read. Events with no segment are in ""."""
        return {segment.name: segment.model for segment in self._parts.teacher.by_code}

    @property
    def corrections(self) -> dict[str, Correction]:
        """What would be done to the next prediction of each segment's model."""
        segments, turns = self._parts.teacher.by_code, self._parts.turns
        return {segment.name: turns.correction_of(segment) for segment in segments}

    @property
    def traffic(self) -> dict[str, int]:
        """The events that each segment has learned or queued here, and not before a warm start."""
        segments = self._parts.teacher.by_code
        return {one.name: one.model.learned() - one.warm + one.queue.size for one in segments}

    @property
    def has_classes(self) -> bool:
        """Whether any event has had class probabilities."""
        return self._parts.join.has_classes

    def deliver_all(self) -> None:
        """Let time run on until every label with a `label_time` has come."""
        self._parts.join.deliver(1e299)

    def parts_are_at(self, slowest: float, fastest: float) -> None:
        """For sources that come in parts, such as partitions.

        Windows close by the slowest. While it catches up, the fastest shows that time has not
        gone back.
        """
        self._parts.clock.slowest, self._parts.clock.fastest = slowest, fastest

    def idle(self, *sources: Source) -> None:
        """Stop waiting for these until their next events, and close the windows that are over."""
        self._parts.join.stop_waiting_for(sum(1 << source for source in sources))

    def changes(self) -> list[Record]:
        """The records that changed since the last call. Store all of them, or none."""
        return self._store.changes()

    def snapshot(self) -> Iterator[Record]:
        """The whole state, as records that stand alone."""
        return self._store.snapshot()

    def restore(self, records: Iterable[Record]) -> None:
        """Continue from a snapshot, or from all earlier changes, compacted or not."""
        store = Store(self._new_parts(), self.recipe)
        store.load(records)
        self._adopt(store)

    def warm_start(self, records: Iterable[Record]) -> None:
        """Begin a new history with the models of another. The next `changes` holds them all."""
        self.restore(records)
        self.start_with(self.sound_models(), self.has_classes)

    def sound_models(self) -> dict[str, Model]:
        """Learn the labels that `delay` holds back, and return the models that were not misled."""
        self._parts.loop.release(math.inf)
        corrections = self.corrections
        return {name: model for name, model in self.models.items() if not corrections[name].misled}

    def start_with(self, models: Mapping[str, Model], has_classes: bool) -> None:
        """Begin a new history with these models, which it takes over."""
        store = Store(self._new_parts(), self.recipe)
        store.start_with(models)
        store.parts.join.has_classes = has_classes
        self._adopt(store)

    def _adopt(self, store: Store) -> None:
        store.parts.teacher.scores.is_wanted = self._parts.teacher.scores.is_wanted
        self._parts, self._store = store.parts, store
