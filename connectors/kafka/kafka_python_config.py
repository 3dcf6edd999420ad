"""A connection, as kafka-python spells it."""

import difflib
from typing import Any

import kafka
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.net.sasl.oauth import AbstractTokenProvider

from streamrecal.errors import SettingError

from . import client_settings, guards
from .client import heartbeat_ms, transaction_timeout_ms
from .connection import Connection
from .tokens import Tokens, tokens_for

_SWITCH = {"true": True, "false": False}
_KINDS = {"client_id": str, "proxy_url": str, "receive_buffer_bytes": int, "send_buffer_bytes": int}
"""Of the settings whose default is None, those that can be written as text."""


class _TokenProvider(AbstractTokenProvider):
    """Our bearer tokens, as the library asks for them."""

    def __init__(self, tokens: Tokens, extensions: dict[str, str]) -> None:
        self._tokens = tokens
        self._extensions = extensions

    def token(self) -> str:
        return self._tokens.current().value

    def extensions(self) -> dict[str, str]:
        return self._extensions


def check_settings(connection: Connection) -> None:
    known = {**_settable(kafka.KafkaConsumer), **_settable(kafka.KafkaProducer)}
    for name, value in client_settings.checked(connection.client_setting).items():
        if name not in known:
            close = difflib.get_close_matches(name, list(known), n=1, cutoff=0.8)
            advice = f"Did you mean {close[0]}?" if close else "Is it for --client librdkafka?"
            raise SettingError(f"--client-setting: kafka-python has no setting {name}. {advice}")
        _converted(name, value, known[name])


def _settable(client: Any) -> dict[str, type]:
    kinds = {key: _KINDS.get(key, type(value)) for key, value in client.DEFAULT_CONFIG.items()}
    return {k.replace("_", "."): kind for k, kind in kinds.items() if kind in (str, int, bool)}


def _converted(name: str, value: str, kind: type) -> Any:
    try:
        return _SWITCH[value.lower()] if kind is bool else kind(value)
    except (KeyError, ValueError):
        wanted = "true or false" if kind is bool else "a whole number"
        raise SettingError(f"--client-setting: {name} takes {wanted}.") from None


def _users_config(connection: Connection, client: Any) -> dict[str, Any]:
    known = _settable(client)
    return {
        name.replace(".", "_"): _converted(name, value, known[name])
        for name, value in client_settings.checked(connection.client_setting).items()
        if name in known
    }


def _common_config(connection: Connection) -> dict[str, Any]:
    timeout_ms, tokens = round(connection.broker_timeout * 1000), tokens_for(connection)
    return {
        "bootstrap_servers": connection.servers,
        "client_id": "streamrecal",
        "bootstrap_timeout_ms": timeout_ms,
        "request_timeout_ms": timeout_ms,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": connection.security_protocol,
        "ssl_context": connection.tls_context() if connection.uses_tls else None,
        "sasl_mechanism": connection.wire_mechanism,
        "sasl_plain_username": connection.sasl_username,
        "sasl_plain_password": connection.sasl_password,
        "sasl_oauth_token_provider": tokens and _TokenProvider(tokens, connection.extensions),
    }


def admin_config(connection: Connection) -> dict[str, Any]:
    return _common_config(connection) | _users_config(connection, kafka.KafkaAdminClient)


def consumer_config(
    connection: Connection, group: str | None, session_timeout: float = 10.0
) -> dict[str, Any]:
    return {
        **_common_config(connection),
        **guards.RAW_BYTES,
        "group_id": group,
        "enable_auto_commit": False,
        "isolation_level": "read_committed",
        # An offset out of range must be seen and reported, not quietly replaced.
        "auto_offset_reset": "none",
        "allow_auto_create_topics": False,
        # The range assignor keeps partition n of both topics on one worker.
        "partition_assignment_strategy": [RangePartitionAssignor],
        "session_timeout_ms": round(session_timeout * 1000),
        "heartbeat_interval_ms": heartbeat_ms(session_timeout),
        "metadata_max_age_ms": 30_000,
        "fetch_max_wait_ms": 100,
        "metrics_enabled": False,
        **_users_config(connection, kafka.KafkaConsumer),
    }


def producer_config(
    connection: Connection, transactional_id: str, batch_bytes: int
) -> dict[str, Any]:
    guards.gzip_quickly()
    return {
        **_common_config(connection),
        "transactional_id": transactional_id,
        "transaction_timeout_ms": transaction_timeout_ms(connection),
        # The library wants this above the request's. The worker's own deadline comes first.
        "delivery_timeout_ms": 2 * transaction_timeout_ms(connection),
        "max_block_ms": round(connection.broker_timeout * 1000),
        "allow_auto_create_topics": False,
        "compression_type": None if connection.compression == "none" else connection.compression,
        "batch_size": batch_bytes,
        "max_request_size": connection.request_bytes,
        "linger_ms": 100,  # Each commit flushes, so this adds no latency.
        "retry_backoff_ms": 10,
        "metrics_enabled": False,
        **_users_config(connection, kafka.KafkaProducer),
    }
