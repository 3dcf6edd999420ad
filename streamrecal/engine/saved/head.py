"""The state's head record, which says what the other records must hold."""

import json
from typing import Annotated, Any

import msgspec
import numpy as np

from streamrecal.engine.counts import ReportTimes
from streamrecal.engine.saved import records
from streamrecal.engine.settings import JoinRule

KEY = b"head"
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]


class Extent(msgspec.Struct, array_like=True):
    """Which pages hold a log, and how many rows they come to."""

    first_page: Count
    next_page: Count
    rows: Count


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
    report_times: dict[Count, float]
    """The numbers of `ReportTimes` that are not 0, by their place in its arrays laid end to end."""
    rule: JoinRule = JoinRule()
    settings: dict[str, Any] = {}
    """The writer's, as is `rule`, for `Stream.open`. A command that goes on has its own."""
    numbers: dict[str, float] = {}
    """Those of the engine's parts, by name. One that is absent is as in a new engine."""
    widest: Count = 0

    def to_record(self) -> records.Record:
        return records.seal(KEY, records.pack(self))

    def description(self) -> dict[str, Any]:
        try:
            description = json.loads(self.model)
        except (ValueError, RecursionError):
            description = None
        if not isinstance(description, dict):
            raise records.corrupt("it does not say what model it holds")
        return description

    def fill(self, times: ReportTimes) -> None:
        flat = np.zeros(len(_flat(times)))
        for place, value in self.report_times.items():
            if place >= len(flat) or not 0 <= value < np.inf:
                raise records.corrupt("its report times are not whole")
            flat[place] = value
        times.labels[:] = flat[:-4].reshape(2, -1)
        times.late[:], times.expected[:] = flat[-4:-2], flat[-2:]


def sparse(times: ReportTimes) -> dict[int, float]:
    flat = _flat(times)
    places = np.flatnonzero(flat)
    return dict(zip(places.tolist(), flat[places].tolist(), strict=True))


def read_head(stored: dict[bytes, bytes]) -> Head:
    return records.unseal(KEY, stored.get(KEY), Head)


def _flat(times: ReportTimes) -> np.ndarray:
    return np.concatenate([times.labels.ravel(), times.late, times.expected])
