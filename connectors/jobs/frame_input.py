"""A data frame as a job's input, so that it meets the same checks as a file."""

import functools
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
_PAGE_ROWS = 128
"""Chosen: whole rows are slow to take from a frame, and the checks want only a few."""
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
        self._page = functools.lru_cache(1)(lambda at: frame.part(at, at + _PAGE_ROWS).records())

    def read(self) -> Batch:
        return self._frame.batch(self._table.reader, self._table.positions)

    def column(self, position: int) -> list[Any]:
        return self._frame.column(position)

    def record(self, index: int) -> dict[str, Any]:
        return self._page(index - index % _PAGE_ROWS)[index % _PAGE_ROWS]

    def text(self, index: int) -> str:
        return _to_json(self.record(index)).decode()

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        return [self.text(index).encode() for index in keep]
