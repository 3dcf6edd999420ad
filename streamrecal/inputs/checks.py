"""What counts as a hint, a label and a weight."""

import math
import numbers
import reprlib
import warnings
from decimal import Decimal
from typing import Any

import numpy as np

from streamrecal.errors import InputError
from streamrecal.inputs import labels

MAX_HINTS = 256
# Beyond this, sums of weights lose whole events to rounding.
MAX_WEIGHT = 1e15
MIXED_NEGATIVES = (
    "the labels include both 0 and -1, and both were read as negative. "
    "If one of them means 'not known',"
)
_NUMPY_BOOL = np.bool_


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
    advice = ""
    if not _is_number(value):
        if isinstance(value, (np.ndarray, list, tuple, dict)):
            advice = " Of a probability for each class, pass the positive class's."
        raise InputError(f"{subject} is {_show(value)}, not a number.{advice}")
    if 1.0 < number <= 100.0:
        advice = " Divide percentages by 100, and pass logits through a sigmoid."
    raise InputError(f"{subject} is {_show(value)}, not a probability in [0, 1].{advice}")


def squashed(score: float) -> float:
    """Any score as a hint, in the same order. Its logit is asinh(score), so none rounds to 1."""
    return 0.5 + 0.5 * math.tanh(0.5 * math.asinh(score))


def is_binary(value: Any) -> bool:
    if isinstance(value, str):  # the abstract class is slow to ask
        return False
    return isinstance(value, (int, numbers.Real, np.bool_)) and (value == 0 or value == 1)


class Outcomes:
    """Reads the binary labels of one stream, in any spelling.

    Either 0 or −1 may be its `negative`, which is None until one has come. If both come, it warns:
    one of them often stands for a tie, or for "not known".
    """

    def __init__(self) -> None:
        self.negative: int | None = None

    def read(self, label: Any) -> float:
        """Return 1.0 or 0.0, or NaN if the label is not yet known."""
        if label is True:
            return 1.0
        if label is False:
            return 0.0
        if type(label) is int and -1 <= label <= 1:
            return self.read_number(label)
        if type(label) is _NUMPY_BOOL:
            return 1.0 if label else 0.0
        if is_binary(label):
            return self.read_number(int(label))
        word = labels.word_of(scalar(label))
        if word in labels.NOT_KNOWN:
            return math.nan
        if word not in labels.BINARY_LABELS:
            raise InputError(
                f"label is {_show(label)}, not binary. Use True and False, 1 and 0, +1 and -1, or "
                "yes and no, and None for one that is not yet known."
            )
        if word in ("0", "-1"):
            return self.read_number(int(word))
        return 1.0 if labels.BINARY_LABELS[word] else 0.0

    def read_number(self, number: int) -> float:
        if number == 1:
            return 1.0
        if self.negative is None:
            self.negative = number
        elif self.negative != number:
            warnings.warn(f"T{MIXED_NEGATIVES[1:]} pass None for it.", stacklevel=3)
        return 0.0


def scalar(value: Any) -> Any:
    """The value of an array that has only one, such as a row of a column. Else `value` itself."""
    return value.ravel().tolist()[0] if isinstance(value, np.ndarray) and value.size == 1 else value


def weight(value: Any) -> float:
    number = value if type(value) is float else _as_float(value)
    if 0.0 <= number <= MAX_WEIGHT:
        return number
    raise InputError(f"weight is {_show(value)}, not a number from 0 to {MAX_WEIGHT:g}.")
