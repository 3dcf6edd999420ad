"""The client interface on librdkafka, through confluent-kafka.

Never call the binding in an `except` block. If it raises there, it keeps the exception that was
being handled for ever, and with it every frame above: whole batches, and the models.
"""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import compress, groupby, islice, repeat
from operator import itemgetter, not_
from typing import Any

import confluent_kafka
from confluent_kafka import KafkaError, KafkaException, TopicPartition

from streamrecal.errors import StreamrecalError

from .client import (
    BATCH_BYTES,
    Assignment,
    BrokerError,
    Committed,
    Interrupted,
    Place,
    RecordRefused,
    denied,
)
from .connection import Connection
from .guards import within
from .librdkafka_config import check_settings as check_settings
from .librdkafka_config import consumer_config, producer_config
from .records import UNREADABLE, Records

Message: Any = confluent_kafka.Message
_DENIALS = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "group",
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: "transactional id",
}
_REFUSALS = {
    KafkaError._BAD_COMPRESSION,
    KafkaError._INVALID_ARG,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
}
_RECORD_REFUSALS = {
    KafkaError.INVALID_MSG,
    KafkaError.INVALID_RECORD,
    KafkaError.INVALID_REQUIRED_ACKS,
    KafkaError.INVALID_TIMESTAMP,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.POLICY_VIOLATION,
    KafkaError.RECORD_LIST_TOO_LARGE,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.UNSUPPORTED_COMPRESSION_TYPE,
    KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT,
}


@contextmanager
def _translated(doing: str) -> Iterator[None]:
    try:
        yield
    except Interrupted as error:
        raise Interrupted(f"Could not {doing}: {error}") from None
    except (KafkaException, SystemError) as exception:
        # If the binding logs while a fatal error is pending, that error comes in a SystemError.
        found: BaseException | None = exception
        while found is not None and not isinstance(found, KafkaException):
            found = found.__cause__
        if found is None:
            raise Interrupted(f"Could not {doing}: {exception!r}") from None
        cause = found.args[0]
        if resource := _DENIALS.get(cause.code()):
            raise denied(doing, resource, cause.str()) from None
        if cause.code() in _REFUSALS:
            raise BrokerError(f"Kafka refused to {doing}: {cause.str()}") from None
        kind = RecordRefused if cause.code() in _RECORD_REFUSALS else Interrupted
        raise kind(f"Could not {doing}: {cause.str()}") from None


def _note_of(entry: Any) -> str:
    try:
        return entry.metadata or ""
    except UnicodeDecodeError:  # Another program wrote it, with no closing NUL.
        return ""


def _columns(messages: list[Any]) -> Records:
    offsets = range(messages[0].offset(), messages[-1].offset() + 1)
    return Records(
        list(offsets if len(offsets) == len(messages) else map(Message.offset, messages)),
        list(map(itemgetter(1), map(Message.timestamp, messages))),
        list(map(Message.key, messages)),
        list(map(Message.value, messages)),
        _headers(messages),
    )


def _headers(messages: list[Any]) -> list[Any]:
    headers: list[Any] = []
    rest = iter(messages)
    while len(headers) < len(messages):
        try:
            headers += map(Message.headers, rest)
        except (SystemError, UnicodeDecodeError):  # The binding's answer to a name not in UTF-8.
            headers.append(UNREADABLE)
    return headers


class _Consumer:
    """What a member and a reader share."""

    def __init__(self, config: dict[str, Any]) -> None:
        with _translated("connect"):
            self._raw: Any = confluent_kafka.Consumer(config)

    def close(self) -> None:
        with suppress(Exception):
            within(5, self._raw.close)


class _Member(_Consumer):
    """A member of the group, which is dealt shards."""

    def __init__(
        self, connection: Connection, group: str, topics: Sequence[str], session_timeout: float
    ) -> None:
        super().__init__(consumer_config(connection, group, session_timeout))
        self.assignment: Assignment | None = None
        self._timeout, self._group = connection.broker_timeout, group
        self._raw.subscribe(list(topics), on_assign=self._assigned, on_revoke=self._revoked)

    def _revoked(self, raw: Any, _: Any) -> None:
        self.assignment = None

    def _assigned(self, raw: Any, places: list[Any]) -> None:
        raw.assign([])  # So that nothing is fetched.
        self.assignment = Assignment(
            frozenset((place.topic, place.partition) for place in places),
            raw.consumer_group_metadata(),
        )

    def poll(self, seconds: float) -> None:
        with _translated(f"take part in the group {self._group}"):
            for failure in self._raw.consume(1, seconds):
                raise KafkaException(failure.error())

    def committed(self, places: Iterable[Place]) -> dict[Place, Committed]:
        with _translated("read the group's offsets"):
            entries = self._raw.committed([TopicPartition(*p) for p in places], self._timeout)
            for entry in entries:
                if entry.error:
                    raise KafkaException(entry.error)
        return {
            (entry.topic, entry.partition): Committed(entry.offset, _note_of(entry))
            for entry in entries
            if entry.offset >= 0
        }


class _Reader(_Consumer):
    """A consumer of chosen partitions."""

    def __init__(self, connection: Connection, group: str, checks_crcs: bool = False) -> None:
        super().__init__({**consumer_config(connection, group), "check.crcs": checks_crcs})
        self._positions: dict[Place, int] = {}

    def read_from(self, offsets: Mapping[Place, int]) -> None:
        self._positions = dict(offsets)
        places = [TopicPartition(*place, offset) for place, offset in offsets.items()]
        with _translated("seek"):
            self._raw.resume(places)  # A pause outlives the assignment in which it was made.
            self._raw.assign(places)

    def poll(self, seconds: float, limit: int) -> dict[Place, Records]:
        with _translated("read"):
            # `consume` waits for its whole count, so the wait is for one message only.
            messages = self._raw.consume(limit, 0) or self._raw.consume(1, seconds)
        errors = list(map(Message.error, messages))
        if any(errors):
            for message in compress(messages, errors):
                self._note(message)
            messages = list(compress(messages, map(not_, errors)))
        batches: dict[Place, Records] = {}
        for topic, of_topic in groupby(messages, Message.topic):
            for partition, run in groupby(of_topic, Message.partition):
                records = _columns(list(run))
                if batches.setdefault((topic, partition), records) is not records:
                    batches[topic, partition].extend(records)
                self._advance((topic, partition), records.offsets[-1] + 1)
        return batches

    def _note(self, message: Any) -> None:
        code = message.error().code()
        if code == KafkaError._PARTITION_EOF:
            self._advance((message.topic(), message.partition()), message.offset())
        # The library looks for the group's coordinator, which a reader never uses.
        elif code != KafkaError.GROUP_AUTHORIZATION_FAILED:
            with _translated(f"read {message.topic() or 'records'}"):
                raise KafkaException(message.error())

    def _advance(self, place: Place, offset: int) -> None:
        self._positions[place] = max(offset, self._positions.get(place, 0))

    def position(self, place: Place) -> int:
        return self._positions[place]

    def pause(self, place: Place) -> None:
        with _translated("pause"):
            self._raw.pause([TopicPartition(*place)])

    def resume(self, place: Place) -> None:
        with _translated("resume"):
            self._raw.resume([TopicPartition(*place)])


class _Producer:
    """A transactional producer."""

    def __init__(
        self, connection: Connection, transactional_id: str, batch_bytes: int = BATCH_BYTES
    ) -> None:
        self._timeout = connection.broker_timeout
        self._open = False
        self._in_use = threading.Lock()
        with _translated("connect"):
            config = producer_config(connection, transactional_id, batch_bytes)
            self._raw: Any = confluent_kafka.Producer(config)
        try:
            with _translated(f"start transactions as {transactional_id}"):
                # Before a connection is up, the next call would sleep for half a second.
                self._raw.cluster_id(self._timeout)
                self._raw.init_transactions(self._timeout)
        except StreamrecalError:
            self.close()
            raise

    def begin(self) -> None:
        with _translated("begin a transaction"):
            self._raw.begin_transaction()
            self._open = True

    def send(self, topic: str, partition: int | None, records: Records) -> None:
        stamps = records.timestamps
        if min(stamps, default=0) < 0:
            stamps = [max(stamp, 0) for stamp in stamps]  # 0 means now.
        columns = records.values, records.keys, stamps, records.headers
        where, none, start = repeat(-1 if partition is None else partition), repeat(None), 0
        with _translated(f"write to {topic}"):
            while start < len(records):
                values, keys, times, headers = (islice(column, start, None) for column in columns)
                sent: list[None] = []
                refusal = None
                try:
                    sent += map(
                        self._raw.produce,
                        repeat(topic),
                        values,
                        keys,
                        where,
                        none,
                        none,
                        times,
                        headers,
                    )
                except BufferError:
                    pass
                except KafkaException as exception:
                    refusal = exception.args[0]
                if refusal is not None:
                    self._raise_any_failure()
                    raise KafkaException(refusal)
                start += len(sent)
                if start < len(records):  # The queue is full.
                    self._flush()

    def _flush(self) -> None:
        deadline = time.monotonic() + self._timeout
        while self._raw.flush(0.1):
            self._raise_any_failure()
            if time.monotonic() > deadline:
                raise Interrupted(f"the broker took no records within {self._timeout:g} s")

    def _raise_any_failure(self) -> None:
        """Behind a refused batch the others wait for ever, and `produce` gives no reason.

        Any call about the transaction does give it. This one changes nothing while one is open.
        """
        try:
            self._raw.begin_transaction()
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError._STATE:
                raise

    def commit(self, offsets: Mapping[Place, Committed], assignment: Assignment) -> None:
        entries = [TopicPartition(*place, *entry) for place, entry in offsets.items()]
        with _translated("commit"):
            self._flush()
            within(self._timeout, self._commit, entries, assignment.proof)

    def _commit(self, entries: list[Any], proof: Any) -> None:
        with self._in_use:
            self._raw.send_offsets_to_transaction(entries, proof, self._timeout)
            self._raw.commit_transaction(self._timeout)
            self._open = False

    def close(self) -> None:
        with suppress(Exception):
            within(3, self._close)

    def _close(self) -> None:
        with self._in_use:  # A commit that overstayed still uses the handle.
            with suppress(KafkaException, SystemError):
                if self._open:
                    self._raw.abort_transaction(2)
            with suppress(KafkaException, SystemError):
                self._raw.purge()
            self._raw.close()


member, reader, producer = _Member, _Reader, _Producer
