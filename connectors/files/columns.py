"""Match a file's column names to the fields, whatever their case and spacing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from streamrecal.engine.fields import COLUMNS, HINT_PREFIX, Fields, flag_of
from streamrecal.engine.messages import already_there
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.events import EventReader

MAX_COLUMNS = 10_000
MOST_GUESSED = 30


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
        raise _twice(name, *matches[:2])
    return matches[0] if matches else None


def find_hints(header: Sequence[str], fields: Fields) -> dict[str, int]:
    """The position of each hint that is there, by the name that the model knows it by."""
    if fields.has_class_columns:
        stripped = [column.strip() for column in header]
        return {name: find(stripped, name) or 0 for name in fields.class_columns(stripped).values()}
    found = {name: find(header, name) for name in fields.hint or ("hint",)}
    hints = {name: position for name, position in found.items() if position is not None}
    if hints or fields.hint:
        return hints
    others = {plain(getattr(fields, role)) for role in (*COLUMNS, "calibrated")}
    for position, column in enumerate(header):
        if plain(column).startswith(HINT_PREFIX) and plain(column) not in others:
            name = column.strip() if column.strip().startswith(HINT_PREFIX) else plain(column)
            if hints.setdefault(name, position) != position:
                raise _twice(name, hints[name], position)
    return hints


def locate(header: Sequence[str], fields: Fields, nested: bool = False) -> dict[str, int]:
    """The position of each field. The hint, the label and all that the user named must be there.

    With `nested`, a column may hold an object of hints or of class probabilities.
    """
    check_width(len(header))
    positions = find_hints(header, fields)
    if fields.has_class_columns and not positions:
        raise missing(fields.probs, "probs", header)
    if nested and not positions and not fields.hint:
        found = {name: find(header, name) for name in (fields.hints, fields.probs)}
        positions = {name: position for name, position in found.items() if position is not None}
    for name in fields.hint or (() if positions else ("hint",)):
        if name not in positions:
            raise missing(name, "hint", header)
    for role in COLUMNS:
        name = getattr(fields, role)
        if (position := find(header, name)) is not None:
            positions[name] = position
        elif name and (role == "label" or name != role):
            raise missing(name, role, header)
    for name in fields.context:
        if (position := find(header, name)) is None:
            raise missing(name, "context", header)
        if position in (positions.get(fields.label), positions.get("hint")):
            raise InputError(f"the column {header[position]!r} cannot be context too.")
        positions[name] = position
    for name in added_columns(fields, classes_in(positions, fields)):
        if name in header:
            raise already_there(f"column {name!r}")
    return positions


def classes_in(names: Iterable[str], fields: Fields) -> list[str]:
    """The classes that have a column each, in the order of those."""
    names = list(names)
    found = fields.class_columns(names) if fields.has_class_columns else {}
    return sorted(found, key=lambda name: names.index(found[name]))


def added_columns(fields: Fields, classes: Iterable[str]) -> list[str]:
    return (
        list(map(fields.output_for, classes)) if fields.has_class_columns else [fields.calibrated]
    )


def with_guessed_context(reader: EventReader, header: Sequence[str]) -> EventReader:
    """If the reader is to guess, one whose context is the first columns that have no role."""
    if not reader.guesses_context:
        return reader
    taken = {plain(name) for name in (*reader.fields.names(), *find_hints(header, reader.fields))}
    counts = Counter(map(plain, header))
    spare = [
        name for name in header if counts[plain(name)] == 1 and plain(name) not in {"", *taken}
    ]
    return reader.with_fields(context=tuple(spare[:MOST_GUESSED]))


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise LimitError(f"there are {columns:,} columns. The limit is {MAX_COLUMNS:,}.")


def missing(name: str, role: str, header: Sequence[str]) -> InputError:
    listed = ", ".join(repr(column[:40]) for column in header[:20])
    more = f" and {len(header) - 20:,} more" if len(header) > 20 else ""
    advice = ", or give --label '' to predict without learning" if role == "label" else ""
    return InputError(
        f"there is no column {name!r}. The columns are {listed}{more}. "
        f"Name the {role} column with {flag_of(role)}{advice}."
    )


def distinct(header: Sequence[str]) -> list[str]:
    """The names, with a number added to each repeat, for formats in which they are keys."""
    taken, repeats, names = set(header), dict.fromkeys(header, -1), []
    for column in header:
        repeats[column] += 1
        name = column
        while repeats[column] and (name := f"{column}.{repeats[column]}") in taken:
            repeats[column] += 1
        taken.add(name)
        names.append(name)
    return names


def _twice(name: str, first: int, second: int) -> InputError:
    return InputError(f"columns {first + 1} and {second + 1} are both called {name!r}. Rename one.")
