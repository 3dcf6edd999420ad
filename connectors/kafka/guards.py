"""Guards against defects of kafka-python 3.0, each confirmed on a real broker.

`tests/integration/test_defects.py` shows them in the bare library, then behind their guards. When a
release mends one, its test fails, and the guard can go. `test_worker.py` covers the headers.
"""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar

from kafka import codec
from kafka.consumer.fetcher import Fetcher
from kafka.protocol.metadata import CoordinatorType
from kafka.record import default_records
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

from .client import GZIP_LEVEL, Interrupted
from .records import UNREADABLE, Headers

T = TypeVar("T")
_read_record = DefaultRecordBatch._read_msg

RAW_BYTES = {"key_deserializer": None, "value_deserializer": None}
"""After a deserializer raises, `poll` spins on that record. So the worker decodes for itself."""


def check_sends(futures: Iterable[Any]) -> None:
    """Call after a flush, before a commit.

    When a send fails on its epoch or sequence, the producer quietly starts afresh, and
    `commit_transaction` can then return normally with nothing committed.
    """
    for future in futures:
        if not future.succeeded():
            raise future.exception or Interrupted("a record was not acknowledged")


class SingleUse:
    """Refuses a producer once one of its transactions has failed.

    The offsets of a failed transaction stay in the producer and are committed with the next one,
    which would skip input.
    """

    def __init__(self) -> None:
        self._spent = False

    @contextmanager
    def attempt(self) -> Iterator[None]:
        if self._spent:
            raise Interrupted("this producer has failed a transaction, and cannot be used again")
        self._spent = True
        yield
        self._spent = False


class BoundedTransactions:
    """Send-offsets, commit and abort with a deadline.

    The library's own methods are these same steps, but wait for ever when the broker is down.
    """

    def __init__(self, producer: Any) -> None:
        self._producer = producer
        self._transactions = producer._transaction_manager

    def send_offsets(self, offsets: Any, group_metadata: Any, seconds: float) -> None:
        self._wait(self._transactions.send_offsets_to_transaction(offsets, group_metadata), seconds)

    def commit(self, seconds: float) -> None:
        self._wait(self._transactions.begin_commit(), seconds)

    def abort(self, seconds: float) -> None:
        self._wait(self._transactions.begin_abort(), seconds)

    def _wait(self, result: Any, seconds: float) -> None:
        self._producer._sender.wakeup()
        if not result.wait(timeout_ms=seconds * 1000):
            raise Interrupted(f"the broker did not answer within {seconds:g} s")


def within(seconds: float, call: Callable[..., T], *args: Any) -> T:
    """`call(*args)`, with a deadline. On a timeout the caller must discard the client.

    For calls that take no timeout, or overstay it, as librdkafka's send-offsets does.
    """
    results: list[T] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(call(*args))
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run, name="streamrecal-deadline", daemon=True)
    thread.start()
    thread.join(seconds)
    if errors:
        raise errors[0]
    if not results:
        raise Interrupted(f"the broker did not answer within {seconds:g} s")
    return results[0]


def learn_topics(consumer: Any, topics: Iterable[str], seconds: float) -> None:
    """Call before the first poll: a leader that has not heard of its topics assigns nothing.

    The library's public ways to wait for this fetch every topic of the cluster.
    """
    cluster = consumer._cluster
    # An update that was on its way before the subscription does not have them.
    for _ in range(2):
        if not set(topics) <= cluster.topics():
            consumer._net.run(consumer._manager.wait_for, cluster.request_update(), seconds * 1000)


def create_no_topics(metadata: Any) -> None:
    """The library drops its `allow_auto_create_topics` setting on the way to this object.

    A topic that was deleted would come back at once, with the broker's default settings.
    """
    metadata.config["allow_auto_create_topics"] = False


def poll_through_rebalance(consumer: Any, assigned: Callable[[], bool], polls: int = 10) -> None:
    """Poll back to back until the member has its partitions, or for about a second.

    A join that completes between two polls is thrown away and begun again, so a member that does
    anything else between short polls may never join, and keeps the whole group rebalancing.
    """
    for _ in range(polls):
        if assigned():
            return
        consumer.poll(timeout_ms=100)


def forget_coordinators(admin: Any) -> None:
    """Call before a retry: the admin client goes on asking a coordinator that has died or moved."""
    admin._manager.cluster._coordinators.clear()
    admin._controller_id = None


def find_coordinator(admin: Any, transactional_id: str) -> None:
    """The library's public calls about a transactional id need Kafka 3, or fence its producer."""
    admin._manager.run(admin._find_coordinator_id, transactional_id, CoordinatorType.TRANSACTION)


def read_any_batch(consumer: Any) -> None:
    """Let one consumer pass two kinds of batch at which the library stops for good."""
    consumer._fetcher.PartitionRecords = _Fetched


class _Fetched(Fetcher.PartitionRecords):
    """What one fetch gave for one partition."""

    def _contains_abort_marker(self, batch: Any) -> bool:
        """Compaction can leave a transaction marker's batch with no record."""
        marker = next(batch, None) if batch.is_control_batch else None
        return marker is not None and marker.abort

    def _unpack_records(self, place: Any, records: Any, *deserializers: Any) -> Any:
        def next_batch() -> Any:
            if isinstance(batch := records.next_batch(), DefaultRecordBatch):
                batch.__class__ = _Batch
            return batch

        batches = SimpleNamespace(next_batch=next_batch)
        return super()._unpack_records(place, batches, *deserializers)


class _Batch(DefaultRecordBatch):
    """A batch whose header names need not be UTF-8, since a broker takes any bytes."""

    __slots__ = ()

    def _read_msg(self) -> Any:
        try:
            return _read_record(self)
        except UnicodeDecodeError:
            return _read_without_headers(self)


def _read_without_headers(batch: Any) -> Any:
    buffer = batch._buffer
    length, at = decode_varint(buffer, batch._pos)
    batch._pos = at + length
    time_delta, at = decode_varint(buffer, at + 1)  # Past one byte of attributes.
    offset_delta, at = decode_varint(buffer, at)
    key_and_value = []
    for _ in range(2):
        size, at = decode_varint(buffer, at)
        key_and_value.append(None if size < 0 else bytes(buffer[at : at + size]))
        at += max(size, 0)
    kind, offset = batch.timestamp_type, batch.base_offset + offset_delta
    appended = kind == batch.LOG_APPEND_TIME
    time = batch.max_timestamp if appended else batch.first_timestamp + time_delta
    return DefaultRecord(length, offset, time, kind, *key_and_value, UNREADABLE)


def gzip_quickly() -> None:
    """The library has no setting for the level, and uses the slowest.

    This alone patches it for the whole process. Only a producer calls it, so no follower does.
    """
    default_records.gzip_encode = functools.partial(codec.gzip_encode, compresslevel=GZIP_LEVEL)


def without_null_values(headers: Headers) -> Headers:
    """Kafka allows a header with no value, and `send` refuses it. It goes out as an empty one."""
    return [(name, b"" if value is None else value) for name, value in headers]
