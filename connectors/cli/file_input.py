"""What a file command reads: its options, the open file, and what looked wrong in it."""

import argparse
import contextlib
import dataclasses
import os
import re
import unicodedata
from pathlib import Path

from streamrecal.engine.fields import Fields
from streamrecal.errors import SettingError
from streamrecal.formats.events import EventReader

from ..files import columns
from ..files.blanks import BlankCheck
from ..files.doubts import LabelCheck, OrderCheck, TimeCheck
from ..files.hint_doubts import DirectionCheck, ScaleCheck, ShareCheck
from ..files.labels import LabelledReader, LabelReader, Labels, MatchCheck
from ..files.opening import Opening
from ..files.rejects import Rejects
from ..files.source import InputFile
from . import options


def add_input_options(parser: argparse.ArgumentParser) -> None:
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
    add(
        "--on-error",
        choices=("stop", "skip"),
        default="stop",
        help="what a bad row does (default: stop)",
    )
    add("--rejects", metavar="FILE", help="where skipped rows go (default: *.rejects.jsonl)")

    add = parser.add_argument_group("labels in a file of their own").add_argument
    add("--labels", action="append", metavar="FILE", help="matched by id, in any order; repeat it")
    add("--label-id", metavar="NAME", help="its id column (default: as --id)")
    add("--label-sheet", metavar="NAME", help="its sheet")
    add("--label-default", metavar="LABEL", help="the label of an id that it lacks (default: none)")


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
        _check_needs(args)
        skips = args.on_error == "skip"
        self.rejects = Rejects(_rejects_path(args), closer) if skips else None
        reader = EventReader(
            fields, options.limits_from(args), options.spelling_from(args), guesses_context
        )
        opening = Opening(reader, args.encoding, args.sheet, args.no_header)
        self._labels = labels = None
        if args.labels:
            labels = InputFile(args.labels, _opening_of_labels(args, reader))
            self._labels = Labels(labels, args.label_default)
            opening = dataclasses.replace(
                opening,
                reader=LabelledReader(reader, self._labels),
                needs=("hint", "id"),
                elsewhere=("weight",),
            )
        self.source = InputFile(args.file, opening)
        _check_distinct(args, self.source, labels, self.rejects)

    def open(self) -> InputFile:
        source = self._closer.enter_context(self.source)
        if self.rejects is not None:
            self.rejects.names_files = source.is_several or self._labels is not None
        if self._labels is not None:
            self._load(self._labels)
        if self._args.label_time and "time" not in source.rows.used:
            raise SettingError("--label-time needs each event's time too. Name it with --time.")
        reader = source.opening.reader
        source.checks += [
            BlankCheck(source, is_all=not self._args.state),
            LabelCheck(reader.spelling),
            ScaleCheck(reader.spelling.scale),
            ShareCheck(),
            DirectionCheck(),
            OrderCheck(reader),
            TimeCheck(reader.spelling),
        ]
        return source

    def _load(self, labels: Labels) -> None:
        args, source, file = self._args, self.source, labels.source
        labels.load(self.rejects)
        source.checks.append(MatchCheck(labels))
        source.warnings += [f"{file.name}: {warning}" for warning in file.warnings]
        used, theirs = source.rows.used, file.rows.used
        for role in ("label", "label_time", "weight"):
            if role in theirs:
                used[role] = [f"{theirs[role][0]} of {Path(file.name).name}"]
        if args.weight and "weight" not in used:
            raise SettingError(f"Neither file has the column {args.weight!r} of --weight.")
        if columns.plain(theirs["label"][0]) in map(columns.plain, source.rows.columns):
            source.warnings.append(
                f"the column {theirs['label'][0]!r} of {source.name} was not read. "
                f"All labels are from {file.name}."
            )
        if "time" in theirs and "time" in used and "label_time" not in theirs and not args.delay:
            source.warnings.append(
                f"each label was learned right after its prediction. If {file.name} says when it "
                f"became known, add --label-time {theirs['time'][0]}."
            )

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
        words = unicodedata.normalize("NFKC", segment).casefold().split()
        look = re.sub(r"\.0*$", "", "".join(filter(str.isprintable, " ".join(words))))
        if (other := seen.setdefault(look, segment)) != segment:
            return f"the segments {other!r} and {segment!r} look alike, but each has its own model."
    return None


def _check_needs(args: argparse.Namespace) -> None:
    if "" in (*args.file, *(args.labels or ())):
        raise SettingError("The name of the input file is empty.")
    if args.rejects and args.on_error != "skip":
        raise SettingError("--rejects has no effect without --on-error skip.")
    for name in ("id", "sheet", "default"):
        if getattr(args, f"label_{name}") is not None and not args.labels:
            raise SettingError(f"--label-{name} has no effect without --labels.")
    if args.labels and "" in (args.id, args.label_id, args.label):
        raise SettingError("--labels needs an id and a label, so neither name can be empty.")


def _opening_of_labels(args: argparse.Namespace, scores: EventReader) -> Opening:
    """The scores' weight and time are looked for here too, but not by their numbers."""
    theirs = scores.fields
    label_time = "" if args.delay else "label_time" if args.label_time is None else args.label_time
    fields = Fields(
        id=args.label_id or theirs.id,
        label=args.label or "label",
        label_time=label_time,
        weight="" if theirs.weight.isdigit() else theirs.weight,
        time="" if theirs.time.isdigit() or label_time == theirs.time else theirs.time,
        segment="",
    )
    reader = LabelReader(fields, scores.limits, scores.spelling)
    return Opening(
        reader, args.encoding, args.label_sheet, needs=("id", "label"), elsewhere=("weight", "time")
    )


def _rejects_path(args: argparse.Namespace) -> str:
    if args.rejects:
        return args.rejects
    if args.output not in (None, "-") and not args.output.startswith("/dev/"):
        beside = Path(args.output)
    else:
        beside = Path("stdin" if args.file[0] == "-" else Path(args.file[0]).absolute().name)
    return str(beside.parent / f"{Path(beside.name.removesuffix('.gz')).stem}.rejects.jsonl")


def _check_distinct(
    args: argparse.Namespace, scores: InputFile, labels: InputFile | None, rejects: Rejects | None
) -> None:
    """The scores and the labels may share a file, as two sheets of a workbook do."""
    if [*args.file, *(args.labels or ())].count("-") > 1:
        raise SettingError("Standard input can be read only once. Give the others by name.")
    written = [("the output", args.output), ("the state", args.state)]
    written.append(("the rejects", rejects and rejects.path))
    for what, source in (("the input", scores), ("the labels", labels)):
        seen: dict[str, str] = {}
        for role, path in [
            *((what, part.path) for part in (source.parts if source else ())),
            *written,
        ]:
            if path == "":
                raise SettingError(f"The name of {role} file is empty.")
            if path in (None, "-", os.devnull):
                continue
            if (other := seen.get(real := os.path.realpath(path))) == role:
                raise SettingError(f"{path} is given twice, and would be learned twice.")
            if other is not None:
                raise SettingError(f"{path} is both {other} and {role}. Give each its own file.")
            seen[real] = role
