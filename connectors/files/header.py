"""Find a table's header among its first rows, or find that it has none."""

import re
from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import NamedTuple

from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.inputs.labels import NOT_KNOWN, outcome_of, word_of

from .opening import Opening

HEADER_WITHIN = 50
"""The header is looked for in this many lines."""
_NUMBER = re.compile(r"\s*[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")
_FRACTION = re.compile(r"\s*[-+]?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?\s*%?\s*")
_USUAL_ORDER = ("id", "hint", "label")


class Row(NamedTuple):
    """One way to read some lines as a row."""

    cells: list[str]
    first_line: int
    last_line: int
    delimiter: str = ","
    padded: bool = False
    """Whether spaces may follow a delimiter."""
    is_comment: bool = False
    """Whether a # came before its cells, as NumPy writes a header."""


class Header(NamedTuple):
    """A table's column names, and where they were found."""

    names: list[str]
    row: Row
    """The header's own, or else the table's first."""
    is_written: bool = True
    warning: str | None = None

    @property
    def lines_above_rows(self) -> int:
        return self.row.last_line if self.is_written else self.row.first_line - 1


def is_fraction(cell: str) -> bool:
    return _FRACTION.fullmatch(cell) is not None


def by_names(rows: Iterable[Row], opening: Opening) -> Header | None:
    """The first row that names all that is needed. Failing that, the widest with the first."""
    if opening.no_header:
        return None
    (role, name), *others = opening.needed.items()
    fields, is_numbered = opening.reader.fields, name.isdigit()
    best, best_rank = None, (False, 0)
    for row in rows:
        if best is not None and best_rank[0] and row.first_line > best.first_line:
            break
        cells = [*row.cells, *(key for key in opening.constants if key not in row.cells)]
        if role == "hint":
            found = headers.find_hints(cells, fields, False) or headers.find_containers(
                cells, fields
            )
        else:
            found = headers.find_root(cells, name, False)
        if not found or min(found.values()) >= len(row.cells):
            continue
        is_whole = all(headers.find_root(cells, other, not is_numbered) for _, other in others)
        if is_numbered and (not is_whole or any(map(is_fraction, cells))):
            continue  # A 1 among the data is not the column "1".
        if (rank := (is_whole, len(row.cells))) > best_rank:
            best, best_rank = row, rank
    return None if best is None else Header(best.cells, best)


def by_values(rows: Sequence[Row], opening: Opening) -> Header | None:
    """For columns that are named by number, or so few that they need no names.

    `rows` are the first that are not empty, all read in one way.
    """
    data = [row for row in rows if not row.is_comment]
    if not data:
        return None
    first, needed = opening.first, opening.needed
    earlier = first.columns[: first.own_columns] if first else []
    known = {role: headers.find(earlier, name) if first else None for role, name in needed.items()}
    numbers = {role: headers.number_of(name) for role, name in needed.items()}
    given = {role: k for role, k in numbers.items() if k is not None}
    positions = given | {role: k for role, k in known.items() if k is not None}
    guessed = _guess(data, [role for role in needed if role not in positions], positions, opening)
    positions |= guessed
    top = data[0]
    if not opening.no_header:
        fitting = [
            row
            for row in data
            if len(positions) == len(needed) and _is_data(row, positions, opening)
        ]
        if not fitting:
            return None
        top = fitting[0]
        above = rows[rows.index(top) - 1] if top is not rows[0] else None
        if (
            above is not None
            and above.is_comment
            and (guessed or len(above.cells) != len(top.cells))
        ):
            above = None  # It is a remark.
        if above is not None and len(above.cells) >= len(top.cells):
            return Header(above.cells, above) if given and not guessed else None
        if not given and top is not data[0]:
            return None
    if len(earlier) == len(top.cells):
        return Header(earlier, top, False)
    return _unwritten(top, guessed, data, opening)


def left_out(found: Header, unit: str) -> str:
    what = "the header is" if found.is_written else "the rows start"
    return f"{what} on {unit} {found.row.first_line}. What is above it was left out."


def not_found(rows: Sequence[Row], opening: Opening) -> InputError:
    top = max(rows, key=lambda row: len(row.cells))
    cells = top.cells
    is_counted = cells == [str(k) for k in range(len(cells))]
    if is_counted or not (any(map(is_fraction, cells)) or all(map(_NUMBER.fullmatch, cells))):
        below = (row for row in rows if row.first_line > top.last_line)
        records = (
            dict(zip(cells, r.cells, strict=True)) for r in below if len(r.cells) == len(cells)
        )
        return headers.missing_hint(cells, opening).advised(records)
    flags = " ".join(f"{opening.flag_for(role)} N" for role in opening.needed)
    return InputError(
        f"there is no header, and the rows are like {headers.listed(cells)}. "
        f"Name the columns by their numbers, from 1 to {len(cells)}: {flags}."
    )


def _unwritten(top: Row, guessed: dict[str, int], rows: list[Row], opening: Opening) -> Header:
    names = [f"column_{k + 1}" for k in range(len(top.cells))]
    for role, position in guessed.items():
        names[position] = role
    if not guessed:
        return Header(names, top, False)
    if top.cells == ["0", "1"] and len(rows) > 1 and not opening.no_header:
        raise InputError(
            f"line {top.first_line}: 0 and 1 may be a row, or the names that pandas gives to "
            "columns. Add --no-header, or name them, as in --hint 0 --label 1."
        )
    roles = " and ".join(f"column {k + 1} as the {role}" for role, k in guessed.items())
    flags = " ".join(f"{opening.flag_for(role)} {k + 1}" for role, k in guessed.items())
    warning = f"there is no header, so the values told {roles}. To be sure, give {flags}."
    return Header(names, top, False, warning)


def _guess(
    rows: list[Row], roles: list[str], taken: dict[str, int], opening: Opening
) -> dict[str, int]:
    """A column for each of these roles, if just so many are left and none was named."""
    width = len(rows[0].cells)
    spare = [k for k in range(width) if k not in taken.values()]
    is_named = any(opening.needed[role] != role for role in roles)
    if len(spare) != len(roles) or is_named or opening.reader.fields.probs != "probs":
        return {}

    def merit(role: str, position: int) -> int:
        cells = [row.cells[position] for row in rows if len(row.cells) == width]
        if role == "hint":
            return any(map(_NUMBER.fullmatch, cells)) + any(map(is_fraction, cells))
        is_binary = all(outcome_of(cell) is not None or not cell.strip() for cell in cells)
        return role == "label" and is_binary

    roles = sorted(roles, key=_USUAL_ORDER.index)
    best = max(permutations(spare), key=lambda order: sum(map(merit, roles, order)))
    return dict(zip(roles, best, strict=True))


def _is_data(row: Row, positions: dict[str, int], opening: Opening) -> bool:
    """Whether it has a number for a hint, or an outcome for a label."""
    if max(positions.values()) >= len(row.cells):
        return False
    hint, label = (row.cells[positions[r]] if r in positions else None for r in ("hint", "label"))
    if hint is not None and (_NUMBER.fullmatch(hint) or word_of(hint) in NOT_KNOWN - {""}):
        return True
    if label is None:
        return hint == ""
    positive = opening.reader.spelling.positive
    # A letter is as likely to be a name, as y is.
    is_word = outcome_of(label) is not None and len(label.strip()) > 1
    is_positive = positive is not None and word_of(label) == word_of(positive)
    return bool(is_word or is_positive or _NUMBER.fullmatch(label))
