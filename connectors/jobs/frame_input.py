"""A data frame as a job's input, so that it meets the same checks as a file."""

from collections.abc import Generator, Sequence
from typing import Any, Self

import msgspec

from streamrecal.engine.batch import Batch
from streamrecal.serving.frames import Frame

from ..files.cells import Table, TableChunk
from ..files.chunk import OpenFile
from ..files.opening import Opening
from ..files.source import InputFile

_CHUNK_ROWS = 1 << 16
_NEAR = 32
"""Chosen: a row that is asked for within so many of the last begins a run of rows."""
_to_json = msgspec.json.Encoder(enc_hook=str).encode


class InputFrame(InputFile):
    """An input whose one table is a data frame. Its rows are numbered from 0, as `iloc` does."""

    def __init__(self, frame: Frame, opening: Opening, name: str) -> None:
        super().__init__(["-"], opening)
        self.name = self._place = name
        self.parts, self.is_pipe = [], False
        self._frame = frame

    def again(self) -> Self:
        return type(self)(self._frame, self.opening, self.name)

    def _open_all(self) -> Generator[OpenFile, None, None]:
        self.table = table = Table(self._frame.header, self.opening)
        starts = range(0, self._frame.rows, _CHUNK_ROWS)
        parts = ((self._frame.part(start, start + _CHUNK_ROWS), start) for start in starts)
        yield table.opened((FrameChunk(part, table, start) for part, start in parts), "row")


class FrameChunk(TableChunk):
    """Some rows of a data frame."""

    def __init__(self, frame: Frame, table: Table, first_row: int) -> None:
        self.numbers = range(first_row, first_row + frame.rows)
        self._frame = frame
        self._table = table
        self._records: dict[int, dict[str, Any]] = {}

    def read(self) -> Batch:
        return self._frame.batch(self._table.reader, self._table.positions)

    def column(self, position: int) -> list[Any]:
        return self._frame.column(position)

    def record(self, index: int) -> dict[str, Any]:
        if index not in self._records:
            # Whole rows are slow to take from a frame. Read ahead, but only along a run of them.
            is_near = 0 < index - max(self._records, default=index) <= _NEAR
            part = self._frame.part(index, index + (2 * len(self._records) if is_near else 1))
            self._records = dict(enumerate(part.records(), index))
        return self._records[index]

    def text(self, index: int) -> str:
        return _to_json(self.record(index)).decode()

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        return [self.text(index).encode() for index in keep]
