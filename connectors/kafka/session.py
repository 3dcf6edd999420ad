"""One membership of the consumer group: read, apply, commit, until something fails.

One consumer is the member, and only learns which shards are this worker's. Another reads their
partitions. A rebalance happens only within the member's poll, and no transaction spans that. So at
every rebalance each engine equals its committed state, and what was read but not applied is simply
read again.
"""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from . import memory
from .client import Assignment, Interrupted, Place
from .cluster import Cluster
from .feed import Feed
from .first_records import ASSORTED
from .libraries import load_client
from .models import ModelPublisher
from .monitor import Monitor
from .settings import Settings
from .shard import Shard
from .takeover import Shards
from .topics import Topics
from .transaction import Transaction

log = logging.getLogger("streamrecal.worker")

MAX_BATCH = 20_000
"""The most records that one transaction reads. Fewer are taken while transactions are slow."""
_SLOW_TRANSACTION = 3.0
_ENDS_INTERVAL = 1.0
_MEMBER_INTERVAL = 0.2


class Session:
    """The worker's loop, for as long as nothing fails."""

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
        self._assignments_clients = ExitStack()
        self._feed: Feed | None = None
        """None for a standby."""
        self._publishers: dict[Shard, ModelPublisher] = {}
        self._ends_due = self._commit_due = self._group_check_due = 0.0
        self._models_due = math.inf
        self._batch = MAX_BATCH // 8
        self._has_more = False
        self._read_since_lull = 0

    def run(self, targets: dict[Place, int] | None) -> None:
        """Work until told to stop, or until the whole group has committed up to `targets`."""
        settings = self._settings
        self._member = self._client.member(
            settings, settings.group, settings.sources, settings.session_timeout
        )
        with closing(self._member), self._assignments_clients:
            while not self._stopping():
                self._step()
                if targets is not None and self._has_reached(targets):
                    break
            if self._assignment is self._member.assignment:
                self._publish_models(is_last=True)
                self._end_journals()

    def _step(self) -> None:
        self._monitor.alive()
        is_working = self._feed and self._member.assignment is self._assignment
        self._member.poll(0 if is_working else 0.1)
        assignment = self._member.assignment
        if assignment is None:
            self._monitor.ready = False
        elif assignment is not self._assignment:
            self._take_over(assignment)
        else:
            self._refresh_ends()
            if self._feed:
                self._gather(self._feed)
            if self._feed and self._member.assignment is assignment:
                self._apply(self._feed)
                if time.monotonic() >= self._models_due:
                    self._publish_models()

    def _take_over(self, assignment: Assignment) -> None:
        self._monitor.ready = False
        self._assignments_clients.close()
        self._feed, self._publishers = None, {}
        self._check_topics()
        settings, layout, shards = self._settings, self._layout, self._shards
        numbers = layout.shards_for(assignment.places)

        def carry_on() -> bool:
            self._monitor.alive()
            self._member.poll(0)
            return self._member.assignment is assignment and not self._stopping()

        if numbers:
            keep = self._assignments_clients.enter_context
            reader = keep(closing(self._client.reader(settings, settings.group, True)))
            # Each worker writes under the id of its first shard, and fences the ids of all its
            # shards. Between them the workers thus abort whatever a dead one left open.
            own, *others = (f"{settings.group}-{number}" for number in numbers)
            self._producer = keep(closing(self._client.producer(settings, own, layout.batch_bytes)))
            self._cluster.fence(others)
            if not shards.take_over(numbers, layout, self._member, self._cluster, carry_on):
                return
            self._feed = Feed(reader, self._cluster, shards.owned.values())
        else:
            shards.owned = {}
        self._assignment, self._ends_due = assignment, 0.0
        for shard in shards.owned.values():
            self._monitor.adopt(shard)
            if shard.note is None:  # One at a time: a warm start writes every model.
                transaction = self._transaction()
                transaction.save(shard, transaction.new_work(), shard.marks)
                self._commit(transaction)
            if settings.models is not None:
                publisher = ModelPublisher(
                    shard.stream, shard.number, layout.shards, settings.group
                )
                self._publishers[shard] = publisher
        self._publish_models()
        memory.give_back()
        self._monitor.assigned(shards.owned.values(), layout.shards)
        partitions = sorted(number for topic, number in self._offsets() if topic == settings.input)
        role = f"shards {numbers} of {layout.shards}" if numbers else "a standby"
        log.info("Working on partitions %s, as %s", partitions, role)

    def _check_topics(self) -> None:
        """Offsets mean nothing in a topic that was made again, and new partitions need a shard."""
        topics = self._layout.all
        now = self._cluster.identities([topic.name for topic in topics])
        for topic in topics:
            if now.get(topic.name) != (topic.id, topic.partitions):
                raise Interrupted(f"The topic {topic.name} was deleted, or has new partitions")

    def _refresh_ends(self) -> None:
        if time.monotonic() < self._ends_due:
            return
        self._check_topics()
        if self._feed:
            self._feed.ask_for_ends()
            self._monitor.progress(self._shards.owned.values(), self._feed.stable_ends)
        self._ends_due = time.monotonic() + _ENDS_INTERVAL

    def _gather(self, feed: Feed) -> None:
        """Read until a commit is due, a batch is full, or the group rebalances."""
        count, began = 0, time.monotonic()
        polled = began
        while count < self._batch and not self._has_more:
            # A topic is judged by its first records, and a client's first poll may give only one.
            is_too_few = self._monitor.records == 0 and count < ASSORTED and feed.has_more()
            wait = (
                began + _SLOW_TRANSACTION if is_too_few else self._commit_due
            ) - time.monotonic()
            if count and wait <= 0:
                break
            count += feed.poll(min(wait, 0.1) if wait > 0 else 0.1, self._batch - count)
            if time.monotonic() > polled + _MEMBER_INTERVAL:
                self._member.poll(0)
                polled = time.monotonic()
            if wait <= 0 or self._stopping() or self._member.assignment is not self._assignment:
                break
        if count >= self._batch and feed.merges:
            # A backlog has come. Soon the merge must know which other partitions have one too.
            self._ends_due = min(self._ends_due, feed.ends_asked + _ENDS_INTERVAL / 4)
        self._read_since_lull += count
        if self._read_since_lull > MAX_BATCH and count < MAX_BATCH // 100 and not self._has_more:
            self._read_since_lull = 0
            memory.give_back()

    def _apply(self, feed: Feed) -> None:
        began, transaction = time.monotonic(), self._transaction()
        limit, self._has_more = 2 * self._batch, False
        for shard in self._shards.owned.values():
            progress = {place: feed.progress(place) for place in shard.partitions}
            note, shard.note = shard.note, None
            work = transaction.new_work()
            shard.apply(work, began, progress, limit)
            self._has_more |= sum(work.taken) >= limit
            marks = shard.marks_at(progress)
            if work.idle or any(marks[p].offset != shard.marks[p].offset for p in progress):
                transaction.save(shard, work, marks)
            else:
                shard.note = note
        feed.throttle()
        if transaction.saved:
            self._commit(transaction)
            slow = time.monotonic() - began > _SLOW_TRANSACTION
            self._batch = max(self._batch // 2, 100) if slow else min(self._batch * 2, MAX_BATCH)
            self._commit_due = time.monotonic() + self._settings.commit_interval

    def _publish_models(self, is_last: bool = False) -> None:
        if not self._publishers:
            return
        self._models_due = time.monotonic() + self._settings.models_interval
        transaction = self._transaction()
        for shard, publisher in self._publishers.items():
            shard.note = None
            next_in = 0.0 if is_last else self._settings.models_interval
            transaction.send_models(publisher.changed(next_in))
            transaction.save(shard, transaction.new_work(), shard.marks)
        self._commit(transaction)

    def _end_journals(self) -> None:
        """So that the next start is quick, and another release need not take the events again."""
        for shard in self._shards.owned.values():
            if shard.stream.has_journal:
                shard.note, transaction = None, self._transaction()
                transaction.save(shard, transaction.new_work(), shard.marks, is_last=True)
                self._commit(transaction)

    def _transaction(self) -> Transaction:
        assert self._assignment is not None
        shards = self._settings.shards
        return Transaction(self._producer, self._assignment, self._layout, shards, self._monitor)

    def _commit(self, transaction: Transaction) -> None:
        shards = self._shards
        self._check_topics()  # After the records were read, so it vouches for them.
        shards.first_records.check(shards.owned.values(), (w for _, w, _ in transaction.saved))
        transaction.commit(shards.new_note())

    def _offsets(self) -> dict[Place, int]:
        shards = self._shards.owned.values()
        return {place: one.marks[place].offset for one in shards for place in one.partitions}

    def _has_reached(self, targets: dict[Place, int]) -> bool:
        if self._assignment is None or self._assignment is not self._member.assignment:
            return False
        own = self._offsets()
        if any(offset < targets.get(place, 0) for place, offset in own.items()):
            return False
        others = {place: end for place, end in targets.items() if place not in own}
        if not others:
            return True
        if time.monotonic() < self._group_check_due:
            return False
        self._group_check_due = time.monotonic() + 0.5
        committed = self._cluster.committed(self._settings.group)
        return all(p in committed and committed[p].offset >= end for p, end in others.items())
