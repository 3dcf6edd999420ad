"""What only the input can tell about the order of its rows: their keys and their times."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamrecal.engine.batch import Unread
from streamrecal.report.order import Order

from .chunk import Chunk, OpenFile

_ROWS_FOR_REPEATS = 50_000
_CELLS_FOR_KEYS = 40_000
_MOST_KEYS = 40
_TIMES_A_CHUNK = 64
_MOST_CHUNKS = 256
_JITTER = 0.01
"""How far a time may step back, as a share of the whole span."""


class SequenceCheck:
    """Shows the first rows to an `Order`, and keeps a sample of the times."""

    def __init__(self, order: Order, file: OpenFile) -> None:
        self._order = order
        self._used = {name for names in file.used.values() for name in names}
        self._rows = self._cells = 0
        self._times: list[Any] = []

    def see(self, chunk: Chunk) -> None:
        batch = chunk.batch()
        if "time" in batch.columns and len(self._times) < _MOST_CHUNKS:
            times = batch.columns["time"][:: len(batch) // _TIMES_A_CHUNK + 1]
            self._times.append(times if isinstance(times, Unread) else times.copy())
        if self._rows >= _ROWS_FOR_REPEATS or "label" not in batch.columns:
            return
        batch = batch.part(0, _ROWS_FOR_REPEATS - self._rows)
        self._rows += len(batch)
        labels, ids, hints = batch.column("label"), batch.column("id"), batch.hints
        is_binary = np.array([not layout.classes for layout in hints.layouts] + [False])
        usable = is_binary[hints.codes] & (labels <= 1)
        usable[list(batch.errors)] = False
        rows = np.flatnonzero(usable)
        ids = None if ids is None else [ids[row] for row in rows.tolist()]
        keys = self._keys(chunk, rows.tolist())
        self._order.add_as_read(labels[rows], hints.values[hints.starts[rows]], ids, keys)

    def _keys(self, chunk: Chunk, rows: Sequence[int]) -> dict[str, list[str]]:
        """The first cells of the columns that have no role. One of them may name the event."""
        if not rows or self._cells >= _CELLS_FOR_KEYS:
            return {}
        first = chunk.record(rows[0])
        names = [
            name
            for name, cell in first.items()
            if name not in self._used and isinstance(cell, str | int)
        ][:_MOST_KEYS]
        if not names:
            return {}
        rows = rows[: (_CELLS_FOR_KEYS - self._cells) // len(first) + 1]
        self._cells += len(rows) * len(first)
        records = [chunk.record(row) for row in rows]
        return {name: [str(record.get(name)) for record in records] for name in names}

    def finish(self) -> Iterator[str]:
        return iter(())

    def is_in_time_order(self) -> bool:
        """Whether the rows have times, and these rise."""
        parts = [one.get() if isinstance(one, Unread) else one for one in self._times]
        times = np.concatenate([np.zeros(0), *parts])
        times = times[~np.isnan(times)]
        if len(times) < 2 or not np.ptp(times):
            return False
        return bool((np.maximum.accumulate(times) - times).max() <= _JITTER * np.ptp(times))
