"""A segment's records: its model, in parts, and what it knows of its labels' delays."""

import re
from array import array
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
import numpy as np

from streamrecal.core import intact, ranges
from streamrecal.engine.declines import Watch
from streamrecal.engine.delays import tracker
from streamrecal.engine.delays.groups import GroupNowcast
from streamrecal.engine.lookout import Lookout
from streamrecal.engine.redeploys import Guard
from streamrecal.engine.sampling import Thresholds
from streamrecal.engine.saved import records
from streamrecal.engine.saved.head import Count, Sum
from streamrecal.engine.saved.records import Record
from streamrecal.engine.segment import Segment

_ARRAYS: dict[str, Any] = {
    "watch": Watch,
    "guard": Guard,
    "groups": GroupNowcast,
    "lookout": Lookout,
}
"""The parts of a segment that are one array each. Each class has its `NUMBER_RANGES`."""

_FIRST_PART, _PAGES = b"model/0/", b"groups/"
_Outcomes = Annotated[int, msgspec.Meta(ge=0, le=3)]
_STEP = ranges.COUNT + ranges.between(1e-18, ranges.LARGEST)


class _Part(msgspec.Struct, array_like=True):
    """A slice of a model's bytes."""

    parts: Count
    learned: Count
    data: bytes


class Delays(msgspec.Struct, array_like=True):
    """A segment's record.

    `Segment` explains all but its tracker's `first_bin` and parts: little-endian floats.
    """

    taught: _Outcomes
    direct: _Outcomes = 0
    surprise: Sum = 0.0
    expected: Sum = 0.0
    unlabelled: Sum = 0.0
    first_bin: Count = 0
    tracker: list[bytes] = []
    warm: Count = 0
    seen: tuple[Sum, Sum] = (0.0, 0.0)
    thresholds: list[float] = []
    usual_size: float = 0.0
    used: dict[str, Count] = {}
    arrays: dict[str, bytes] = {}
    """Those of `_ARRAYS` that it has."""
    unwatched: Count = 0

    def to_record(self, segment: str) -> Record:
        return records.seal(_delays_key(segment), records.pack(self))


def model_records(segment: Segment) -> Iterator[Record]:
    data = segment.model.dump()
    starts = range(0, max(len(data), 1), records.PART_BYTES)
    for number, start in enumerate(starts):
        part = _Part(len(starts), segment.model.count, data[start : start + records.PART_BYTES])
        yield records.seal(model_key(number, segment.name), records.pack(part))


def page_records(segment: Segment, changed_only: bool) -> Iterator[Record]:
    """What grows with the context's values is kept apart, so a commit writes only what changed."""
    for number, data in sorted(segment.model.pages(changed_only).items()):
        yield records.seal(_page_key(number, segment.name), records.pack(data))


def stored_pages(stored: dict[bytes, bytes]) -> dict[str, dict[int, bytes]]:
    """Each segment's pages, by number."""
    pages: dict[str, dict[int, bytes]] = {}
    for key, value in stored.items():
        if found := re.fullmatch(_PAGES + rb"(\d{1,9})/(.*)", key, re.S):
            own = pages.setdefault(found[2].decode(errors="replace"), {})
            own[int(found[1])] = records.unseal(key, value, bytes)
    return pages


def delays_record(segment: Segment) -> Record:
    first_bin, parts = (0, []) if segment.tracker is None else segment.tracker.save()
    seen = segment.taught, segment.direct, segment.surprise, segment.expected, segment.unlabelled
    thresholds = segment.thresholds
    return Delays(
        *seen,
        first_bin,
        [np.array(part, "<f8").tobytes() for part in parts],
        segment.warm,
        (segment.seen_time, segment.seen_position),
        thresholds.steps.tolist(),
        thresholds.usual,
        dict(sorted(segment.used.items())),
        {
            name: np.array(one.memory, "<f8").tobytes()
            for name in _ARRAYS
            if (one := getattr(segment, name))
        },
        segment.unwatched,
    ).to_record(segment.name)


def stored_models(stored: dict[bytes, bytes]) -> Iterator[tuple[str, int, bytes]]:
    """Each segment, the number of its model's parts, and their bytes."""
    for name, first in _first_parts(stored):
        keys = (model_key(part, name) for part in range(1, first.parts))
        rest = [records.unseal(key, stored.get(key), _Part).data for key in keys]
        yield name, first.parts, b"".join([first.data, *rest])


def load_delays(segment: Segment, stored: dict[bytes, bytes]) -> None:
    key = _delays_key(segment.name)
    saved = records.unseal(key, stored.get(key), Delays)
    segment.taught, segment.direct, segment.surprise = saved.taught, saved.direct, saved.surprise
    segment.expected, segment.unlabelled, segment.warm = (
        saved.expected,
        saved.unlabelled,
        saved.warm,
    )
    (segment.seen_time, segment.seen_position), segment.used = saved.seen, saved.used
    segment.unwatched = saved.unwatched
    intact.number("the labels of a warm start", saved.warm, 0, segment.model.learned())
    steps = array("d", saved.thresholds)
    intact.check("a segment's thresholds", steps, ranges.NOTHING, _STEP)
    intact.number("the usual size of a hint", saved.usual_size, 1e-3 if steps else 0.0, 1.0)
    segment.thresholds = Thresholds(steps, saved.usual_size)
    if saved.tracker:
        segment.tracker = tracker.restored(saved.first_bin, list(map(_floats, saved.tracker)))
    for name in _ARRAYS.keys() & saved.arrays.keys():
        kind, numbers = _ARRAYS[name], _floats(saved.arrays[name])
        intact.check(f"a segment's {name}", numbers, kind.NUMBER_RANGES)
        setattr(segment, name, kind(numbers))


def _floats(data: bytes) -> "array[float]":
    intact.require(len(data) % 8 == 0, "a segment's numbers are cut short")
    return array("d", np.frombuffer(data, "<f8").astype(float, copy=False).tobytes())


def learned_by_segment(stored: dict[bytes, bytes]) -> dict[str, int]:
    return {segment: first.learned for segment, first in _first_parts(stored)}


def model_key(part: int, segment: str) -> bytes:
    return b"model/%d/%s" % (part, segment.encode())


def keys_of(segment: Segment, parts: int) -> list[bytes]:
    """Those of all its records, if its model is in so many parts."""
    keys = [model_key(part, segment.name) for part in range(parts)]
    keys += [_page_key(number, segment.name) for number in segment.model.pages(False)]
    return [*keys, _delays_key(segment.name)]


def _page_key(number: int, segment: str) -> bytes:
    return b"%s%d/%s" % (_PAGES, number, segment.encode())


def _delays_key(segment: str) -> bytes:
    return b"delays/%s" % segment.encode()


def _first_parts(stored: dict[bytes, bytes]) -> Iterator[tuple[str, _Part]]:
    for key in sorted(stored):
        if key.startswith(_FIRST_PART):
            segment = key.removeprefix(_FIRST_PART).decode(errors="replace")
            yield segment, records.unseal(key, stored[key], _Part)
