"""The records of the models topic, and the worker's side of it. No I/O.

At each interval a shard writes its changed models, in parts, and then a `Head` that says what its
whole set comes to. Keys begin with the group and the shard, so none replaces another's records.
"""

import json
import re
import secrets
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import msgspec

from streamrecal.engine.saved import records
from streamrecal.engine.saved.head import Count
from streamrecal.engine.saved.records import Record
from streamrecal.stream.stream import Stream

PARTITION = 0
"""All records go here, so that followers agree on which came last."""

# Only closed segments are compacted, and a follower reads all that is left before it starts.
TOPIC_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 * 1024 * 1024),
    "segment.ms": "600000",
    "delete.retention.ms": "600000",
}
KEY = re.compile(
    rb"(?P<group>[\w.-]+)/(?P<shard>\d{1,9})/(head|model/(?P<part>\d{1,9})/(?P<segment>.*))", re.S
)


class Head(msgspec.Struct):
    """The record that closes one shard's publication."""

    run: str
    """Names one publisher. The models of a shard's earlier runs no longer count."""
    shards: Count
    model: str
    """The recipe's description, as JSON."""
    has_classes: bool
    learned: Count
    checksum: Count
    """The sum of those of the shard's models."""
    sent_at: float
    next_in: float
    """Seconds until the next head is due. 0 if the worker is stopping."""
    hint_fields: tuple[Annotated[str, msgspec.Meta(min_length=1)], ...] = ()
    """Those that `--hint` named, by which a caller may give the hints too."""


class Part(msgspec.Struct, array_like=True):
    """A slice of a packed `Body`."""

    run: str
    parts: Count
    data: bytes


class Body(msgspec.Struct, array_like=True):
    """One segment's model, and what is done to its predictions."""

    model: bytes
    pages: dict[int, bytes]
    correction: tuple[bool, float, tuple[float, ...]]
    traffic: Count
    more: dict[str, list[float]] = {}
    """The rest of the correction's numbers."""


def checksum_of(segment: str, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(segment.encode()))


class ModelPublisher:
    """The writer of one shard's models.

    Make a new one whenever a transaction with its records may have failed.
    """

    def __init__(
        self,
        stream: Stream,
        shard: int,
        shards: int,
        group: str,
        now: Callable[[], float] = time.time,
    ) -> None:
        self._stream = stream
        self._shards = shards
        self._prefix = b"%s/%d/" % (group.encode(), shard)
        self._now = now
        self._run = secrets.token_hex(8)
        self._versions: dict[str, Any] = {}
        self._checksums: dict[str, int] = {}
        self._most_parts: dict[str, int] = {}

    def changed(self, next_in: float) -> list[Record]:
        """All models at first, then those that changed. A head always comes, as a sign of life."""
        stream = self._stream
        written: list[Record] = []
        current = stream.served()
        for name in self._versions.keys() - current.keys():  # These were retired.
            del self._versions[name], self._checksums[name]
            written += [(self._key(k, name), None) for k in range(self._most_parts.pop(name))]
        for name, served in current.items():
            model, numbers = served.model, served.correction.numbers
            if (version := (model.learned(), numbers, served.traffic)) != self._versions.get(name):
                self._versions[name] = version
                body = Body(
                    model.dump(), model.pages(False), numbers[:3], served.traffic, numbers[3]
                )
                written += self._parts(name, records.pack(body))
        head = Head(
            self._run,
            self._shards,
            json.dumps(stream.recipe.description),
            stream.has_classes,
            sum(learned for learned, *_ in self._versions.values()),
            sum(self._checksums.values()),
            self._now(),
            next_in,
            stream.settings.hint,
        )
        return [*written, records.seal(self._prefix + b"head", records.pack(head))]

    def _parts(self, name: str, body: bytes) -> Iterator[Record]:
        self._checksums[name] = checksum_of(name, body)
        starts = range(0, len(body), records.PART_BYTES)
        for number, start in enumerate(starts):
            part = Part(self._run, len(starts), body[start : start + records.PART_BYTES])
            yield records.seal(self._key(number, name), records.pack(part))
        self._most_parts[name] = max(len(starts), self._most_parts.get(name, 0))

    def _key(self, part: int, name: str) -> bytes:
        return b"%smodel/%d/%s" % (self._prefix, part, name.encode())
