"""CSV files, in any of the usual dialects."""

import csv
import dataclasses
import functools
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import msgspec

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader

from .cells import TableReader
from .chunk import Chunk, OpenFile
from .columns import distinct
from .dialect import Dialect, find_dialect
from .text import NOT_TEXT, Block, has_stray_bytes, split_lines, with_plain_line_ends

_MARK = "\x01"
_FRACTION = re.compile(r"\s*[-+]?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?\s*")
_MOST_FRACTIONS = 50
_OPEN_QUOTE = "a quote opens here and is never closed. Close it, or remove it."
_STRAY_QUOTE = 'a quoted cell goes on after its closing quote. Write a quote inside one as "".'


def open_csv(blocks: Iterator[Block], reader: EventReader, warn: Callable[[str], None]) -> OpenFile:
    csv.field_size_limit(2**31 - 1)
    dialect, blocks = find_dialect(blocks, reader.fields)
    if dialect.titled:
        warn(f"the header is on line {dialect.first_line}. What is above it was left out.")
    cells = TableReader.of(reader, dialect.header)
    chunks = _Splitter(dialect, cells).chunks(blocks)
    return cells.opened(
        _refuse_continuous(_settle_decimal_mark(chunks, cells), cells), dialect.header
    )


class CsvChunk(Chunk):
    """Holds every row's cells in one list. A row that has none of its own is in `faults`.

    `texts` are the rows as written, or one text that has each on a line.
    """

    def __init__(
        self,
        header: list[str],
        reader: TableReader,
        flat: list[str],
        stride: int,
        numbers: Sequence[int],
        texts: list[str] | str,
        faults: dict[int, str],
        is_standard: bool = False,
    ) -> None:
        self.numbers = numbers
        self._header = header
        self._reader = reader
        self._flat = flat
        self._stride = stride
        self._texts = texts
        self._faults = faults
        self._is_standard = is_standard

    def column(self, position: int) -> list[str]:
        return self._flat[position :: self._stride]

    def batch(self) -> Batch:
        errors = {index: InputError(fault) for index, fault in self._faults.items()}
        return self._reader.batch(self.column, len(self.numbers), errors)

    def text(self, index: int) -> str:
        return self._lines[index].rstrip("\r\n")

    @functools.cached_property
    def _lines(self) -> list[str]:
        return split_lines(self._texts) if isinstance(self._texts, str) else self._texts

    def columns(self, keep: Sequence[int]) -> list[list[str]]:
        whole = [self.column(position) for position in range(len(self._header))]
        if len(keep) == len(self.numbers):
            return whole
        return [list(map(column.__getitem__, keep)) for column in whole]

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        keys, rows = distinct(self._header), zip(*self.columns(keep), strict=True)
        return [msgspec.json.encode(dict(zip(keys, row, strict=True))) for row in rows]

    def csv_text(self, keep: Sequence[int]) -> str | None:
        if not self._is_standard:
            return None
        if isinstance(self._texts, str) and len(keep) == len(self.numbers):
            return self._texts
        return "\n".join([*map(self._lines.__getitem__, keep), ""])

    def label_words(self) -> set[str]:
        return self._reader.label_words(self.column)


class _Splitter:
    def __init__(self, dialect: Dialect, reader: TableReader) -> None:
        self._dialect = dialect
        self._reader = reader
        self._width = len(dialect.header)
        self._named_width = max(k for k, name in enumerate(dialect.header) if name.strip()) + 1
        self._limit = reader.reader.limits.record_bytes

    def chunks(self, blocks: Iterator[Block]) -> Iterator[CsvChunk]:
        unfinished: Block | None = None
        for block in blocks:
            if unfinished is not None:
                block = Block(unfinished.first_line, unfinished.text + block.text)
            chunk, unfinished = self._split_regular(block), None
            if chunk is None:
                chunk, unfinished = self._split_with_care(block, is_last=False)
            if chunk.numbers:
                yield chunk
        if unfinished is not None:
            yield self._split_with_care(unfinished, is_last=True)[0]

    def _split_regular(self, block: Block) -> CsvChunk | None:
        """For a block with one whole row on each line, as a mark put after each line shows."""
        text, dialect, stride = block.text, self._dialect, self._width + 1
        if _MARK in text or has_stray_bytes(text):
            return None
        text, delimiter = with_plain_line_ends(text), dialect.delimiter
        lines = text.count("\n")
        is_bare = '"' not in text and not dialect.padded
        if is_bare:
            flat = text.replace("\n", f"{delimiter}{_MARK}{delimiter}").split(delimiter)
            flat.pop()
        else:
            try:
                rows = dialect.reader(split_lines(text.replace("\n", f"{delimiter}{_MARK}\n")))
                flat = list(chain.from_iterable(rows))
            except csv.Error:
                return None
        if len(flat) != lines * stride or flat[stride - 1 :: stride].count(_MARK) != lines:
            return None
        if self._has_empty_rows(flat, stride):
            return None
        numbers = range(block.first_line, block.first_line + lines)
        is_standard = is_bare and delimiter == ","
        return CsvChunk(dialect.header, self._reader, flat, stride, numbers, text, {}, is_standard)

    def _has_empty_rows(self, flat: list[str], stride: int) -> bool:
        if all(map(str.strip, flat[::stride])):
            return False
        starts = range(0, len(flat), stride)
        return not all("".join(flat[start : start + self._width]).strip() for start in starts)

    def _split_with_care(self, block: Block, is_last: bool) -> tuple[CsvChunk, Block | None]:
        """Also returns the start of a row whose quoted cell runs on into the next block."""
        lines = list(io.StringIO(block.text, newline=""))
        flat: list[str] = []
        numbers: list[int] = []
        texts: list[str] = []
        faults: dict[int, str] = {}
        unfinished = None
        for start, end, cells, fault in self._records(lines):
            text = "".join(lines[start:end])
            if fault == _OPEN_QUOTE and not is_last:
                rest = "".join(lines[start:])
                if len(rest) <= self._limit:
                    unfinished = Block(block.first_line + start, rest)
                    break
            if fault is None and not "".join(cells).strip():
                continue
            fault = NOT_TEXT if has_stray_bytes(text) else fault or self._fit(cells)
            if fault:
                faults[len(numbers)] = fault
            flat += [""] * self._width if fault else cells
            numbers.append(block.first_line + start)
            texts.append(text)
        header = self._dialect.header
        return CsvChunk(header, self._reader, flat, self._width, numbers, texts, faults), unfinished

    def _records(self, lines: list[str]) -> Iterator[tuple[int, int, list[str], str | None]]:
        """Each row's lines and cells. Bad quoting costs one line, and reading goes on below it."""
        start = 0
        while start < len(lines):
            base = start
            reader = self._dialect.reader(map(lines.__getitem__, range(base, len(lines))))
            try:
                for cells in reader:
                    yield start, base + reader.line_num, cells, None
                    start = base + reader.line_num
            except csv.Error as error:
                fault = _OPEN_QUOTE if "end of data" in str(error) else _STRAY_QUOTE
                yield start, start + 1, [], fault
                start += 1

    def _fit(self, cells: list[str]) -> str | None:
        """Add or drop empty cells at the row's end, where they have no name. Else the fault."""
        found = len(cells)
        if found >= self._named_width and not "".join(cells[self._width :]).strip():
            cells[self._width :] = []
            cells += [""] * (self._width - len(cells))
            return None
        advice = "Is the row cut short?"
        if found > self._width:
            advice = f"Put quotes around any cell that holds {self._dialect.delimiter!r}."
        cell_or_cells = "cell" if found == 1 else "cells"
        return f"the row has {found:,} {cell_or_cells}, and the header has {self._width}. {advice}"


def _settle_decimal_mark(chunks: Iterator[CsvChunk], cells: TableReader) -> Iterator[CsvChunk]:
    """The first hints that have a decimal mark show which one the file uses."""
    for chunk in chunks:
        hints = "".join(chunk.column(cells.positions[cells.hints[0]]))
        if "," in hints and "." not in hints:
            cells.reader.spelling = dataclasses.replace(cells.reader.spelling, decimal_comma=True)
        yield chunk
        if "," in hints or "." in hints:
            break
    yield from chunks


def _refuse_continuous(chunks: Iterator[CsvChunk], cells: TableReader) -> Iterator[Chunk]:
    """In CSV a version such as 14.2 looks like a number. Many different ones are a quantity."""
    names = () if cells.reader.guesses_context else cells.reader.fields.context
    fractions: dict[str, set[str]] = {name: set() for name in names}
    for chunk in chunks:
        for name, seen in fractions.items():
            seen.update(filter(_FRACTION.fullmatch, set(chunk.column(cells.positions[name]))))
            if len(seen) > _MOST_FRACTIONS:
                raise InputError(
                    f"context {name!r} has over {_MOST_FRACTIONS} different fractions, such as "
                    f"{min(seen)}, so it looks continuous. Cut it into bands, and name each band."
                )
        yield chunk
