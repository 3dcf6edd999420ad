"""The flags that `calibrate` and `report` share."""

import argparse
import dataclasses
from typing import Any

from ..jobs.settings import JobSettings
from .options import add_stream_options


def settings_from(args: argparse.Namespace, **changes: Any) -> JobSettings:
    names = {field.name for field in dataclasses.fields(JobSettings)}
    given: dict[str, Any] = {name: value for name, value in vars(args).items() if name in names}
    return JobSettings.of(**given | changes)


def add_file_options(parser: argparse.ArgumentParser, state_help: str) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        nargs="+",
        help="CSV, JSON, Parquet, Feather or Excel, in time order; a folder of them; - for a pipe",
    )
    add("--encoding", metavar="NAME", help="the file's code page, such as cp1251")
    add("--sheet", metavar="NAME", help="a workbook's sheet (default: the first with the columns)")
    add("--no-header", action="store_true", help="the first line is a row, whatever it looks like")
    add("--on-error", choices=("stop", "skip"), help="what a bad row does (default: stop)")
    add("--rejects", metavar="FILE", help="where skipped rows go (default: *.rejects.jsonl)")
    add("--state", metavar="FILE", help=state_help)
    add("--delay", type=int, metavar="N", help="learn each label N events late")
    add = parser.add_mutually_exclusive_group().add_argument
    for flag, meaning in (
        (
            "--shuffle",
            "learn in a random order, for rows with no time order; the output keeps the input's",
        ),
        (
            "--keep-order",
            "the rows' order is how events really come, even if it looks sorted by label",
        ),
    ):
        add(flag, action="store_true", help=meaning)
    add = parser.add_argument_group("labels in a file of their own").add_argument
    add("--labels", action="append", metavar="FILE", help="matched by id, in any order; repeat it")
    add("--label-id", metavar="NAME", help="its id column (default: as --id)")
    add("--label-sheet", metavar="NAME", help="its sheet")
    add("--label-default", metavar="LABEL", help="the label of an id that it lacks (default: none)")
    add_stream_options(parser)
