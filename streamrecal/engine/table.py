"""A dict of packed rows whose changes are saved as an append-only log of pages.

A commit writes one page with the rows that changed, so its cost does not depend on the size of
the table. Once the log is several times that size, a sweep copies the live rows to its end, a few
with each commit, and the pages from before the sweep are deleted, oldest first.
"""

from collections.abc import Iterator
from itertools import islice

from streamrecal.engine import records
from streamrecal.engine.records import Record

Page = dict[str, bytes | None]

_PAGE_ROWS = 2000
_PAGE_COST = 8
"""What a page weighs beyond its rows, so that many tiny pages are swept into few."""
_SLACK = 1000


class Table:
    def __init__(self, name: bytes, rows: dict[str, bytes], incremental: bool) -> None:
        self.rows = rows
        self.first_page = 0
        self.next_page = 0
        self._name = name
        self._incremental = incremental
        self.changed: Page = {}
        self._log_weight = 0
        self._to_sweep: list[str] = []
        self._sweep_page = 0

    def put(self, key: str, row: bytes) -> None:
        self.rows[key] = row
        if self._incremental:
            self.changed[key] = row

    def remove(self, key: str) -> None:
        del self.rows[key]
        if self._incremental:
            self.changed[key] = None

    def remove_all(self, keys: list[str]) -> None:
        rows = self.rows
        for key in keys:
            del rows[key]
        if self._incremental:
            self.changed.update(dict.fromkeys(keys))

    def changes(self) -> list[Record]:
        page, self.changed = self.changed, {}
        if not page:
            return []
        effort = 2 * (len(page) + _PAGE_COST)
        idle = not self._to_sweep and self.first_page >= self._sweep_page
        if idle and self._log_weight > 3 * len(self.rows) + _SLACK:
            self._to_sweep = list(self.rows)
            self._sweep_page = self.next_page
            self._log_weight = 0
        for key in self._to_sweep[-effort:]:
            if key in self.rows:
                page[key] = self.rows[key]
        del self._to_sweep[-effort:]

        written = list(self._pages(page, self.next_page))
        self.next_page += len(written)
        self._log_weight += len(page) + _PAGE_COST * len(written)
        if not self._to_sweep:
            keep_from = min(self._sweep_page, self.first_page + 4 * len(written) + 4)
            written += [(self._key(number), None) for number in range(self.first_page, keep_from)]
            self.first_page = max(self.first_page, keep_from)
        return written

    def snapshot(self) -> Iterator[Record]:
        """The whole table, as pages numbered from 0."""
        return self._pages(dict(sorted(self.rows.items())), 0)

    def load(self, stored: dict[bytes, bytes], first_page: int, next_page: int) -> None:
        """Replay these pages, taking them out of `stored`."""
        for number in range(first_page, next_page):
            key = self._key(number)
            page = records.unseal(key, stored.pop(key, None), Page)
            self._log_weight += len(page) + _PAGE_COST
            for name, row in page.items():
                if row is None:
                    self.rows.pop(name, None)
                else:
                    self.rows[name] = row
        self.first_page, self.next_page = first_page, next_page

    def start_log(self) -> None:
        """Make the next `changes` the first pages of a new log, with every row in them."""
        self.first_page = self.next_page = self._log_weight = 0
        self.changed = dict(self.rows)

    def _key(self, number: int) -> bytes:
        return b"%s/%d" % (self._name, number)

    def _pages(self, rows: Page, first: int) -> Iterator[Record]:
        for number, body in enumerate(_bodies(rows, _PAGE_ROWS), first):
            yield records.seal(self._key(number), body)


def _bodies(rows: Page, most_rows: int) -> Iterator[bytes]:
    items = iter(rows.items())
    while page := dict(islice(items, most_rows)):
        body = records.pack(page)
        if len(body) <= records.PART_BYTES or len(page) == 1:
            yield body
        else:
            yield from _bodies(page, (len(page) + 1) // 2)
