"""An event's fields. This is the one place that declares them.

The flags, the worker's settings, the search for a file's columns and every format's decoder follow
from `Fields`.
"""

import dataclasses
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from streamrecal.errors import SettingError

HINT_PREFIX = "hint_"

Kind = Literal["hints", "label", "name", "weight", "time", "context", "output"]
"""How a field's values are read. A label, a name, a weight or a time is one column of a batch."""


def _field(default: Any, kind: Kind, meaning: str) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Fields:
    """Where an event keeps each value. An empty name means that the value is not read.

    With no `hint` given, the hint is the field ``hint``, or else every field ``hint_*``.
    """

    hint: tuple[str, ...] = _field(
        (), "hints", "the model's probability; repeat for several (default: hint, or every hint_*)"
    )
    hints: str = _field("hints", "hints", "a JSON object of named hints")
    probs: str = _field(
        "probs", "hints", "a JSON object of class probabilities, or p_* for columns"
    )
    label: str = _field("label", "label", "the outcome")
    id: str = _field("id", "name", "what joins a label to its hint")
    segment: str = _field("segment", "name", "what has a model of its own")
    model_version: str = _field(
        "", "name", "the version of the model that gave the hint (default: none)"
    )
    weight: str = _field("weight", "weight", "the event's weight")
    time: str = _field("time", "time", "the event's time")
    label_time: str = _field("label_time", "time", "when the event's label became known")
    context: tuple[str, ...] = _field((), "context", "a group to be calibrated within; repeat it")
    calibrated: str = _field("calibrated", "output", "the field to add")

    def __post_init__(self) -> None:
        for role in REPEATED:
            names = getattr(self, role)
            object.__setattr__(self, role, (names,) if isinstance(names, str) else tuple(names))
        if not self.calibrated or not all(self.hint) or not all(self.context):
            raise SettingError(
                "The hint, the context and the output need names that are not empty."
            )
        if self.probs.count("*") > 1:
            raise SettingError(
                f"--probs is {self.probs!r}. One * stands for the class, as in 'p_*'."
            )
        others = [*self.hint, *self.context, *(getattr(self, role) for role in SINGLE)]
        if self.label_time == Fields.label_time and others.count(self.label_time) > 1:
            object.__setattr__(self, "label_time", "")  # As with --time label_time.
        values = [*(self.hint or ["hint"]), self.label, self.weight, self.calibrated]
        values.append(self.label_time)
        for name in filter(None, values):
            if values.count(name) > 1 or name in (
                self.id,
                self.segment,
                self.model_version,
                self.time,
                *self.context,
            ):
                raise SettingError(
                    f"The field {name!r} is named twice. Give each role its own, "
                    "or turn one off with an empty name, as in --weight ''."
                )

    def names(self) -> list[str]:
        """The name of every field that has a role, but for those that start with ``hint_``."""
        named = filter(None, (getattr(self, role) for role in SINGLE))
        return list(dict.fromkeys([*(self.hint or ["hint"]), *self.context, *named]))

    @property
    def has_class_columns(self) -> bool:
        """Whether each class has a field of its own, in the input and in the output."""
        return "*" in self.probs and not self.hint

    def class_columns(self, names: Iterable[str]) -> dict[str, str]:
        """Each class, in order, and which of these fields has its probability."""
        before, _, after = map(re.escape, self.probs.partition("*"))
        taken = self.names()
        matches = (re.fullmatch(f"{before}(.+){after}", n, re.I) for n in names if n not in taken)
        return dict(sorted((match[1], match[0]) for match in matches if match))

    def output_for(self, name: str) -> str:
        """The field that takes a class's calibrated probability."""
        return f"{self.calibrated}_{name}"


MEANINGS: dict[str, str] = {f.name: f.metadata["meaning"] for f in dataclasses.fields(Fields)}
REPEATED = [f.name for f in dataclasses.fields(Fields) if f.default == ()]
SINGLE = [role for role in MEANINGS if role not in REPEATED]
COLUMNS: dict[str, Kind] = {
    f.name: f.metadata["kind"]
    for f in dataclasses.fields(Fields)
    if f.metadata["kind"] not in ("hints", "context", "output")
}
"""The roles that are each one column of a batch, and their kinds."""


def flag_of(role: str) -> str:
    return f"--{role.replace('_', '-')}"
