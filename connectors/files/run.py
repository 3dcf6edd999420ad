"""Drive streams over a file."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamrecal.engine.batch import Batch, Prediction, Results
from streamrecal.errors import InputError
from streamrecal.report.scored import Scored
from streamrecal.stream.stream import Stream

from .chunk import Chunk
from .rejects import Rejects, settle
from .shuffle import Shuffled
from .source import InputFile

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

    A bad row goes to `rejects`. With none, it ends the run.
    """

    def __init__(
        self, source: InputFile, streams: Sequence[Stream], rejects: Rejects | None
    ) -> None:
        self.rows = 0
        self._source = source
        self.streams = list(streams)
        self._rejects = rejects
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
        self._check_some_good()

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
        self._check_some_good()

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
        results, *_ = [stream.take(batch) for stream in self.streams]
        self.rows += len(batch)
        if self.streams[0].status.model_bytes * len(self.streams) > _MOST_COMPARED_BYTES:
            for rival in self.streams[1:]:
                rival.restore(())  # which frees its models
            del self.streams[1:]
        return results

    def _check_some_good(self) -> None:
        source, rejects = self._source, self._rejects
        if rejects is not None and 0 < self.rows == rejects.count:
            raise InputError(f"{source.name}: every row is bad; {source.rows.unit} {rejects.first}")
