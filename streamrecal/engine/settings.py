"""What a driver tells the engine: field names, how values are spelled, the join, and limits."""

import dataclasses
import math
from dataclasses import dataclass

from streamrecal.errors import SettingError

SCALES = ("probability", "percent", "logit")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIMEOUT_RULES = ("drop", "negative")

HINT_PREFIX = "hint_"
MAX_NESTING = 32
MAX_CLASSES = 1000
MAX_NAME_BYTES = 200
"""The longest id, segment, hint name or class name, in UTF-8."""


@dataclass(frozen=True, kw_only=True)
class Fields:
    """Where an event keeps each value. An empty name means that the value is not read.

    With no `hint` given, the hint is the field ``hint``, or else every field ``hint_*``.
    """

    hint: tuple[str, ...] = ()
    hints: str = "hints"
    probs: str = "probs"
    label: str = "label"
    id: str = "id"
    segment: str = "segment"
    weight: str = "weight"
    time: str = "time"
    calibrated: str = "calibrated"

    def __post_init__(self) -> None:
        if isinstance(self.hint, str):
            object.__setattr__(self, "hint", (self.hint,))
        if not self.calibrated or not all(self.hint):
            raise SettingError("The hint and the output need field names that are not empty.")
        values = [*(self.hint or ["hint"]), self.label, self.weight, self.calibrated]
        for name in filter(None, values):
            if values.count(name) > 1 or name in (self.id, self.segment, self.time):
                raise SettingError(
                    f"The field {name!r} is named twice. Give each role its own, "
                    "or turn one off with an empty name, as in --weight ''."
                )


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """How to read the values that cannot be recognised by their looks."""

    positive: str | None = None
    scale: str = "probability"
    date_order: str | None = None
    decimal_comma: bool = False
    """Either mark is always read. This settles a weight like 1,234, which could be thousands."""

    def __post_init__(self) -> None:
        _check_choice("scale", self.scale, SCALES)
        if self.date_order is not None:
            _check_choice("date order", self.date_order, DATE_ORDERS)
        if self.positive is not None and not self.positive.strip():
            raise SettingError("The positive label is empty. An empty label means 'not known'.")


@dataclass(frozen=True, kw_only=True)
class JoinRule:
    """How many seconds a hint waits for its label, and what happens if none comes."""

    timeout: float = 86_400.0
    on_timeout: str = "drop"

    def __post_init__(self) -> None:
        _check_choice("timeout rule", self.on_timeout, TIMEOUT_RULES)
        if not 0.001 <= self.timeout < math.inf:
            raise SettingError(f"The label timeout is {self.timeout} s. Make it 1 ms or more.")


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that one engine takes. Past a limit it refuses the event."""

    record_bytes: int = 1_000_000
    hints: int = 64
    segments: int = 20_000
    held: int = 2_000_000
    remembered: int = 50_000
    """Ids kept after their event is finished, to tell duplicates and late labels."""

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if value < 1:
                raise SettingError(f"The limit on {name} is {value}. Make it 1 or more.")
        if self.hints > 256:
            raise SettingError(f"The limit on hints is {self.hints}. A model takes 256 at most.")


def _check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SettingError(f"The {what} is {value!r}. Choose from {', '.join(choices)}.")
