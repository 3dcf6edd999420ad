"""Step over an Avro payload without reading its values. No I/O.

fastavro trusts its input: five bytes can declare an array of a billion nulls, and a type that holds
itself can overflow the C stack. This finds those first. It also finds where a nested record ends.
"""

from collections.abc import Collection

from streamrecal.errors import LimitError
from streamrecal.formats.codec import MAX_NESTING, TOO_DEEP

from .avro_types import Type, cost_of
from .document import expands
from .framing import read_long

_SIZES = {"null": 0, "boolean": 1, "float": 4, "double": 8}

Steps = tuple[str | None, ...]
"""The fields that lead to a value, with None for an item of an array or a map."""


class Scan:
    """Raises `LimitError`, or for a broken payload `IndexError` or `ValueError`."""

    def __init__(self, root: Type, data: bytes, limit: int, sought: Collection[str] = ()) -> None:
        self.ends: list[tuple[int, Steps]] = []
        """Where each record of a `sought` type ends, in order."""
        self._data = data
        self._limit = limit
        self._room = limit - len(data)
        self._sought = sought
        if self._skip(root, 0, ()) != len(data):
            raise ValueError("its length does not fit")

    def _skip(self, node: Type, at: int, steps: Steps) -> int:
        kind, data = node["type"], self._data
        self._spend(cost_of(node))
        if kind in _SIZES or kind == "fixed":
            return at + (node["size"] if kind == "fixed" else _SIZES[kind])
        if kind in ("int", "long"):
            return read_long(data, at)[1]
        if kind in ("record", "array", "map"):
            if len(steps) >= MAX_NESTING:
                raise LimitError(TOO_DEEP)
            skip = self._skip_fields if kind == "record" else self._skip_items
            return skip(node, at, steps)
        number, at = read_long(data, at)
        if number < 0:
            raise ValueError("a length or a position is negative")
        if kind == "union":
            return self._skip(node["branches"][number], at, steps)
        if kind == "enum":
            self._spend(len(node["symbols"][number]))
            return at
        return at + number

    def _skip_fields(self, node: Type, at: int, steps: Steps) -> int:
        for field in node["fields"]:
            at = self._skip(field["type"], at, (*steps, field["name"]))
        if node["name"] in self._sought:
            self.ends.append((at, steps))
        return at

    def _skip_items(self, node: Type, at: int, steps: Steps) -> int:
        is_map, steps = node["type"] == "map", (*steps, None)
        item = node["values" if is_map else "items"]
        while True:
            count, at = read_long(self._data, at)
            if count == 0:
                return at
            if count < 0:  # The block's size in bytes follows.
                count, at = -count, read_long(self._data, at)[1]
            if count * cost_of(item) > self._room:
                raise expands(self._limit)
            if not is_map and item["type"] in _SIZES:
                self._spend(count * cost_of(item))
                at += count * _SIZES[item["type"]]
                continue
            for _ in range(count):
                at = self._skip({"type": "string"}, at, steps) if is_map else at
                at = self._skip(item, at, steps)

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise expands(self._limit)
