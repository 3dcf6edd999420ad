"""Outputs, dead letters, state and offsets, committed together or not at all."""

import dataclasses
import time
from collections.abc import Iterable

from streamrecal.engine.saved.records import Record

from . import models, timestamps
from .bookmark import Bookmark, Mark
from .client import Assignment, Committed, Place, Producer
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
        shards_setting: int | None,
        monitor: Monitor,
    ) -> None:
        self._producer = producer
        self._assignment = assignment
        self._layout = layout
        self._shards_setting = shards_setting
        self._monitor = monitor
        self._began = time.monotonic()
        self._open = False
        self.saved: list[tuple[Shard, Work, dict[Place, Mark]]] = []

    def new_work(self) -> Work:
        return Work(self._publish)

    def save(
        self, shard: Shard, work: Work, marks: dict[Place, Mark], is_last: bool = False
    ) -> None:
        """Write the rest of a shard's work, whose outputs have been published."""
        letters, number = self._layout.dead_letters, shard.number
        self._send(letters.name, number % letters.partitions, Records.of(work.dead_letters))
        bookmark = Bookmark(self._shards_setting, list(marks.values()))
        changes = [*shard.stream.changes(checkpoint=is_last), bookmark.to_record()]
        self._send(self._layout.changelog.name, number, Records.of_pairs(changes))
        self.saved.append((shard, work, marks))

    def send_models(self, changed: Iterable[Record]) -> None:
        """Save their shard too, so that a worker that has lost it cannot publish."""
        assert self._layout.models is not None
        self._send(self._layout.models.name, models.PARTITION, Records.of_pairs(changed))

    def commit(self, note: str) -> None:
        """Each saved shard has its offsets in the commit, moved or not.

        That is what lets the broker refuse a worker that has lost the shard, and makes its next
        owner wait for this.
        """
        entries = {
            place: Committed(marks[place].offset, note)
            for shard, _, marks in self.saved
            for place in shard.partitions
        }
        self._producer.commit(entries, self._assignment)
        for shard, work, marks in self.saved:
            shard.note, shard.marks = note, marks
            self._monitor.applied(shard, work)
        self._monitor.committed(time.monotonic() - self._began)

    def _publish(self, partition: int, records: Records) -> None:
        output = self._layout.output
        stamps = timestamps.accepted_by(output, records.timestamps, time.time() * 1000)
        if stamps != records.timestamps:
            records = dataclasses.replace(records, timestamps=stamps)
            self._monitor.advice.on_timestamps()
        is_alike = output.partitions == self._layout.sources[0].partitions
        self._send(output.name, partition if is_alike else None, records)

    def _send(self, topic: str, partition: int | None, records: Records) -> None:
        if not records:
            return
        if not self._open:
            self._producer.begin()
            self._open = True
        self._producer.send(topic, partition, records)
