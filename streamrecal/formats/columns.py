"""Read a whole column of cells, of any format.

`values` and `times` define what one cell means. A column of plain numbers or plain text is
converted at once; any other goes through them, once for each distinct cell. A bad cell gets its row
an entry in `errors`, unless that row has one.
"""

import contextlib
import functools
import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from streamrecal.core.model import context_text
from streamrecal.engine.batch import CENSORED, CLASS_NAME
from streamrecal.errors import InputError
from streamrecal.formats import values
from streamrecal.formats.spelling import Spelling
from streamrecal.formats.times import read_time

Cells = Sequence[Any]
Errors = dict[int, InputError]

_parse_numbers = msgspec.json.Decoder(list[float | None]).decode
_NONE = type(None)


def hints(
    cells: Cells, field: str, spelling: Spelling, errors: Errors, labels: Callable[[], Cells] = list
) -> np.ndarray:
    """`labels` gives the rows' labels, which help to tell what bad hints are."""
    if spelling.scale == "probability":
        numbers = _plain_numbers(cells, decimal_commas=True)
        if numbers is not None and not ((numbers < 0) | (numbers > 1)).any():
            return np.abs(numbers)

    advice = functools.cache(lambda: values.advice_on(cells, field, labels()))

    def read(cell: object) -> float | None:
        return None if values.is_blank(cell) else values.read_hint(cell, field, spelling, advice)

    return np.array(_each(read, cells, errors), float)


def labels(cells: Cells, field: str, spelling: Spelling, errors: Errors) -> np.ndarray:
    is_usual = spelling.positive is None and not (spelling.unknown or spelling.censored)
    if is_usual and isinstance(cells[0], str) and len(cells[0]) == 1:
        # Columns of bare 0 and 1 are the rule, and can be read as bytes.
        with contextlib.suppress(TypeError, UnicodeError):
            data = np.frombuffer(",".join(cells).encode("ascii"), np.uint8)
            digits = data[::2] - ord("0")
            if len(data) == 2 * len(cells) - 1 and (digits <= 1).all():
                return digits.astype(float)

    if is_usual and isinstance(cells[0], int):
        with contextlib.suppress(TypeError, ValueError):
            if (digits := np.frombuffer(bytes(cells), np.uint8)).max() <= 1:
                return digits.astype(float)

    return np.array(_each(lambda cell: label_cell(cell, field, spelling)[0], cells, errors), float)


def label_cell(cell: object, field: str, spelling: Spelling) -> tuple[float, str]:
    """One label, as the columns `label` and `label_class` have it."""
    label, name = values.read_label(cell, field, spelling)
    if name is not None and spelling.is_censored(name):
        return CENSORED, name
    return math.nan if name is None else CLASS_NAME if label is None else float(label), name or ""


def label_classes(cells: Cells, spelling: Spelling) -> list[str]:
    return _each(lambda cell: label_cell(cell, "", spelling)[1], cells, {}, "")


def names(cells: Cells, field: str, spelling: Spelling, errors: Errors) -> list[str]:
    with contextlib.suppress(TypeError, OverflowError):
        if isinstance(cells[0], int):
            array("q", cells)  # Only whole numbers of 64 bits pass, and booleans.
            if "e" not in (text := msgspec.json.encode(cells).decode()):
                return text[1:-1].split(",")
        elif "".join(cells).isascii() and max(map(len, cells)) <= values.MAX_NAME_BYTES:
            return list(map(str.strip, cells))
    return _each(lambda cell: values.read_name(cell, field) or "", cells, errors, "")


def weights(cells: Cells, field: str, spelling: Spelling, errors: Errors) -> np.ndarray:
    numbers = None if isinstance(cells[0], str) else _plain_numbers(cells)
    if numbers is not None and not ((numbers < 0) | (numbers > values.MAX_WEIGHT)).any():
        return numbers
    return np.array(
        _each(lambda cell: values.read_weight(cell, field, spelling), cells, errors), float
    )


def times(cells: Cells, field: str, spelling: Spelling, errors: Errors) -> np.ndarray:
    order, in_days = spelling.date_order, spelling.time_unit == "days"
    numbers = None if order == "ymd" or in_days else _plain_numbers(cells, exponents=False)
    if numbers is not None and not ((numbers <= -6e10) | (numbers >= 1e14)).any():
        return np.where(numbers < 1e11, np.round(numbers * 1000), np.floor(numbers))
    return np.array(
        _each(lambda cell: read_time(cell, field, order, in_days), cells, errors), float
    )


def context(cells: Cells, field: str, errors: Errors) -> list[str]:
    def read(cell: object) -> str:
        is_text = isinstance(cell, str | bytes)
        text = context_text(values.read_name(cell, field) if is_text else cell, field)
        values.check_name(text, field)
        return text

    return _each(read, cells, errors, "")


READERS: dict[str, Callable[[Cells, str, Spelling, Errors], Any]] = {
    "label": labels,
    "name": names,
    "weight": weights,
    "time": times,
}
"""By `fields.Kind`."""


def _plain_numbers(
    cells: Cells, decimal_commas: bool = False, exponents: bool = True
) -> np.ndarray | None:
    """NaN for an empty cell. None unless the rest are numbers, or JSON's text for them."""
    try:
        if isinstance(cells[0], str):
            texts = [cell or "null" for cell in cells] if "" in cells else cells
            joined = ",".join(texts)
            if decimal_commas and joined.count(",") >= len(cells):
                joined = "\0".join(texts).replace(",", ".").replace("\0", ",")
            if not exponents and ("e" in joined or "E" in joined):
                return None
            numbers = np.array(_parse_numbers(f"[{joined}]"), float)
            whole = len(numbers) == len(cells) and (
                texts is cells or set(map(type, cells)) == {str}
            )
            return numbers if whole else None
        kinds = set(map(type, cells))
        if not kinds <= {float, int, _NONE}:
            return None
        numbers = np.array(cells, float)
    except (TypeError, ValueError, OverflowError, msgspec.DecodeError):
        return None
    absent = cells.count(None) if _NONE in kinds else 0
    return numbers if np.count_nonzero(np.isnan(numbers)) == absent else None


def _each(read: Callable[[Any], Any], cells: Cells, errors: Errors, bad: Any = None) -> list[Any]:
    # True equals 1 as a key, though it is read otherwise. A list or an object is no key at all.
    kinds = set(map(type, cells))
    if kinds <= {str, int, float, _NONE} or kinds <= {str, bool, _NONE}:
        with contextlib.suppress(InputError):
            return list(map({cell: read(cell) for cell in set(cells)}.__getitem__, cells))
    results = []
    for row, cell in enumerate(cells):
        try:
            results.append(read(cell))
        except InputError as error:
            errors.setdefault(row, error.with_traceback(None))
            results.append(bad)
    return results
