"""State format 2, which release 0.2 wrote, and its way to format 3.

Its pages held rows of fixed fields, three of which had a second meaning, and its trackers had
some numbers that are no longer kept. The other records are the same in both formats.
"""

import msgspec
import numpy as np

from streamrecal.engine.layouts import held
from streamrecal.engine.saved import head, pages, records, segments

_FLOAT_NAMES = "key spelling time own_time serial stamp hint weight counted predicted published"
FLOATS = np.dtype([(name, "<f8") for name in (*_FLOAT_NAMES.split(), "learned")])
MARKS = np.dtype([(name, "<i4") for name in ("status", "segment", "label", "band")])
_DROPPED = {1: (8, 11, 21, 24), 2: (1,)}
"""By a tracker's part, the places of the numbers that format 3 lacks."""


class Page(msgspec.Struct, array_like=True):
    """A page, whose rows lie end to end."""

    floats: bytes
    marks: bytes
    segments: list[str]
    details: dict[int, str | pages.Hints]
    removed: bytes


def upgrade(stored: dict[bytes, bytes]) -> dict[bytes, bytes]:
    saved = head.read_head(stored)
    old = map(pages.key_of, range(saved.events.first_page, saved.events.next_page))
    rows = _as_format_3(pages.replay([_read(key, stored.get(key)) for key in old]))
    bodies = list(pages.bodies(rows, np.empty(0)))
    saved.events = head.Extent(0, len(bodies), saved.events.rows)
    new = [records.seal(pages.key_of(number), body) for number, body in enumerate(bodies)]
    for key in (key for key in stored if key.startswith(b"delays/")):
        delays = records.unseal(key, stored[key], segments.Delays)
        for part, places in _DROPPED.items() if len(delays.tracker) > max(_DROPPED) else ():
            data = delays.tracker[part]
            kept_places = (k for k in range(len(data) // 8) if k not in places)
            delays.tracker[part] = b"".join(data[8 * k : 8 * k + 8] for k in kept_places)
        if delays.tracker:
            delays.tracker[0] += bytes(8)  # its BOUND
        new.append(records.seal(key, records.pack(delays)))
    kept = [item for item in stored.items() if not item[0].startswith(b"events/")]
    return records.latest([*kept, *new, saved.to_record()])


def _read(key: bytes, value: bytes | None) -> tuple[pages.Rows, np.ndarray]:
    page = records.unseal(key, value, Page)
    tables = np.frombuffer(page.floats, FLOATS), np.frombuffer(page.marks, MARKS)
    columns = {name: table[name].tobytes() for table in tables for name in table.dtype.names or ()}
    return pages.opened(
        key, pages.Page(len(tables[0]), columns, page.segments, page.details, page.removed)
    )


def _as_format_3(rows: pages.Rows) -> pages.Rows:
    floats, marks = rows.floats, rows.marks
    finished, delayed, scheduled = (
        marks["status"] & kind > 0 for kind in (held.FINISHED, held.DELAYED, held.SCHEDULED)
    )
    floats["serial"][finished] = floats["learned"][finished]
    floats["position"][delayed] = floats["time"][delayed]
    marks["status"][scheduled & (marks["band"] > 0)] |= held.POSITIVE
    marks["band"][scheduled] = 0
    return rows
