"""Settings that go straight to the client library, less those that the worker relies on."""

import fnmatch
from collections.abc import Iterable, Mapping

from streamrecal.errors import SettingError

MAX_REQUEST_BYTES = 8 * 1024 * 1024
_LEAST_REQUEST_BYTES = 500_000
"""Chosen: about twice a part of saved state, which must fit."""
_ENVELOPE_BYTES = 16 * 1024
"""Chosen: room for the names of topics and partitions, which the libraries do not count."""
_REQUEST_LIMITS = ("max.request.size", "message.max.bytes")
"""The two libraries' names for one limit. Either works with both."""

_REFUSED = {
    "Exactly-once depends on it.": """
        acks request.required.acks enable.idempotence transactional.id *retries max.in.flight*
        queuing.strategy isolation.level *auto.commit* *offset.store* auto.offset.reset group.*
        partition.assignment.strategy partitioner enable.partition.eof allow.auto.create.topics
        check.crcs api.version* broker.version.fallback *serializer default.topic.config
        plugin.library.paths test.mock.*""",
    "The worker fits it to what its topics take.": "batch.size",
    "Use --bootstrap-servers.": "bootstrap.servers metadata.broker.list",
    "Use --compression.": "compression.type compression.codec",
    "Use --session-timeout.": "session.timeout.ms heartbeat.interval.ms",
    "Use --log-level.": "debug log.* logger",
    # Both libraries connect, whichever moves the data, and they spell these differently.
    "Use the --security-protocol, --ssl, --sasl and --oauth flags.": """
        security.protocol *ssl.* *sasl.* https.*""",
}


def pairs(flag: str, given: Mapping[str, object] | Iterable[str]) -> dict[str, str]:
    """No message repeats a value, which may be a secret.

    >>> pairs("--flag", ["a=1", "b = x=y"]) == pairs("--flag", {"a": 1, "b": "x=y"})
    True
    """
    if isinstance(given, Mapping):
        return {name: str(value) for name, value in given.items()}
    parts = [item.partition("=") for item in ([given] if isinstance(given, str) else given)]
    if not all(name.strip() and sign for name, sign, _ in parts):
        raise SettingError(f"{flag} takes NAME=VALUE.")
    return {name.strip(): value.strip() for name, _, value in parts}


def checked(given: Mapping[str, object] | Iterable[str]) -> dict[str, str]:
    """The settings for the library, by their dotted names.

    >>> checked(["CLIENT_RACK=eu-1"])
    {'client.rack': 'eu-1'}
    >>> checked(["acks=1"])
    Traceback (most recent call last):
    streamrecal.errors.SettingError: --client-setting cannot set acks. Exactly-once depends on it.
    """
    request_bytes(given)
    settings = {name: v for name, v in _dotted(given).items() if name not in _REQUEST_LIMITS}
    for name in settings:
        for reason, patterns in _REFUSED.items():
            # librdkafka takes a topic's setting with this prefix too.
            if any(fnmatch.fnmatchcase(name.removeprefix("topic."), p) for p in patterns.split()):
                raise SettingError(f"--client-setting cannot set {name}. {reason}")
    return settings


def request_bytes(given: Mapping[str, object] | Iterable[str]) -> int:
    """The most bytes of records that keep a whole request within the user's limit.

    >>> request_bytes(["max.request.size=1046528"])
    1030144
    """
    limits = [MAX_REQUEST_BYTES]
    for name, value in _dotted(given).items():
        if name in _REQUEST_LIMITS:
            if not (value.isdecimal() and int(value) >= _LEAST_REQUEST_BYTES):
                raise SettingError(
                    f"--client-setting {name} takes a number of bytes, from "
                    f"{_LEAST_REQUEST_BYTES} up. The worker's state needs that much."
                )
            limits.append(int(value) - _ENVELOPE_BYTES)
    return min(limits)


def _dotted(given: Mapping[str, object] | Iterable[str]) -> dict[str, str]:
    return {
        name.strip().lower().replace("_", ".").replace("-", "."): value
        for name, value in pairs("--client-setting", given).items()
    }
