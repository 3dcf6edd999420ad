"""What counts as a context value, and the text that stands for it."""

import numbers
import re
import reprlib
from collections.abc import Hashable
from datetime import date
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from streamrecal.errors import InputError

_WHOLE = re.compile(r"-?[0-9]+\.0")
_WHOLE_BAND = re.compile(r"^(.-?[0-9]+)\.0(, -?[0-9]+)\.0(.)$")
_BOOLEANS = {"True": "true", "False": "false"}
# pandas' missing values. They are known by name, as the core does not import it.
_MISSING_TYPES = ("NoneType", "NAType", "NaTType")


def name_of_object(value: Any) -> str | None:
    """The text for a value that names something, but is neither text nor a number. Else None.

    That is a UUID, a day, or a band or a period from pandas, as a CSV file would have it.
    """
    kind = type(value).__name__
    if kind == "Interval":
        # pandas turns whole ends into floats in a column that has a missing value.
        return _WHOLE_BAND.sub(r"\1\2\3", str(value))
    return (
        str(value) if isinstance(value, UUID) or type(value) is date or kind == "Period" else None
    )


def context_text(value: Any, column: Hashable) -> str:
    """The text that stands for a value of this column. It is "" if the value is missing.

    >>> [context_text(value, "shop") for value in (7, 7.0, "7.0", True, None, "DE")]
    ['7', '7', '7', 'true', '', 'DE']
    """
    if isinstance(value, str):
        text = str.__str__(value)  # of an enum's member, its value
        return text[:-2] if _WHOLE.fullmatch(text) else _BOOLEANS.get(text, text)
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if type(value).__name__ in _MISSING_TYPES:
        return ""
    shown = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, (numbers.Real, Decimal)):
        if (name := name_of_object(shown)) is not None:
            return name
        raise InputError(
            f"context {column!r} is {reprlib.repr(shown)}. "
            "Give text, a whole number, a boolean or None."
        )
    try:
        if value != value:
            return ""
        if value == int(shown):
            return str(int(shown))
    except (ArithmeticError, TypeError, ValueError):  # infinite, or too long to write
        raise InputError(f"context {column!r} is a number too large to name a group.") from None
    raise InputError(
        f"context {column!r} is {reprlib.repr(shown)}, so the column looks continuous. "
        "Cut it into bands, and give each band a name or a whole number."
    )
