"""State format 1, which release 0.1 wrote, and its way to format 2.

It kept three logs of rows by id. The models' records are the same in both formats. The hints that
it held are marked as inherited: the others of their time have been learned already, so they are no
fair sample on their own, and they are learned when that release would have learned them.
"""

from typing import Any

import msgspec
import numpy as np

from streamrecal.core import intact
from streamrecal.core.model import Inputs
from streamrecal.engine.batch import CLASS_NAME
from streamrecal.engine.clock import Clock
from streamrecal.engine.event import summary_of
from streamrecal.engine.ids import hash_of
from streamrecal.engine.layouts import held
from streamrecal.engine.saved import format2, head, pages, records, segments
from streamrecal.engine.saved.head import Count, Extent

_LOGS = (b"held", b"finished", b"delayed")
_TIME_SHIFT = 2**48


class _OldHead(msgspec.Struct):
    """The head record."""

    release: str
    model: str
    model_name: str
    segments: Count
    counts: dict[str, Count]
    times: tuple[int | None, int | None]
    serial: Count
    has_classes: bool
    tables: tuple[Extent, Extent, Extent]


class _Predicted(msgspec.Struct, array_like=True):
    """An event that was published."""

    segment: str
    hints: float | dict[str, float]
    classes: bool
    weight: float
    predicted_at: int
    published: float
    label: bool | str | None = None


class _Waiting(msgspec.Struct, array_like=True):
    """A hint or an early label whose window was open."""

    shifted_time: int
    serial: int
    id: str
    predicted: _Predicted | None
    early: tuple[bool | None, str | None, float | None] | None = None


class _Finished(msgspec.Struct, array_like=True):
    """An id that was only remembered."""

    serial: int
    time: int
    labelled: bool


def upgrade(stored: dict[bytes, bytes]) -> dict[bytes, bytes]:
    old = records.unseal(head.KEY, stored.get(head.KEY), _OldHead)
    waiting, finished, delayed = (
        _read_log(stored, *log) for log in zip(_LOGS, old.tables, strict=True)
    )
    learned = segments.learned_by_segment(stored)
    table = _NewRows(len(waiting) + len(finished) + len(delayed), list(learned))
    for name, row in waiting.items():
        table.add_waiting(name, records.unpack(row, _Waiting))
    for name, row in finished.items():
        if name not in waiting:
            table.add_finished(name, records.unpack(row, _Finished))
    for serial, position in enumerate(sorted(delayed, key=int), old.serial + 1):
        k = table.add(None, held.DELAYED, int(position), serial)
        table.describe(k, records.unpack(delayed[position], _Predicted))

    new = [records.seal(pages.key_of(0), records.pack(table.page()))]
    new += [segments.Delays(3 if count else 0).to_record(name) for name, count in learned.items()]
    clock = Clock(0, False)
    clock.start_at(old.times)
    new.append(
        head.Head(
            *(old.release, old.model, old.model_name, old.segments, old.counts),
            clock=clock.memory.tolist(),
            serial=old.serial + len(delayed),
            has_classes=old.has_classes,
            events=Extent(0, 1, table.size),
            held=len(waiting),
            queued=0,
            delayed=len(delayed),
            report_times={},
        ).to_record()
    )
    kept = [item for item in stored.items() if item[0].partition(b"/")[0] not in _LOGS]
    return records.latest([*kept, *new])


def _read_log(stored: dict[bytes, bytes], name: bytes, extent: Extent) -> dict[str, bytes]:
    rows: dict[str, bytes | None] = {}
    for number in range(extent.first_page, extent.next_page):
        key = b"%s/%d" % (name, number)
        rows.update(records.unseal(key, stored.get(key), dict[str, bytes | None]))
    live = {key: row for key, row in rows.items() if row is not None}
    if len(live) != extent.rows:
        raise intact.corrupt(f"it has {len(live)} of {extent.rows} held events")
    return live


class _NewRows:
    """Rows of format 2, filled one at a time."""

    def __init__(self, most: int, segment_names: list[str]) -> None:
        self.size = 0
        self._floats = np.zeros(most, format2.FLOATS)
        self._marks = np.zeros(most, format2.MARKS)
        self._codes = {name: code for code, name in enumerate(segment_names)}
        self._details: dict[int, Any] = {}

    def page(self) -> format2.Page:
        floats, marks = self._floats[: self.size].tobytes(), self._marks[: self.size].tobytes()
        return format2.Page(floats, marks, list(self._codes), self._details, b"")

    def add(self, name: str | None, status: int, time: int, serial: int) -> int:
        k, self.size = self.size, self.size + 1
        keys = (
            (0.0, 0.0) if name is None else (hash_of(name.encode(), 1), hash_of(name.encode(), 2))
        )
        self._floats[k] = (*keys, time, time, serial, 0, 0, 0, 0, 0, 0, serial)
        self._marks[k] = (status if name is None else status | held.NAMED, -1, 0, 0)
        return k

    def add_finished(self, name: str, row: _Finished) -> None:
        status = held.FINISHED | held.INHERITED | (held.REPORTED if row.labelled else 0)
        self.add(name, status, row.time, row.serial)

    def add_waiting(self, name: str, row: _Waiting) -> None:
        time = row.shifted_time - _TIME_SHIFT
        if row.predicted is not None:
            status = held.WAITING | held.INHERITED
            status |= 0 if row.predicted.label is None else held.REPORTED
            self.describe(self.add(name, status, time, row.serial), row.predicted)
        elif row.early is not None:
            label, label_class, weight = row.early
            k = self.add(name, held.EARLY, time, row.serial)
            self._marks["label"][k] = CLASS_NAME if label is None else label
            self._floats["weight"][k] = -1.0 if weight is None else weight
            self._details[k] = label_class or ""
        else:
            raise intact.corrupt(f"the held event {name!r} is not whole")

    def describe(self, k: int, event: _Predicted) -> None:
        hints = event.hints if isinstance(event.hints, dict) else {"hint": event.hints}
        intact.require(hints, "a held event has no hints")
        x = Inputs(tuple(hints), list(hints.values()), event.classes)
        if isinstance(event.hints, dict):
            self._details[k] = (x.names, x.classes, list(hints.values()), None, None)
        row, marks = self._floats[k], self._marks[k]
        row["hint"], row["weight"] = summary_of(x), event.weight
        row["published"], row["learned"] = event.published, event.predicted_at
        marks["segment"] = self._codes[event.segment]
        if event.classes:
            marks["label"] = x.names.index(event.label) if event.label in hints else -1
        else:
            marks["label"] = bool(event.label)
