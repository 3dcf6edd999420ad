"""What counts as a context value, and the text that stands for it."""

import numbers
import re
import reprlib
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

import numpy as np

from streamrecal.errors import InputError

_WHOLE = re.compile(r"-?[0-9]+\.0")
_BOOLEANS = {"True": "true", "False": "false"}
# pandas' missing values. They are known by name, as the core does not import it.
_MISSING_TYPES = ("NoneType", "NAType", "NaTType")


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
