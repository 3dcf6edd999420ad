"""One membership of the consumer group: read, apply, commit, until something fails.

A rebalance happens only within a poll, and no transaction spans a poll. So at every rebalance
each engine equals its committed state, and what was read but not applied is simply read again.
"""

import logging
import time
from collections.abc import Callable
from contextlib import closing

from . import memory
from .client import Assignment, Interrupted, Place, Producer
from .cluster import Cluster
from .libraries import load_client
from .monitor import Monitor
from .settings import Settings
from .shard import Shard
from .takeover import Shards
from .topics import Topics
from .transaction import Transaction

log = logging.getLogger("streamrecal.worker")

MAX_BATCH = 20_000
"""The most records in one transaction. Fewer are taken while transactions are slow."""
MAX_QUEUED = 50_000
"""A partition's topic is paused while this many of its records wait for the other topic."""
_SLOW_TRANSACTION = 3.0
_ENDS_INTERVAL = 1.0


class Session:
    def __init__(
        self,
        settings: Settings,
        cluster: Cluster,
        layout: Topics,
        shards: Shards,
        monitor: Monitor,
        stopping: Callable[[], bool],
    ) -> None:
        self._settings = settings
        self._cluster = cluster
        self._layout = layout
        self._shards = shards
        self._monitor = monitor
        self._stopping = stopping
        self._client = load_client(settings.client)
        self._assignment: Assignment | None = None
        self._producer: Producer | None = None
        self._paused: set[Place] = set()
        self._ends: dict[Place, int] = {}
        self._stable_ends: dict[Place, int] = {}
        self._ends_asked = self._ends_due = self._commit_due = self._group_check_due = 0.0
        self._batch = MAX_BATCH // 8
        self._read_since_lull = 0

    def run(self, targets: dict[Place, int] | None) -> None:
        """Work until told to stop, or until the whole group has committed up to `targets`."""
        settings = self._settings
        self._consumer = self._client.member(
            settings, settings.group, settings.sources, settings.session_timeout
        )
        with closing(self._consumer):
            try:
                while not self._stopping():
                    self._step()
                    if targets is not None and self._has_reached(targets):
                        return
            finally:
                self._close_producer()

    def _step(self) -> None:
        self._monitor.alive()
        assignment = self._consumer.assignment
        if assignment is None:
            self._monitor.ready = False
            self._consumer.poll(0.1, 1)
        elif assignment is not self._assignment:
            self._take_over(assignment)
        else:
            self._refresh_ends()
            if self._gather() and self._shards.owned:
                self._apply()

    def _take_over(self, assignment: Assignment) -> None:
        self._monitor.ready = False
        self._close_producer()
        settings, places = self._settings, assignment.places
        partitions = sorted({partition for _, partition in places})
        expected = {(topic, number) for topic in settings.sources for number in partitions}
        if places != expected or any(number >= self._layout.partitions for number in partitions):
            raise Interrupted(f"The group assigned {sorted(places)}, which does not fit the topics")

        def carry_on() -> bool:
            self._monitor.alive()
            self._consumer.poll(0, 1)
            return self._consumer.assignment is assignment and not self._stopping()

        if partitions:
            # Each worker writes under the id of its first partition, and fences the ids of all its
            # partitions. Between them the workers thus abort whatever a dead one left open.
            own, *others = (f"{settings.group}-{number}" for number in partitions)
            self._producer = self._client.producer(settings, own, self._layout.batch_bytes)
            self._cluster.fence(others)
            if not self._shards.take_over(partitions, self._consumer, self._cluster, carry_on):
                return
        else:
            self._shards.owned = {}
        self._assignment, self._paused, self._ends_due = assignment, set(), 0.0
        offsets: dict[Place, int] = {}
        for shard in self._shards.owned.values():
            shard.begin(self._layout)
            offsets |= {place: shard.offsets[place[0]] for place in shard.places}
            self._monitor.adopt(shard)
            if shard.note is None:  # One at a time: a warm start writes every model.
                transaction = self._transaction()
                transaction.save(shard, transaction.work_for(shard), shard.offsets)
                transaction.commit()
        memory.give_back()
        if offsets:
            self._consumer.read_from(offsets)
        self._monitor.assigned(self._shards.owned.values())
        log.info("Working on partitions %s", partitions)

    def _refresh_ends(self) -> None:
        if time.monotonic() < self._ends_due or not self._shards.owned:
            return
        shards = self._shards.owned.values()
        places = [place for shard in shards for place in shard.places]
        self._stable_ends = self._cluster.stable_ends(places)
        if self._settings.labels is not None:
            self._ends = self._cluster.ends(places)
        self._ends_asked = time.monotonic()
        self._ends_due = self._ends_asked + _ENDS_INTERVAL
        self._monitor.progress(shards, self._stable_ends)

    def _gather(self) -> bool:
        """Read until a commit is due or a batch is full. False if the group rebalanced."""
        sources, count = self._settings.sources, 0
        while count < self._batch:
            wait = self._commit_due - time.monotonic()
            if count and wait <= 0:
                break
            batches = self._consumer.poll(min(wait, 0.1) if wait > 0 else 0.1, self._batch - count)
            if self._consumer.assignment is not self._assignment:
                return False
            for (topic, partition), records in batches.items():
                self._shards.owned[partition].add(sources.index(topic), records)
                count += len(records)
            if wait <= 0 or self._stopping():
                break
        if count >= self._batch and len(sources) > 1:
            # A backlog has come. Soon the merge must know whether the other topic has one too.
            self._ends_due = min(self._ends_due, self._ends_asked + _ENDS_INTERVAL / 4)
        self._read_since_lull += count
        if self._read_since_lull > MAX_BATCH and count < MAX_BATCH // 100:
            self._read_since_lull = 0
            memory.give_back()
        return True

    def _apply(self) -> None:
        began, transaction = time.monotonic(), self._transaction()
        for shard in self._shards.owned.values():
            reached = [(place, self._consumer.position(place)) for place in shard.places]
            behind = [position < self._stable_ends[place] for place, position in reached]
            drained = [position >= self._ends.get(place, 0) for place, position in reached]
            note, shard.note = shard.note, None
            work = transaction.work_for(shard)
            shard.apply(work, began, behind, drained)
            offsets = {
                place[0]: shard.resume_at(source, position)
                for source, (place, position) in enumerate(reached)
            }
            if work.idle or offsets != shard.offsets:
                transaction.save(shard, work, offsets)
            else:
                shard.note = note
            self._throttle(shard)
        if transaction.commit():
            slow = time.monotonic() - began > _SLOW_TRANSACTION
            self._batch = max(self._batch // 2, 100) if slow else min(self._batch * 2, MAX_BATCH)
            self._commit_due = time.monotonic() + self._settings.commit_interval

    def _transaction(self) -> Transaction:
        assert self._producer is not None and self._assignment is not None
        mark = self._shards.model_mark
        return Transaction(self._producer, self._assignment, self._layout, mark, self._monitor)

    def _throttle(self, shard: Shard) -> None:
        for source, place in enumerate(shard.places):
            queued = shard.queued(source)
            if queued >= MAX_QUEUED and place not in self._paused:
                self._consumer.pause(place)
                self._paused.add(place)
            elif queued < MAX_QUEUED // 2 and place in self._paused:
                self._consumer.resume(place)
                self._paused.remove(place)

    def _has_reached(self, targets: dict[Place, int]) -> bool:
        if self._assignment is None or self._assignment is not self._consumer.assignment:
            return False
        owned = self._shards.owned
        if any(owned[n].offsets[topic] < end for (topic, n), end in targets.items() if n in owned):
            return False
        others = {place: end for place, end in targets.items() if place[1] not in owned}
        if not others:
            return True
        if time.monotonic() < self._group_check_due:
            return False
        self._group_check_due = time.monotonic() + 0.5
        committed = self._cluster.committed(self._settings.group)
        return all(p in committed and committed[p].offset >= end for p, end in others.items())

    def _close_producer(self) -> None:
        if self._producer is not None:
            self._producer.close()
            self._producer = None
