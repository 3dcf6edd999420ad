"""What `calibrate` and `report` are told, and the flags that say it."""

import argparse
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from streamrecal.errors import SettingError
from streamrecal.stream.settings import StreamSettings

from .options import add_stream_options


@dataclass(frozen=True, kw_only=True)
class FileSettings(StreamSettings):
    """A stream's settings, and those of the files around it. `add_file_options` explains each."""

    file: tuple[str, ...]
    output: str | None = None
    state: str | None = None
    delay: int = 0
    shuffle: bool = False
    keep_order: bool = False
    encoding: str | None = None
    sheet: str | None = None
    no_header: bool = False
    on_error: str = "stop"
    rejects: str | None = None
    labels: tuple[str, ...] = ()
    label_id: str | None = None
    label_sheet: str | None = None
    label_default: str | None = None
    label_columns: tuple[str, str] = ("label", "label_time")
    """Those of the label and its time in `labels`. They are then no fields of the scores."""

    @classmethod
    def from_flags(cls, args: argparse.Namespace, **changes: Any) -> Self:
        names = {field.name for field in dataclasses.fields(cls)}
        given = {n: v for n, v in vars(args).items() if n in names and v is not None} | changes
        if args.delay and args.label_time:
            raise SettingError("Give --delay or --label-time, not both.")
        if args.delay:
            given["label_time"] = ""
        if args.labels:
            given["label_columns"] = (
                given.get("label", "label"),
                given.get("label_time", "label_time"),
            )
            given |= {"label": "", "label_time": ""}
        return cls(**given)

    def __post_init__(self) -> None:
        StreamSettings.__post_init__(self)
        if self.shuffle and self.on_timeout == "negative":
            raise SettingError("--on-timeout negative goes by time, so --shuffle does not fit.")
        if "" in (*self.file, *self.labels):
            raise SettingError("The name of the input file is empty.")
        if self.rejects and self.on_error != "skip":
            raise SettingError("--rejects has no effect without --on-error skip.")
        for name in ("id", "sheet", "default"):
            if getattr(self, f"label_{name}") is not None and not self.labels:
                raise SettingError(f"--label-{name} has no effect without --labels.")
        if self.labels and "" in (self.id, self.label_id, self.label_columns[0]):
            raise SettingError("--labels needs an id and a label, so neither name can be empty.")

    def rejects_path(self) -> str:
        if self.rejects:
            return self.rejects
        if self.output and self.output != "-" and not self.output.startswith("/dev/"):
            beside = Path(self.output)
        else:
            beside = Path("stdin" if self.file[0] == "-" else Path(self.file[0]).absolute().name)
        return str(beside.parent / f"{Path(beside.name.removesuffix('.gz')).stem}.rejects.jsonl")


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
