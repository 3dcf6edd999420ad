"""A table whose cells are all text: a CSV file's, or a worksheet's."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import msgspec

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError
from streamrecal.formats.headers import distinct, find_hints

from .cells import Table, TableChunk
from .chunk import OpenFile
from .header import is_fraction
from .text import split_lines

_MOST_FRACTIONS = 50


class TextChunk(TableChunk):
    """Holds every row's cells in one list. A row that has none of its own is in `faults`.

    `texts` are the rows as written, or one text that has each on a line.
    """

    def __init__(
        self,
        table: Table,
        flat: list[str],
        stride: int,
        numbers: Sequence[int],
        texts: list[str] | str,
        faults: dict[int, str],
        is_standard: bool = False,
    ) -> None:
        self.numbers = numbers
        self._table = table
        self._flat = flat
        self._stride = stride
        self._texts = texts
        self._faults = faults
        self._is_standard = is_standard and table.is_as_written

    def column(self, position: int) -> list[str]:
        order = self._table.order
        if position >= len(order):
            return [self._table.constants[position - len(order)]] * len(self.numbers)
        return self._flat[order[position] :: self._stride]

    def read(self) -> Batch:
        errors = {index: InputError(fault) for index, fault in self._faults.items()}
        return self._table.batch(self.column, len(self.numbers), errors)

    def text(self, index: int) -> str:
        return self._lines[index].rstrip("\r\n")

    def record(self, index: int) -> dict[str, str]:
        table, start = self._table, index * self._stride
        cells = [self._flat[start + k] for k in table.order] + table.constants
        return dict(zip(table.header, cells, strict=True))

    @functools.cached_property
    def _lines(self) -> list[str]:
        return split_lines(self._texts) if isinstance(self._texts, str) else self._texts

    def columns(self, keep: Sequence[int]) -> list[list[str]]:
        whole = [self.column(position) for position in range(len(self._table.header))]
        if len(keep) == len(self.numbers):
            return whole
        return [list(map(column.__getitem__, keep)) for column in whole]

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        keys, rows = distinct(self._table.header), zip(*self.columns(keep), strict=True)
        return [msgspec.json.encode(dict(zip(keys, row, strict=True))) for row in rows]

    def csv_text(self, keep: Sequence[int]) -> str | None:
        if not self._is_standard:
            return None
        if isinstance(self._texts, str) and len(keep) == len(self.numbers):
            return self._texts
        return "\n".join([*map(self._lines.__getitem__, keep), ""])


def opened(chunks: Iterator[TextChunk], table: Table, unit: str = "line") -> OpenFile:
    return table.opened(_refuse_continuous(_settle_decimal_mark(chunks, table), table), unit)


def _settle_decimal_mark(chunks: Iterator[TextChunk], table: Table) -> Iterator[TextChunk]:
    """The first hints that have a decimal mark show which one the file uses."""
    reader = table.reader
    position = min(find_hints(table.header, reader.fields).values(), default=None)
    if position is not None:
        for chunk in chunks:
            hints = "".join(chunk.column(position))
            if "," in hints and "." not in hints:
                reader.spelling = dataclasses.replace(reader.spelling, decimal_comma=True)
            yield chunk
            if "," in hints or "." in hints:
                break
    yield from chunks


def _refuse_continuous(chunks: Iterator[TextChunk], table: Table) -> Iterator[TextChunk]:
    """As text, a version such as 14.2 looks like a number. Many different ones are a quantity."""
    names = () if table.reader.guesses_context else table.reader.fields.context
    fractions: dict[str, set[str]] = {name: set() for name in names if name in table.positions}
    for chunk in chunks:
        for name, seen in fractions.items():
            seen.update(filter(is_fraction, set(chunk.column(table.positions[name]))))
            if len(seen) > _MOST_FRACTIONS:
                raise InputError(
                    f"context {name!r} has over {_MOST_FRACTIONS} different fractions, such as "
                    f"{min(seen)}, so it looks continuous. Cut it into bands, and name each band."
                )
        yield chunk
