"""`streamrecal state`."""

import argparse
import dataclasses
import json
import os
from typing import Any

from streamrecal.engine.saved.summary import describe
from streamrecal.errors import SettingError, StateError

from ..files.state import read_state
from ..kafka import logs
from ..kafka.connection import Connection
from ..kafka.settings import changelog_of, check_topic_name
from .connection_options import add_connection_options
from .worker import given_settings

SHOWN_SEGMENTS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "For a group, it reads the same variables and --config file as the worker."
    parser.add_argument("file", nargs="?", metavar="FILE", help="made by calibrate --state")
    parser.add_argument("--group", metavar="G", help="read this group's changelog instead")
    parser.add_argument("--json", action="store_true", help="print JSON, with every segment")
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.file is not None and (args.group or args.bootstrap_servers):
        raise SettingError("Name a state file or a --group, not both.")
    states = _of_group(args) if args.file is None else [_of_file(args.file)]
    print(json.dumps(states, indent=2) if args.json else "\n\n".join(map(_as_text, states)))
    return 0


def _of_file(path: str) -> dict[str, Any]:
    records = read_state(path)
    try:
        summary = describe(records)
    except StateError as error:
        raise StateError(f"{path}: {error}") from None
    return {"source": path, **(dataclasses.asdict(summary) if summary else {})}


def _of_group(args: argparse.Namespace) -> list[dict[str, Any]]:
    from ..kafka import bookmark, changelog

    given = given_settings(args, os.environ, required=())
    if "group" not in given or "bootstrap_servers" not in given:
        raise SettingError("Name a state file, or give --bootstrap-servers and --group.")
    topic = changelog_of(given["group"])
    check_topic_name("--group", topic)
    names = {field.name for field in dataclasses.fields(Connection)}
    connection = Connection(**{name: given[name] for name in names & given.keys()})
    logs.configure(secrets=connection.secrets)
    states = []
    for partition, stored in sorted(changelog.read_group(connection, given["group"]).items()):
        try:
            marks = bookmark.take(stored, partition).marks
            summary = describe(stored.items())
        except StateError as error:
            raise changelog.located(error, (topic, partition)) from None
        facts = dataclasses.asdict(summary) if summary else {}
        facts["offsets"] = {m.topic: m.offset for m in marks if m.partition == partition}
        facts["positions"] = [
            {"topic": m.topic, "partition": m.partition, "offset": m.offset} for m in marks
        ]
        states.append({"source": topic, "partition": partition, **facts})
    return states


def _as_text(state: dict[str, Any]) -> str:
    title = state["source"] + (f", partition {state['partition']}" if "partition" in state else "")
    if "model" not in state:
        return f"{title}\n  no state yet"
    segments = sorted(state["segments"].items(), key=lambda item: -item[1])
    rows = [("model", state["model"]), ("written by", f"streamrecal {state['release']}")]
    rows += [
        ("next offset", "{offset:,} in {topic}, partition {partition}".format(**position))
        for position in state.get("positions", ())
    ]
    numbers = {**{name: state[name] for name in ("held", "queued", "delayed")}, **state["counts"]}
    rows += [
        (name.replace("_", " "), f"{number:,}")
        for name, number in numbers.items()
        if number or name in ("held", "predicted", "learned")
    ]
    rows.append(("segments", f"{len(segments):,}"))
    if [name for name, _ in segments] != [""]:
        rows += [("", f"{name!r} has learned {n:,}") for name, n in segments[:SHOWN_SEGMENTS]]
    if len(segments) > SHOWN_SEGMENTS:
        rows.append(("", f"and {len(segments) - SHOWN_SEGMENTS:,} more: see --json"))
    return "\n".join([title, *(f"  {name:18}{value}" for name, value in rows)])
