"""Signs that a valid file may not mean what it was taken to mean."""

import contextlib
import math
from datetime import date

from streamrecal.engine.batch import Batch

from .chunk import Chunk

_SPREADSHEET_DAYS = range(36_526, 55_000)
"""The years 2000 to 2050, as a spreadsheet numbers their days."""


class Doubts:
    def __init__(self) -> None:
        self._negatives: set[str] = set()
        self._first: int | None = None
        self._last: int | None = None

    def watch(self, chunk: Chunk, batch: Batch) -> None:
        self._negatives |= chunk.label_words() & {"0", "-1"}
        self._first = _time_at(batch, 0) if self._first is None else self._first
        self._last = _time_at(batch, len(batch) - 1)

    def warnings(self, joined: bool) -> list[str]:
        """`joined` says whether the join, and so the times, played any part."""
        found = []
        if len(self._negatives) == 2:
            found.append(
                "the labels include both 0 and -1, and both were read as negative. "
                "If one of them means 'not known', leave those cells empty."
            )
        first, last = self._first, self._last
        if isinstance(first, int) and isinstance(last, int) and last < first:
            found.append(
                "the last row is older than the first. Rows are learned in the file's order, "
                "so if they are newest first, reverse them."
            )
        if joined and isinstance(first, int) and (advice := _date_advice(first // 1000)):
            found.append(f"times such as {first // 1000} were read as seconds. {advice}")
        return found


def _time_at(batch: Batch, row: int) -> int | None:
    times = batch.part(row, row + 1).column("time")
    return None if times is None or math.isnan(times[0]) else int(times[0])


def _date_advice(number: int) -> str | None:
    if number in _SPREADSHEET_DAYS:
        return "If they are a spreadsheet's day numbers, format them as dates and save again."
    with contextlib.suppress(ValueError):
        if number < 21_000_000 and date.fromisoformat(str(number)).year >= 1970:
            return "If they are dates, add --date-order ymd."
    return None
