"""A table's cells, as the columns that events are read from."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from streamrecal.core.labels import label_word
from streamrecal.engine.batch import Batch
from streamrecal.engine.fields import COLUMNS
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader

from .chunk import Chunk, OpenFile
from .columns import classes_in, locate, with_guessed_context

ColumnAt = Callable[[int], Sequence[Any]]


class TableReader:
    """`positions` says which of a table's columns each field is."""

    def __init__(self, reader: EventReader, positions: dict[str, int]) -> None:
        self.reader = reader
        self.positions = positions
        others = {getattr(reader.fields, role) for role in COLUMNS} | {*reader.fields.context}
        self.hints = list(reader.fields.hint) or [name for name in positions if name not in others]

    @classmethod
    def of(cls, reader: EventReader, header: Sequence[str], nested: bool = False) -> "TableReader":
        reader = with_guessed_context(reader, header)
        return cls(reader, locate(header, reader.fields, nested))

    def opened(self, chunks: Iterator[Chunk], header: list[str]) -> OpenFile:
        fields = self.reader.fields
        classes = classes_in(self.positions, fields)
        return OpenFile(chunks, header, self._used(header), fields.context, classes)

    def _used(self, header: Sequence[str]) -> dict[str, list[str]]:
        names = {role: [getattr(self.reader.fields, role)] for role in COLUMNS}
        if self.reader.fields.context and not self.reader.guesses_context:
            names["context"] = list(self.reader.fields.context)
        return {
            role: [header[self.positions[name]].strip() for name in found]
            for role, found in {"hint": self.hints, **names}.items()
            if found[0] in self.positions
        }

    def batch(self, column_at: ColumnAt, rows: int, errors: Errors) -> Batch:
        return self.reader.read(_Cells(self.positions, column_at, rows), errors)

    def label_words(self, column_at: ColumnAt) -> set[str]:
        position = self.positions.get(self.reader.fields.label)
        cells = [""] if position is None else column_at(position)
        texts = set(cells if isinstance(cells[0], str) else map(str, cells))
        return {label_word(text) for text in texts if text}


class _Cells:
    """A `ColumnSource` in which every row has the same fields."""

    def __init__(self, positions: dict[str, int], column_at: ColumnAt, rows: int) -> None:
        self.names = list(positions)
        self._positions = positions
        self._column_at = column_at
        self._rows = rows

    def __len__(self) -> int:
        return self._rows

    def column(self, name: str) -> Sequence[Any]:
        return self._column_at(self._positions[name])

    def keys(self, row: int) -> list[str]:
        return self.names
