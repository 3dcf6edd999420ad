"""Notice a file whose rows are newest first."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader
from streamrecal.formats.paths import path_of, spell
from streamrecal.formats.times import read_time

from .chunk import Chunk

_SAMPLED_ROWS = 32
_MOST_FOLLOWED = 20
_TIME_NAME = re.compile(
    r"time|date|stamp|(^|[\W_])(t|ts|dt|ds|at|day|week|month|year|season|epoch|period|created)$",
    re.I,
)
_DATE = re.compile(r"\d[-/. ]\w+[-/., ]+\d|[a-z] \d+,")
_MONTH = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])")
# A date such as 20240301, or a Unix time from 2001 to 2033 in any unit.
_TIME_NUMBER = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|1\d{9}(\d{3}){0,3}(\.\d+)?")


class OrderCheck:
    """Rows that are newest first, by the time field or by any column that holds times."""

    def __init__(self, reader: EventReader) -> None:
        self._time = reader.fields.time
        order = reader.spelling.date_order
        self._orders = [order] if order else ["dmy", "mdy"]
        self._trends: dict[str, list[_Trend]] | None = None

    def see(self, chunk: Chunk) -> None:
        if self._trends == {}:
            return
        last = len(chunk.numbers) - 1
        rows = sorted({last * k // _SAMPLED_ROWS for k in range(_SAMPLED_ROWS + 1)})
        records = [chunk.record(row) for row in rows if row not in chunk.batch().errors]
        if self._trends is None and records:
            found = (name for record in records for name in _times_in(record, ()))
            names = list(dict.fromkeys([self._time, *found]))[:_MOST_FOLLOWED]
            self._trends = {name: list(map(_Trend, self._orders)) for name in names if name}
        for name, trends in (self._trends or {}).items():
            for trend in trends:
                trend.follow([path_of(name).find(record) for record in records])

    def finish(self) -> Iterator[str]:
        # 01/02/2024 can be read in two ways. Only those that fit the most cells count.
        readings = {
            name: [trend for trend in trends if 0 < trend.count == max(t.count for t in trends)]
            for name, trends in (self._trends or {}).items()
        }
        own = readings.get(self._time, [])
        if any(trend.ups and not trend.falls() and not trend.ends_lower() for trend in own):
            return
        for name, trends in readings.items():
            if trends and all(t.falls() or (t in own and t.ends_lower()) for t in trends):
                yield (
                    f"by {name!r}, later rows are older. Rows are learned in the file's order, "
                    "so if they are newest first, reverse them."
                )
                return


class _Trend:
    """How often a column's sampled times go up and down, read in one order of day and month."""

    def __init__(self, date_order: str) -> None:
        self.count = self.ups = self.downs = self._first = self._last = 0
        self._date_order = date_order

    def follow(self, cells: list[Any]) -> None:
        for time in (_time_of(cell, self._date_order) for cell in cells):
            if time is not None:
                if not self.count:
                    self._first = self._last = time
                self.ups += time > self._last
                self.downs += time < self._last
                self.count, self._last = self.count + 1, time

    def falls(self) -> bool:
        """Always, or far more often than a column in no order would, such as a date of birth."""
        margin = 2.5 * math.sqrt(self.ups + self.downs) if self.ups else 0
        return self.downs - self.ups > margin

    def ends_lower(self) -> bool:
        return self._last < self._first


def _times_in(record: Mapping[str, Any], steps: tuple[str, ...]) -> Iterator[str]:
    """The paths of its cells that look like times, or are named so."""
    for key, cell in record.items():
        if isinstance(cell, Mapping) and len(steps) < 3:
            yield from _times_in(cell, (*steps, str(key)))
        elif _is_named_as_time(str(key)) or _looks_like_time(cell):
            yield spell((*steps, str(key))) if steps else str(key)


def _is_named_as_time(name: str) -> bool:
    return bool(_TIME_NAME.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", name.strip()[-60:])))


def _looks_like_time(cell: object) -> bool:
    text = str(cell)[:40].strip() if isinstance(cell, str | int | float) else ""
    if _TIME_NUMBER.fullmatch(text) or _MONTH.fullmatch(text):
        return True
    return bool(_DATE.search(text) and (_time_of(cell, "dmy") or _time_of(cell, "mdy")))


def _time_of(cell: object, date_order: str) -> int | None:
    if isinstance(cell, str) and _MONTH.fullmatch(cell):
        cell += "-01"
    try:
        return read_time(cell, "", date_order)
    except InputError:
        return None
