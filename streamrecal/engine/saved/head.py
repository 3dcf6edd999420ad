"""The state's head record, which says what the other records must hold."""

import json
import sys
from typing import Annotated, Any

import msgspec
import numpy as np

from streamrecal.core import intact, ranges
from streamrecal.engine.counts import ReportTimes
from streamrecal.engine.saved import records
from streamrecal.engine.settings import JoinRule

KEY = b"head"
Count = Annotated[int, msgspec.Meta(ge=0, le=ranges.MOST_COUNTED)]
Sum = Annotated[float, msgspec.Meta(ge=0, le=ranges.LARGEST)]
Finite = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]


class Extent(msgspec.Struct, array_like=True):
    """Which pages hold a log, and how many rows they come to."""

    first_page: Count
    next_page: Count
    rows: Count

    def __post_init__(self) -> None:
        if self.first_page > self.next_page:
            raise ValueError("its pages end before they start")


class Head(msgspec.Struct):
    """What belongs to the whole stream, and to no one segment or event."""

    release: str
    model: str
    """The recipe's description, as JSON."""
    model_name: str
    segments: Count
    counts: dict[str, Count]
    clock: list[float]
    serial: Count
    has_classes: bool
    events: Extent
    held: Count
    queued: Count
    delayed: Count
    report_times: dict[Count, Sum]
    """The numbers of `ReportTimes` that are not 0, by their place in its arrays laid end to end."""
    rule: JoinRule = JoinRule()
    settings: dict[str, Any] = {}
    """The writer's, as is `rule`, for `Stream.open`. A command that goes on has its own."""
    numbers: dict[str, Finite] = {}
    """Those of the engine's parts, by name. One that is absent is as in a new engine."""
    widest: Annotated[int, msgspec.Meta(ge=0, le=2**20)] = 0

    def to_record(self) -> records.Record:
        return records.seal(KEY, records.pack(self))

    def description(self) -> dict[str, Any]:
        return description_in(self.model)

    def fill(self, times: ReportTimes) -> None:
        flat = np.zeros(len(_flat(times)))
        with intact.reading("its report times"):
            flat[list(self.report_times)] = list(self.report_times.values())
        times.labels[:] = flat[:-4].reshape(2, -1)
        times.late[:], times.expected[:] = flat[-4:-2], flat[-2:]


def description_in(text: str) -> dict[str, Any]:
    with intact.reading("its model's description"):
        description = json.loads(text)
    intact.require(isinstance(description, dict), "it does not say what model it holds")
    return description


def sparse(times: ReportTimes) -> dict[int, float]:
    flat = _flat(times)
    places = np.flatnonzero(flat)
    return dict(zip(places.tolist(), flat[places].tolist(), strict=True))


def read_head(stored: dict[bytes, bytes]) -> Head:
    return records.unseal(KEY, stored.get(KEY), Head)


def _flat(times: ReportTimes) -> np.ndarray:
    return np.concatenate([times.labels.ravel(), times.late, times.expected])
