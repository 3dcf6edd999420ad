"""Match a table's column names to the fields, whatever their case and spacing."""

import dataclasses
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from streamrecal.engine.messages import already_there
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import suggestions
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import COLUMNS, HINT_PREFIX, Fields, flag_of
from streamrecal.formats.paths import path_of
from streamrecal.inputs.labels import outcome_of

MAX_COLUMNS = 10_000
MOST_GUESSED = 30
_GAP = r"[\s_-]+"
_SHARE = r"(?:\.?pred|p|proba?|probability|score|class)"
_CLASS_WORDS = {"neg": False, "negative": False, "pos": True, "positive": True}


class MissingColumnError(InputError):
    """A table lacks the column of this name, which was to play this role."""

    role = name = fact = ""

    def advised(self, records: Iterable[Mapping[str, Any]]) -> InputError:
        """The same, with advice by what these records hold, where that gives any."""
        advice = self.fact and suggestions.advice(records, self.role, self.name)
        return InputError(self.fact + advice) if advice else self


@dataclass(frozen=True)
class Wanted:
    """What is asked of a table's columns."""

    reader: EventReader
    needs: tuple[str, ...] = ("hint", "label")
    """The roles that a table must have, unless they are turned off. The first finds its header."""
    elsewhere: tuple[str, ...] = ()
    """The roles that it may lack though they were named, as another table has them."""

    @property
    def needed(self) -> dict[str, str]:
        """The name of each role in `needs`. Of several hints, the first."""
        fields = self.reader.fields
        hint = fields.hint[0] if fields.hint else "hint"
        names = {role: hint if role == "hint" else getattr(fields, role) for role in self.needs}
        return {role: name for role, name in names.items() if name}

    def flag_for(self, role: str) -> str:
        return flag_of(role)


class TableSource:
    """A `ColumnSource` of a table. `positions` has each field's column, or its path's start."""

    def __init__(
        self, positions: dict[str, int], column_at: Callable[[int], Sequence[Any]], rows: int
    ) -> None:
        self.names = list(positions)
        self._positions = positions
        self._column_at = functools.cache(column_at)
        self._rows = rows

    def __len__(self) -> int:
        return self._rows

    def column(self, name: str) -> Sequence[Any]:
        return self._column_at(self._positions[name])

    def keys(self, row: int) -> dict[str, Any]:
        return {name: self.column(name)[row] for name in self.names}


def plain(name: str) -> str:
    """The form in which two column names are compared."""
    return re.sub(_GAP, "_", unicodedata.normalize("NFKC", name).strip().casefold())


def number_of(name: str) -> int | None:
    """The position that a name such as "2" stands for. Columns are numbered from 1."""
    return int(name) - 1 if re.fullmatch("[1-9][0-9]{0,4}", name) else None


def find(header: Sequence[str], name: str, by_number: bool = True) -> int | None:
    """A column that is really called "2" wins over the second."""
    if not name:
        return None
    wanted = plain(name)
    matches = [k for k, column in enumerate(header) if column == name] or [
        k for k, column in enumerate(header) if plain(column) == wanted
    ]
    if len(matches) > 1:
        raise _twice(name, *matches[:2])
    if matches:
        return matches[0]
    number = number_of(name) if by_number else None
    return number if number is not None and number < len(header) else None


def find_root(header: Sequence[str], name: str, by_number: bool = True) -> dict[str, int]:
    """The column that a field is, or that its path starts from. Empty if there is none."""
    for root in path_of(name).roots if name else ():
        if (position := find(header, root, by_number)) is not None:
            return {root: position}
    return {}


def find_hints(header: Sequence[str], fields: Fields, by_number: bool = True) -> dict[str, int]:
    """The position of each hint that is there, by the name that the model knows it by."""
    if fields.has_class_columns:
        stripped = [column.strip() for column in header]
        names = with_pattern_as_spelled(fields, stripped).class_columns(stripped).values()
        return {name: find(stripped, name) or 0 for name in names}
    hints: dict[str, int] = {}
    for name in fields.hint or ("hint",):
        hints |= find_root(header, name, by_number)
    if hints or fields.hint:
        return hints
    others = {plain(getattr(fields, role)) for role in (*COLUMNS, "calibrated")}
    for position, column in enumerate(header):
        if plain(column).startswith(HINT_PREFIX) and plain(column) not in others:
            name = column.strip() if column.strip().startswith(HINT_PREFIX) else plain(column)
            if hints.setdefault(name, position) != position:
                raise _twice(name, hints[name], position)
    return hints


def find_containers(header: Sequence[str], fields: Fields) -> dict[str, int]:
    """The columns whose cells may each hold several hints, or every class's probability."""
    if fields.has_class_columns:
        return find_root(header, fields.probs.partition("*")[0].rpartition(".")[0])
    return {} if fields.hint else find_root(header, fields.hints) | find_root(header, fields.probs)


def with_pattern_as_spelled(fields: Fields, header: Sequence[str]) -> Fields:
    """If no column fits ``p_*`` but ``P Cat`` is there, the fields with the pattern ``P *``."""
    if not fields.has_class_columns or fields.class_columns(header):
        return fields
    ends = fields.probs.split("*")
    before, after = (_GAP.join(map(re.escape, re.split(_GAP, end))) for end in ends)
    for column in header:
        match = re.fullmatch(f"({before}).+?({after})", column.strip(), re.I)
        if match and column not in fields.names():
            return dataclasses.replace(fields, probs=f"{match[1]}*{match[2]}")
    return fields


def locate(header: Sequence[str], fields: Fields, asked: Wanted) -> dict[str, int]:
    """The position of each field. What is needed, and all that the user named, must be there."""
    check_width(len(header))
    positions = _locate_hints(header, fields, asked) if "hint" in asked.needs else {}
    for role in COLUMNS:
        name = getattr(fields, role)
        found = find_root(header, name)
        is_needed = role in asked.needs or (name != role and role not in asked.elsewhere)
        if name and is_needed and not found:
            raise missing(name, role, header, asked)
        positions |= found
    label = positions.get(fields.label)
    if label is not None and label in map(positions.get, fields.hint or ["hint"]):
        raise InputError(f"the column {header[label]!r} is both hint and label.")
    for name in fields.context:
        if not (found := find_root(header, name)):
            raise missing(name, "context", header, asked)
        if name in found and found[name] in (label, positions.get("hint")):
            raise InputError(f"the column {header[found[name]]!r} cannot be context too.")
        positions |= found
    return positions


def _locate_hints(header: Sequence[str], fields: Fields, asked: Wanted) -> dict[str, int]:
    positions = find_hints(header, fields) or find_containers(header, fields)
    for name in fields.hint:
        if path_of(name).root_in(positions) is None:
            raise missing(name, "hint", header, asked)
    if not positions:
        raise missing_hint(header, asked)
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


def with_guessed_context(
    reader: EventReader, header: Sequence[str], first: tuple[str, ...] | None
) -> EventReader:
    """If the reader is to guess, one whose context is `first`, or the columns with no role."""
    if not reader.guesses_context:
        return reader
    if first is not None:
        return reader.with_fields(context=first)
    names = ("label", *reader.fields.names(), *find_hints(header, reader.fields))
    taken = {plain(root) for name in names for root in path_of(name).roots}
    numbered = {find(header, name) for name in names if number_of(name) is not None}
    counts = Counter(map(plain, header))
    spare = [
        name
        for position, name in enumerate(header)
        if counts[plain(name)] == 1 and plain(name) not in {"", *taken} and position not in numbered
    ]
    return reader.with_fields(context=tuple(spare[:MOST_GUESSED]))


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise LimitError(f"there are {columns:,} columns. The limit is {MAX_COLUMNS:,}.")


def missing(name: str, role: str, header: Sequence[str], asked: Wanted) -> MissingColumnError:
    advice = ""
    if role == "label" and "hint" in asked.needs:
        advice = (
            ", or a file of labels with --labels; or give --label '' to predict without learning"
        )
    elif role == "hint" and (positive := positive_of_two(header)) is not None:
        advice = f". Of two classes, that is the positive one's, which looks to be {positive!r}"
    elif role in ("hint", "probs") and (pattern := _class_pattern(header)):
        advice = f". If there is a column for each class, give --probs '{pattern}'"
    elif role == "probs":
        advice = ", or a column for each class with a pattern, such as 'p_*'"
    elif name == "0":
        advice = ". Columns are numbered from 1"
    fact = (
        f"there is no column {name!r}. The columns are {listed(header)}. "
        f"Name the {role} column with {asked.flag_for(role)}{advice}."
    )
    if role == "hint" and advice:  # Other suggestions would only dilute this one.
        return MissingColumnError(fact)
    error = MissingColumnError(fact + suggestions.advice_by_name(header, role))
    error.role, error.name, error.fact = role, name, fact
    return error


def missing_hint(header: Sequence[str], asked: Wanted) -> MissingColumnError:
    """Or, in a file of labels, a missing id."""
    fields, (role, name) = asked.reader.fields, next(iter(asked.needed.items()))
    if role == "hint" and not fields.hint and fields.probs not in ("probs", ""):
        role, name = "probs", fields.probs
    return missing(name, role, header, asked)


def positive_of_two(names: Iterable[str]) -> str | None:
    """Of names such as p0 and p1, or prob_no and prob_yes, the second."""
    negatives, positives = set(), {}
    for name in names:
        if match := re.fullmatch(r"(.*?)([0-9]+|[a-z]+)[\])]?", plain(name)[-60:]):
            outcome = _CLASS_WORDS.get(match[2], outcome_of(match[2]))
            if outcome:
                positives[match[1]] = name
            elif outcome is not None:
                negatives.add(match[1])
    return next((name for stem, name in positives.items() if stem in negatives), None)


def _class_pattern(names: Iterable[str]) -> str | None:
    """Of names such as prob_cat and prob_dog, or cat_score and dog_score, the pattern."""
    patterns: Counter[str] = Counter()
    for name in names:
        if match := re.fullmatch(rf"({_SHARE}[\s_.-]|{_SHARE}(?=\d)).+", name[:60], re.I):
            patterns[f"{match[1]}*"] += 1
        elif match := re.fullmatch(rf".+([\s_.-]{_SHARE})", name[:60], re.I):
            patterns[f"*{match[1]}"] += 1
    return next((pattern for pattern, count in patterns.most_common(1) if count > 1), None)


def listed(names: Iterable[str], most: int = 20) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + more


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
