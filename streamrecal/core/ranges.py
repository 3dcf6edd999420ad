"""The range that each number of a state must lie in. Each layout declares those of its own.

A range is narrow only where the code needs that: for an index, a count, a divisor, a probability,
or what goes under a root. It must hold after any events, rounding included, because state that
leaves it is refused. `intact.check` compares a state with its ranges.

setup.py imports the layouts, and so this module, where NumPy may be missing.
"""

import math
import sys
from array import array
from collections.abc import Mapping

LARGEST = 1e100
"""Derived: far above the sums of the heaviest weights' squares, and its cube is still finite."""
MOST_COUNTED = 2**53
"""Up to this, a float holds every whole number."""


class Ranges:
    """Those of some numbers that lie side by side. They join with `+`, and repeat with `*`.

    `limits` has three values for each number: its lowest, its highest, and how far on the number
    is that it may not exceed. A distance of 0 is the number itself.
    """

    def __init__(self, limits: "array[float]") -> None:
        self.limits = limits

    def __len__(self) -> int:
        return len(self.limits) // 3

    def __add__(self, other: "Ranges") -> "Ranges":
        return Ranges(self.limits + other.limits)

    def __mul__(self, times: int) -> "Ranges":
        return Ranges(self.limits * times)


def between(low: float, high: float, at_most: int = 0) -> Ranges:
    """One number, which is no larger than the one `at_most` places on."""
    return Ranges(array("d", [low, high, at_most]))


NOTHING = Ranges(array("d"))
ANY = between(-LARGEST, LARGEST)
FINITE = between(-sys.float_info.max, sys.float_info.max)
SUM = between(0.0, LARGEST)
POSITIVE = between(math.ulp(0.0), LARGEST)
SHARE = between(0.0, 1.0)
COUNT = between(0.0, MOST_COUNTED)
TIME = between(-1e18, 1e18)
"""In milliseconds since 1970."""
VARIANCE = between(0.0, 10.0)
"""That of a filter, which clips it well below this."""


def of(size: int, parts: Mapping[int, Ranges]) -> Ranges:
    """So many numbers, with these parts by where they start. The rest may be `ANY`."""
    limits = ANY.limits * size
    for start, part in parts.items():
        if start + len(part) > size:
            raise IndexError(f"The part at {start} goes past the end, at {size}.")
        limits[3 * start : 3 * start + len(part.limits)] = part.limits
    return Ranges(limits)
