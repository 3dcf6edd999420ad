"""What saved state holds, told without its model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from streamrecal.engine.counts import NAMES
from streamrecal.engine.ids import shown_name
from streamrecal.engine.saved import journal, migrations, records
from streamrecal.engine.saved.segments import learned_by_segment


@dataclass(frozen=True)
class StateSummary:
    """What `streamrecal state` shows."""

    release: str
    model: str
    description: dict[str, Any]
    segments: dict[str, int]
    """The labels that each segment has learned. Events with no segment are in ""."""
    held: int
    queued: int
    delayed: int
    counts: dict[str, int]


def describe(state: Iterable[records.Record]) -> StateSummary | None:
    """None if there are no records."""
    stored = records.latest(state)
    if not stored:
        return None
    stored = migrations.upgrade(stored)
    head = journal.latest_head(stored)
    return StateSummary(
        head.release,
        head.model_name,
        head.description(),
        {shown_name(name): count for name, count in learned_by_segment(stored).items()},
        head.held,
        head.queued,
        head.delayed,
        dict.fromkeys(NAMES, 0) | head.counts,
    )
