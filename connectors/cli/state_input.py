"""What `state` and `export` read: a state file, or the shards of a group."""

import argparse
import dataclasses
import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from streamrecal.engine.saved.records import Record, latest
from streamrecal.errors import SettingError, StateError
from streamrecal.stream.files import read_state

from ..kafka import bookmark, logs
from ..kafka.connection import Connection
from ..kafka.settings import changelog_of, check_topic_name
from .connection_options import add_connection_options
from .worker import given_settings

T = TypeVar("T")


class Saved(NamedTuple):
    """The records of a file, or of one partition of a changelog."""

    source: str
    records: dict[bytes, bytes]
    partition: int | None = None
    marks: list[bookmark.Mark] = []  # noqa: RUF012

    def open(self, opener: Callable[[Iterable[Record]], T]) -> T:
        try:
            return opener(self.records.items())
        except StateError as error:
            raise StateError(f"{self}: {error}") from None

    def __str__(self) -> str:
        return self.source + ("" if self.partition is None else f", partition {self.partition}")


def add_state_input(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "For a group, it reads the same variables and --config file as the worker."
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="made by calibrate --state, or by state --save")
    add("--group", metavar="G", help="read this group's changelog instead")
    add_connection_options(parser)


def is_of_group(args: argparse.Namespace) -> bool:
    """Whether the state is a group's, and not a file."""
    if args.file is not None and (args.group or args.bootstrap_servers):
        raise SettingError("Name a state file or a --group, not both.")
    return args.file is None


def read_saved(args: argparse.Namespace) -> list[Saved]:
    if is_of_group(args):
        return _of_group(args)
    return [Saved(args.file, latest(read_state(args.file)))]


def open_all(states: list[Saved], opener: Callable[[Iterable[Record]], T]) -> list[T]:
    """Those that hold anything. There must be one."""
    if not any(state.records for state in states):
        raise StateError(f"{states[0].source} has no state yet.")
    return [state.open(opener) for state in states if state.records]


def group_settings(args: argparse.Namespace) -> tuple[Connection, dict[str, Any]]:
    """The connection to a group, and all the worker's settings that were given."""
    given = given_settings(args, os.environ, required=())
    if "group" not in given or "bootstrap_servers" not in given:
        raise SettingError("Name a state file, or give --bootstrap-servers and --group.")
    check_topic_name("--group", changelog_of(given["group"]))
    names = {field.name for field in dataclasses.fields(Connection)}
    connection = Connection(**{name: given[name] for name in names & given.keys()})
    logs.configure(secrets=connection.secrets)
    return connection, given


def _of_group(args: argparse.Namespace) -> list[Saved]:
    from ..kafka import changelog

    connection, given = group_settings(args)
    topic, states = changelog_of(given["group"]), []
    for partition, stored in sorted(changelog.read_group(connection, given["group"]).items()):
        try:
            marks = bookmark.take(stored, partition).marks
        except StateError as error:
            raise changelog.located(error, (topic, partition)) from None
        states.append(Saved(topic, stored, partition, marks))
    return states
