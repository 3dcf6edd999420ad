"""A workbook's rows as text, within limits that are checked before it is unpacked."""

import contextlib
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from itertools import compress, count, islice, repeat
from operator import is_not
from typing import IO, Any, NamedTuple

from streamrecal.errors import InputError, LimitError, SettingError

MAX_BYTES = 256 << 20
"""The most that a workbook may unpack to."""
MAX_ROWS = 1 << 20
MAX_CELLS = 50_000_000
"""In one sheet, with the empty ones that are to the left of another."""

# Parts such as the styles are parsed whole, at many times their size. Sheets and texts are not.
_STREAMED = re.compile(
    r"xl/(worksheets/[^/]*|sharedStrings\.xml|calcChain\.xml|media/.*|pivot.*)", re.I
)
_MAX_OTHER_BYTES = 16 << 20
# A real sheet packs to a tenth or a twentieth.
_MAX_RATIO = 200
_MERGED = re.compile(rb"""[<:]mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_MAIN_PART = "xl/workbook.xml"
_STRICT = re.compile(rb"""(=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_TRANSITIONAL = rb"\1http://schemas.openxmlformats.org/\2/2006/"
_LITERALS = re.compile(r'"[^"]*"|\\.')
_NO_VALUE = (
    "is a formula with no saved value. Open the workbook in a spreadsheet, and save it again."
)

_Cell = tuple[int, Any, Any]
"""A position in a row, and the cell there as written and as last computed."""


class SheetRow(NamedTuple):
    """One row of a sheet, as text."""

    number: int
    cells: list[str]
    """Up to the last that is not empty."""
    faults: dict[int, str]
    """What is wrong with the cell at a position, should it be needed."""


class Workbook:
    """An open workbook.

    With `as_percent`, a cell that shows 83% keeps its sign. Else it is 0.83, as it is stored.
    """

    def __init__(self, stream: IO[bytes], as_percent: bool) -> None:
        self._as_percent = as_percent
        self._archive = zipfile.ZipFile(stream)
        _check_size(self._archive)
        with _naming_damage():
            if _STRICT.search(self._archive.read(_MAIN_PART)):
                stream = _transitional(self._archive)
                self._archive = zipfile.ZipFile(stream)
        self._stream = stream
        # Only as formulas can those with no saved value be told from empty cells.
        self._formulas = _load(stream, data_only=False)
        self._values: Any = None
        sheets = self._formulas.worksheets
        self.names: list[str] = [sheet.title for sheet in sheets]
        self.visible = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]

    def close(self) -> None:
        for book in filter(None, (self._formulas, self._values)):
            book.close()

    def rows(self, name: str) -> Iterator[SheetRow]:
        """Those that are not empty. A cell that is merged down fills each of its rows."""
        with _naming_damage():
            merged = self._merged(name)
        filling: dict[int, tuple[int, str]] = {}
        for number, row in self._cells(name):
            cells, faults = self._texts(row)
            filling = {k: fill for k, fill in filling.items() if fill[0] >= number}
            for position, last in merged.get(number, ()):
                if position < len(cells):
                    filling[position] = last, cells[position]
            if cells:
                for position, (_, text) in filling.items():
                    cells += [""] * (position + 1 - len(cells))
                    cells[position] = text
                yield SheetRow(number, cells, faults)

    def _cells(self, name: str) -> Iterator[tuple[int, list[_Cell]]]:
        """Each row that has cells. The gaps between those may be thousands wide."""
        from openpyxl.cell.read_only import EMPTY_CELL

        values: Iterator[Any] | None = None
        at = size = 0
        for number, row in enumerate(_rows_of(self._formulas[name]), 1):
            size += len(row)
            if number > MAX_ROWS or size > MAX_CELLS:
                raise LimitError(
                    f"the sheet {name!r} is past the limit of {MAX_ROWS:,} rows or "
                    f"{MAX_CELLS:,} cells. Save it as CSV."
                )
            if not row:
                continue
            computed, places = row, list(compress(count(), map(is_not, row, repeat(EMPTY_CELL))))
            if any(row[k].data_type == "f" for k in places):
                self._values = self._values or _load(self._stream, data_only=True)
                values = values or _rows_of(self._values[name])
                computed, at = next(islice(values, number - at - 1, None)), number
            yield number, [(k, row[k], computed[k]) for k in places]

    def _texts(self, row: list[_Cell]) -> tuple[list[str], dict[int, str]]:
        texts, faults = {}, {}
        for position, written, cell in row:
            text = self._text(cell)
            if written.data_type == "f" and cell.value is None and cell.data_type == "n":
                text, faults[position] = (
                    str(getattr(written.value, "text", written.value)),
                    _NO_VALUE,
                )
            elif cell.data_type == "e" and text != "#N/A":
                faults[position] = f"is the error {text}. Mend its formula, or empty the cell."
            texts[position] = text
        width = 1 + max((k for k, text in texts.items() if text.strip()), default=-1)
        cells = list(map(texts.get, range(width), repeat("")))
        return cells, faults

    def _text(self, cell: Any) -> str:
        value = cell.value
        if value is None or isinstance(value, str):
            return value or ""
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, datetime):
            return str(value.date() if value.time() == time() else value)
        if not isinstance(value, int | float):
            return str(value)
        form = cell.number_format
        if self._as_percent and "%" in _LITERALS.sub("", form):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        return str(value).zfill(len(form) if isinstance(value, int) and not form.strip("0") else 0)

    def _merged(self, name: str) -> dict[int, list[tuple[int, int]]]:
        """By its first row, each merged cell's position and last row.

        They are listed at a sheet's end, which openpyxl does not read when it streams.
        """
        from openpyxl.utils import column_index_from_string

        merged, rest = defaultdict(list), b""
        with self._archive.open(self._formulas[name]._worksheet_path) as part:
            while piece := part.read(1 << 20):
                if b"mergeCell" in (text := rest + piece):
                    for column, first, last in _MERGED.findall(text):
                        position = column_index_from_string(column.decode()) - 1
                        merged[int(first)].append((position, int(last)))
                rest = text[-64:]
        return merged


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return _MAIN_PART in archive.namelist()


def _transitional(strict: zipfile.ZipFile) -> IO[bytes]:
    """A Strict Open XML workbook with the usual names for its namespaces, which openpyxl needs."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in dict.fromkeys(strict.namelist()):
            archive.writestr(name, _STRICT.sub(_TRANSITIONAL, strict.read(name)))
    return copy


def _check_size(archive: zipfile.ZipFile) -> None:
    """By the sizes that it declares. No more than those is ever unpacked."""
    parts = archive.infolist()
    size, packed = sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
    others = sum(part.file_size for part in parts if not _STREAMED.fullmatch(part.filename))
    for found, limit, what in (
        (size, MAX_BYTES, "the workbook unpacks"),
        (others, _MAX_OTHER_BYTES, "the workbook's styles and other settings unpack"),
        (size, max(_MAX_RATIO * packed, _MAX_OTHER_BYTES), "this small workbook unpacks"),
    ):
        if found > limit:
            raise LimitError(
                f"{what} to {found >> 20:,} MiB. The limit is {limit >> 20:,} MiB. "
                "Save the sheet as CSV."
            )


def _load(stream: IO[bytes], data_only: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise SettingError(
            'Excel needs openpyxl. In a clone of streamrecal, run: pip install ".[excel]"'
        ) from None
    with _naming_damage():
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)


def _rows_of(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Those that a file declares may be wrong, and would cut it short.
    rows = sheet.iter_rows()
    while True:
        with _naming_damage():
            some = list(islice(rows, 64))
        if not some:
            return
        yield from some


@contextlib.contextmanager
def _naming_damage() -> Iterator[None]:
    """openpyxl has no error of its own for a bad file, and warns of features that it drops."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause = (str(error) or type(error).__name__).splitlines()[0][:100]
        raise InputError(f"the workbook is damaged ({cause}).") from None
