"""What `calibrate` and `report` are told, by flags or by keywords."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from streamrecal.engine.settings import check_choice
from streamrecal.errors import SettingError
from streamrecal.serving.frames import Frame
from streamrecal.stream.settings import StreamSettings

Table = Sequence[str] | Frame
"""The names of files, or a data frame."""


@dataclass(frozen=True, kw_only=True)
class JobSettings(StreamSettings):
    """A stream's settings, and those of the tables around it. The commands' help explains each."""

    file: Table
    output: str | None = None
    state: str | None = None
    step: Any = None
    delay: int = 0
    shuffle: bool = False
    keep_order: bool = False
    encoding: str | None = None
    sheet: str | None = None
    no_header: bool = False
    on_error: str = "stop"
    rejects: str | None = None
    labels: Table = ()
    label_id: str | None = None
    label_sheet: str | None = None
    label_default: str | None = None
    label_columns: tuple[str, str] = ("label", "label_time")
    """Those of the label and its time in `labels`. They are then no fields of the scores."""
    chosen: frozenset[str] = frozenset()
    """The settings that the user gave, even if as their defaults."""

    @classmethod
    def of(cls, **settings: Any) -> Self:
        """From what the user said. None stands for a setting that was left out."""
        given = {name: value for name, value in settings.items() if value is not None}
        given["chosen"] = frozenset(given)
        if given.get("delay") and given.get("label_time"):
            raise SettingError("Give --delay or --label-time, not both.")
        if given.get("delay"):
            given["label_time"] = ""
        if given.get("labels"):
            given["label_columns"] = (
                given.get("label", "label"),
                given.get("label_time", "label_time"),
            )
            given |= {"label": "", "label_time": ""}
        return cls(**given)

    def __post_init__(self) -> None:
        StreamSettings.__post_init__(self)
        check_choice("rule for bad rows", self.on_error, ("stop", "skip"))
        if self.shuffle and self.keep_order:
            raise SettingError("Give --shuffle or --keep-order, not both.")
        if self.shuffle and self.on_timeout == "negative":
            raise SettingError("--on-timeout negative goes by time, so --shuffle does not fit.")
        if "" in self.paths:
            raise SettingError("The name of the input file is empty.")
        if self.rejects and self.on_error != "skip":
            raise SettingError("--rejects has no effect without --on-error skip.")
        for name in ("id", "sheet", "default"):
            if getattr(self, f"label_{name}") is not None and not self.labels:
                raise SettingError(f"--label-{name} has no effect without --labels.")
        if self.labels and "" in (self.id, self.label_id, self.label_columns[0]):
            raise SettingError("--labels needs an id and a label, so neither name can be empty.")

    @property
    def paths(self) -> list[str]:
        """The files that are read."""
        tables = (self.file, self.labels)
        return [path for table in tables if not isinstance(table, Frame) for path in table]

    def rejects_path(self) -> str:
        if self.rejects:
            return self.rejects
        if isinstance(self.file, Frame):
            return os.devnull  # The caller has the rows.
        if self.output and self.output != "-" and not self.output.startswith("/dev/"):
            beside = Path(self.output)
        else:
            beside = Path("stdin" if self.file[0] == "-" else Path(self.file[0]).absolute().name)
        return str(beside.parent / f"{Path(beside.name.removesuffix('.gz')).stem}.rejects.jsonl")
