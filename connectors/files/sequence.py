"""What only the input can tell about the order of its rows: their ids and their times."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamrecal.engine.batch import Unread
from streamrecal.report.order import Order

from .chunk import Chunk

_ROWS_FOR_REPEATS = 50_000
_TIMES_A_CHUNK = 64
_MOST_CHUNKS = 256
_JITTER = 0.01
"""How far a time may step back, as a share of the whole span."""


class SequenceCheck:
    """Shows the first rows to an `Order`, and keeps a sample of the times."""

    def __init__(self, order: Order) -> None:
        self._order = order
        self._rows = 0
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
        self._order.add_as_read(labels[rows], hints.values[hints.starts[rows]], ids)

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
