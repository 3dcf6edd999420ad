"""Questions about topics and offsets. They go through kafka-python whichever client moves data."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, OffsetSpec

from . import access
from .client import BrokerError, Committed, Interrupted, Place, note_in
from .client_settings import MAX_REQUEST_BYTES
from .connection import Connection
from .guards import find_coordinator, forget_coordinators, within
from .kafka_python import producer, translated
from .kafka_python_config import admin_config
from .libraries import load_client
from .tokens import tokens_for

_BOOTSTRAP_FAILURE = re.compile(r"Bootstrap connection to \S+ failed: (.*) \(backoff")
_HANG_UP = re.compile("disconnected|reset|broken pipe|alert|eof", re.IGNORECASE)
_CREDENTIALS = {
    "OAUTHBEARER": "and tokens of this issuer, audience and scope",
    "AWS_MSK_IAM": "this region, and a role that may kafka-cluster:Connect",
}
_SETTING_REFUSALS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)
_USUAL_MESSAGE_BYTES = "1048588"
"""Kafka's default, for a service that does not tell its own."""


class SettingRefused(BrokerError):
    """The broker would not create a topic, but might with other settings."""


@dataclass(frozen=True)
class Topic:
    """A topic, as the broker describes it."""

    name: str
    partitions: int
    replicas: int
    cleanup_policy: frozenset[str]
    max_message_bytes: int
    id: str = ""
    """Empty before Kafka 2.8."""
    config: Mapping[str, str] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    """The keys of `config` that are set on the topic, and not by the broker."""
    request_bytes: int = MAX_REQUEST_BYTES
    """The most that this connection sends at once."""

    @property
    def retention_ms(self) -> float:
        limit = int(self.config.get("retention.ms", -1))
        return limit if limit >= 0 and "delete" in self.cleanup_policy else math.inf


class Cluster:
    """Connects at once. Every call has a deadline."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._timeout = connection.broker_timeout
        load_client(connection.client).check_settings(connection)
        config = admin_config(connection)
        if tokens := tokens_for(connection):
            tokens.current()  # Within a library, the reason for a failure would be lost.
        with _bootstrap_failures() as causes:
            try:
                self._admin = KafkaAdminClient(**config)
            except errors.KafkaError as error:
                raise _unreachable(connection, causes or [str(error)]) from None

    def close(self) -> None:
        with suppress(Exception):
            within(2, self._admin.close)

    def topic(self, name: str) -> Topic | None:
        return self._ask(f"describe the topic {name}", self._describe, name)

    def check_access(self, read: Iterable[str], written: Iterable[str] = ()) -> None:
        """Raise if ACLs on these topics are missing. One that does not exist may pass."""
        needed = access.needs(read, written)
        found = self._ask("describe the topics", self._admin.describe_topics, list(needed))
        access.check(needed, _allowed(found))

    def check_transactional_ids(self, names: Iterable[str]) -> None:
        """Raise if one is closed to this login. It fences nobody, so a standby can ask too."""
        for name in names:
            self._ask(f"start transactions as {name}", find_coordinator, self._admin, name)

    def identities(self, names: list[str]) -> dict[str, tuple[str, int]]:
        """The id and the number of partitions of each that exists."""
        found = self._ask("describe the topics", self._metadata, names)
        return {name: (_id_of(one), len(one["partitions"])) for name, one in found.items()}

    def create(self, name: str, partitions: int, replicas: int, config: Mapping[str, str]) -> Topic:
        wanted = {"num_partitions": partitions, "replication_factor": replicas, "configs": config}

        def create() -> Topic:
            response = self._admin.create_topics({name: wanted}, raise_errors=False)["topics"][0]
            error = errors.for_code(response["error_code"])
            # Another worker may have been quicker.
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                if issubclass(error, errors.RetriableError):
                    raise error()
                reason = response["error_message"] or error.__name__
                if issubclass(error, errors.AuthorizationError):
                    reason = "this login lacks an ACL. It needs Create on the topic."
                raise (SettingRefused if error in _SETTING_REFUSALS else BrokerError)(
                    f"Kafka refused to create the topic {name}: {reason.rstrip('.')}. Or create it "
                    f"yourself, with {partitions} partitions"
                    f"{f' and {dict(config)}' if config else ''}."
                )
            topic = self._describe(name)
            if topic is None:
                raise errors.UnknownTopicOrPartitionError()
            return topic

        return self._ask(f"create the topic {name}", create)

    def starts(self, places: Iterable[Place]) -> dict[Place, int]:
        return self._offsets(places, OffsetSpec.EARLIEST, "read_uncommitted")

    def ends(self, places: Iterable[Place]) -> dict[Place, int]:
        """The high watermarks: past open transactions too."""
        return self._offsets(places, OffsetSpec.LATEST, "read_uncommitted")

    def stable_ends(self, places: Iterable[Place]) -> dict[Place, int]:
        """How far a reader of committed records can go now."""
        return self._offsets(places, OffsetSpec.LATEST, "read_committed")

    def committed(self, group: str) -> dict[Place, Committed]:
        found = self._ask(
            f"read the offsets of the group {group}", self._admin.list_group_offsets, group
        )
        return {
            place: Committed(entry.offset, note_in(entry.metadata))
            for place, entry in found[group].items()
            if entry.offset >= 0
        }

    def members(self, group: str) -> int:
        """How many workers a group has now."""
        found = self._ask(f"describe the group {group}", self._admin.describe_groups, [group])
        if (error := found[group]["error"]) and "GroupIdNotFound" not in error:
            raise BrokerError(f"Kafka refused to describe the group {group}: {error}")
        return len(found[group]["members"])

    def fence(self, transactional_ids: Iterable[str]) -> None:
        """Abort the open transactions of these ids, and shut out their producers."""
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda name: producer(self._connection, name).close(), transactional_ids))

    def _offsets(self, places: Iterable[Place], which: Any, isolation: str) -> dict[Place, int]:
        wanted = {TopicPartition(*place): which for place in places}
        found = self._ask("list offsets", self._admin.list_partition_offsets, wanted, isolation)
        return {place: entry.offset for place, entry in found.items()}

    def _metadata(self, names: list[str]) -> dict[str, Any]:
        existing = {}
        for found in self._admin.describe_topics(names):
            error = errors.for_code(found["error_code"])
            if error is errors.NoError:
                existing[found["name"]] = found
            elif error is not errors.UnknownTopicOrPartitionError:
                raise error(found["name"])
        return existing

    def _describe(self, name: str) -> Topic | None:
        if (found := self._metadata([name]).get(name)) is None:
            return None
        # The library drops the error of a refused request for settings.
        access.check({name: [access.DESCRIBE_CONFIGS]}, _allowed([found]))
        resource = ConfigResource("topic", name)
        config = self._admin.describe_configs([resource], config_filter="all")["topic"][name]
        if not config:
            raise errors.UnknownTopicOrPartitionError(f"no settings for {name}: may I describe it?")
        values = {key: one["value"] for key, one in config.items() if one["value"] is not None}
        return Topic(
            name,
            partitions=len(found["partitions"]),
            replicas=len(found["partitions"][0]["replica_nodes"]),
            cleanup_policy=frozenset(values["cleanup.policy"].replace(",", " ").split()),
            max_message_bytes=int(values.get("max.message.bytes", _USUAL_MESSAGE_BYTES)),
            id=_id_of(found),
            config=values,
            own=frozenset(k for k, one in config.items() if "TOPIC" in one["config_source"]),
            request_bytes=self._connection.request_bytes,
        )

    def _ask(self, doing: str, call: Callable[..., Any], *args: Any) -> Any:
        """The admin client retries nothing, not even a coordinator that is still loading."""
        deadline = time.monotonic() + self._timeout
        with translated(doing):
            while True:
                try:
                    return within(self._timeout, call, *args)
                except (errors.RetriableError, errors.UnknownBrokerIdError):
                    if time.monotonic() > deadline:
                        raise
                    forget_coordinators(self._admin)
                    time.sleep(0.1)


def _allowed(metadata: Iterable[Mapping[str, Any]]) -> dict[str, frozenset[str]]:
    """The operations on each topic for which the broker tells them."""
    allowed: dict[str, frozenset[str]] = {}
    for topic in metadata:
        operations = topic.get("authorized_operations") or ()
        if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
            allowed[topic["name"]] = frozenset()
        elif "DESCRIBE" in operations:  # It was just described, so a list without that is untrue.
            allowed[topic["name"]] = frozenset(one.title().replace("_", "") for one in operations)
    return allowed


def _id_of(metadata: Mapping[str, Any]) -> str:
    return str(metadata.get("topic_id") or "")


@contextmanager
def _bootstrap_failures() -> Iterator[list[str]]:
    """Whatever kept it out, kafka-python raises a timeout. The cause is only in its log."""
    messages: list[str] = []

    class Collector(logging.Handler):
        """A handler that keeps what the library logs."""

        def emit(self, record: logging.LogRecord) -> None:
            if failure := _BOOTSTRAP_FAILURE.match(record.getMessage()):
                messages.append(failure[1])

    logger, collector = logging.getLogger("kafka.net"), Collector(logging.WARNING)
    logger.addHandler(collector)
    try:
        yield messages
    finally:
        logger.removeHandler(collector)


def _unreachable(connection: Connection, causes: list[str]) -> BrokerError | Interrupted:
    login = _CREDENTIALS.get(connection.sasl_mechanism, "username and password")
    credentials = f", this mechanism, {login}" if connection.uses_sasl else ""
    if connection.security_protocol == "SSL":
        credentials = ", and trusts this --ssl-cert-file if it wants one"
    check_login = f"Check that this port takes {connection.security_protocol}{credentials}."
    # A broker that turns a client away hangs up, often before its reason has been read.
    reasons = [cause for cause in causes if not _HANG_UP.search(cause)]
    if reasons and all("Sasl" in reason for reason in reasons):
        reason = re.sub(r"^(\[Error \d+\] |\w+Error: )+", "", reasons[0]).rstrip(".")
        return BrokerError(f"Kafka refused the login: {reason}. {check_login}")
    cause, advice = causes[0], "Check the address, and that the broker is up."
    if "Sasl" in cause or _HANG_UP.search(cause):
        advice = check_login
    elif "certificate" in cause:
        advice = "Check --ssl-ca-file, and that the certificate names this host."
    return Interrupted(
        f"Cannot reach Kafka at {connection.bootstrap_servers} within "
        f"{connection.broker_timeout:g} s: {cause.rstrip('.')}. {advice}"
    )
