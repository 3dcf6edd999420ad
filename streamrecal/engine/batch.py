"""Checked events as columns, and what became of them. One event is a batch of one."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from streamrecal.errors import InputError

Prediction = float | dict[str, float]

CLASS_NAME = 2.0
"""In the column of labels, one that is neither 0 nor 1. `label_class` has its name."""
CENSORED = 3.0
"""In that column, one that says that no label can come, unless it names one of the classes."""


class Layout(NamedTuple):
    """The names of the values that an event has, and whether they are class probabilities."""

    names: tuple[Hashable, ...]
    classes: bool = False


class Hints(NamedTuple):
    """Row r has `layouts[codes[r]]`, or no hint if that code is −1, from `values[starts[r]]` on."""

    layouts: list[Layout]
    codes: np.ndarray
    starts: np.ndarray
    values: np.ndarray

    @classmethod
    def of_matrix(
        cls, names: Sequence[Hashable], matrix: np.ndarray, classes: bool = False
    ) -> "Hints":
        """From a column for each name, where NaN marks an absent hint."""
        rows, present = len(matrix), ~np.isnan(matrix)
        if present.all() and len(names):
            layout, starts = Layout(tuple(names), classes), np.arange(rows) * len(names)
            return cls([layout], np.zeros(rows, np.int64), starts, matrix.ravel())
        sizes = present.sum(axis=1)
        if len(names) <= 1:
            patterns, codes = np.ones((len(names), 1), bool), sizes - 1
        else:
            packed = np.ascontiguousarray(np.packbits(present, axis=1))
            keys = packed.view(f"V{packed.shape[1]}").ravel()
            _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
            patterns, codes = present[firsts], np.where(sizes > 0, codes, -1)
        layouts = [
            Layout(tuple(names[k] for k in np.flatnonzero(p).tolist()), classes) for p in patterns
        ]
        return cls(layouts, codes, sizes.cumsum() - sizes, matrix[present])

    def otherwise(self, more: "Hints") -> "Hints":
        """These hints, and for the rows that have none, those of `more`."""
        taken = (self.codes < 0) & (more.codes >= 0)
        return Hints(
            self.layouts + more.layouts,
            np.where(taken, more.codes + len(self.layouts), self.codes),
            np.where(taken, more.starts + len(self.values), self.starts),
            np.concatenate([self.values, more.values]),
        )

    def matrix(self) -> tuple[list[Any], np.ndarray]:
        """The names, and a column for each, where NaN marks an absent hint."""
        used = np.flatnonzero(np.bincount(self.codes + 1)[1:]).tolist()
        names = list(dict.fromkeys(name for code in used for name in self.layouts[code].names))
        matrix = np.full((len(self.codes), len(names)), np.nan)
        for code in used:
            rows = np.flatnonzero(self.codes == code) if len(used) > 1 else self.codes >= 0
            starts = self.starts[rows]
            for k, name in enumerate(self.layouts[code].names):
                matrix[rows, names.index(name)] = self.values[starts + k]
        return names, matrix


class Unread:
    """A column that is seldom needed, and is read from its cells only if it is."""

    def __init__(self, read: Callable[..., Any], *cells: Sequence[Any]) -> None:
        self._read = read
        self._cells = cells
        self._column: Any = None

    def __getitem__(self, rows: slice) -> Any:
        if self._column is not None:
            return self._column[rows]
        return Unread(self._read, *(cells[rows] for cells in self._cells))

    def get(self) -> Any:
        if self._column is None:
            self._column = self._read(*self._cells)
        return self._column

    def distinct(self) -> set[Any]:
        """Its values, at the cost of reading each different cell once."""
        try:
            return set(self._read(list(set(self._cells[0]))))
        except TypeError:  # Some cell is a list or an object.
            return set(self.get())


@dataclass
class Batch:
    """Some events, as columns.

    `columns` has those of `fields.COLUMNS` that any event has, and with labels, `label_class`.
    `context` has a tuple of text for each row. `unwritten` says "hint" for a row whose hints are 0
    only because its format writes neither a 0 nor an absent value.

    Names are lists of text, with "" for none. The rest are float arrays, with NaN for none. Times
    are milliseconds since 1970. A row that is in `errors` is not an event, and is passed over.
    """

    hints: Hints
    columns: dict[str, Any] = field(default_factory=dict)
    errors: dict[int, InputError] = field(default_factory=dict)
    has_label_times: bool = False
    """Whether every row has a time, and its label comes at its `label_time` or never."""

    @classmethod
    def empty(cls) -> "Batch":
        return cls(Hints.of_matrix([], np.empty((0, 0))))

    def __len__(self) -> int:
        return len(self.hints.codes)

    def column(self, role: str) -> Any:
        column = self.columns.get(role)
        return column.get() if isinstance(column, Unread) else column

    def number(self, role: str, row: int) -> float:
        """One value of a column of numbers, at the cost of reading that cell alone."""
        column = self.columns.get(role)
        if column is None:
            return np.nan
        cell = column[row : row + 1]
        return float((cell.get() if isinstance(cell, Unread) else cell)[0])

    def part(self, start: int, stop: int) -> "Batch":
        if start == 0 and stop >= len(self):
            return self
        rows = slice(start, stop)
        return Batch(
            self.hints._replace(codes=self.hints.codes[rows], starts=self.hints.starts[rows]),
            {role: column[rows] for role, column in self.columns.items()},
            {row - start: error for row, error in self.errors.items() if start <= row < stop},
            self.has_label_times,
        )


class Results(NamedTuple):
    """What became of each row of a batch."""

    predictions: np.ndarray
    """NaN for a label, and for a row that was refused. With classes, that of the top class."""
    classes: dict[int, dict[str, float]]
    errors: dict[int, InputError]
    hints: np.ndarray = np.empty(0)
    """Where there is a prediction: its hint, the mean of its hints, or its top class's."""

    def published(self) -> tuple[Sequence[int], list[Prediction]]:
        """The rows that have a prediction, and those predictions."""
        absent = np.isnan(self.predictions)
        rows: Sequence[int] = range(len(absent))
        if absent.any():
            rows = np.flatnonzero(~absent).tolist()
        values = (
            self.predictions if len(rows) == len(absent) else self.predictions[~absent]
        ).tolist()
        if self.classes:
            values = list(map(self.classes.get, rows, values))
        return rows, values


class Outcomes(NamedTuple):
    """Published predictions beside their labels. For classes, all refer to the top class."""

    names: list[str]
    hints: np.ndarray
    """A column for each name. NaN marks an absent hint."""
    published: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    segments: list[str] | None
    context: list[tuple[str, ...]]
    """Each row's, or () for none. The list is empty if no row has any."""
    vectors: list[tuple[tuple[str, ...], Sequence[float], Sequence[float], int, float]]
    """For each row with classes: those, their chances before and after, its label and weight."""
    versions: list[str] | None
    positions: np.ndarray
    """How many predictions the stream had made, with each one."""
