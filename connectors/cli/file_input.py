"""What a file command reads: the open file, its labels, and what looked wrong in them."""

import contextlib
import dataclasses
import os
from pathlib import Path

from streamrecal.errors import SettingError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields

from ..files.backwards import OrderCheck
from ..files.blanks import BlankCheck
from ..files.labels import LabelledReader, LabelReader, Labels, MatchCheck
from ..files.opening import Opening
from ..files.rejects import Rejects
from ..files.source import InputFile
from .file_settings import FileSettings


class FileInput:
    """The files of one run. With `guesses_context`, columns with no role are read as context."""

    def __init__(
        self, settings: FileSettings, closer: contextlib.ExitStack, guesses_context: bool = False
    ) -> None:
        self._settings = settings
        self._closer = closer
        skips = settings.on_error == "skip"
        self.rejects = Rejects(settings.rejects_path(), closer) if skips else None
        reader = settings.reader(guesses_context)
        opening = Opening(
            reader, encoding=settings.encoding, sheet=settings.sheet, no_header=settings.no_header
        )
        self._labels = labels = None
        if settings.labels:
            labels = InputFile(settings.labels, _opening_of_labels(settings, reader))
            self._labels = Labels(labels, settings.label_default)
            opening = dataclasses.replace(
                opening,
                reader=LabelledReader(reader, self._labels),
                needs=("hint", "id"),
                elsewhere=("weight",),
            )
        self.source = InputFile(settings.file, opening)
        _check_distinct(settings, self.source, labels, self.rejects)

    def open(self) -> InputFile:
        source = self._closer.enter_context(self.source)
        if self.rejects is not None:
            self.rejects.names_files = source.is_several or self._labels is not None
        if self._labels is not None:
            self._load(self._labels)
        named = {self._settings.label_time, self._settings.label_columns[1]} - {"", "label_time"}
        if named and "time" not in source.rows.used:
            raise SettingError("--label-time needs each event's time too. Name it with --time.")
        is_all = not self._settings.state
        source.checks += [BlankCheck(source, is_all), OrderCheck(source.opening.reader)]
        return source

    def _load(self, labels: Labels) -> None:
        settings, source, file = self._settings, self.source, labels.source
        labels.load(self.rejects)
        source.checks.append(MatchCheck(labels))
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
        if (
            "time" in theirs
            and "time" in used
            and "label_time" not in theirs
            and not settings.delay
        ):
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


def _opening_of_labels(settings: FileSettings, scores: EventReader) -> Opening:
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
    settings: FileSettings, scores: InputFile, labels: InputFile | None, rejects: Rejects | None
) -> None:
    """The scores and the labels may share a file, as two sheets of a workbook do."""
    if [*settings.file, *settings.labels].count("-") > 1:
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
