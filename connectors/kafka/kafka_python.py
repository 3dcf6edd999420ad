"""The client interface on kafka-python, the default."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from operator import attrgetter
from typing import Any

import kafka
from kafka import errors
from kafka.structs import OffsetAndMetadata, TopicPartition

from streamrecal.errors import StreamrecalError

from . import guards
from .client import (
    BATCH_BYTES,
    END_OF_NOTE,
    Assignment,
    BrokerError,
    Committed,
    Interrupted,
    Place,
    RecordRefused,
    denied,
    note_in,
)
from .client_settings import MAX_REQUEST_BYTES
from .connection import Connection
from .kafka_python_config import check_settings as check_settings
from .kafka_python_config import consumer_config, producer_config
from .records import Records

_COLUMNS = [attrgetter(name) for name in ("offset", "timestamp", "key", "value", "headers")]
_DENIALS = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailedError: "transactional id",
}
_REFUSALS = (
    errors.AuthorizationError,
    errors.KafkaConfigurationError,
    errors.UnsupportedCodecError,
    errors.UnsupportedVersionError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
)
_RECORD_REFUSALS = (
    errors.CorruptRecordError,
    errors.InvalidRecordError,
    errors.InvalidRequiredAcksError,
    errors.InvalidTimestampError,
    errors.InvalidTopicError,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
    errors.RecordListTooLargeError,
    errors.UnsupportedCompressionTypeError,
    errors.UnsupportedForMessageFormatError,
)


@contextmanager
def translated(doing: str) -> Iterator[None]:
    """Turn whatever the library raises into `BrokerError` or `Interrupted`."""
    try:
        yield
    except Interrupted as error:
        raise type(error)(f"Could not {doing}: {error}") from None
    except StreamrecalError:
        raise
    except Exception as error:
        # A producer in an error state wraps the first error in a general one.
        cause = next((arg for arg in error.args if isinstance(arg, _REFUSALS)), error)
        if resource := _DENIALS.get(type(cause)):
            raise denied(doing, resource, str(cause)) from None
        if isinstance(cause, _REFUSALS):
            raise BrokerError(f"Kafka refused to {doing}: {cause}") from None
        raise Interrupted(f"Could not {doing}: {error!r}") from None


class _Consumer:
    """What a member and a reader share."""

    def __init__(self, config: dict[str, Any]) -> None:
        with translated("connect"):
            self._raw = kafka.KafkaConsumer(**config)
        guards.create_no_topics(self._raw._cluster)

    def close(self) -> None:
        with suppress(Exception):
            guards.within(5, self._raw.close, False, 2000)


class _Member(_Consumer, kafka.ConsumerRebalanceListener):
    """A member of the group, which is dealt shards."""

    def __init__(
        self, connection: Connection, group: str, topics: Sequence[str], session_timeout: float
    ) -> None:
        super().__init__(consumer_config(connection, group, session_timeout))
        self.assignment: Assignment | None = None
        self._timeout, self._group = connection.broker_timeout, group
        try:
            with translated(f"join the group {group}"):
                self._raw.subscribe(list(topics), listener=self)
                guards.learn_topics(self._raw, topics, self._timeout)
        except StreamrecalError:
            self.close()
            raise

    # The two listeners run on the library's I/O thread, so they only take note.
    def on_partitions_revoked(self, revoked: Any) -> None:
        self.assignment = None

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._raw.pause(*assigned)
        for place in assigned:
            self._raw.seek(place, 0)  # Any position, so that `poll` does not look for one.
        self.assignment = Assignment(frozenset(map(tuple, assigned)), self._raw.group_metadata())

    def poll(self, seconds: float) -> None:
        with translated(f"take part in the group {self._group}"):
            self._raw.poll(timeout_ms=seconds * 1000)
            guards.poll_through_rebalance(self._raw, lambda: self.assignment is not None)

    def committed(self, places: Iterable[Place]) -> dict[Place, Committed]:
        found = {}
        with translated("read the group's offsets"):
            for place in places:
                entry = self._raw.committed(TopicPartition(*place), True, self._timeout * 1000)
                if entry is not None and entry.offset >= 0:
                    found[place] = Committed(entry.offset, note_in(entry.metadata))
        return found


class _Reader(_Consumer):
    """A consumer of chosen partitions."""

    def __init__(self, connection: Connection, group: str, checks_crcs: bool = False) -> None:
        # Kafka's checksum is slow in pure Python.
        super().__init__({**consumer_config(connection, None), "check_crcs": checks_crcs})
        guards.read_any_batch(self._raw)

    def read_from(self, offsets: Mapping[Place, int]) -> None:
        places = [TopicPartition(*place) for place in offsets]
        with translated("seek"):
            self._raw.assign(places)
            for place in places:
                self._raw.seek(place, offsets[place])
            self._raw.resume(*places)

    def poll(self, seconds: float, limit: int) -> dict[Place, Records]:
        with translated("read"):
            batches = self._raw.poll(timeout_ms=seconds * 1000, max_records=limit)
        return {
            place: Records(*(list(map(column, records)) for column in _COLUMNS))
            for place, records in batches.items()
        }

    def position(self, place: Place) -> int:
        # `position()` would go to the network, and has no answer while a new leader is checked.
        return self._raw._subscription.assignment[place]._position.offset

    def pause(self, place: Place) -> None:
        self._raw.pause(TopicPartition(*place))

    def resume(self, place: Place) -> None:
        self._raw.resume(TopicPartition(*place))


class _Producer:
    """A transactional producer."""

    def __init__(
        self, connection: Connection, transactional_id: str, batch_bytes: int = BATCH_BYTES
    ) -> None:
        self._timeout = connection.broker_timeout
        self._single_use = guards.SingleUse()
        self._sent: list[Any] = []
        self._buffered = 0
        self._open = False
        with translated("connect"):
            config = producer_config(connection, transactional_id, batch_bytes)
            self._raw = kafka.KafkaProducer(**config)
        guards.create_no_topics(self._raw._metadata)
        self._transactions = guards.BoundedTransactions(self._raw)
        try:
            with translated(f"start transactions as {transactional_id}"):
                self._raw.init_transactions()
        except StreamrecalError:
            self.close()
            raise

    def begin(self) -> None:
        with translated("begin a transaction"), self._single_use.attempt():
            self._raw.begin_transaction()
            self._open = True

    def send(self, topic: str, partition: int | None, records: Records) -> None:
        send, note = self._raw.send, self._sent.append
        with self._writing(f"write to {topic}"):
            for _, timestamp, key, value, headers in records:
                headers = guards.without_null_values(headers) if headers else None
                stamp = timestamp if timestamp > 0 else None
                note(send(topic, value, key, headers, partition, stamp))
                # The library would buffer without limit.
                self._buffered += len(value) if value else 0
                if self._buffered > MAX_REQUEST_BYTES:
                    self._flush()

    @contextmanager
    def _writing(self, doing: str) -> Iterator[None]:
        with translated(doing), self._single_use.attempt():
            try:
                yield
            except errors.KafkaError as error:
                # A refused record's batch-mates, and all later calls, fail with a bare error.
                for sent in self._sent:
                    if isinstance(sent.exception, _RECORD_REFUSALS):
                        topic = sent._produce_future.topic_partition.topic
                        raise RecordRefused(f"{topic} refused a record: {sent.exception}") from None
                if isinstance(error, _RECORD_REFUSALS):
                    raise RecordRefused(str(error)) from None
                causes = (sent.exception for sent in self._sent)
                raise next((c for c in causes if isinstance(c, _REFUSALS)), error) from None

    def _flush(self) -> None:
        self._raw.flush(self._timeout)
        guards.check_sends(self._sent)
        self._sent.clear()
        self._buffered = 0

    def commit(self, offsets: Mapping[Place, Committed], assignment: Assignment) -> None:
        entries = {
            TopicPartition(*place): OffsetAndMetadata(offset, note + END_OF_NOTE, -1)
            for place, (offset, note) in offsets.items()
        }
        with self._writing("commit"):
            self._flush()
            self._transactions.send_offsets(entries, assignment.proof, self._timeout)
            self._transactions.commit(self._timeout)
            self._open = False

    def close(self) -> None:
        if self._open:
            with suppress(Exception):
                self._transactions.abort(2)
        # `close` flushes first, and leaves the sender running if that times out.
        with suppress(Exception):
            self._raw._sender.force_close()
            self._raw._sender.join(2)
            self._raw.close(timeout=0)


member, reader, producer = _Member, _Reader, _Producer
