"""An event's fields. This is the one place that declares them.

The flags, the worker's settings, the search for a file's columns and every format's decoder follow
from `Fields`.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from streamrecal.errors import SettingError

HINT_PREFIX = "hint_"

Kind = Literal["hints", "label", "name", "weight", "time", "output"]
"""How a field's values are read. Each kind but the first and the last makes a column of a batch."""


def _field(default: Any, kind: Kind, meaning: str) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Fields:
    """Where an event keeps each value. An empty name means that the value is not read.

    With no `hint` given, the hint is the field ``hint``, or else every field ``hint_*``.
    """

    hint: tuple[str, ...] = _field((), "hints", "the model's probability; repeat for several")
    hints: str = _field("hints", "hints", "a JSON object of named hints")
    probs: str = _field("probs", "hints", "a JSON object of class probabilities")
    label: str = _field("label", "label", "the outcome")
    id: str = _field("id", "name", "what joins a label to its hint")
    segment: str = _field("segment", "name", "what has a model of its own")
    weight: str = _field("weight", "weight", "the event's weight")
    time: str = _field("time", "time", "the event's time")
    label_time: str = _field("label_time", "time", "when the event's label became known")
    calibrated: str = _field("calibrated", "output", "the field to add")

    def __post_init__(self) -> None:
        if isinstance(self.hint, str):
            object.__setattr__(self, "hint", (self.hint,))
        if not self.calibrated or not all(self.hint):
            raise SettingError("The hint and the output need field names that are not empty.")
        others = [*self.hint, *(getattr(self, role) for role in MEANINGS if role != "hint")]
        if self.label_time == Fields.label_time and others.count(self.label_time) > 1:
            object.__setattr__(self, "label_time", "")  # As with --time label_time.
        values = [*(self.hint or ["hint"]), self.label, self.weight, self.calibrated]
        values.append(self.label_time)
        for name in filter(None, values):
            if values.count(name) > 1 or name in (self.id, self.segment, self.time):
                raise SettingError(
                    f"The field {name!r} is named twice. Give each role its own, "
                    "or turn one off with an empty name, as in --weight ''."
                )

    def names(self) -> list[str]:
        """The name of every field that has a role, but for those that start with ``hint_``."""
        named = (getattr(self, role) for role in MEANINGS if role != "hint")
        return list(dict.fromkeys([*(self.hint or ["hint"]), *filter(None, named)]))


MEANINGS: dict[str, str] = {f.name: f.metadata["meaning"] for f in dataclasses.fields(Fields)}
COLUMNS: dict[str, Kind] = {
    f.name: f.metadata["kind"]
    for f in dataclasses.fields(Fields)
    if f.metadata["kind"] not in ("hints", "output")
}
"""The roles that are each one column of a batch, and their kinds."""


def flag_of(role: str) -> str:
    return f"--{role.replace('_', '-')}"
