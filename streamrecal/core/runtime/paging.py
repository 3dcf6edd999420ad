"""The tables of context values as portable pages, so that a save writes only what changed.

A page is a CRC-32 (uint32) of its number and its rows, and then up to 16 rows of little-endian
float64 values. With m tables in a model, page n is page n // m of table n % m.
"""

import struct
import zlib
from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from streamrecal.core.layouts import values as layout
from streamrecal.core.runtime.unit import Unit
from streamrecal.core.runtime.values import ValueTable
from streamrecal.errors import StateError

_CHECKSUM = struct.Struct("<I")


def tables_of(units: Sequence[Unit]) -> list[ValueTable]:
    return [unit.frame.table for unit in units if unit.stage.context]


def write(tables: Sequence[ValueTable], changed_only: bool) -> dict[int, bytes]:
    pages = {}
    for place, table in enumerate(tables):
        starts = range(0, table.size, layout.PAGE_ROWS)
        if changed_only:
            marks = np.frombuffer(table.changed, np.int64)
            wanted: Sequence[int] = np.flatnonzero(marks[: len(starts)]).tolist()
            marks[:] = 0
        else:
            wanted = range(len(starts))
        for page in wanted:
            rows = table.save(starts[page], starts[page] + layout.PAGE_ROWS)
            body = np.frombuffer(rows).astype("<f8", copy=False).tobytes()
            number = page * len(tables) + place
            pages[number] = _checksum(number, body) + body
    return pages


def read(tables: Sequence[ValueTable], sizes: Sequence[int], pages: Mapping[int, bytes]) -> None:
    """Fill tables that are to have these numbers of rows."""
    spare = set(pages)
    for place, (table, size) in enumerate(zip(tables, sizes, strict=True)):
        bodies = []
        for page, start in enumerate(range(0, size, layout.PAGE_ROWS)):
            number = page * len(tables) + place
            bodies.append(_body(number, pages, min(size - start, layout.PAGE_ROWS)))
            spare.remove(number)
        rows = np.frombuffer(b"".join(bodies), "<f8").astype(np.float64, copy=False)
        table.restore(array("d", rows.tobytes()))
    if spare:
        raise StateError(f"Page {min(spare)} of context values belongs to another saved model.")


def _body(number: int, pages: Mapping[int, bytes], rows: int) -> bytes:
    if number not in pages:
        raise StateError(f"Page {number} of the saved model's context values is missing.")
    checksum, body = pages[number][: _CHECKSUM.size], pages[number][_CHECKSUM.size :]
    if len(body) != 8 * layout.SIZE * rows or checksum != _checksum(number, body):
        raise StateError(f"Page {number} of the saved model's context values is corrupt.")
    return body


def _checksum(number: int, body: bytes) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(body, number))
