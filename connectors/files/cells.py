"""Read whole columns of cells at once. Whatever is doubtful is left to the reader of one row."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from streamrecal.engine import values
from streamrecal.engine.event import Batch
from streamrecal.engine.fields import EventReader
from streamrecal.engine.settings import MAX_NAME_BYTES
from streamrecal.errors import InputError

from .columns import ROLES

_floats = msgspec.json.Decoder(list[float]).decode


class ColumnReader:
    """Gives the values that `reader` gives row by row. `positions` locates its fields."""

    def __init__(self, reader: EventReader, positions: dict[str, int]) -> None:
        self.reader = reader
        self.positions = positions
        fields = reader.fields
        others = {getattr(fields, role) for role in ROLES}
        self.hints = list(fields.hint) or [name for name in positions if name not in others]
        self._single = len(fields.hint) == 1 or self.hints == ["hint"]

    def used(self, header: Sequence[str]) -> dict[str, list[str]]:
        names = {role: [getattr(self.reader.fields, role)] for role in ROLES}
        return {
            role: [header[self.positions[name]].strip() for name in found]
            for role, found in {"hint": self.hints, **names}.items()
            if found[0] in self.positions
        }

    def batch(self, column_at: Callable[[int], Sequence[Any]], rows: int) -> Batch | None:
        fields = self.reader.fields

        def column(name: str) -> Sequence[Any] | None:
            return column_at(self.positions[name]) if name in self.positions else None

        try:
            if len(self.hints) > self.reader.limits.hints:
                return None
            hints = np.empty((rows, len(self.hints)))
            for k, name in enumerate(self.hints):
                values.check_name(name, name)
                hints[:, k] = self._hints(column_at(self.positions[name]))
            if np.isnan(hints).all(axis=1).any():
                return None
            labels, weights = column(fields.label), column(fields.weight)
            ids, segments = column(fields.id), column(fields.segment)
            return Batch(
                ["hint"] if self._single else self.hints,
                hints,
                np.full(rows, math.nan) if labels is None else _each(self._label, labels),
                None if weights is None else _each(self._weight, weights),
                None if ids is None else _names(ids),
                None if segments is None else _names(segments),
            )
        except (InputError, TypeError):  # A cell that holds a list or an object has no hash.
            return None

    def label_words(self, column_at: Callable[[int], Sequence[Any]]) -> set[str]:
        position = self.positions.get(self.reader.fields.label)
        cells = () if position is None else column_at(position)
        return {values.label_word(text) for text in set(map(str, cells))}

    def _hints(self, cells: Sequence[Any]) -> np.ndarray:
        if self.reader.spelling.scale == "probability":
            numbers = _plain_numbers(cells)
            if numbers is not None and numbers.min() >= 0 and numbers.max() <= 1:
                return np.abs(numbers)
        return _each(self._hint, cells)

    def _hint(self, cell: object) -> float:
        if values.is_blank(cell):
            return math.nan
        return values.read_hint(cell, "", self.reader.spelling)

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
        numbers = _floats(f"[{joined}]")
    except (msgspec.DecodeError, ValueError):
        return None
    return np.fromiter(numbers, float, len(numbers)) if len(numbers) == len(cells) else None


def _each(read: Callable[[Any], float], cells: Sequence[Any]) -> np.ndarray:
    known = {cell: read(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


def _names(cells: Sequence[Any]) -> list[str]:
    try:
        if "".join(cells).isascii() and max(map(len, cells)) <= MAX_NAME_BYTES:
            return list(map(str.strip, cells))
    except TypeError:
        pass
    known = {cell: values.read_name(cell, "") or "" for cell in set(cells)}
    return list(map(known.__getitem__, cells))
