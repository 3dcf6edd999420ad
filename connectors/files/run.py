"""Drive engines over a file."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamrecal.engine.batch import Batch, Prediction
from streamrecal.engine.engine import Engine
from streamrecal.errors import InputError
from streamrecal.report.scored import Scored

from .chunk import Chunk
from .rejects import Rejects, settle
from .source import InputFile


class Processed(NamedTuple):
    """What became of some rows of a chunk."""

    chunk: Chunk
    keep: Sequence[int]
    """The rows to write. The others are bad, or hold only a label."""
    predictions: Sequence[Prediction | None]


class Run:
    """The first engine's predictions are the output. The others, for comparison, see the same.

    A bad row goes to `rejects`. With none, it ends the run. `is_all` says that no later run
    continues this one, so that a hint need only be held if this file has labels to join.
    """

    def __init__(
        self, source: InputFile, engines: Sequence[Engine], rejects: Rejects | None, is_all: bool
    ) -> None:
        self.rows = 0
        self._source = source
        self._engines = engines
        self._rejects = rejects
        self._may_skip_join = is_all and not source.is_pipe
        for engine in engines:
            engine.take_outcomes()
            if {"time", "label_time"} <= source.rows.used.keys():
                engine.expect_label_times()

    def steps(self, small: bool = False) -> Iterator[Processed]:
        """One for each chunk. `small` ones each take a few hundredths of the rows so far."""
        source, rejects = self._source, self._rejects
        for chunk in source.chunks():
            batch = chunk.batch()
            self._look_for_labels(batch)
            start = 0
            while start < len(batch):
                stop = min(start + max(8, self.rows // 32), len(batch)) if small else len(batch)
                yield self._process(chunk, batch.part(start, stop), start)
                start = stop
        if rejects is not None and 0 < self.rows == rejects.count:
            raise InputError(f"{source.name}: every row is bad; {source.rows.unit} {rejects.first}")

    def take_scored(self) -> list[Scored]:
        """For each engine, the predictions that have become a fair sample since the last call."""
        return [Scored(*engine.take_outcomes()) for engine in self._engines]

    def _process(self, chunk: Chunk, batch: Batch, start: int) -> Processed:
        results, *_ = [engine.process(batch) for engine in self._engines]
        self.rows += len(batch)
        return Processed(chunk, *settle(chunk, start, results, self._rejects))

    def _look_for_labels(self, batch: Batch) -> None:
        """Before the first hint is held, read ahead. Holding in vain costs time and memory."""
        if not self._may_skip_join or "id" not in batch.columns:
            return
        labels = batch.column("label")
        if labels is None or np.isnan(labels).any():
            self._may_skip_join = False
            if not _has_lone_labels(self._source):
                for engine in self._engines:
                    engine.expect_no_labels()


def _has_lone_labels(source: InputFile) -> bool:
    try:
        with source.again() as ahead:
            batches = (chunk.batch() for chunk in ahead.chunks())
            return any(
                row not in batch.errors
                for batch in batches
                for row in np.flatnonzero(batch.hints.codes < 0).tolist()
            )
    except InputError:  # The run itself will get there, and report it.
        return True
