"""What a job reads: the open scores, their labels, and what looked wrong in them."""

import contextlib
import dataclasses
import functools
import os
from pathlib import Path

from streamrecal.errors import SettingError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.serving.frames import Frame

from ..files.backwards import OrderCheck
from ..files.blanks import BlankCheck
from ..files.labels import LabelledReader, LabelReader, Labels, MatchCheck
from ..files.opening import Opening
from ..files.rejects import Rejects
from ..files.source import InputFile
from .days import open_day
from .frame_input import InputFrame
from .settings import JobSettings, Table


class JobInput:
    """The tables of one run. With `guesses_context`, columns with no role are read as context."""

    def __init__(
        self, settings: JobSettings, closer: contextlib.ExitStack, guesses_context: bool = False
    ) -> None:
        self._settings = settings
        self._closer = closer
        skips = settings.on_error == "skip"
        self.rejects = Rejects(settings.rejects_path(), closer) if skips else None
        reader = settings.reader(guesses_context)
        opening = Opening(
            reader, encoding=settings.encoding, sheet=settings.sheet, no_header=settings.no_header
        )
        open_scores = functools.partial(_input_of, settings.file, "the frame")
        self.labels = labels = None
        if settings.labels:
            theirs = _opening_of_labels(settings, reader)
            labels = _input_of(settings.labels, "the frame of labels", theirs)
            self.labels = Labels(labels, settings.label_default, settings.on_duplicate == "last")
            reader = LabelledReader(reader, self.labels)
            self.source = open_scores(
                dataclasses.replace(
                    opening, reader=reader, needs=("hint", "id"), elsewhere=("weight",)
                )
            )
        else:
            self.source = open_day(open_scores, opening) if settings.state else open_scores(opening)
        _check_distinct(settings, self.source, labels, self.rejects)

    @property
    def paths(self) -> list[str | None]:
        """Every file that the run uses, but for its output."""
        sources = [self.source, *([self.labels.source] if self.labels else [])]
        read = [part.path for source in sources for part in source.parts]
        return [*read, self._settings.state, self.rejects.path if self.rejects else None]

    @property
    def has_only_labels(self) -> bool:
        return "hint" not in self.source.opening.needs

    def open(self) -> None:
        settings, source = self._settings, self._closer.enter_context(self.source)
        if self.rejects is not None:
            self.rejects.names_files = source.is_several or self.labels is not None
        if self.labels is not None:
            self._load(self.labels)
        named = {settings.label_time, settings.label_columns[1]} - {"", "label_time"}
        if named and "time" not in source.rows.used and not self.has_only_labels:
            raise SettingError("--label-time needs each event's time too. Name it with --time.")
        source.checks += [BlankCheck(source, not settings.state), OrderCheck(source.opening.reader)]

    def _load(self, labels: Labels) -> None:
        settings, source, file = self._settings, self.source, labels.source
        labels.load(self.rejects)
        source.checks.append(MatchCheck(labels, bool(settings.state)))
        source.warnings += [f"{file.name}: {warning}" for warning in file.warnings]
        used, theirs = source.rows.used, file.rows.used
        for role in ("label", "label_time", "weight"):
            if role in theirs:
                used[role] = [f"{theirs[role][0]} of {Path(file.name).name}"]
        if settings.weight not in ("", "weight") and "weight" not in used:
            raise SettingError(f"Neither file has the column {settings.weight!r} of --weight.")
        if headers.plain(theirs["label"][0]) in map(headers.plain, source.rows.columns):
            source.warnings.append(
                f"the column {theirs['label'][0]!r} of {source.name} was not read. "
                f"All labels are from {file.name}."
            )

    def warnings(self) -> list[str]:
        found, rows = list(self.source.warnings), self.source.rows
        if (labels := self.labels) is not None and labels.is_matched.any():
            theirs = labels.source.rows.used
            is_timed = "time" in theirs and "time" in rows.used
            if is_timed and "label_time" not in theirs and not self._settings.delay:
                found.append(
                    f"each label was learned right after its prediction. If {labels.name} says "
                    f"when it became known, add --label-time {theirs['time'][0]}."
                )
        if "label_time" in rows.used and "time" not in rows.used:
            found.append(
                "label_time was ignored, because there is no time column. Name it with --time."
            )
        return found + self.skipped()

    def skipped(self) -> list[str]:
        """The warning about bad rows, if there were any."""
        if (rejects := self.rejects) is None or not rejects.count:
            return []
        count = "1 bad row was" if rejects.count == 1 else f"{rejects.count:,} bad rows were"
        kept = f", and kept in {rejects.path}" * (rejects.path != os.devnull)
        return [f"{count} skipped{kept}. The first is {self.source.rows.unit} {rejects.first}"]


def _input_of(table: Table, name: str, opening: Opening) -> InputFile:
    """`name` is what messages call a data frame."""
    if isinstance(table, Frame):
        return InputFrame(table, opening, name)
    return InputFile(table, opening)


def _opening_of_labels(settings: JobSettings, scores: EventReader) -> Opening:
    """The scores' weight and time are looked for here too, but not by their numbers."""
    theirs = scores.fields
    label, label_time = settings.label_columns
    fields = Fields(
        id=settings.label_id or theirs.id,
        label=label,
        label_time=label_time,
        weight="" if theirs.weight.isdigit() else theirs.weight,
        time="" if theirs.time.isdigit() or label_time == theirs.time else theirs.time,
        segment="",
    )
    reader = LabelReader(fields, scores.limits, scores.spelling)
    return Opening(
        reader, ("id", "label"), ("weight", "time"), settings.encoding, settings.label_sheet
    )


def _check_distinct(
    settings: JobSettings, scores: InputFile, labels: InputFile | None, rejects: Rejects | None
) -> None:
    """The scores and the labels may share a file, as two sheets of a workbook do."""
    if settings.paths.count("-") > 1:
        raise SettingError("Standard input can be read only once. Give the others by name.")
    written = [("the output", settings.output), ("the state", settings.state)]
    written.append(("the rejects", rejects.path if rejects else None))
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
