"""Where a shard has got to. It is in the changelog, beside the state that it belongs to.

Kafka has the offsets too, but forgets those of a group that is away for a week, and those of a
topic that is deleted.
"""

import msgspec

from streamrecal.engine.saved import records

from .client import Place

_KEY = b"kafka/offsets"


class Mark(msgspec.Struct, array_like=True, frozen=True):
    """Where to resume in one partition."""

    topic: str
    partition: int
    offset: int
    """The next to read."""
    topic_id: str = ""
    """Tells a topic from a later one of the same name. Empty if it is not known."""
    time: float | None = None
    """The event time that the partition has reached."""
    lost_at: float | None = None
    """When records that may have been labels were found missing, until the next one is read."""


class Bookmark(msgspec.Struct, array_like=True):
    """Where to resume in all of a shard's partitions."""

    shards: int | None = None
    """The group's `--shards`."""
    marks: list[Mark] = []

    def by_place(self) -> dict[Place, Mark]:
        return {(mark.topic, mark.partition): mark for mark in self.marks}

    def to_record(self) -> records.Record:
        return records.seal(_KEY, records.pack(self))


def take(stored: dict[bytes, bytes], shard: int) -> Bookmark:
    """Remove and return a shard's bookmark, which leaves the engine's records."""
    value = stored.pop(_KEY, None)
    found = Bookmark() if value is None else records.unseal(_KEY, value, Bookmark | dict[str, int])
    if isinstance(found, dict):  # Format 1: each topic's offset, in the shard's one partition.
        return Bookmark(None, [Mark(topic, shard, offset) for topic, offset in found.items()])
    return found
