"""Drive engines over a file."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from streamrecal.engine import clock
from streamrecal.engine.engine import Engine
from streamrecal.engine.event import Batch, Event, Prediction
from streamrecal.errors import InputError
from streamrecal.report.scored import Scored

from .chunk import Chunk
from .doubts import Doubts
from .rejects import Rejects
from .source import Source


class Step(NamedTuple):
    """What became of some rows of a chunk."""

    chunk: Chunk
    keep: Sequence[int]
    """The rows that have a prediction. The others are bad, or hold only a label."""
    predictions: list[Prediction]
    scored: list[Scored]
    """For each engine, the predictions whose label is now known."""


class Run:
    """The first engine's predictions are the output. The others, for comparison, see the same.

    A bad row goes to `rejects`. With none, it ends the run. `is_all` says that no later run
    continues this one, so that a hint need only be held if this file has labels to join.
    """

    def __init__(
        self, source: Source, engines: Sequence[Engine], rejects: Rejects | None, is_all: bool
    ) -> None:
        self.rows = 0
        self._source = source
        self._engines = engines
        self._rejects = rejects
        self._may_skip_join = is_all and not source.is_pipe

    def steps(self, small: bool = False) -> Iterator[Step]:
        """One for each chunk. `small` ones each take a few hundredths of the rows so far."""
        source, rejects = self._source, self._rejects
        doubts = Doubts()
        for engine in self._engines:
            engine.take_outcomes()
        chunks = map(doubts.watch, source.chunks())
        # A pipe may stay silent for long, so what it has sent is answered before reading on.
        yield from (
            self._in_turn(chunks, small) if small or source.is_pipe else self._overlapped(chunks)
        )
        if rejects is not None and 0 < self.rows == rejects.count:
            raise InputError(f"{source.name}: every row is bad; {source.rows.unit} {rejects.first}")
        engine = self._engines[0]
        joined = engine.held + engine.counts.labels + engine.counts.assumed_negative > 0
        source.warnings += doubts.warnings(joined)

    def _in_turn(self, chunks: Iterator[Chunk], small: bool) -> Iterator[Step]:
        for chunk in chunks:
            batch, read, left = self._batch_of(chunk), None, range(len(chunk.numbers))
            while left:
                size = max(8, self.rows // 32) if small else len(left)
                rows, left = left[:size], left[size:]
                self.rows += len(rows)
                step = self._at_once(chunk, rows, batch)
                if step is None:
                    read = read or _events_of(chunk)
                    step = self._one_by_one(chunk, rows, read)
                yield step

    def _overlapped(self, chunks: Iterator[Chunk]) -> Iterator[Step]:
        """While the models run a batch, free of the GIL, the last is written and the next read."""
        parsed = ((chunk, self._batch_of(chunk)) for chunk in chunks)
        following, step = next(parsed, None), None
        with ThreadPoolExecutor(1) as pool:
            while following is not None:
                chunk, batch = following
                rows = range(len(chunk.numbers))
                running = pool.submit(self._at_once, chunk, rows, batch)
                if step is not None:
                    yield step
                following = next(parsed, None)
                step = running.result() or self._one_by_one(chunk, rows, _events_of(chunk))
                self.rows += len(rows)
        if step is not None:
            yield step

    def _batch_of(self, chunk: Chunk) -> Batch | None:
        batch = chunk.batch() if self._engines[0].takes_batches else None
        if batch is not None and batch.ids is not None and np.isnan(batch.labels).any():
            self._look_for_labels()
        return batch

    def _look_for_labels(self) -> None:
        """Before the first hint is held, read ahead. Holding in vain costs time and memory."""
        if self._may_skip_join:
            self._may_skip_join = False
            if not _has_lone_labels(self._source):
                for engine in self._engines:
                    engine.expect_no_labels()

    def _at_once(self, chunk: Chunk, rows: range, batch: Batch | None) -> Step | None:
        if batch is None:
            return None
        if len(rows) < len(chunk.numbers):
            part = slice(rows.start, rows.stop)
            batch = Batch(batch.names, *(None if c is None else c[part] for c in batch[1:]))  # type: ignore[arg-type]
        published = []
        for engine in self._engines:
            try:
                predictions = engine.replay(batch)
            except InputError as error:
                raise self._placed(error, chunk.numbers[rows.start], "from ") from None
            if predictions is None:
                # The engines differ only in their models, so the first declines if any does.
                return None
            published.append(predictions)
        names, hints, labels, weights, _, segments = batch
        scored = [
            Scored.from_columns(names, hints, p, labels, weights, segments) for p in published
        ]
        return Step(chunk, rows, published[0].tolist(), scored)

    def _one_by_one(self, chunk: Chunk, rows: range, read: list[Event | InputError]) -> Step:
        events = [one for one in read[rows.start : rows.stop] if isinstance(one, Event)]
        if self._may_skip_join and any(one.id and one.label is None for one in events):
            self._look_for_labels()
        results = iter(self._engines[0].process_many(events, [clock.Source.INPUT] * len(events)))
        keep: list[int] = []
        predictions: list[Prediction] = []
        for index in rows:
            event = read[index]
            result = next(results) if isinstance(event, Event) else event
            if isinstance(result, InputError):
                if self._rejects is None:
                    raise self._placed(result, chunk.numbers[index])
                self._rejects.add(chunk.numbers[index], str(result), chunk.text(index))
            elif result is not None:
                keep.append(index)
                predictions.append(result)
        for engine in self._engines[1:]:
            engine.process_many(events, [clock.Source.INPUT] * len(events))
        scored = [Scored.from_outcomes(engine.take_outcomes()) for engine in self._engines]
        return Step(chunk, keep, predictions, scored)

    def _placed(self, error: InputError, number: int, lead: str = "") -> InputError:
        source = self._source
        return type(error)(f"{source.name}, {lead}{source.rows.unit} {number}: {error}")


def _events_of(chunk: Chunk) -> list[Event | InputError]:
    """Each row's event, or why it has none."""
    read: list[Event | InputError] = list(chunk.events() or ())
    for index in range(len(read), len(chunk.numbers)):
        try:
            read.append(chunk.event(index))
        except InputError as error:
            read.append(type(error)(str(error)))
    return read


def _has_lone_labels(source: Source) -> bool:
    try:
        with source.again() as ahead:
            return any(
                isinstance(event, Event) and event.hints is None
                for chunk in ahead.chunks()
                if chunk.batch() is None
                for event in _events_of(chunk)
            )
    except InputError:  # The run itself will get there, and report it.
        return True
