"""Held events as records. A page has some rows, and the serials of rows that are gone."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from streamrecal.core import intact
from streamrecal.engine import held_events
from streamrecal.engine.layouts import held
from streamrecal.engine.saved import records

FLOAT_NAMES, MARK_NAMES = (
    held_events.FLOATS.names or (),
    (held_events.MARKS.names or ())[: held.NEXT],
)
FLOATS = np.dtype([(name, "<f8") for name in FLOAT_NAMES])
MARKS = np.dtype([(name, "<i4") for name in MARK_NAMES])
_PAGE_ROWS = 2000


class Rows(NamedTuple):
    """Some held events. A segment is a place in `segments`, or −1. `details` are by row."""

    floats: np.ndarray
    marks: np.ndarray
    segments: Sequence[str]
    details: dict[int, Any]
    keys: np.ndarray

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
        names = [self.segments[k] for k in used]
        return Rows(self.floats[start:stop], marks, names, details, self.keys[start:stop])


Hints = tuple[tuple[str, ...], bool, list[float], tuple[str, ...] | None, list[float] | None]
"""Their names, whether they are classes, their values, the context, and each class's prediction."""


class Page(msgspec.Struct, array_like=True):
    """A page as it is stored. It has each column by name, but for those that are all 0."""

    size: Annotated[int, msgspec.Meta(ge=0, le=_PAGE_ROWS)]
    columns: dict[str, bytes]
    segments: list[str]
    details: dict[int, str | Hints]
    removed: bytes
    keys: bytes = b""


def key_of(number: int) -> bytes:
    return b"events/%d" % number


def bodies(rows: Rows, removed: np.ndarray, most: int = _PAGE_ROWS) -> Iterator[bytes]:
    for start in range(0, max(len(rows.floats), len(removed)), most):
        part, gone = rows.part(start, start + most), removed[start : start + most]
        details = _with_numbers_as(list, part.details)
        named = ((n, table[n]) for table in part[:2] for n in table.dtype.names or ())
        columns = {name: column.tobytes() for name, column in named if column.any()}
        gone_bytes = gone.astype("<f8").tobytes()
        keys = part.keys.astype("<f8").tobytes()
        body = records.pack(
            Page(len(part.marks), columns, list(part.segments), details, gone_bytes, keys)
        )
        if len(body) <= records.PART_BYTES or most == 1:
            yield body
        else:
            yield from bodies(part, gone, (most + 1) // 2)


def read(key: bytes, value: bytes | None) -> tuple[Rows, np.ndarray]:
    """A page's rows, and the serials that it removes."""
    return opened(key, records.unseal(key, value, Page))


def opened(key: bytes, page: Page) -> tuple[Rows, np.ndarray]:
    floats, marks = np.zeros(page.size, FLOATS), np.zeros(page.size, MARKS)
    with intact.reading(f"its record {key!r}"):
        for name, data in page.columns.items():
            column = (floats if name in FLOAT_NAMES else marks)[name]
            column[:] = np.frombuffer(data, column.dtype).reshape(page.size)
        removed = np.frombuffer(page.removed, "<f8")
        keys = np.frombuffer(page.keys, "<f8").reshape(page.size, -1 if page.keys else 0)
    codes = marks["segment"]
    intact.require(
        ((codes >= -1) & (codes < len(page.segments))).all()
        and all(0 <= k < len(marks) for k in page.details),
        f"its record {key!r} is not whole",
    )
    details = _with_numbers_as(partial(array, "d"), page.details)
    return Rows(floats, marks, page.segments, details, keys), removed


def replay(read: list[tuple[Rows, np.ndarray]]) -> Rows:
    """The rows that these pages leave, in the order of their serials. It empties the list."""
    serials = np.concatenate([np.empty(0), *(rows.floats["serial"] for rows, _ in read)])
    gone = np.concatenate([np.empty(0), *(removed for _, removed in read)])
    live, from_end = np.unique(serials[::-1], return_index=True)
    last = len(serials) - 1 - from_end[~np.isin(live, gone)]
    places = np.full(len(serials), -1)
    places[last] = np.arange(len(last))
    floats, marks = np.zeros(len(last), FLOATS), np.zeros(len(last), MARKS)
    keys = np.zeros((len(last), max((rows.keys.shape[1] for rows, _ in read), default=0)))
    codes: dict[str, int] = {}
    details = {}
    while read:
        rows, _ = read.pop()
        places, own = np.split(places, [len(places) - len(rows.floats)])
        kept = own >= 0
        floats[own[kept]], marks[own[kept]] = rows.floats[kept], rows.marks[kept]
        keys[own[kept], : rows.keys.shape[1]] = rows.keys[kept]
        recoded = np.array([codes.setdefault(name, len(codes)) for name in rows.segments] + [-1])
        marks["segment"][own[kept]] = recoded[rows.marks["segment"][kept]]
        details.update({int(own[k]): d for k, d in rows.details.items() if kept[k]})
    return Rows(floats, marks, list(codes), details, keys)


def _with_numbers_as(kind: Callable[[Any], Any], details: dict[int, Any]) -> dict[int, Any]:
    return {
        k: d if isinstance(d, str) else (d[0], d[1], kind(d[2]), d[3], d[4] and kind(d[4]))
        for k, d in details.items()
    }
