"""The held events, saved as an append-only log of pages.

A commit writes the rows that changed, so its cost does not depend on how many are held. Once the
log is several times that size, a sweep copies the live rows to its end, a few with each commit, and
the pages from before the sweep are deleted, oldest first.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from streamrecal.core import intact
from streamrecal.engine.engine import Engine
from streamrecal.engine.layouts import held
from streamrecal.engine.saved import checks, pages, records
from streamrecal.engine.saved.head import Extent
from streamrecal.engine.saved.records import Record

_PAGE_COST = 8
"""What a page weighs beyond its rows, so that many tiny pages are swept into few."""
_SLACK = 1000
_SNAPSHOT_ROWS = 64_000
_UNSAVED = held.SAVED | held.CHANGED
_NOTHING = np.empty(0, np.int64)


class Log:
    """The way of one engine's held events to and from pages."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._tables = engine.rows.tables
        self._first_page = self._next_page = self._sweep_page = self._weight = 0
        self._to_sweep = _NOTHING

    def extent(self) -> Extent:
        return Extent(self._first_page, self._next_page, self._engine.rows.size)

    def changes(self) -> list[Record]:
        table = self._engine.rows
        changed, removed = np.array(table.changed, np.int64), np.array(table.removed)
        del table.changed[:], table.removed[:]
        status = self._tables()[1]["status"]
        status[changed] &= ~held.CHANGED
        changed = changed[status[changed] != 0]
        if not len(changed) + len(removed):
            return []
        swept = self._sweep(2 * (len(changed) + len(removed) + _PAGE_COST))
        slots = np.union1d(changed, swept[status[swept] != 0]) if len(swept) else changed
        status[slots] |= held.SAVED
        bodies = enumerate(pages.bodies(self._rows(slots), removed), self._next_page)
        written = [records.seal(pages.key_of(number), body) for number, body in bodies]
        self._next_page += len(written)
        self._weight += len(slots) + len(removed) + _PAGE_COST * len(written)
        if not len(self._to_sweep):
            keep_from = min(self._sweep_page, self._first_page + 4 * len(written) + 4)
            written += [(pages.key_of(n), None) for n in range(self._first_page, keep_from)]
            self._first_page = max(self._first_page, keep_from)
        return written

    def snapshot(self) -> Iterator[Record]:
        """Every row, on pages numbered from 0."""
        slots, numbers = self._live(), count()
        slots = slots[np.argsort(self._tables()[0]["serial"][slots])]
        for start in range(0, len(slots), _SNAPSHOT_ROWS):
            for body in pages.bodies(self._rows(slots[start : start + _SNAPSHOT_ROWS]), _NOTHING):
                yield records.seal(pages.key_of(next(numbers)), body)

    def load(self, stored: dict[bytes, bytes], extent: Extent) -> None:
        """Replay the pages into an empty table, taking them out of `stored`."""
        names = map(pages.key_of, range(extent.first_page, extent.next_page))
        read = [pages.read(key, stored.pop(key, None)) for key in names]
        self._first_page, self._next_page = extent.first_page, extent.next_page
        self._weight = sum(len(rows.floats) + len(gone) + _PAGE_COST for rows, gone in read)
        rows = pages.replay(read)
        if (size := len(rows.floats)) != extent.rows:
            raise intact.corrupt(f"it has {size} of {extent.rows} held events")
        table, segments = self._engine.rows, self._engine.teacher.by_name
        table.reserve(size)
        table.add_columns(rows.keys.shape[1])
        table.size = table.used = size
        table.details.update(rows.details)
        floats, marks, keys = self._tables()
        floats[:], keys[:] = rows.floats, rows.keys
        marks[list(pages.MARK_NAMES)] = rows.marks
        codes = np.array([segments[s].code if s in segments else -1 for s in rows.segments] + [-1])
        marks["segment"] = codes[rows.marks["segment"]]
        marks["status"] |= held.SAVED
        checks.check_held(self._engine)
        self._engine.loop.restore()

    def _live(self) -> np.ndarray:
        return np.flatnonzero(self._tables()[1]["status"] & ~_UNSAVED)

    def _sweep(self, effort: int) -> np.ndarray:
        """The next rows to copy forward."""
        is_idle = not len(self._to_sweep) and self._first_page >= self._sweep_page
        if is_idle and self._weight > 3 * self._engine.rows.size + _SLACK:
            self._to_sweep, self._sweep_page, self._weight = self._live(), self._next_page, 0
        swept, self._to_sweep = self._to_sweep[:effort], self._to_sweep[effort:]
        return swept

    def _rows(self, slots: np.ndarray) -> pages.Rows:
        floats, marks, keys = self._tables()
        saved = np.empty(len(slots), pages.MARKS)
        for name in pages.MARK_NAMES:
            saved[name] = marks[name][slots]
        saved["status"] &= ~_UNSAVED
        own_details = self._engine.rows.details
        own = enumerate(slots.tolist()) if own_details else ()
        details = {k: own_details[slot] for k, slot in own if slot in own_details}
        names = [one.name if one else "" for one in self._engine.teacher.by_code]
        return pages.Rows(
            floats.take(slots).astype(pages.FLOATS, copy=False), saved, names, details, keys[slots]
        )
