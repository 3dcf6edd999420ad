"""Settings that go straight to the client library, less those that the worker relies on."""

import fnmatch
from collections.abc import Iterable, Mapping

from streamrecal.errors import SettingError

_REFUSED = {
    "Exactly-once depends on it.": """
        acks request.required.acks enable.idempotence transactional.id *retries max.in.flight*
        queuing.strategy isolation.level *auto.commit* *offset.store* auto.offset.reset group.*
        partition.assignment.strategy partitioner enable.partition.eof allow.auto.create.topics
        check.crcs api.version* broker.version.fallback *serializer default.topic.config
        plugin.library.paths test.mock.*""",
    "The worker fits it to what its topics take.": "batch.size message.max.bytes max.request.size",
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
    """The settings by their dotted names.

    >>> checked(["CLIENT_RACK=eu-1"])
    {'client.rack': 'eu-1'}
    >>> checked(["acks=1"])
    Traceback (most recent call last):
    streamrecal.errors.SettingError: --client-setting cannot set acks. Exactly-once depends on it.
    """
    settings = {}
    for name, value in pairs("--client-setting", given).items():
        name = name.strip().lower().replace("_", ".").replace("-", ".")
        for reason, patterns in _REFUSED.items():
            # librdkafka takes a topic's setting with this prefix too.
            if any(fnmatch.fnmatchcase(name.removeprefix("topic."), p) for p in patterns.split()):
                raise SettingError(f"--client-setting cannot set {name}. {reason}")
        settings[name] = value
    return settings
