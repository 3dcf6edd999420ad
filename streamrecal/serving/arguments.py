"""Read a caller's values as the engine reads a record's, so that both name the same things."""

import functools
from collections.abc import Mapping
from typing import Any
from uuid import UUID

import numpy as np

from streamrecal.core.paper import toplabel
from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.paths import ABSENT, path_of
from streamrecal.formats.scales import ROUNDING
from streamrecal.formats.values import MAX_NAME_BYTES, read_name
from streamrecal.inputs import checks
from streamrecal.inputs.context import context_text
from streamrecal.inputs.labels import is_missing


def plain(value: Any) -> Any:
    """A value of NumPy or pandas as Python's own, and a missing one as None."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[ms]")
    if isinstance(value, np.generic):
        value = value.item()
    return None if is_missing(value) else str(value) if isinstance(value, UUID) else value


def name_of(value: Any, what: str) -> str:
    """A segment, an id or a class, as text. It is "" if there is none."""
    if type(value) is str and value.isascii() and len(value) <= MAX_NAME_BYTES:
        return value.strip()
    if type(value) is int and value.bit_length() <= 64:
        return str(value)
    return read_name(plain(value), what) or ""


def hint_of(value: Any, name: Any = None) -> float:
    """A probability, with any rounding error clipped."""
    if isinstance(value, (float, np.floating)) and -ROUNDING <= value <= 1 + ROUNDING:
        value = min(max(value, 0.0), 1.0)
    return checks.probability(value, "hint", name)


def as_learned(record: Mapping[Any, Any], fields: tuple[str, ...]) -> Mapping[Any, Any]:
    """If a dict has the `fields` that held the hints, those hints by the names that models know.

    >>> as_learned({"id": 7, "Score": 0.6}, ("score",)), as_learned({"a": 0.6}, ("score",))
    ({'hint': 0.6}, {'a': 0.6})
    """
    found = {}
    for name in fields:
        value = path_of(name).find(record)
        if value is ABSENT:
            alike = (one for key, one in record.items() if _column(key) == _column(name))
            if (value := next(alike, ABSENT)) is ABSENT:
                return record
        found["hint" if len(fields) == 1 else name] = value
    return found or record


@functools.lru_cache(1024)
def _column(name: Any) -> str:
    return headers.plain(str(name))


def named_hints(named: Mapping[Any, Any], columns: tuple[str, ...]) -> dict[str, Any]:
    """The hints that are present. Context `columns` may be among them, as in a River event."""
    if True in named and False in named:
        raise InputError(
            f"{list(named)} are classes, not the names of hints. Give the positive class's "
            "probability alone, or the dict as probs=."
        )
    hints = {
        str(name): plain(value)
        for name, value in named.items()
        if not is_missing(value) and name not in columns
    }
    if not hints:
        raise InputError("There is no hint. Give a probability, or a dict of them.")
    return hints


def classes_of(probs: Any) -> tuple[dict[Any, float], tuple[str, ...]]:
    """The checked probabilities, and their classes' names as text."""
    checked = toplabel.checked(probs)
    names = tuple(name if type(name) is str else name_of(name, "a class") for name in checked)
    if len(set(names)) < len(names):
        raise InputError(f"Two of the classes {list(checked)} have the same name as text.")
    return checked, names


def context_of(context: Any, columns: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(context, Mapping):
        raise InputError(f"context is a {type(context).__name__}. Give a dict, by column.")
    return tuple([_text_of(context.get(column), column) for column in columns])


def _text_of(value: Any, column: str) -> str:
    return context_text(read_name(value, column) if isinstance(value, str) else value, column)
