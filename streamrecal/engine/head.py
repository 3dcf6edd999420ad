"""The state's head record, which says what the other records must hold."""

import dataclasses
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec

from streamrecal.engine import records
from streamrecal.engine.event import Counts
from streamrecal.engine.records import Record
from streamrecal.engine.segments import learned_by_segment

KEY = b"head"
_Count = Annotated[int, msgspec.Meta(ge=0)]


class Extent(msgspec.Struct, array_like=True):
    """Which pages hold a table, and how many rows they come to."""

    first_page: _Count
    next_page: _Count
    rows: _Count


class Head(msgspec.Struct):
    release: str
    model: str
    """The blueprint's description, as JSON."""
    model_name: str
    segments: _Count
    counts: Counts
    times: tuple[int | None, int | None]
    serial: _Count
    has_classes: bool
    tables: tuple[Extent, Extent, Extent]
    """The held, the finished and the delayed events."""

    def to_record(self) -> Record:
        return records.seal(KEY, records.pack(self))

    def description(self) -> dict[str, Any]:
        try:
            description = json.loads(self.model)
        except (ValueError, RecursionError):
            description = None
        if not isinstance(description, dict):
            raise records.corrupt("it does not say what model it holds")
        return description


@dataclass(frozen=True)
class StateSummary:
    release: str
    model: str
    description: dict[str, Any]
    segments: dict[str, int]
    """The labels that each segment has learned. Events with no segment are in ""."""
    held: int
    delayed: int
    counts: dict[str, int]


def read_head(stored: dict[bytes, bytes]) -> Head:
    return records.unseal(KEY, stored.get(KEY), Head)


def describe(state: Iterable[Record]) -> StateSummary | None:
    """What saved state holds, whatever its model. None if there are no records."""
    stored = records.latest(state)
    if not stored:
        return None
    head = read_head(stored)
    held, _, delayed = head.tables
    return StateSummary(
        head.release,
        head.model_name,
        head.description(),
        learned_by_segment(stored),
        held.rows,
        delayed.rows,
        dataclasses.asdict(head.counts),
    )
