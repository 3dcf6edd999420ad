"""Match a file's column names to the fields, whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Sequence

from streamrecal.engine.settings import HINT_PREFIX, Fields
from streamrecal.errors import InputError, LimitError

MAX_COLUMNS = 10_000
ROLES = ("label", "id", "segment", "weight", "time")


def plain(name: str) -> str:
    """The form in which two column names are compared."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def find(header: Sequence[str], name: str) -> int | None:
    if not name:
        return None
    wanted = plain(name)
    matches = [k for k, column in enumerate(header) if column == name] or [
        k for k, column in enumerate(header) if plain(column) == wanted
    ]
    if len(matches) > 1:
        numbers = " and ".join(str(k + 1) for k in matches[:2])
        raise InputError(f"columns {numbers} are both called {name!r}. Rename one of them.")
    return matches[0] if matches else None


def find_hints(header: Sequence[str], fields: Fields) -> dict[str, int]:
    """The position of each hint that is there, by the name that the model knows it by."""
    found = {name: find(header, name) for name in fields.hint or ("hint",)}
    hints = {name: position for name, position in found.items() if position is not None}
    if hints or fields.hint:
        return hints
    others = {plain(getattr(fields, role)) for role in (*ROLES, "calibrated")}
    for column in header:
        if plain(column).startswith(HINT_PREFIX) and plain(column) not in others:
            name = column.strip() if column.strip().startswith(HINT_PREFIX) else plain(column)
            hints[name] = header.index(column)
            find([other.strip() for other in header], column.strip())
    return hints


def locate(header: Sequence[str], fields: Fields, nested: bool = False) -> dict[str, int]:
    """The position of each field. The hint, the label and all that the user named must be there.

    With `nested`, a column may hold an object of hints or of class probabilities.
    """
    check_width(len(header))
    positions = find_hints(header, fields)
    if nested and not positions and not fields.hint:
        found = {name: find(header, name) for name in (fields.hints, fields.probs)}
        positions = {name: position for name, position in found.items() if position is not None}
    for name in fields.hint or (() if positions else ("hint",)):
        if name not in positions:
            raise missing(name, "hint", header)
    for role in ROLES:
        name = getattr(fields, role)
        if (position := find(header, name)) is not None:
            positions[name] = position
        elif name and (role == "label" or name != role):
            raise missing(name, role, header)
    if fields.calibrated in header:
        raise InputError(
            f"there is already a column {fields.calibrated!r}. "
            "Give the new one another name with --calibrated."
        )
    return positions


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise LimitError(f"there are {columns:,} columns. The limit is {MAX_COLUMNS:,}.")


def missing(name: str, role: str, header: Sequence[str]) -> InputError:
    listed = ", ".join(repr(column[:40]) for column in header[:20])
    more = f" and {len(header) - 20:,} more" if len(header) > 20 else ""
    advice = ", or give --label '' to predict without learning" if role == "label" else ""
    return InputError(
        f"there is no column {name!r}. The columns are {listed}{more}. "
        f"Name the {role} column with --{role}{advice}."
    )


def distinct(header: Sequence[str]) -> list[str]:
    """The names, with a number added to each repeat, for formats in which they are keys."""
    names: dict[str, None] = {}
    for column in header:
        name, repeat = column, 0
        while name in names or (repeat and name in header):
            repeat += 1
            name = f"{column}.{repeat}"
        names[name] = None
    return list(names)
