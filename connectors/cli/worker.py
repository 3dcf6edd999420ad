"""`streamrecal worker`."""

import argparse
import logging
import os
import signal
from collections.abc import Mapping
from typing import Any

from streamrecal.errors import SettingError, StreamrecalError

from ..kafka import logs
from ..kafka.connection import COMPRESSIONS
from ..kafka.registry.subjects import STRATEGIES
from ..kafka.settings import OUTPUT_FORMATS, Settings
from . import layers
from .connection_options import add_connection_options
from .options import add_stream_options, duration

REQUIRED = ("bootstrap_servers", "group", "input", "output")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Each flag is also a variable (--label-timeout is STREAMRECAL_LABEL_TIMEOUT) and a key of "
        "the --config file (label_timeout). A flag beats a variable, which beats the file."
    )
    add = parser.add_argument_group("topics").add_argument
    add("--group", metavar="G", help="the consumer group; its state is in the topic G-changelog")
    add("--input", metavar="TOPIC", help="hints, with or without their labels")
    add("--output", metavar="TOPIC", help="where predictions go; created if missing")
    add("--labels", metavar="TOPIC", help="labels; with several shards, keyed like their hints")
    add("--dead-letters", metavar="TOPIC", help="refused records (default: G-dead-letters)")
    add("--models", metavar="TOPIC", help="publish the models here, for a Follower to serve")
    add("--compression", choices=COMPRESSIONS, help="of all that it writes (default: gzip)")
    add_connection_options(parser)
    _add_registry_options(parser)
    add_stream_options(parser)

    add = parser.add_argument_group("running").add_argument
    add(
        "--shards",
        type=int,
        metavar="N",
        help="how many models share the partitions; 1 learns best (default: one a partition)",
    )
    add("--warm-start", metavar="FILE", help="a state file for shards that have no state yet")
    add(
        "--exit-at-end",
        action="store_const",
        const=True,
        help="stop once all that was there at the start is committed",
    )
    for flag, meaning in (
        ("idle-timeout", "silence after which windows close without a topic (default: 5m)"),
        ("commit-interval", "the pause between transactions (default: 100ms)"),
        ("models-interval", "the pause between publications to --models (default: 5s)"),
        ("session-timeout", "silence after which a worker counts as dead (default: 10s)"),
    ):
        add(f"--{flag}", type=duration, metavar="DURATION", help=meaning)
    add("--metrics-port", type=int, metavar="PORT", help="serve /metrics, /healthz and /readyz")
    add("--metrics-host", metavar="HOST", help="where to serve them (default: 127.0.0.1)")
    add("--log-format", choices=logs.FORMATS, help="default: text")
    add("--log-level", choices=logs.LEVELS, help="default: info")


def _add_registry_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("schema registry (Avro, Protobuf and JSON Schema)")
    add = group.add_argument
    add("--schema-registry", metavar="URL", help="read records in the Confluent framing")
    add("--output-format", choices=OUTPUT_FORMATS, help="default: input, each record's own")
    add(
        "--subject-strategy",
        choices=STRATEGIES,
        help="how the output's subjects are named (default: topic, which gives OUTPUT-value)",
    )
    add("--schema-registry-username", metavar="NAME", help="for basic authentication")
    layers.add_secret(group, "schema_registry_password")
    add(
        "--schema-registry-oauth",
        action="store_const",
        const=True,
        help="log in with the tokens of the --oauth client",
    )
    add("--schema-registry-cluster", metavar="ID", help="for OAuth on Confluent Cloud")
    add("--schema-registry-identity-pool", metavar="ID", help="for OAuth on Confluent Cloud")
    add("--schema-registry-ca-file", metavar="FILE", help="authorities to trust, in PEM")
    add("--schema-registry-cert-file", metavar="FILE", help="this client's certificate, in PEM")
    add("--schema-registry-key-file", metavar="FILE", help="this client's key, in PEM")
    layers.add_secret(group, "schema_registry_key_password")


def given_settings(
    args: argparse.Namespace, environ: Mapping[str, str], required: tuple[str, ...]
) -> dict[str, Any]:
    """The worker's settings from all layers. `args` may hold only some of its flags."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    given = layers.gather(parser, parser.parse_args([], args), environ)
    if missing := [f"--{name.replace('_', '-')}" for name in required if name not in given]:
        raise SettingError(
            f"Missing {', '.join(missing)}. Give each as a flag, as a {layers.PREFIX} variable "
            "or in the --config file."
        )
    return given


def run(args: argparse.Namespace) -> int:
    given = given_settings(args, os.environ, REQUIRED)
    log_format, level = given.pop("log_format", "text"), given.pop("log_level", "info")
    settings = Settings(**given)
    logs.configure(log_format, level, settings.secrets)

    from ..kafka.worker import Worker

    worker = Worker(settings)

    def stop(number: int, _: object) -> None:
        worker.stop()
        signal.signal(number, signal.SIG_DFL)  # A second signal ends it at once, which is safe.

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    try:
        worker.run()
    except StreamrecalError as error:
        if log_format != "json":
            raise
        logging.getLogger("streamrecal.worker").error("%s", error)
        return 2 if isinstance(error, ValueError) else 1
    return 0
