"""Read hints, labels, weights and names, whether they come as numbers or as text.

JSON and CSV both pass through here, which is why ``2016`` and ``"2016"`` are the same.
"""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import zip_longest
from uuid import UUID

from streamrecal.engine.messages import NUMBER, shown
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.class_lists import named_shares
from streamrecal.formats.paths import opened
from streamrecal.formats.scales import ROUNDING, scale_advice
from streamrecal.formats.spelling import Spelling
from streamrecal.inputs.checks import MAX_WEIGHT, squashed
from streamrecal.inputs.context import name_of_object
from streamrecal.inputs.labels import BINARY_LABELS, BLANKS, NOT_KNOWN, outcome_of, word_of

MAX_NAME_BYTES = 200
"""The longest id, segment, hint name or class name, in UTF-8."""

_FRACTION = re.compile(r"\d{1,4}/\d{1,4}")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPS_AND_DECIMALS = re.compile(r"([1-9]\d{0,2}([.,'\s])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in BLANKS)


def read_hint(
    value: object, field: str, spelling: Spelling, advice: Callable[[], str] | None = None
) -> float:
    """`advice` gives that for a number that is no probability. Else it fits this value alone."""
    scale, typed = spelling.scale, value
    if isinstance(value, str) and value.rstrip().endswith("%"):
        typed, scale = value.rstrip()[:-1], "percent"
    if scale == "logprob" and str(value).strip().lower() in ("-inf", "-infinity"):
        return 0.0
    try:
        number = _read_number(typed, field, scale == "percent")
    except InputError as error:
        raise InputError(f"{error}{_no_number_advice(opened(value), field)}") from None
    if scale == "logit":
        odds = math.exp(-abs(number))
        return 1 / (1 + odds) if number >= 0 else odds / (1 + odds)
    if scale == "score":
        return squashed(number)
    if scale == "logprob":
        if number <= ROUNDING:
            return math.exp(min(number, 0.0))
        raise InputError(
            f"{field} is {shown(value)}, not the log of a probability, which is never above 0. "
            "For log-odds, give --scale logit."
        )
    if scale == "odds":
        if number >= 1 - ROUNDING:
            return min(1 / number, 1.0)
        raise InputError(
            f"{field} is {shown(value)}, not decimal odds, which are 1 over the probability. "
            "Convert American or fractional odds to those."
        )
    if -ROUNDING <= number <= 1 + ROUNDING:
        return min(max(0.0, number), 1.0)
    if scale == "percent":
        raise InputError(f"{field} is {shown(value)}, not a percentage from 0 to 100.")
    remedy = advice() if advice else scale_advice([number], field)
    raise InputError(f"{field} is {shown(value)}, not a probability. {remedy}")


def advice_on(cells: Iterable[object], field: str, labels: Iterable[object]) -> str:
    """What to do about a column of hints, of which some are no probabilities."""
    numbers, outcomes = [], []
    for cell, label in zip_longest(cells, labels):
        with contextlib.suppress(InputError):
            numbers.append(_read_number(cell, ""))
            outcomes.append(outcome_of(label))
    return scale_advice(numbers, field, outcomes)


def read_weight(value: object, field: str, spelling: Spelling) -> float | None:
    if is_blank(value):
        return None
    grouped = isinstance(value, str) and _THOUSANDS.fullmatch(value.strip())
    if grouped and grouped[1] != ("," if spelling.decimal_comma else "."):
        raise InputError(
            f"{field} is {shown(value)}, where {grouped[1]!r} may mark thousands or decimals. "
            "Write it with no thousands separator, and with the hints' decimal mark."
        )
    groups = (
        isinstance(value, str) and not grouped and _GROUPS_AND_DECIMALS.fullmatch(value.strip())
    )
    plain = groups[1].replace(groups[2], "") + (groups[3] or "") if groups else value
    number = _read_number(plain, field)
    if number < 0:
        raise InputError(f"{field} is {shown(value)}. A weight cannot be negative.")
    if number > MAX_WEIGHT:
        raise InputError(f"{field} is {shown(value)}. A weight is at most {MAX_WEIGHT:g}.")
    return number


def read_label(value: object, field: str, spelling: Spelling) -> tuple[bool | None, str | None]:
    """The label as a binary outcome and as a class name. Either is None if it is not one."""
    if isinstance(value, float) and math.isnan(value):
        return None, None
    name = read_name(value, field)
    if name is None:
        return None, None
    word = word_of(name) or ""
    if spelling.positive is not None and word == word_of(spelling.positive):
        return True, name
    if word in map(word_of, spelling.censored):
        return None, name
    if (word in NOT_KNOWN and word not in spelling.classes) or (
        word in map(word_of, spelling.unknown)
    ):
        return None, None
    return (BINARY_LABELS.get(word) if spelling.positive is None else False), name


def read_name(value: object, field: str) -> str | None:
    """An id, a segment or a class, as text. None if it is empty."""
    if value is None:
        return None
    if isinstance(value, Decimal):
        name = str(value)
    elif isinstance(value, str):
        name = unicodedata.normalize("NFC", value.strip())
    elif isinstance(value, bool):
        name = "true" if value else "false"
    elif isinstance(value, int) and abs(value) < 10**MAX_NAME_BYTES:
        name = str(value)
    elif isinstance(value, float):
        if math.isnan(value):
            return None
        name = str(int(value)) if value.is_integer() else repr(value)
    elif isinstance(value, bytes):
        name = _name_of_bytes(value)
    elif (text := name_of_object(value)) is not None:
        name = text
    else:
        raise InputError(f"{field} is {shown(value)}. It must be text or a number.")
    check_name(name, field)
    return name or None


def _name_of_bytes(data: bytes) -> str:
    """Some writers of Parquet mark neither text nor UUIDs as such."""
    text = data.decode(errors="surrogateescape")
    if text.isprintable():
        return text
    return str(UUID(bytes=data)) if len(data) == 16 else data.hex()


def check_name(name: str, field: str) -> None:
    try:
        size = len(name.encode())
    except UnicodeEncodeError:
        raise InputError(f"{field} is {shown(name)}, which is not valid Unicode.") from None
    if size > MAX_NAME_BYTES:
        raise LimitError(f"{field} is {size:,} bytes long. The limit is {MAX_NAME_BYTES}.")


def _read_number(value: object, field: str, percent: bool = False) -> float:
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-").replace(",", ".")
    elif isinstance(value, Decimal):
        text = str(value)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        text = repr(float(value))
    else:
        text = ""
    if NUMBER.fullmatch(text):
        # Moving the decimal point, unlike dividing, makes 83.1% the very float that 0.831 is.
        number = float(Decimal(text).scaleb(-2) if percent else text)
        if math.isfinite(number):
            return number
    raise InputError(f"{field} is {shown(value)}, not a finite number.")


def _no_number_advice(value: object, field: str) -> str:
    if isinstance(value, str) and value.strip().lower() == field.lower():
        return " The header is repeated here. If files were joined, give them one by one instead."
    if isinstance(value, str) and _FRACTION.fullmatch(value.strip()):
        return " If they are fractional odds, write 5/2 as 3.5, and add --scale odds."
    if named_shares(value):
        return f" For a list of classes and their probabilities, give --probs {field}."
    if isinstance(value, list) and len(value) in (1, 2):
        return f" For the positive class's probability, give --hint '{field}[{len(value) - 1}]'."
    if isinstance(value, list | dict) and value:
        return f" Name one value in it by its path, or for classes give --probs {field}."
    return ""
