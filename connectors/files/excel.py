"""Excel workbooks, through the optional openpyxl. A sheet is read as a table of text."""

import contextlib
import dataclasses
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.times import SPREADSHEET_DAYS

from . import header, text_table
from .cells import Table
from .chunk import OpenFile
from .header import HEADER_WITHIN, Header, Row
from .opening import EmptyFileError, Opening
from .text_table import TextChunk
from .workbook import SheetRow, Workbook

_CHUNK_CELLS = 100_000


def open_workbook(stream: IO[bytes], opening: Opening, closer: contextlib.ExitStack) -> OpenFile:
    as_percent = opening.reader.spelling.scale == "percent"
    book = closer.enter_context(contextlib.closing(Workbook(stream, as_percent)))
    found, top, rows = _choose_sheet(book, opening)
    if any(row.number < found.row.first_line for row in top):
        opening.warn(header.left_out(found, "row"))
    if found.warning:
        opening.warn(found.warning)
    below = [row for row in top if row.number > found.lines_above_rows]
    width = max([len(found.names), *(len(row.cells) for row in below)])
    table = Table(found.names + [""] * (width - len(found.names)), opening)
    _settle_time_unit(table, below)
    return text_table.opened(_chunks(chain(below, rows), table), table, "row")


def _choose_sheet(
    book: Workbook, opening: Opening
) -> tuple[Header, list[SheetRow], Iterator[SheetRow]]:
    """The first sheet that has the columns: its header, its first rows, and the rest."""
    flag, names = opening.flag_for("sheet"), book.visible
    if opening.sheet is not None:
        if (position := headers.find(book.names, opening.sheet)) is None:
            sheets = headers.listed(book.names)
            raise InputError(f"there is no sheet {opening.sheet!r}. The sheets are {sheets}.")
        names = [book.names[position]]
    if not names:
        hidden = f"{headers.listed(book.names)} is hidden. Name one with {flag}."
        cause = f"each of {hidden}" if book.names else "it has none. Save it again as .xlsx or CSV."
        raise InputError(f"no sheet of cells was found in the workbook: {cause}")
    fits, seen = [], []
    for name in names:
        rows = book.rows(name)
        top = list(islice(rows, HEADER_WITHIN))
        readings = [Row(row.cells, row.number, row.number) for row in top]
        seen += readings
        if found := header.by_names(readings, opening) or header.by_values(readings, opening):
            is_whole = all(headers.find_root(found.names, n) for n in opening.needed.values())
            fits.append(((is_whole, found.is_written), name, found, top, rows))
    if not seen:
        raise EmptyFileError("the sheet is empty.")
    if not fits:
        more = f" The sheets are {headers.listed(names)}; {flag} picks one." * (len(names) > 1)
        raise InputError(f"{header.not_found(seen, opening)}{more}")
    merit, name, found, top, rows = max(fits, key=lambda fit: fit[0])
    if others := [fit[1] for fit in fits if fit[0] == merit and fit[1] != name]:
        opening.warn(
            f"the sheet {name!r} was read, and not {headers.listed(others)}, with the same "
            f"columns. Pick one with {flag}."
        )
    return found, top, rows


def _settle_time_unit(table: Table, rows: list[SheetRow]) -> None:
    """In a workbook, a date that has lost its format is a number of days."""
    reader, fields = table.reader, table.reader.fields
    places = [table.positions[n] for n in (fields.time, fields.label_time) if n in table.positions]
    own = [table.order[place] for place in places if place < len(table.order)]
    wholes = [row.cells[k].partition(".")[0] for row in rows for k in own if k < len(row.cells)]
    numbers = [int(whole) for whole in wholes if whole.isdecimal() and len(whole) < 30]
    if (
        reader.spelling.time_unit is None
        and numbers
        and all(n in SPREADSHEET_DAYS for n in numbers)
    ):
        reader.spelling = dataclasses.replace(reader.spelling, time_unit="days")


def _chunks(rows: Iterator[SheetRow], table: Table) -> Iterator[TextChunk]:
    width, reader = len(table.order), table.reader
    guessed = reader.fields.context if reader.guesses_context else ()
    places = [place for name, place in table.positions.items() if name not in guessed]
    read = {table.order[place]: table.header[place] for place in places if place < width}
    while some := list(islice(rows, max(_CHUNK_CELLS // width, 1))):
        flat: list[str] = []
        faults: dict[int, str] = {}
        for index, row in enumerate(some):
            for position in read.keys() & row.faults.keys():
                faults[index] = f"{read[position]} {row.faults[position]}"
            if len(row.cells) > width:
                faults[index] = "the row has a cell to the right of the table. Name its column."
            flat += row.cells[:width] + [""] * (width - len(row.cells))
        texts = ["\t".join(row.cells) for row in some]
        yield TextChunk(table, flat, width, [row.number for row in some], texts, faults)
