"""The checks on whatever is loaded. Compiled code trusts its indices, so these come first.

A checksum finds a changed byte. These find what was written wrongly, or has no checksum, as a
pickle has not. Each raises `StateError`.
"""

import numbers
import struct
from array import array
from types import MethodType
from typing import Any

from streamrecal.core import native
from streamrecal.core.ranges import NOTHING, Ranges
from streamrecal.errors import StateError

MISREADINGS = (
    ArithmeticError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
    struct.error,
)


def corrupt(cause: str) -> StateError:
    return StateError(f"the state is corrupt: {cause}. Restore a copy, or start with new state.")


def require(holds: Any, cause: str) -> None:
    if not holds:
        raise corrupt(cause)


def check(what: str, floats: Any, head: Ranges, row: Ranges = NOTHING) -> None:
    """Refuse a contiguous buffer of float64 unless it is a head and whole rows, all in range."""
    size = memoryview(floats).nbytes // 8
    start = len(head)
    width = len(row)
    if size < start or ((size - start) % width if width else size - start):
        raise corrupt(f"{what} has the wrong size")
    values = native.doubles(floats)
    at = _first_stray(values, 0, start, native.doubles(head.limits), start)
    if at < 0:
        at = _first_stray(values, start, size, native.doubles(row.limits), width)
    if at >= 0:
        raise corrupt(f"number {at} of {what} is {values[at]:.6g}, which is out of range")


def _first_stray(values: Any, start: int, stop: int, limits: Any, width: int) -> int:
    """The place of the first value that is out of range, or −1. The ranges repeat."""
    k = 0
    for at in range(start, stop):
        value = values[at]
        if not limits[3 * k] <= value <= limits[3 * k + 1]:
            return at
        if value > values[at + native.whole(limits[3 * k + 2])]:
            return at
        k = k + 1 if k + 1 < width else 0
    return -1


def number(what: str, value: Any, low: Any, high: Any) -> None:
    """If the bounds are whole numbers, the value must be one too."""
    kind = (int, numbers.Integral) if type(low) is int else (float, numbers.Real)  # quickest first
    if not (isinstance(value, kind) and low <= value <= high):
        raise corrupt(f"{what} is {value!r:.40}, which is out of range")


def part(what: str, value: Any, kind: type, attribute: str) -> None:
    """Refuse all but a `kind` whose constructor has run, as that has set this attribute."""
    if not isinstance(value, kind) or getattr(value, attribute, None) is None:
        raise corrupt(f"{what} is not a whole {kind.__name__}")


def alike(what: str, value: Any, new: Any) -> None:
    """Refuse a plain Python object unless it is built as a `new` one is, part for part.

    Text must be equal, as it is a setting. What a new one has as None may be anything.
    """
    if new is None:
        return
    is_same = type(value) is type(new) and getattr(value, "shape", 0) == getattr(new, "shape", 0)
    require(is_same and not (isinstance(new, str) and value != new), f"{what} is misshapen")
    if isinstance(new, MethodType):
        require(
            value.__func__ is new.__func__ and value.__self__ == new.__self__, f"{what} differs"
        )
    elif isinstance(new, (tuple, array)) and len(new):
        require(len(value) == len(new), f"{what} has the wrong size")
        for one, other in zip(value, new, strict=True):
            alike(what, one, other)
    elif type(new).__module__.startswith("streamrecal."):
        for name in getattr(new, "__slots__", None) or getattr(new, "__dict__", ()):
            alike(f"{what}'s {name.lstrip('_')}", getattr(value, name, None), getattr(new, name))


class reading:
    """A block in which an error that a misshapen value causes becomes a refusal."""

    def __init__(self, what: str) -> None:
        self.what = what

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if isinstance(error, MISREADINGS) and not isinstance(error, StateError):
            raise corrupt(f"{self.what} cannot be read ({str(error).rstrip('.')})") from error
