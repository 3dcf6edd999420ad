"""How to read the values that cannot be recognised by their looks."""

from collections.abc import Iterable
from dataclasses import dataclass

from streamrecal.engine.settings import check_choice
from streamrecal.errors import SettingError
from streamrecal.inputs.labels import word_of

SCALES = ("probability", "percent", "logit", "odds")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("seconds", "days")
OPTIONS = ("positive", "unknown", "scale", "date_order", "time_unit")
"""What a user can set. The rest is told from the input."""


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """How one input writes its labels, hints and times."""

    positive: str | None = None
    unknown: tuple[str, ...] = ()
    """Labels that mean "not known", beside the usual words for that."""
    classes: tuple[str, ...] = ()
    """Those of the usual words that name a class, as "none" does beside "mild" and "severe"."""
    scale: str = "probability"
    date_order: str | None = None
    time_unit: str | None = None
    """What a time that is a number counts. Days are a spreadsheet's, from the end of 1899."""
    decimal_comma: bool = False
    """Either mark is always read. This settles a weight like 1,234, which could be thousands."""

    def __post_init__(self) -> None:
        check_choice("scale", self.scale, SCALES)
        if self.date_order is not None:
            check_choice("date order", self.date_order, DATE_ORDERS)
        if self.time_unit is not None:
            check_choice("time unit", self.time_unit, TIME_UNITS)
        is_one = isinstance(self.unknown, str) or not isinstance(self.unknown, Iterable)
        unknown = tuple(map(str, (self.unknown,) if is_one else self.unknown))
        object.__setattr__(self, "unknown", unknown)
        object.__setattr__(self, "positive", None if self.positive is None else str(self.positive))
        if self.positive is not None and word_of(self.positive) in map(word_of, unknown):
            raise SettingError(f"{self.positive!r} is given to both --positive and --unknown.")
        if self.positive is not None and not self.positive.strip():
            raise SettingError("The positive label is empty. An empty label means 'not known'.")
