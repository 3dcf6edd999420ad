"""The flags that say where Kafka is, and how to log in."""

import argparse

from ..kafka import connection
from . import layers
from .options import duration


def add_connection_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("connection")
    add = group.add_argument
    add("--bootstrap-servers", metavar="HOST:PORT", help="brokers, with commas between them")
    add("--config", metavar="FILE", help="a TOML file of settings")
    add("--client", choices=connection.CLIENTS, help="default: kafka-python")
    add(
        "--broker-timeout",
        type=duration,
        metavar="DURATION",
        help="the longest wait for an answer (default: 15s)",
    )
    add("--security-protocol", type=str.upper, choices=connection.PROTOCOLS)
    add(
        "--ssl-ca-file", metavar="FILE", help="authorities to trust, in PEM (default: the system's)"
    )
    add("--ssl-cert-file", metavar="FILE", help="this client's certificate, in PEM")
    add("--ssl-key-file", metavar="FILE", help="this client's key, in PEM")
    add("--sasl-mechanism", type=str.upper, choices=connection.MECHANISMS)
    add("--sasl-username", metavar="NAME")
    layers.add_secret(group, "sasl_password")
    layers.add_secret(group, "ssl_key_password")
