"""How to read the values that cannot be recognised by their looks."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from streamrecal.engine.settings import check_choice
from streamrecal.errors import SettingError
from streamrecal.inputs.labels import word_of

SCALES = ("probability", "percent", "logit", "odds", "logprob", "score")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("seconds", "days")
OPTIONS = ("positive", "unknown", "censored", "scale", "date_order", "time_unit")
"""What a user can set. The rest is told from the input."""


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """How one input writes its labels, hints and times."""

    positive: str | None = None
    unknown: tuple[str, ...] = ()
    """Labels that mean "not known", beside the usual words for that."""
    censored: tuple[str, ...] = ()
    """Labels that mean "none can come", beside that word itself."""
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
        for name in ("unknown", "censored"):
            words = getattr(self, name)
            is_one = isinstance(words, str) or not isinstance(words, Iterable)
            object.__setattr__(self, name, tuple(map(str, (words,) if is_one else words)))
        object.__setattr__(self, "positive", None if self.positive is None else str(self.positive))
        given: dict[str, Any] = {
            "positive": [self.positive],
            "unknown": self.unknown,
            "censored": self.censored,
        }
        for one, other in itertools.combinations(given, 2):
            for word in filter(None, given[one]):
                if word_of(word) in map(word_of, given[other]):
                    raise SettingError(f"{word!r} is given to both --{one} and --{other}.")
        if self.positive is not None and not self.positive.strip():
            raise SettingError("The positive label is empty. An empty label means 'not known'.")

    def is_censored(self, label: str) -> bool:
        word = word_of(label)
        return word != word_of(self.positive) and word in ("censored", *map(word_of, self.censored))
