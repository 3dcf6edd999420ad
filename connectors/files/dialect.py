"""Find a CSV file's header, and from it the delimiter."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from streamrecal.errors import InputError
from streamrecal.formats import headers

from . import header
from .header import HEADER_WITHIN, Header, Row
from .opening import EmptyFileError, Opening
from .text import NOT_TEXT, Block, has_stray_bytes

DELIMITERS = ",\t;|"
# With no names to go by, commas come late, as they may be decimal marks.
_DELIMITERS_OF_VALUES = "\t;|, "
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_JSON_MEMBER = re.compile(r'[\s\[{]*"[^"]*" ?:')
_COMMENT = re.compile(r"#+ +(?=\S)")


def split(lines: Iterable[str], like: Row) -> Any:
    """A `csv.reader` in the dialect of this row."""
    return csv.reader(lines, delimiter=like.delimiter, skipinitialspace=like.padded, strict=True)


def find_dialect(blocks: Iterator[Block], opening: Opening) -> tuple[Header, Iterator[Block]]:
    """The header, and the blocks below it. Reads no further than it must."""
    lines: list[str] = []
    found = None
    for block in blocks:
        lines += io.StringIO(block.text, newline="")
        found = header.by_names(_readings(lines, DELIMITERS, opening), opening)
        if len(lines) >= HEADER_WITHIN + 2 or (found and len(lines) > found.row.last_line):
            break
        is_numbered = any(map(str.isdigit, opening.needed.values()))
        if not found and is_numbered and (_by_spaces(lines, opening) or _by_values(lines, opening)):
            break
    if found and len(found.names) == 1 and _has_spaced_cells(lines[found.row.last_line :]):
        found = (
            _by_spaces(lines, opening) or found
        )  # "hint label" is not the one column hint_label.
    found = found or _by_spaces(lines, opening) or _by_values(lines, opening)
    if found is None:
        raise _no_header(lines, opening)
    if any(map(has_stray_bytes, found.names)):
        raise InputError(f"line {found.row.first_line}: {NOT_TEXT}")
    above = lines[: found.row.first_line - 1]
    if any(line.strip(DELIMITERS + " \r\n") for line in above if not _declared(line)):
        opening.warn(header.left_out(found, "line"))
    start = found.lines_above_rows
    below = lines[start:]
    if found.is_written and _has_row_names(found, below[:20]):
        found = found._replace(names=["", *found.names])
    return found, chain([Block(start + 1, "".join(below))] if below else [], blocks)


def _by_spaces(lines: list[str], opening: Opening) -> Header | None:
    """Any title has spaces, so they divide only the first line, or a comment at the top."""
    comments = next((k for k, line in enumerate(lines) if not line.startswith("#")), len(lines))
    return header.by_names(reversed([*_readings(lines[: comments + 1], " ", opening)]), opening)


def _has_spaced_cells(lines: list[str]) -> bool:
    return any(len(line.split()) > 1 for line in lines[:HEADER_WITHIN])


def _by_values(lines: list[str], opening: Opening) -> Header | None:
    found = []
    for delimiter in _DELIMITERS_OF_VALUES:
        rows = [row for row in _readings(lines, delimiter, opening) if "".join(row.cells).strip()]
        if one := header.by_values(rows, opening):
            found.append(one)
    return max(found, key=lambda one: len(one.names) > 1, default=None)


def _declared(line: str) -> str | None:
    match = _DECLARATION.fullmatch(line)
    return match[1] if match and match[1] != '"' else None


def _readings(lines: list[str], delimiters: str, opening: Opening) -> Iterator[Row]:
    """Each way in which each of the first lines could be a row."""
    declared = _declared(lines[0]) if lines else None
    names = set(map(headers.plain, opening.reader.fields.names()))
    for index in range(bool(declared), min(len(lines), HEADER_WITHIN)):
        comment = _COMMENT.match(lines[index])
        line = lines[index][comment.end() if comment else 0 :]
        for delimiter in declared or delimiters:
            padded = line.count(delimiter) == line.count(delimiter + " ") > 0
            if delimiter == " ":  # Columns may be aligned.
                padded = bool(comment) or line.startswith(" ") or "  " in line
            row = Row([], index + 1, index + 1, delimiter, padded, bool(comment))
            reader = split([line, *lines[index + 1 : index + HEADER_WITHIN]], row)
            try:
                cells = next(reader)
            except csv.Error:
                continue
            headers.check_width(len(cells))
            if comment and delimiter != " ":
                first = headers.plain(cells[0])
                if first not in names and not headers.find_hints(
                    cells[:1], opening.reader.fields, False
                ):
                    cells[0] = comment[0] + cells[0]  # It may be a name, such as "# of visits".
            yield row._replace(cells=cells, last_line=index + reader.line_num)


def _has_row_names(found: Header, lines: list[str]) -> bool:
    """R's write.table gives its row names no heading, so each row has one cell too many."""
    try:
        rows = [row for row in split(lines, found.row) if row]
    except csv.Error:
        return False
    if not rows or any(len(row) != len(found.names) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    counted = len(rows) > 1 and names == [str(k + 1) for k in range(len(rows))]
    quoted = lines[0].startswith('"') and len(set(names)) == len(names)
    return (counted or quoted) and any(row[-1].strip() for row in rows)


def _no_header(lines: list[str], opening: Opening) -> InputError:
    if not any(line.strip() for line in lines):
        return EmptyFileError("the file is empty. It needs a header and rows, or JSON lines.")
    if any("\0" in line for line in lines[:5]) or has_stray_bytes(lines[0]):
        return InputError(f"line 1: {NOT_TEXT}")
    if any(map(_JSON_MEMBER.match, lines[:10])):
        return InputError("line 1: this is not JSON, though what follows is. Remove it.")
    rows = list(_readings(lines, DELIMITERS, opening))
    if all(len(row.cells) < 2 for row in rows):
        rows = [*_readings(lines[:1], " ", opening), *rows]
    return (
        header.not_found(rows, opening)
        if rows
        else InputError("line 1: the header has a stray quote.")
    )
