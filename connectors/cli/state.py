"""`streamrecal state`."""

import argparse
import dataclasses
import json
import sys
from typing import Any

from streamrecal.engine.saved.summary import describe
from streamrecal.errors import SettingError
from streamrecal.stream import moving
from streamrecal.stream.files import check_replaceable, read_edition, write_state

from .state_input import Saved, add_state_input, group_settings, is_of_group, open_all, read_saved

SHOWN_SEGMENTS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON, with every segment")
    add("--save", metavar="FILE", help="also write the models to a state file, for --warm-start")
    add("--restore", metavar="FILE", help="put this state file's models back; stop workers first")
    add(
        "--discard-open-windows",
        action="store_true",
        help="with --restore: also forget the hints that wait, if their labels are known to be bad",
    )
    add("--models", metavar="TOPIC", help="with --restore: publish them to followers at once")
    add_state_input(parser)


def run(args: argparse.Namespace) -> int:
    if args.save in ("", "-"):
        raise SettingError("--save needs the name of a file.")
    if args.save is not None:
        check_replaceable(args.save)
    if args.restore is not None:
        _restore(args)
    elif args.discard_open_windows or args.models:
        raise SettingError("--discard-open-windows and --models go with --restore FILE.")
    saved = read_saved(args)
    states = list(map(_facts_of, saved))
    if args.save is not None:
        _save(saved, args.save)
    print(json.dumps(states, indent=2) if args.json else "\n\n".join(map(_as_text, states)))
    return 0


def _restore(args: argparse.Namespace) -> None:
    if args.save is not None:
        raise SettingError("Give --save or --restore, not both. To keep a copy, save it first.")
    discard = args.discard_open_windows
    if is_of_group(args):
        from ..kafka.restore import restore_group

        connection, given = group_settings(args)
        restore_group(connection, given["group"], args.restore, discard, given.get("models"))
    else:
        state, edition = read_edition(args.file)
        (stream,) = moving.restored([state], args.restore, discard)
        write_state(args.file, stream.snapshot(), edition)
    kept = "discarded" if discard else "kept"
    print(f"Restored the models of {args.restore}, and {kept} the open windows.", file=sys.stderr)


def _save(saved: list[Saved], path: str) -> None:
    shards = open_all(saved, moving.checked)
    write_state(path, moving.merged(shards))
    choice = f", with each segment's most trained model of {len(shards)} shards"
    print(f"Saved {path}{choice if len(shards) > 1 else ''}.", file=sys.stderr)


def _facts_of(saved: Saved) -> dict[str, Any]:
    if saved.records:
        saved.open(moving.checked)
    summary = saved.open(describe)
    facts = dataclasses.asdict(summary) if summary else {}
    if saved.partition is None:
        return {"source": saved.source, **facts}
    facts["offsets"] = {m.topic: m.offset for m in saved.marks if m.partition == saved.partition}
    facts["positions"] = [
        {"topic": m.topic, "partition": m.partition, "offset": m.offset} for m in saved.marks
    ]
    return {"source": saved.source, "partition": saved.partition, **facts}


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
