"""What a file command reads: its options, the open file, and what looked wrong in it."""

import argparse
import contextlib
import os
import re
import unicodedata
from pathlib import Path

from streamrecal.engine.fields import Fields
from streamrecal.errors import SettingError
from streamrecal.formats.events import EventReader

from ..files.rejects import Rejects
from ..files.source import InputFile
from . import options


def add_input_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, JSON lines or Parquet, in time order; - for a pipe")
    add("--encoding", metavar="NAME", help="the file's code page, such as cp1251")
    add(
        "--on-error",
        choices=("stop", "skip"),
        default="stop",
        help="what a bad row does (default: stop)",
    )
    add("--rejects", metavar="FILE", help="where skipped rows go (default: *.rejects.jsonl)")


class FileInput:
    def __init__(
        self,
        args: argparse.Namespace,
        fields: Fields,
        closer: contextlib.ExitStack,
        guesses_context: bool = False,
    ) -> None:
        self._args = args
        self._closer = closer
        if args.rejects and args.on_error != "skip":
            raise SettingError("--rejects has no effect without --on-error skip.")
        skips = args.on_error == "skip"
        self.rejects = Rejects(_rejects_path(args), closer) if skips else None
        _check_distinct(args, self.rejects)
        reader = EventReader(
            fields, options.limits_from(args), options.spelling_from(args), guesses_context
        )
        self.source = InputFile(args.file, reader, args.encoding)

    def open(self) -> InputFile:
        source = self._closer.enter_context(self.source)
        if self._args.label_time and "time" not in source.rows.used:
            raise SettingError("--label-time needs each event's time too. Name it with --time.")
        return source

    def warnings(self) -> list[str]:
        found, rows, rejects = list(self.source.warnings), self.source.rows, self.rejects
        if "label_time" in rows.used and "time" not in rows.used:
            found.append(
                "label_time was ignored, because there is no time column. Name it with --time."
            )
        if rejects is not None and rejects.count:
            count = "1 bad row was" if rejects.count == 1 else f"{rejects.count:,} bad rows were"
            found.append(
                f"{count} skipped, and kept in {rejects.path}. "
                f"The first is {rows.unit} {rejects.first}"
            )
        return found


def segment_warning(segments: list[str]) -> str | None:
    seen: dict[str, str] = {}
    for segment in segments:
        look = re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", segment).casefold())
        if (other := seen.setdefault(look, segment)) != segment:
            return f"the segments {other!r} and {segment!r} look alike, but each has its own model."
    return None


def _rejects_path(args: argparse.Namespace) -> str:
    if args.rejects:
        return args.rejects
    if args.output not in (None, "-") and not args.output.startswith("/dev/"):
        beside = Path(args.output)
    else:
        beside = Path("stdin" if args.file == "-" else Path(args.file).name)
    return str(beside.parent / f"{Path(beside.name.removesuffix('.gz')).stem}.rejects.jsonl")


def _check_distinct(args: argparse.Namespace, rejects: Rejects | None) -> None:
    paths = {"the input": args.file, "the output": args.output, "the state": args.state}
    seen: dict[str, str] = {}
    for role, path in {**paths, "the rejects": rejects and rejects.path}.items():
        if path == "":
            raise SettingError(f"The name of {role} file is empty.")
        if path in (None, "-", os.devnull):
            continue
        if (other := seen.setdefault(os.path.realpath(path), role)) != role:
            raise SettingError(f"{path} is both {other} and {role}. Give each its own file.")
