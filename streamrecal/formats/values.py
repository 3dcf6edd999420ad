"""Read hints, labels, weights and names, whether they come as numbers or as text.

JSON and CSV both pass through here, which is why ``2016`` and ``"2016"`` are the same.
"""

import math
import re
import unicodedata
from decimal import Decimal

from streamrecal.core.runtime.checks import MAX_WEIGHT
from streamrecal.engine.messages import NUMBER, shown
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.spelling import Spelling

MAX_NAME_BYTES = 200
"""The longest id, segment, hint name or class name, in UTF-8."""

BLANKS = frozenset(["", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"])
BINARY_LABELS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "-1", "false", "f", "no", "n"], False),
}
_WHOLE_NUMBER = re.compile(r"\+?(-?\d+)([.,]0*)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPS_AND_DECIMALS = re.compile(r"([1-9]\d{0,2}([.,'\s])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in BLANKS)


def read_hint(value: object, field: str, spelling: Spelling) -> float:
    percent = spelling.scale == "percent"
    logit = spelling.scale == "logit"
    typed = value
    if isinstance(value, str) and value.rstrip().endswith("%"):
        typed, percent, logit = value.rstrip()[:-1], True, False
    number = _read_number(typed, field, percent)
    if logit:
        odds = math.exp(-abs(number))
        return 1 / (1 + odds) if number >= 0 else odds / (1 + odds)
    if 0 <= number <= 1:
        return abs(number)
    if percent:
        raise InputError(f"{field} is {shown(value)}, not a percentage from 0 to 100.")
    advice = "For log-odds, add --scale logit."
    if 1 < number <= 100:
        advice = "For percentages, add --scale percent; for log-odds, --scale logit."
    raise InputError(f"{field} is {shown(value)}, not a probability. {advice}")


def read_weight(value: object, field: str, spelling: Spelling) -> float | None:
    if is_blank(value):
        return None
    grouped = isinstance(value, str) and _THOUSANDS.fullmatch(value.strip())
    if grouped and grouped[1] != ("," if spelling.decimal_comma else "."):
        raise InputError(
            f"{field} is {shown(value)}, where {grouped[1]!r} may mark thousands or decimals. "
            "Write it with no thousands separator, and with the hints' decimal mark."
        )
    groups = isinstance(value, str) and _GROUPS_AND_DECIMALS.fullmatch(value.strip())
    number = _read_number(groups[1].replace(groups[2], "") + groups[3] if groups else value, field)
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
    word = label_word(name)
    if spelling.positive is not None and word == label_word(spelling.positive):
        return True, name
    if word in BLANKS or word == "nan":
        return None, None
    return (BINARY_LABELS.get(word) if spelling.positive is None else False), name


def label_word(name: str) -> str:
    """One form for the spellings of a label that differ in case, sign or trailing zeros."""
    word = unicodedata.normalize("NFC", name).strip().lower().replace("\N{MINUS SIGN}", "-")
    whole = _WHOLE_NUMBER.fullmatch(word)
    return whole[1] if whole else word


def read_name(value: object, field: str) -> str | None:
    """An id, a segment or a class, as text. None if it is empty."""
    if value is None:
        return None
    if isinstance(value, str):
        name = unicodedata.normalize("NFC", value.strip())
    elif isinstance(value, bool):
        name = "true" if value else "false"
    elif isinstance(value, int) and abs(value) < 10**MAX_NAME_BYTES:
        name = str(value)
    elif isinstance(value, float):
        if math.isnan(value):
            return None
        name = str(int(value)) if value.is_integer() else repr(value)
    else:
        raise InputError(f"{field} is {shown(value)}. It must be text or a number.")
    check_name(name, field)
    return name or None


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
