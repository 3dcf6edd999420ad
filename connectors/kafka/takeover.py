"""Take over shards: their state, and the offsets that go with it."""

import gc
import hashlib
import json
import logging
import time
import uuid
from collections.abc import Callable, Iterable, Mapping

from streamrecal.engine.saved.records import Record
from streamrecal.errors import SettingError, StateError
from streamrecal.steps.blueprint import Blueprint
from streamrecal.stream.stream import Stream

from . import bookmark, changelog
from .bookmark import Mark
from .client import BrokerError, Committed, Member, Place
from .cluster import Cluster
from .first_records import FirstRecords
from .monitor import Monitor
from .settings import Settings
from .shard import Shard
from .topics import MOVING, Topics

log = logging.getLogger("streamrecal.worker")


class Shards:
    """The shards whose state this worker has in memory. They outlive a rebalance."""

    def __init__(
        self, settings: Settings, blueprint: Blueprint, history: list[Record], monitor: Monitor
    ) -> None:
        self.owned: dict[int, Shard] = {}
        self.first_records = FirstRecords()
        description = json.dumps(blueprint.description, sort_keys=True).encode()
        self._model_mark = hashlib.sha256(description).hexdigest()[:12]
        self._note_start = f"{self._model_mark}{f'/{settings.shards}' if settings.shards else ''}:"
        self._settings = settings
        self._codecs = settings.codecs()
        self._blueprint = blueprint
        self._history = history
        self._monitor = monitor
        self._changelog_id = ""

    def new_stream(self, state: Iterable[Record]) -> Stream:
        settings = self._settings
        two_sources = settings.labels is not None
        stream = Stream(self._blueprint, base=settings, two_sources=two_sources, incremental=True)
        stream.restore(state)
        return stream

    def new_note(self) -> str:
        """To go beside a commit's offsets. Its start shows a misfit without a restore."""
        return renewed(self._note_start)

    def check_fit(
        self, cluster: Cluster, layout: Topics, committed: Mapping[Place, Committed]
    ) -> None:
        """Raise if the group's state has other settings, before joining disturbs the group."""
        settings = self._settings
        for (_, partition), entry in committed.items():
            if entry.note and not entry.note.startswith(self._note_start):
                number = partition % layout.shards
                ends = cluster.stable_ends([(settings.changelog, number)])
                stored = changelog.read(settings, cluster, settings.group, ends) or {}
                self._restore(number, stored[number], layout)
                return

    def take_over(
        self,
        numbers: list[int],
        layout: Topics,
        member: Member,
        cluster: Cluster,
        carry_on: Callable[[], bool],
    ) -> bool:
        """Make `owned` these shards, each as last committed. False once `carry_on` says no.

        The order matters. The group's offsets are read first, which waits for any transaction that
        could still commit. Then the changelog is read to its high watermark, which waits for any
        that is open, so that none hides committed records behind it.
        """
        settings = self._settings
        places = [place for number in numbers for place in layout.places_of(number)]
        committed = member.committed(places)
        self.owned = {
            number: shard
            for number, shard in self.owned.items()
            if number in numbers
            and layout.changelog.id == self._changelog_id
            and _is_current(shard, layout, committed)
        }
        self._changelog_id = layout.changelog.id
        # A failure's traceback holds the dropped shards in a cycle. They are few objects and many
        # bytes, so the collector would let one copy after another pile up.
        gc.collect()
        if missing := [number for number in numbers if number not in self.owned]:
            log.info("Restoring partitions %s of %s", missing, settings.changelog)
            began = time.monotonic()
            ends = cluster.ends((settings.changelog, number) for number in missing)
            stored = changelog.read(settings, cluster, settings.group, ends, carry_on)
            if stored is None:
                return False
            for number in missing:
                has_state = stored[number] or self._history
                if not has_state and (settings.input, number) in committed:
                    log.warning("Shard %d has offsets but no state: it starts anew", number)
                self.owned[number] = self._restore(number, stored.pop(number), layout)
                if not carry_on():
                    return False
            log.info("Restored partitions %s in %.1f s", missing, time.monotonic() - began)
        starts, ends = cluster.starts(places), cluster.ends(places)
        ids = {topic.name: topic.id for topic in layout.sources}
        for number, shard in self.owned.items():
            marks = {place: mark for place, mark in shard.marks.items() if place[0] not in ids}
            for place in layout.places_of(number):
                topic_id = ids[place[0]]
                offset, at = self._resumed(shard.marks.get(place), topic_id, committed.get(place))
                saved = shard.marks.get(place)
                is_lost = (offset or 0) < starts[place] or (offset is None and saved is not None)
                lost_at = saved.lost_at if saved else None
                if is_lost and place[0] == settings.sources[-1]:
                    lost_at = 1000 * time.time()
                offset = self._checked(place, offset, starts[place], ends[place])
                marks[place] = Mark(*place, offset, topic_id, at, lost_at)
            if marks != shard.marks:
                shard.marks, shard.note = marks, None
            shard.begin(layout, empty={place for place in marks if ends.get(place) == 0})
        return True

    def _restore(self, number: int, stored: changelog.Stored, layout: Topics) -> Shard:
        settings = self._settings
        try:
            saved = bookmark.take(stored, number)
            if saved.shards not in (None, settings.shards or layout.sources[0].partitions):
                raise SettingError(
                    f"The group {settings.group} runs with --shards {saved.shards}, and its "
                    f"changelog needs as many partitions. Give that flag. {MOVING}"
                )
            stream = self.new_stream(stored.items() or self._history)
            if not stored:
                # Even with no history this writes the head, which says whose state this is.
                stream.warm_start(stream)
            shard = Shard(number, stream, settings, self._codecs)
            shard.marks = saved.by_place()
        except StateError as error:
            raise changelog.located(error, (settings.changelog, number)) from None
        if discarded := stream.status.since(stream.start).counts.discarded_hints:
            log.warning(
                "Shard %d was frozen, so its %d open windows may have missed labels. They are "
                "discarded, and learning goes on with new hints.",
                *(number, discarded),
            )
        if self._history and not stored:
            log.info("Shard %d starts from %s", number, settings.warm_start)
        return shard

    def _resumed(
        self, saved: Mark | None, topic_id: str, entry: Committed | None
    ) -> tuple[int | None, float | None]:
        """An offset and its time. The group's beats the changelog's, so a person can move it."""
        if saved and topic_id and saved.topic_id not in ("", topic_id):
            if entry is None or entry.note.startswith(self._model_mark):
                log.error(
                    "%s was deleted and made again after offset %d of partition %d. Any records "
                    "beyond that are lost. The new topic is read from its start.",
                    *(saved.topic, saved.offset, saved.partition),
                )
                self._monitor.remade(saved.topic)
                return None, None
            saved = None
        if entry is not None:
            return entry.offset, saved.time if saved else None
        if saved is None:
            return None, None
        if saved.offset and not (topic_id and saved.topic_id):
            log.warning(
                "%s, partition %d: the group's offset is gone, so it goes on from the changelog's, "
                "%d. If the topic was made again, that skips records: reset the group's offsets.",
                *(saved.topic, saved.partition, saved.offset),
            )
        return saved.offset, saved.time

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


def renewed(note: str) -> str:
    """A note with the same start, which no commit has had. One that a person wrote stays."""
    start, colon, _ = note.rpartition(":")
    return start + colon + uuid.uuid4().hex[:16] if colon else note


def _is_current(shard: Shard, layout: Topics, committed: Mapping[Place, Committed]) -> bool:
    """Whether the last commit for this shard was the one that this copy of it made."""
    places = layout.places_of(shard.number)
    return {committed[place].note if place in committed else "" for place in places} == {shard.note}
