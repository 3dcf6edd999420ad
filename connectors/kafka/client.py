"""The small interface that the worker needs from a Kafka client library."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from streamrecal.errors import StreamrecalError

from .connection import Connection
from .records import Records

Place = tuple[str, int]
"""A topic and one of its partitions."""

BATCH_BYTES = 512 * 1024
"""Producers fill batches up to this size: half of what a broker takes by default."""

GZIP_LEVEL = 1
"""The libraries' own levels take several times as long, for a little less data."""

_NEEDED = {
    "topic": "Read on a topic that it reads, and Write on one that it writes",
    "group": "Read on the group",
    "transactional id": "Write on the transactional ids with the prefix GROUP-",
}


class BrokerError(StreamrecalError):
    """Kafka refused something, and will refuse it again until a person steps in."""


class Interrupted(StreamrecalError):
    """A call to Kafka failed or timed out. The clients are spent; new ones may succeed."""


class RecordRefused(Interrupted):
    """A topic refused a record. Its settings may have changed since they were read."""


def denied(doing: str, resource: str, cause: str) -> BrokerError:
    return BrokerError(
        f"Kafka refused to {doing}: {cause.rstrip('.')}. This login lacks an ACL. "
        f"It needs {_NEEDED[resource]}."
    )


class Committed(NamedTuple):
    """A group's offset, and the note that was committed beside it."""

    offset: int
    note: str


END_OF_NOTE = "\0"
"""confluent-kafka ends an offset's metadata with a NUL, and reads on until it finds one."""


def note_in(metadata: str | None) -> str:
    return (metadata or "").partition(END_OF_NOTE)[0]


@dataclass(frozen=True, eq=False)
class Assignment:
    """What one rebalance gave this member. Each rebalance makes a new one."""

    places: frozenset[Place]
    proof: Any
    """The member's id and generation then. The broker refuses a commit with stale proof."""


class Member(Protocol):
    """Holds a place in the consumer group, and reads no records."""

    assignment: Assignment | None
    """None until the member has joined, and during a rebalance. It changes only within `poll`."""

    def poll(self, seconds: float, /) -> None:
        """Take part in any rebalance."""

    def committed(self, places: Iterable[Place], /) -> dict[Place, Committed]:
        """The group's offsets, once no open transaction could change them."""

    def close(self) -> None:
        """Leave the group. Never raises, and never waits for long."""


class Reader(Protocol):
    """Reads committed records as bytes, from offsets that the caller gives. It joins no group."""

    def read_from(self, offsets: Mapping[Place, int], /) -> None:
        """Read exactly these places."""

    def poll(self, seconds: float, limit: int, /) -> dict[Place, Records]: ...

    def position(self, place: Place, /) -> int:
        """The next offset to read. It moves past transaction markers and aborted records."""

    def pause(self, place: Place, /) -> None: ...

    def resume(self, place: Place, /) -> None: ...

    def close(self) -> None:
        """Never raises, and never waits for long."""


class Producer(Protocol):
    """Writes transactions. Making one fences every earlier producer with the same id."""

    def begin(self) -> None: ...

    def send(self, topic: str, partition: int | None, records: Records, /) -> None:
        """With no partition, choose it from the key as Java producers do."""

    def commit(self, offsets: Mapping[Place, Committed], assignment: Assignment, /) -> None:
        """Returns only if everything was committed. After a failure, only `close` may be called."""

    def close(self) -> None:
        """Abort what is open. Never raises, and never waits for long."""


class Client(Protocol):
    """A Kafka library, as the worker uses it."""

    def check_settings(self, connection: Connection) -> None:
        """Raise `SettingError` for a client setting that the library does not take."""

    def member(
        self, connection: Connection, group: str, topics: Sequence[str], session_timeout: float
    ) -> Member: ...

    def reader(self, connection: Connection, group: str, checks_crcs: bool = False) -> Reader:
        """`group` only labels it. State has checksums of its own, and needs no CRCs."""

    def producer(
        self, connection: Connection, transactional_id: str, batch_bytes: int = BATCH_BYTES
    ) -> Producer: ...


def transaction_timeout_ms(connection: Connection) -> int:
    """Long enough for a slow commit. Takeover does not wait for it: the new owner fences."""
    return round(max(60.0, 4 * connection.broker_timeout) * 1000)


def heartbeat_ms(session_timeout: float) -> int:
    """Members hear of a rebalance by heartbeat, so a short one makes rebalances short."""
    return round(min(500.0, session_timeout * 1000 / 5))
