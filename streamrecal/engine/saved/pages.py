"""Held events as records. A page has some rows, and the serials of rows that are gone."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamrecal.engine.saved import records

# The columns of `layouts.held`, in its order.
FLOAT_NAMES = (
    *("key", "key_rest", "time", "own_time", "serial", "stamp"),
    *("hint", "weight", "counted", "predicted", "published", "learned"),
)
MARK_NAMES = ("status", "segment", "label", "band")
FLOATS = np.dtype([(name, "<f8") for name in FLOAT_NAMES])
MARKS = np.dtype([(name, "<i4") for name in MARK_NAMES])
_PAGE_ROWS = 2000


class Rows(NamedTuple):
    """A row's segment is a position in `segments`, or −1. `details` are by a row's position."""

    floats: np.ndarray
    marks: np.ndarray
    segments: Sequence[str]
    details: dict[int, Any]

    def part(self, start: int, stop: int) -> "Rows":
        """With the names of its own segments alone, in order."""
        marks = self.marks[start:stop].copy()
        used = sorted(
            set(np.unique(marks["segment"]).tolist()) - {-1}, key=self.segments.__getitem__
        )
        codes = np.full(len(self.segments) + 1, -1)
        codes[used] = np.arange(len(used))
        marks["segment"] = codes[marks["segment"]]
        own = range(start, stop) if self.details else ()
        details = {k - start: self.details[k] for k in own if k in self.details}
        return Rows(self.floats[start:stop], marks, [self.segments[k] for k in used], details)


_Hints = tuple[tuple[str, ...], bool, list[float], tuple[str, ...] | None, list[float] | None]
"""Their names, whether they are classes, their values, the context, and each class's prediction."""


class _Page(msgspec.Struct, array_like=True):
    floats: bytes
    marks: bytes
    segments: list[str]
    details: dict[int, str | _Hints]
    removed: bytes


def key_of(number: int) -> bytes:
    return b"events/%d" % number


def bodies(rows: Rows, removed: np.ndarray, most: int = _PAGE_ROWS) -> Iterator[bytes]:
    for start in range(0, max(len(rows.floats), len(removed)), most):
        part, gone = rows.part(start, start + most), removed[start : start + most]
        details = _with_numbers_as(list, part.details)
        data = part.floats.tobytes(), part.marks.tobytes()
        body = records.pack(
            _Page(*data, list(part.segments), details, gone.astype("<f8").tobytes())
        )
        if len(body) <= records.PART_BYTES or most == 1:
            yield body
        else:
            yield from bodies(part, gone, (most + 1) // 2)


def read(key: bytes, value: bytes | None) -> tuple[Rows, np.ndarray]:
    """A page's rows, and the serials that it removes."""
    page = records.unseal(key, value, _Page)
    try:
        floats, marks = np.frombuffer(page.floats, FLOATS), np.frombuffer(page.marks, MARKS)
        removed = np.frombuffer(page.removed, "<f8")
    except ValueError:
        raise records.corrupt(f"its record {key!r} is cut short") from None
    codes = marks["segment"]
    named = [d for d in page.details.values() if not isinstance(d, str)]
    if (
        len(floats) != len(marks)
        or ((codes < -1) | (codes >= len(page.segments))).any()
        or not all(0 <= k < len(marks) for k in page.details)
        or not all(0 < len(names) == len(values) for names, _, values, *_ in named)
        or not all(0 <= value <= 1 for hints in named for value in hints[2])
        or not all(hints[4] is None or len(hints[4]) == len(hints[0]) for hints in named)
    ):
        raise records.corrupt(f"its record {key!r} is not whole")
    details = _with_numbers_as(partial(array, "d"), page.details)
    return Rows(floats, marks, page.segments, details), removed


def _with_numbers_as(kind: Callable[[Any], Any], details: dict[int, Any]) -> dict[int, Any]:
    return {
        k: d if isinstance(d, str) else (d[0], d[1], kind(d[2]), d[3], d[4] and kind(d[4]))
        for k, d in details.items()
    }
