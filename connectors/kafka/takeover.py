"""Take over partitions: their state, and the offsets that go with it."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterable, Mapping

from streamrecal.engine.engine import Engine
from streamrecal.engine.saved.records import Record
from streamrecal.errors import StateError
from streamrecal.steps.blueprint import Blueprint

from . import changelog
from .client import BrokerError, Committed, Consumer, Place
from .cluster import Cluster
from .monitor import Monitor
from .settings import Settings
from .shard import Shard

log = logging.getLogger("streamrecal.worker")


class Shards:
    """The partitions whose state this worker has in memory. They outlive a rebalance."""

    def __init__(
        self, settings: Settings, blueprint: Blueprint, history: list[Record], monitor: Monitor
    ) -> None:
        self.owned: dict[int, Shard] = {}
        description = json.dumps(blueprint.description, sort_keys=True).encode()
        self.model_mark = hashlib.sha256(description).hexdigest()[:12]
        """Begins the note beside each committed offset, so a misfit shows without a restore."""
        self._settings = settings
        self._blueprint = blueprint
        self._history = history
        self._monitor = monitor

    def new_engine(self) -> Engine:
        settings = self._settings
        two_sources = settings.labels is not None
        return Engine(
            self._blueprint, settings.join_rule(), settings.limits(), two_sources=two_sources
        )

    def check_fit(self, cluster: Cluster, partitions: int) -> None:
        """Raise if the group's state is another model's, before joining disturbs the group."""
        settings = self._settings
        for (_, partition), entry in cluster.committed(settings.group).items():
            if entry.note and not entry.note.startswith(self.model_mark) and partition < partitions:
                ends = cluster.stable_ends([(settings.changelog, partition)])
                stored = changelog.read(settings, cluster, settings.group, ends) or {}
                self._restore(partition, stored[partition])
                return

    def take_over(
        self,
        partitions: Iterable[int],
        consumer: Consumer,
        cluster: Cluster,
        carry_on: Callable[[], bool],
    ) -> bool:
        """Make `owned` these partitions, each as last committed. False once `carry_on` says no.

        The order matters. The group's offsets are read first, which waits for any transaction that
        could still commit. Then the changelog is read to its high watermark, which waits for any
        that is open, so that none hides committed records behind it.
        """
        settings = self._settings
        partitions = sorted(partitions)
        places = [(topic, number) for number in partitions for topic in settings.sources]
        committed = consumer.committed(places)
        self.owned = {
            number: shard
            for number, shard in self.owned.items()
            if number in partitions and _is_current(shard, committed)
        }
        if missing := [number for number in partitions if number not in self.owned]:
            log.info("Restoring partitions %s", missing)
            began = time.monotonic()
            ends = cluster.ends((settings.changelog, number) for number in missing)
            stored = changelog.read(settings, cluster, settings.group, ends, carry_on)
            if stored is None:
                return False
            for number in missing:
                if not stored[number] and (settings.input, number) in committed:
                    log.warning("Partition %d has offsets but no state: it starts anew", number)
                self.owned[number] = self._restore(number, stored.pop(number))
                if not carry_on():
                    return False
            log.info("Restored partitions %s in %.1f s", missing, time.monotonic() - began)
        starts, ends = cluster.starts(places), cluster.ends(places)
        for place in places:
            offsets = self.owned[place[1]].offsets
            offset = committed[place].offset if place in committed else offsets.get(place[0])
            offsets[place[0]] = self._checked(place, offset, starts[place], ends[place])
        return True

    def _restore(self, partition: int, stored: changelog.Stored) -> Shard:
        shard = Shard(partition, self.new_engine(), self._settings)
        try:
            shard.offsets = changelog.take_offsets(stored)
            if stored:
                shard.engine.restore(stored.items())
            else:
                # Even with no history this writes the head, which says whose state this is.
                shard.engine.warm_start(self._history)
        except StateError as error:
            raise changelog.located(error, (self._settings.changelog, partition)) from None
        if self._history and not stored:
            log.info("Partition %d starts from %s", partition, self._settings.warm_start)
        return shard

    def _checked(self, place: Place, offset: int | None, start: int, end: int) -> int:
        if offset is None:
            return start
        where = f"{place[0]}, partition {place[1]}"
        if offset > end:
            raise BrokerError(
                f"{where}: the group is at offset {offset}, but the partition ends at {end}. "
                "The topic was made anew or has lost data. Choose where to go on with "
                "kafka-consumer-groups --reset-offsets, or start afresh with another --group."
            )
        if offset < start:
            log.error(
                "%s: offsets %d to %d were deleted before they were read, probably by retention. "
                "Going on from %d.",
                *(where, offset, start - 1, start),
            )
            self._monitor.lost(place[0], start - offset)
        return max(offset, start)


def _is_current(shard: Shard, committed: Mapping[Place, Committed]) -> bool:
    """Whether the last commit for this partition was the one that this shard made."""
    notes = {committed[place].note if place in committed else "" for place in shard.places}
    return notes == {shard.note}
