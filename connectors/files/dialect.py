"""Find a CSV file's header, and from it the delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

from streamrecal.engine.fields import Fields
from streamrecal.errors import InputError

from . import columns
from .text import NOT_TEXT, Block, has_stray_bytes

DELIMITERS = ",\t;|"
HEADER_WITHIN = 50
"""The header is looked for in this many lines."""
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


class Dialect(NamedTuple):
    header: list[str]
    delimiter: str
    padded: bool
    """Whether a space follows each delimiter."""
    first_line: int
    last_line: int
    titled: bool = False
    """Whether there is text above the header."""

    def reader(self, lines: Any) -> Any:
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=self.padded, strict=True
        )


def find_dialect(blocks: Iterator[Block], fields: Fields) -> tuple[Dialect, Iterator[Block]]:
    """The dialect, and the blocks below the header. Reads no further than it must."""
    lines: list[str] = []
    found = None
    for block in blocks:
        lines += io.StringIO(block.text, newline="")
        found = _best_header(lines, fields, DELIMITERS)
        if len(lines) >= HEADER_WITHIN + 2 or (found and len(lines) > found.last_line):
            break
    # Spaces come last, since any title has them.
    found = found or _best_header(lines[:1], fields, " ")
    if found is None:
        raise _no_header(lines, fields)
    if any(map(has_stray_bytes, found.header)):
        raise InputError(f"line {found.first_line}: {NOT_TEXT}")
    above = lines[: found.first_line - 1]
    titled = any(line.strip(DELIMITERS + " \r\n") for line in above if not _declared(line))
    below = lines[found.last_line :]
    found = found._replace(titled=titled)
    if _has_row_names(found, below[:20]):
        found = found._replace(header=["", *found.header])
    return found, chain([Block(found.last_line + 1, "".join(below))] if below else [], blocks)


def _declared(line: str) -> str | None:
    match = _DECLARATION.fullmatch(line)
    return match[1] if match and match[1] != '"' else None


def _readings(lines: list[str], delimiters: str) -> Iterator[Dialect]:
    """Each way in which each of the first lines could be a header."""
    declared = _declared(lines[0]) if lines else None
    for index in range(bool(declared), min(len(lines), HEADER_WITHIN)):
        line = lines[index]
        for delimiter in declared or delimiters:
            padded = line.count(delimiter) == line.count(delimiter + " ") > 0
            dialect = Dialect([], delimiter, padded, index + 1, index + 1)
            reader = dialect.reader(lines[index : index + HEADER_WITHIN])
            try:
                cells = next(reader)
            except csv.Error:
                continue
            columns.check_width(len(cells))
            yield dialect._replace(header=cells, last_line=index + reader.line_num)


def _best_header(lines: list[str], fields: Fields, delimiters: str) -> Dialect | None:
    best, best_rank = None, (False, 0)
    for reading in _readings(lines, delimiters):
        if best is not None and best_rank[0] and reading.first_line > best.first_line:
            break
        if columns.find_hints(reading.header, fields):
            labelled = not fields.label or columns.find(reading.header, fields.label) is not None
            rank = (labelled, len(reading.header))
            if rank > best_rank:
                best, best_rank = reading, rank
    return best


def _has_row_names(dialect: Dialect, lines: list[str]) -> bool:
    """R's write.table gives its row names no heading, so each row has one cell too many."""
    try:
        rows = [row for row in dialect.reader(lines) if row]
    except csv.Error:
        return False
    if not rows or any(len(row) != len(dialect.header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    counted = len(rows) > 1 and names == [str(k + 1) for k in range(len(rows))]
    quoted = lines[0].startswith('"') and len(set(names)) == len(names)
    return (counted or quoted) and any(row[-1].strip() for row in rows)


def _no_header(lines: list[str], fields: Fields) -> InputError:
    if not any(line.strip() for line in lines):
        return InputError("the file is empty. It needs a header and rows, or JSON lines.")
    if any("\0" in line for line in lines[:5]) or has_stray_bytes(lines[0]):
        return InputError(f"line 1: {NOT_TEXT}")
    widest = max(
        _readings(lines, DELIMITERS), key=lambda reading: len(reading.header), default=None
    )
    if widest is None:
        return InputError("line 1: the header has a stray quote.")
    name = fields.hint[0] if fields.hint else "hint"
    if all(re.fullmatch(r"[-+\d.,eE%\s]*", cell) for cell in widest.header):
        return InputError("there is no header. Add a first line that names the columns.")
    if fields.has_class_columns:
        return columns.missing(fields.probs, "probs", widest.header)
    return columns.missing(name, "hint", widest.header)
