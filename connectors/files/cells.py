"""Read whole columns of cells at once. Whatever is doubtful is left to the reader of one row."""

import contextlib
import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import msgspec
import numpy as np

from streamrecal.engine import values
from streamrecal.engine.event import Batch, Event, hints_by_row
from streamrecal.engine.fields import EventReader
from streamrecal.engine.settings import MAX_NAME_BYTES
from streamrecal.engine.times import read_time
from streamrecal.errors import InputError

from .columns import ROLES

ColumnAt = Callable[[int], Sequence[Any]]
_parse_numbers = msgspec.json.Decoder(list[float]).decode


class ColumnReader:
    """Gives the values that `reader` gives row by row. `positions` locates its fields."""

    def __init__(self, reader: EventReader, positions: dict[str, int]) -> None:
        self.reader = reader
        self.positions = positions
        fields = reader.fields
        others = {getattr(fields, role) for role in ROLES}
        self.hints = list(fields.hint) or [name for name in positions if name not in others]
        self._names = ["hint"] if len(fields.hint) == 1 else self.hints

    def used(self, header: Sequence[str]) -> dict[str, list[str]]:
        names = {role: [getattr(self.reader.fields, role)] for role in ROLES}
        return {
            role: [header[self.positions[name]].strip() for name in found]
            for role, found in {"hint": self.hints, **names}.items()
            if found[0] in self.positions
        }

    def batch(self, column_at: ColumnAt, rows: int) -> Batch | None:
        """None if a row has no hint, or anything is amiss."""
        try:
            hints = self._hint_matrix(column_at, rows)
            if hints is None or np.isnan(hints).all(axis=1).any():
                return None
            labels, ids, segments, weights = (self._cells(column_at, role) for role in ROLES[:4])
            return Batch(
                self._names,
                hints,
                np.full(rows, math.nan) if labels is None else self._labels(labels),
                None if weights is None else _floats(self._weight, weights),
                None if ids is None else _names(ids),
                None if segments is None else _names(segments),
            )
        except (InputError, TypeError):  # A cell that holds a list or an object has no hash.
            return None

    def events(self, column_at: ColumnAt, rows: int) -> list[Event] | None:
        """None if anything is amiss."""
        spelling, blank = self.reader.spelling, [None] * rows
        labels, ids, segments, weights, times = (
            self._cells(column_at, role) or blank for role in ROLES
        )
        try:
            matrix = self._hint_matrix(column_at, rows)
            if matrix is None:
                return None
            read = (
                hints_by_row(self._names, matrix),
                _each(lambda cell: values.read_label(cell, "", spelling), labels),
                _names(ids),
                _names(segments),
                _each(lambda cell: values.read_weight(cell, "", spelling), weights),
                _each(lambda cell: read_time(cell, "", spelling.date_order), times),
            )
        except (InputError, TypeError):
            return None
        events = []
        for hints, (label, label_class), name, segment, weight, time in zip(*read, strict=True):
            if hints is None:
                if not name or label_class is None:
                    return None
            elif label is None and label_class is not None:
                return None
            else:
                label_class = None
            events.append(
                Event(hints, label, name or None, segment, weight, time, False, label_class)
            )
        return events

    def label_words(self, column_at: ColumnAt) -> set[str]:
        cells = self._cells(column_at, "label") or [""]
        texts = set(cells if isinstance(cells[0], str) else map(str, cells))
        return {values.label_word(text) for text in texts if text}

    def _cells(self, column_at: ColumnAt, role: str) -> Sequence[Any] | None:
        position = self.positions.get(getattr(self.reader.fields, role))
        return None if position is None else column_at(position)

    def _hint_matrix(self, column_at: ColumnAt, rows: int) -> np.ndarray | None:
        if len(self.hints) > self.reader.limits.hints:
            return None
        hints = np.empty((rows, len(self.hints)))
        for k, name in enumerate(self.hints):
            values.check_name(name, name)
            hints[:, k] = self._hints(column_at(self.positions[name]))
        return hints

    def _hints(self, cells: Sequence[Any]) -> np.ndarray:
        if self.reader.spelling.scale == "probability":
            numbers = _plain_numbers(cells)
            if numbers is not None and numbers.min() >= 0 and numbers.max() <= 1:
                return np.abs(numbers)
            present = np.fromiter((cell not in ("", None) for cell in cells), bool, len(cells))
            if present.any() and not present.all():
                hints = np.full(len(cells), math.nan)
                hints[present] = self._hints(list(compress(cells, present.tolist())))
                return hints
        return _floats(self._hint, cells)

    def _hint(self, cell: object) -> float:
        if values.is_blank(cell):
            return math.nan
        return values.read_hint(cell, "", self.reader.spelling)

    def _labels(self, cells: Sequence[Any]) -> np.ndarray:
        if (
            self.reader.spelling.positive is None
            and isinstance(cells[0], str)
            and len(cells[0]) == 1
        ):
            # Columns of bare 0 and 1 are the rule, and can be read as bytes.
            with contextlib.suppress(TypeError, UnicodeError):
                data = np.frombuffer(",".join(cells).encode("ascii"), np.uint8)
                digits = data[::2] - ord("0")
                if len(data) == 2 * len(cells) - 1 and (digits <= 1).all():
                    return digits.astype(float)
        return _floats(self._label, cells)

    def _label(self, cell: object) -> float:
        label, name = values.read_label(cell, "", self.reader.spelling)
        if label is None and name is not None:
            raise values.not_binary(cell, "")
        return math.nan if label is None else float(label)

    def _weight(self, cell: object) -> float:
        weight = values.read_weight(cell, "", self.reader.spelling)
        return 1.0 if weight is None else weight


def _plain_numbers(cells: Sequence[Any]) -> np.ndarray | None:
    """The cells' numbers if all are floats, or all are written as JSON writes numbers."""
    if not isinstance(cells[0], str):
        return np.array(cells) if set(map(type, cells)) == {float} else None
    joined = ",".join(cells)
    if joined.count(",") >= len(cells):
        joined = "\0".join(cells).replace(",", ".").replace("\0", ",")
    try:
        numbers = _parse_numbers(f"[{joined}]")
    except (msgspec.DecodeError, ValueError):
        return None
    return np.fromiter(numbers, float, len(numbers)) if len(numbers) == len(cells) else None


def _each(read: Callable[[Any], Any], cells: Sequence[Any]) -> list[Any]:
    known = {cell: read(cell) for cell in set(cells)}
    return list(map(known.__getitem__, cells))


def _floats(read: Callable[[Any], float], cells: Sequence[Any]) -> np.ndarray:
    return np.fromiter(_each(read, cells), float, len(cells))


def _names(cells: Sequence[Any]) -> list[str]:
    try:
        if "".join(cells).isascii() and max(map(len, cells)) <= MAX_NAME_BYTES:
            return list(map(str.strip, cells))
    except TypeError:
        pass
    return _each(lambda cell: values.read_name(cell, "") or "", cells)
