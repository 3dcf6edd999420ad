"""The engine that files and Kafka both drive."""

import math
from collections.abc import Iterable, Iterator
from typing import Any
from zlib import crc32

import numpy as np

from streamrecal.engine import burst, replay
from streamrecal.engine.clock import Source
from streamrecal.engine.event import Batch, Counts, Event, Outcome, Prediction
from streamrecal.engine.records import Record
from streamrecal.engine.segments import Lesson, top_class
from streamrecal.engine.settings import JoinRule, Limits
from streamrecal.engine.state import State
from streamrecal.errors import InputError
from streamrecal.steps.blueprint import Blueprint

_INPUT, _LABELS = int(Source.INPUT), int(Source.LABELS)


class Engine:
    """Predicts and learns events in the order given. An event that is refused changes nothing.

    With `two_sources`, labels come through `process_label`, and windows close by the slower
    source. `delay` holds back the label of each event that carries one, for that many events.
    Without `incremental`, changes are not tracked, and only `snapshot` saves the state.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        rule: JoinRule | None = None,
        limits: Limits | None = None,
        *,
        two_sources: bool = False,
        delay: int = 0,
        incremental: bool = True,
    ) -> None:
        self._settings = (blueprint, rule or JoinRule(), limits or Limits())
        self._options = (two_sources, delay, incremental)
        self._adopt(self._new_state())

    @property
    def counts(self) -> Counts:
        return self._counts

    @property
    def held(self) -> int:
        """How many hints and early labels are waiting."""
        return len(self._waiting)

    @property
    def delayed(self) -> int:
        return len(self._delayed)

    @property
    def models(self) -> dict[str, Any]:
        """Each segment's model, to read. Events with no segment are in ""."""
        return self._models

    @property
    def takes_batches(self) -> bool:
        return not (self._waiting or self._delayed or self._delay.events)

    def take_outcomes(self) -> list[Outcome]:
        """The predictions whose label has become known since the last call.

        Nothing is kept until the first call, which returns an empty list.
        """
        outcomes, self._segments.outcomes = self._segments.outcomes, []
        return outcomes or []

    def process(self, event: Event) -> Prediction | None:
        """Take an event from the input. Returns its prediction, or None for a label alone."""
        hints, name, label, segment = event.hints, event.id, event.label, event.segment
        if hints is None:
            self._join.add_label(_id_of(event), event, _INPUT)
            return None
        model = self._models.get(segment)
        if model is None or label is None or self._waiting or self._delayed or self._holds_back:
            return self._process_in_full(event, model)
        # The commonest event, which carries its label, in the fewest steps.
        weight = 1.0 if event.weight is None else event.weight
        prediction = model.predict(hints, 0 if name is None else crc32(name.encode()))
        model.learn(hints, label, weight)
        counts, segments = self._counts, self._segments
        counts.predicted += 1
        counts.learned += 1
        segments.changed.add(segment)
        if segments.outcomes is not None:
            segments.outcomes.append(Outcome(hints, prediction, label, weight, segment))
        return prediction

    def process_label(self, event: Event) -> None:
        """Take an event from the labels source. It is learned, and never predicted."""
        join, name, hints = self._join, event.id, event.hints
        if event.label is None and event.label_class is None:
            raise InputError("the event came with the labels, but has no label.")
        if hints is None:
            join.add_label(_id_of(event), event, _LABELS)
        elif name is not None and join.knows(name, _LABELS, join.time_of(event, _LABELS)):
            join.add_label(name, event, _LABELS)
        else:
            model = self._models.get(event.segment)
            if model is None:
                model = self._segments.new_model(event.segment)
            time = join.time_of(event, _LABELS)
            weight = 1.0 if event.weight is None else event.weight
            if event.classes:
                model.learn_classes(hints, event.label_class, weight)
            else:
                model.learn(hints, event.label, weight)
            self._segments.add(event.segment, model)
            self._counts.learned += 1
            self._counts.labels += 1
            self._counts.labels_with_hint += 1
            join.move_to(_LABELS, time)
            if name is not None:
                join.remember(name, time, labelled=True)

    def process_many(self, events: Iterable[Event], sources: Iterable[int]) -> list[burst.Result]:
        """`process` or `process_label` for each event, by its source, but faster.

        A refused event's error takes the place of its prediction.
        """
        return burst.run(self._state, events, sources, (self.process, self.process_label))

    def replay(self, batch: Batch) -> np.ndarray | None:
        """What `process` would return for each event of a batch, many times faster.

        Returns None, having done nothing, if the events must be taken one by one.
        """
        if not self.takes_batches:
            return None
        join = self._join
        if batch.ids is not None and (
            join.learns_at_close or (join.expects_labels and np.isnan(batch.labels).any())
        ):
            return None
        return replay.run(batch, self._segments, self._counts)

    def expect_no_labels(self) -> None:
        """Say that no label will ever come apart from its hint, so that none need wait for one."""
        self._join.expects_labels = False

    def clock(self, source: Source) -> int | None:
        """The time that a source has reached, in milliseconds since 1970."""
        return self._state.clock.times[source]

    def advance(self, source: Source, time: int) -> None:
        """Say that `source` has delivered everything from before `time`."""
        reached = self.clock(source)
        self._join.move_to(source, time if reached is None else max(time, reached))

    def idle(self, source: Source) -> None:
        """Stop waiting for `source`, until its next event or `advance`."""
        clock = self._state.clock
        clock.idle[source] = True
        self._join.close_windows(clock.times[1 - source])

    def changes(self) -> list[Record]:
        """The records that changed since the last call. Store all of them, or none."""
        return self._state.changes()

    def snapshot(self) -> Iterator[Record]:
        """The whole state, as records that stand alone."""
        return self._state.snapshot()

    def restore(self, records: Iterable[Record]) -> None:
        """Continue from a snapshot, or from all earlier changes, compacted or not."""
        state = self._new_state()
        state.load(records)
        self._replace(state)

    def warm_start(self, records: Iterable[Record], *, held: bool = False) -> None:
        """Begin a new history with the models of another, and its held events if asked.

        The counts start from zero, and the next `changes` holds all that was taken.
        """
        state = self._new_state()
        state.load(records)
        state.delay.release(math.inf)
        state.start_anew(keep_held=held)
        self._replace(state)

    def _process_in_full(self, event: Event, model: Any) -> Prediction:
        join, segments, counts = self._join, self._segments, self._counts
        hints, name, segment, classes = event.hints, event.id, event.segment, event.classes
        assert hints is not None
        label = event.label_class if classes else event.label
        is_new = model is None
        if is_new:
            model = segments.new_model(segment)
        predict = model.predict_classes if classes else model.predict
        salt = 0 if name is None else crc32(name.encode())
        prediction = predict(hints, salt)

        time = event.time if self._waiting else None
        holds = name is not None and (
            join.learns_at_close or (label is None and join.expects_labels)
        )
        if holds:
            time = join.time_of(event, _INPUT)
            join.check_room(name or "", _INPUT, time)
        if time is not None:
            learned = counts.learned
            join.move_to(_INPUT, time)
            if counts.learned != learned:
                prediction = predict(hints, salt)

        published = prediction
        if classes and isinstance(hints, dict):
            published = prediction[top_class(hints)]
            join.has_classes = True
        weight = 1.0 if event.weight is None else event.weight
        lesson = Lesson(segment, hints, classes, weight, model.count, published, label)
        if is_new:
            segments.add(segment, model)
        counts.predicted += 1
        if holds:
            join.add_hint(name or "", lesson, time or 0)
        elif label is not None:
            segments.score(lesson)
            if self._delay.events or self._delayed:
                self._delay.add(counts.predicted, lesson)
            else:
                segments.learn(lesson)
        if self._delayed:
            self._delay.release(counts.predicted - self._delay.events)
        return prediction

    def _new_state(self) -> State:
        return State(*self._settings, *self._options)

    def _replace(self, state: State) -> None:
        state.segments.outcomes = None if self._segments.outcomes is None else []
        self._adopt(state)

    def _adopt(self, state: State) -> None:
        self._state = state
        self._counts = state.counts
        self._segments = state.segments
        self._models = state.segments.models
        self._join = state.join
        self._waiting = state.join.waiting.rows
        self._delay = state.delay
        self._delayed = state.delay.queue.rows
        self._holds_back = state.join.learns_at_close or state.delay.events > 0


def _id_of(event: Event) -> str:
    if event.id is None:
        raise InputError("the label has no id and no hint, so it cannot be learned.")
    return event.id
