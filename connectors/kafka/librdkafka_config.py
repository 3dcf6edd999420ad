"""A connection, as librdkafka spells it."""

import logging
from typing import Any

import confluent_kafka

from streamrecal.errors import SettingError

from . import client_settings
from .client import GZIP_LEVEL, heartbeat_ms, transaction_timeout_ms
from .connection import Connection
from .tokens import tokens_for


def check_settings(connection: Connection) -> None:
    if settings := client_settings.checked(connection.client_setting):
        try:  # With no brokers, it connects to nothing.
            confluent_kafka.Producer({**settings, "log_level": 0}).close()
        except confluent_kafka.KafkaException as error:
            raise SettingError(
                f"--client-setting: librdkafka says: {error.args[0].str()}"
            ) from None


def _common_config(connection: Connection) -> dict[str, Any]:
    config: dict[str, Any] = {
        "bootstrap.servers": ",".join(connection.servers),
        "client.id": "streamrecal",
        "logger": logging.getLogger("kafka.librdkafka"),
        "enable.metrics.push": False,
        "allow.auto.create.topics": False,
        "reconnect.backoff.max.ms": 1000,
        "socket.nagle.disable": True,
        "security.protocol": connection.security_protocol,
        "ssl.ca.location": connection.ssl_ca_file,
        "ssl.certificate.location": connection.ssl_cert_file,
        "ssl.key.location": connection.ssl_key_file or connection.ssl_cert_file,
        "ssl.key.password": connection.ssl_key_password,
        "sasl.mechanism": connection.wire_mechanism,
        "sasl.username": connection.sasl_username,
        "sasl.password": connection.sasl_password,
    }
    if tokens := tokens_for(connection):
        # The binding calls this on a thread of its own, so an idle producer renews its token too.
        config["oauth_cb"] = lambda _: (*tokens.current(), "streamrecal", connection.extensions)
    return {name: value for name, value in config.items() if value is not None}


def consumer_config(
    connection: Connection, group: str, session_timeout: float = 10.0
) -> dict[str, Any]:
    return {
        **_common_config(connection),
        "group.id": group,
        # The library's default is to change, and the newer protocol refuses the settings below.
        "group.protocol": "classic",
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "enable.partition.eof": True,
        "isolation.level": "read_committed",
        "auto.offset.reset": "error",
        "partition.assignment.strategy": "range",
        "session.timeout.ms": round(session_timeout * 1000),
        "heartbeat.interval.ms": heartbeat_ms(session_timeout),
        "topic.metadata.refresh.interval.ms": 30_000,
        "fetch.wait.max.ms": 100,
        "fetch.queue.backoff.ms": 10,
        # It also bounds what a zstd batch may expand to, and a larger one would never be passed.
        "receive.message.max.bytes": 2**31 - 1,
        **client_settings.checked(connection.client_setting),
    }


def producer_config(
    connection: Connection, transactional_id: str, batch_bytes: int
) -> dict[str, Any]:
    return {
        **_common_config(connection),
        "transactional.id": transactional_id,
        "transaction.timeout.ms": transaction_timeout_ms(connection),
        "partitioner": "murmur2_random",
        "compression.type": connection.compression,
        "compression.level": GZIP_LEVEL if connection.compression == "gzip" else -1,
        "batch.size": batch_bytes,
        "message.max.bytes": connection.request_bytes,
        "linger.ms": 5,
        "retry.backoff.ms": 10,
        "queue.buffering.max.kbytes": 64 * 1024,
        "delivery.report.only.error": True,
        **client_settings.checked(connection.client_setting),
    }
