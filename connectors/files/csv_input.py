"""CSV files, in any of the usual dialects."""

import csv
import io
from collections.abc import Iterator
from itertools import chain

from . import text_table
from .cells import Table
from .chunk import OpenFile
from .dialect import find_dialect, split
from .header import Header
from .opening import Opening
from .text import NOT_TEXT, Block, has_stray_bytes, split_lines, with_plain_line_ends
from .text_table import TextChunk

_MARK = "\x01"
_OPEN_QUOTE = "a quote opens here and is never closed. Close it, or remove it."
_STRAY_QUOTE = 'a quoted cell goes on after its closing quote. Write a quote inside one as "".'


def open_csv(blocks: Iterator[Block], opening: Opening) -> OpenFile:
    csv.field_size_limit(2**31 - 1)
    header, blocks = find_dialect(blocks, opening)
    if header.warning:
        opening.warn(header.warning)
    table = Table(header.names, opening)
    return text_table.opened(_Splitter(header, table).chunks(blocks), table)


class _Splitter:
    """What cuts a CSV file's blocks into chunks of cells."""

    def __init__(self, header: Header, table: Table) -> None:
        self._dialect = header.row
        self._table = table
        self._width = len(header.names)
        self._named_width = max(k for k, name in enumerate(header.names) if name.strip()) + 1
        self._measure = "the header" if header.is_written else "the first"
        self._limit = table.reader.limits.record_bytes

    def chunks(self, blocks: Iterator[Block]) -> Iterator[TextChunk]:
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

    def _split_regular(self, block: Block) -> TextChunk | None:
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
                rows = split(split_lines(text.replace("\n", f"{delimiter}{_MARK}\n")), dialect)
                flat = list(chain.from_iterable(rows))
            except csv.Error:
                return None
        if len(flat) != lines * stride or flat[stride - 1 :: stride].count(_MARK) != lines:
            return None
        if self._has_empty_rows(flat, stride):
            return None
        numbers = range(block.first_line, block.first_line + lines)
        is_standard = is_bare and delimiter == ","
        return TextChunk(self._table, flat, stride, numbers, text, {}, is_standard)

    def _has_empty_rows(self, flat: list[str], stride: int) -> bool:
        if all(map(str.strip, flat[::stride])):
            return False
        starts = range(0, len(flat), stride)
        return not all("".join(flat[start : start + self._width]).strip() for start in starts)

    def _split_with_care(self, block: Block, is_last: bool) -> tuple[TextChunk, Block | None]:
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
        return TextChunk(self._table, flat, self._width, numbers, texts, faults), unfinished

    def _records(self, lines: list[str]) -> Iterator[tuple[int, int, list[str], str | None]]:
        """Each row's lines and cells. Bad quoting costs one line, and reading goes on below it."""
        start = 0
        while start < len(lines):
            base = start
            reader = split(map(lines.__getitem__, range(base, len(lines))), self._dialect)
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
        size = "1 cell" if found == 1 else f"{found:,} cells"
        return f"the row has {size}, and {self._measure} has {self._width}. {advice}"
