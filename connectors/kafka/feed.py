"""Read some shards' partitions into their queues, and know how far behind each one is."""

import time
from collections.abc import Collection

from .client import Place, Reader
from .cluster import Cluster
from .shard import Progress, Shard

MAX_QUEUED = 50_000
"""A partition is paused while this many of its records wait for other partitions."""
_MOST_QUEUED_IN_ALL = 600_000


class Feed:
    """It starts from each shard's marks."""

    def __init__(self, reader: Reader, cluster: Cluster, shards: Collection[Shard]) -> None:
        self._reader = reader
        self._cluster = cluster
        self._queues = {p: queue for shard in shards for p, queue in shard.partitions.items()}
        self.merges = len(self._queues) > len(shards)
        self._paused: set[Place] = set()
        reader.read_from({p: shard.marks[p].offset for shard in shards for p in shard.partitions})
        self.ask_for_ends()

    def ask_for_ends(self) -> None:
        self.stable_ends = self._cluster.stable_ends(self._queues)
        self._ends = self._cluster.ends(self._queues) if self.merges else {}
        self.ends_asked = time.monotonic()

    def poll(self, seconds: float, limit: int) -> int:
        """Returns the number of records read."""
        batches = self._reader.poll(seconds, limit)
        for place, records in batches.items():
            self._queues[place].records.extend(records)
        return sum(map(len, batches.values()))

    def progress(self, place: Place) -> Progress:
        at = self._reader.position(place)
        return Progress(at, at < self.stable_ends[place], at >= self._ends.get(place, 0))

    def has_more(self) -> bool:
        return any(self.progress(place).is_behind for place in self._queues.keys() - self._paused)

    def throttle(self) -> None:
        most = min(MAX_QUEUED, max(_MOST_QUEUED_IN_ALL // len(self._queues), MAX_QUEUED // 10))
        for place, queue in self._queues.items():
            queued = len(queue.records)
            if queued >= most and place not in self._paused:
                self._reader.pause(place)
                self._paused.add(place)
            elif queued < most // 2 and place in self._paused:
                self._reader.resume(place)
                self._paused.remove(place)
