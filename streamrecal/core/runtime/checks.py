"""What counts as a hint, a label and a weight."""

import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from streamrecal.errors import InputError

MAX_HINTS = 256
# Beyond this, sums of weights lose whole events to rounding.
MAX_WEIGHT = 1e15


def _is_number(value: Any) -> bool:
    return isinstance(value, (numbers.Real, Decimal)) and not isinstance(value, bool)


def _as_float(value: Any) -> float:
    """Return a number as a float, and anything else as NaN."""
    try:
        return float(value) if _is_number(value) else float("nan")
    except (OverflowError, ValueError):
        return float("nan")


def _show(value: Any) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def probability(value: Any, what: str, name: Any) -> float:
    """Return `value` as a float in [0, 1]. `what` and `name` (or None) say whose value it is."""
    number = value if type(value) is float else _as_float(value)
    if 0.0 <= number <= 1.0:
        return number + 0.0  # no negative zero
    subject = what if name is None else f"{what} {_show(name)}"
    if not _is_number(value):
        raise InputError(f"{subject} is {_show(value)}, not a number.")
    advice = ""
    if 1.0 < number <= 100.0:
        advice = " Divide percentages by 100, and pass logits through a sigmoid."
    raise InputError(f"{subject} is {_show(value)}, not a probability in [0, 1].{advice}")


def is_binary(value: Any) -> bool:
    return isinstance(value, (numbers.Real, np.bool_)) and (value == 0 or value == 1)


def label(value: Any) -> float:
    if value is True:
        return 1.0
    if value is False:
        return 0.0
    if type(value) is int and 0 <= value <= 1:
        return value + 0.0
    if is_binary(value):
        return abs(float(value))
    raise InputError(f"label is {_show(value)}, not binary. Use True and False, or 1 and 0.")


def weight(value: Any) -> float:
    number = value if type(value) is float else _as_float(value)
    if 0.0 <= number <= MAX_WEIGHT:
        return number
    raise InputError(f"weight is {_show(value)}, not a number from 0 to {MAX_WEIGHT:g}.")
