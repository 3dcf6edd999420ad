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
    add(
        "--client-setting",
        action=layers.AppendPair,
        metavar="NAME=VALUE",
        help="a setting of the client library, such as client.rack=eu-1; may be repeated",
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
    add("--oauth-token-url", metavar="URL", help="where OAUTHBEARER gets its tokens")
    add("--oauth-client-id", metavar="ID")
    layers.add_secret(group, "oauth_client_secret")
    add("--oauth-scope", metavar="SCOPE", help="to ask for, with spaces between several")
    add("--oauth-audience", metavar="NAME", help="to ask for, if the server wants one")
    add(
        "--oauth-extension",
        action=layers.AppendPair,
        metavar="NAME=VALUE",
        help="sent to the broker with the token; may be repeated",
    )
    add("--aws-region", metavar="REGION", help="for AWS_MSK_IAM (default: from the brokers' names)")
