"""Outputs, dead letters, state and offsets, committed together or not at all."""

import time
import uuid
from functools import partial

from .changelog import offsets_record
from .client import Assignment, Committed, Producer
from .monitor import Monitor
from .records import Records
from .shard import Shard, Work
from .topics import Topics


class Transaction:
    """It begins with its first record, so one that has nothing to write costs nothing."""

    def __init__(
        self,
        producer: Producer,
        assignment: Assignment,
        layout: Topics,
        model_mark: str,
        monitor: Monitor,
    ) -> None:
        self._producer = producer
        self._assignment = assignment
        self._layout = layout
        self._model_mark = model_mark
        self._monitor = monitor
        self._began = time.monotonic()
        self._open = False
        self._saved: list[tuple[Shard, Work, dict[str, int]]] = []

    def work_for(self, shard: Shard) -> Work:
        output = self._layout.output
        partition = shard.partition if output.partitions == self._layout.partitions else None
        return Work(publish=partial(self._send, output.name, partition))

    def save(self, shard: Shard, work: Work, offsets: dict[str, int]) -> None:
        """Write the rest of a shard's work, whose outputs have been published."""
        letters, number = self._layout.dead_letters, shard.partition
        self._send(letters.name, number % letters.partitions, Records.of(work.dead_letters))
        changes = [*shard.engine.changes(), offsets_record(offsets)]
        state = Records.of((0, -1, key, value, None) for key, value in changes)
        self._send(self._layout.changelog.name, number, state)
        self._saved.append((shard, work, offsets))

    def commit(self) -> bool:
        """Returns False if there was nothing to commit.

        Each saved partition has its offsets in the commit, moved or not: that is what lets the
        broker refuse a worker that has lost the partition, and makes its next owner wait for this.
        """
        if not self._saved:
            return False
        note = f"{self._model_mark}:{uuid.uuid4().hex[:16]}"
        entries = {
            place: Committed(offsets[place[0]], note)
            for shard, _, offsets in self._saved
            for place in shard.places
        }
        self._producer.commit(entries, self._assignment)
        for shard, work, offsets in self._saved:
            shard.note, shard.offsets = note, offsets
            self._monitor.applied(shard, work)
        self._monitor.committed(time.monotonic() - self._began)
        return True

    def _send(self, topic: str, partition: int | None, records: Records) -> None:
        if not records:
            return
        if not self._open:
            self._producer.begin()
            self._open = True
        self._producer.send(topic, partition, records)
