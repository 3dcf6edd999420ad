"""One partition's records that have been read and not yet applied. No I/O."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.engine.engine import Source

from .bookmark import Mark
from .client import Place
from .records import Records


class Partition:
    """A queue of one partition's records, decoded or not."""

    def __init__(self, place: Place, source: Source, mark: Mark) -> None:
        self.place = place
        self.source = source
        self.lost_at = mark.lost_at
        self.first_time: float | None = None
        self.time = mark.time
        """That of the last event decoded."""
        self.records = Records()
        self._decoded: deque[Batch] = deque()

    def is_plain(self) -> bool:
        """Whether, as a shard's only partition, it can be applied with no look at its times."""
        return self.lost_at is None and not self._decoded

    def resume_at(self, position: int) -> int:
        """The first offset that was not applied, given the consumer's position."""
        return self.records.offsets[0] if self.records else position

    def decode(self, decode: Callable[[Source, Records], Batch], size: int) -> Iterator[np.ndarray]:
        """Decode the new records, so many at once. Yields their times."""
        for start in range(sum(map(len, self._decoded)), len(self.records), size):
            self._decoded.append(decode(self.source, self.records.part(start, start + size)))
            times = _times_of(self._decoded[-1])
            if len(known := times[~np.isnan(times)]):
                self.time = float(known[-1])
                self.first_time = float(known.min()) if self.first_time is None else self.first_time
            yield times

    def pop_decoded(self, count: int) -> Iterator[tuple[Records, Batch]]:
        while count:
            batch = self._decoded.popleft()
            if count < len(batch):
                self._decoded.appendleft(batch.part(count, len(batch)))
                batch = batch.part(0, count)
            count -= len(batch)
            yield self.records.pop_first(len(batch)), batch


def _times_of(batch: Batch) -> np.ndarray:
    """When each row happened, or NaN. A label happens at its `label_time`, if it has one."""
    times, label_times = batch.column("time").copy(), batch.column("label_time")
    if label_times is not None:
        times = np.where((batch.hints.codes < 0) & ~np.isnan(label_times), label_times, times)
    times[list(batch.errors)] = np.nan
    return times
