"""Drive streams over a job's input."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamrecal.engine.batch import Batch, Prediction, Results
from streamrecal.engine.engine import Source
from streamrecal.errors import InputError
from streamrecal.report.scored import Scored
from streamrecal.stream.stream import Stream

from ..files.chunk import Chunk
from ..files.rejects import settle
from ..files.shuffle import Shuffled
from .earlier_labels import EarlierLabels, with_label_times
from .input import JobInput
from .repeats import Repeats

_LARGEST_PART = 1 << 17
_MOST_COMPARED_BYTES = 100_000_000
"""Chosen: once all the streams' models would pass this, only the first stream goes on."""


class Processed(NamedTuple):
    """What became of some rows of a chunk."""

    chunk: Chunk
    keep: Sequence[int]
    """The rows to write. The others are bad, or hold only a label."""
    predictions: Sequence[Prediction | None]


class Run:
    """The first stream's predictions are the output. The others, for comparison, see the same.

    A bad row goes to the input's rejects. With none, it ends the run.
    """

    def __init__(
        self, tables: JobInput, streams: Sequence[Stream], repeats: Repeats | None = None
    ) -> None:
        self.rows = 0
        self.longest_delay = 0.0
        """In seconds, from a row's time to its label's."""
        self._source, self._rejects = tables.source, tables.rejects
        self.streams = list(streams)
        self._repeats = repeats
        self._has_only_labels = tables.has_only_labels
        self._earlier = None
        if tables.labels is not None and streams[0].status.counts.predicted:
            self._earlier = EarlierLabels(tables.labels, streams[0], tables.source)
        self._share = 0.0
        for stream in streams:
            stream.take_outcomes()

    def steps(self, small: bool = False) -> Iterator[Processed]:
        """One for each chunk. `small` ones each take a few hundredths of the rows so far."""
        for chunk in self._source.chunks():
            batch = chunk.batch()
            batch.has_label_times = {"time", "label_time"} <= self._source.rows.used.keys()
            for start, stop in self._parts(len(batch), small):
                results = self._process(batch.part(start, stop))
                yield Processed(chunk, *settle(chunk, start, results, self._rejects))
        self._finish()

    def shuffled_steps(self, seed: int, limit: int, small: bool) -> Iterator[Processed | None]:
        """None for each step of learning in a random order. Then each chunk, in the input's."""
        rows = Shuffled(self._source.chunks(), seed, limit)
        for start, stop in self._parts(len(rows), small):
            rows.put(start, self._process(rows.part(start, stop)))
            self._share = stop / len(rows)
            yield None
        self.rows = 0
        for chunk, results in rows.in_place():
            self.rows += len(chunk.numbers)
            yield Processed(chunk, *settle(chunk, 0, results, self._rejects))
        self._finish()

    def share_done(self) -> float | None:
        return self._share or self._source.share_read()

    def take_scored(self) -> list[Scored]:
        """For each stream, the predictions that have become a fair sample since the last call."""
        return [Scored(*stream.take_outcomes()) for stream in self.streams]

    def _parts(self, rows: int, small: bool) -> Iterator[tuple[int, int]]:
        start = 0
        while start < rows:
            size = min(max(8, self.rows // 32), _LARGEST_PART) if small else _LARGEST_PART
            yield start, min(start + size, rows)
            start += size

    def _process(self, batch: Batch) -> Results:
        results = self._take(batch)
        if self._repeats is not None:
            results = self._repeats.see(batch, results)
        self.longest_delay = max(self.longest_delay, longest_delay(batch))
        self.rows += len(batch)
        if self.streams[0].status.model_bytes * len(self.streams) > _MOST_COMPARED_BYTES:
            for rival in self.streams[1:]:
                rival.restore(())  # which frees its models
            del self.streams[1:]
        return results

    def _take(self, rows: Batch | None) -> Results:
        """With the earlier hints' labels that are due among them. None takes all that are left."""
        labels, places = Batch.empty(), np.zeros(0, np.int64)
        if self._earlier is not None:
            labels, places = self._earlier.among(rows)
        batches = [Batch.empty() if rows is None else rows, labels]
        batches = [with_label_times(one, self.streams[0], self._has_only_labels) for one in batches]
        order = np.insert(np.zeros(len(batches[0]), np.int64), places, 1)
        merged = [(Source.INPUT, batch) for batch in batches]
        (results, of_labels), *_ = [one.take_merged(merged, order) for one in self.streams]
        if self._earlier is not None:
            self._earlier.refuse(of_labels.errors, self._rejects)
        return results

    def _finish(self) -> None:
        if self._earlier is not None:
            self._take(None)
        source, rejects = self._source, self._rejects
        if rejects is not None and 0 < self.rows == rejects.count:
            raise InputError(f"{source.name}: every row is bad; {source.rows.unit} {rejects.first}")


def longest_delay(batch: Batch) -> float:
    """The most seconds from a row's time to its `label_time`."""
    if not {"time", "label_time", "label"} <= batch.columns.keys():
        return 0.0
    delays = batch.column("label_time") - batch.column("time")
    return float(np.fmax.reduce(delays[~np.isnan(batch.column("label"))], initial=0.0)) / 1000
