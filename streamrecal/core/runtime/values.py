"""Context values as keys, and a table of bounded size with a row for each key.

A key is a 52-bit hash, so that a float holds it exactly. Stored state depends on these hashes.
"""

from array import array
from collections.abc import Hashable
from typing import Any

from streamrecal.core import intact, native, ranges
from streamrecal.core.layouts import effects as effects_layout
from streamrecal.core.layouts import values as layout
from streamrecal.core.native import Doubles
from streamrecal.errors import InputError
from streamrecal.inputs.context import context_text

_MASK = 0xFFFFFFFFFFFFFFFF
_MULTIPLIER = 0x9E3779B97F4A7C15
_EXACT = 9e15  # whole numbers below this are exact as floats
_ZERO, _MINUS = ord("0"), ord("-")
_CANDIDATES = 8
_FEWEST_ROWS = 64


def _stir(state: int, value: int) -> int:
    state = ((state ^ value) + 1) * _MULTIPLIER & _MASK
    return state ^ (state >> 32)


def text_key(text: str) -> float:
    """The key of what `context_text` returned."""
    state = 0
    for character in reversed(text):
        state = _stir(state, ord(character))
    return state >> 12


def _whole_key(number: int) -> float:
    """The key of a number's text, without making the text."""
    rest = abs(number)
    state = _stir(0, _ZERO + rest % 10)
    while rest >= 10:
        rest //= 10
        state = _stir(state, _ZERO + rest % 10)
    return (_stir(state, _MINUS) if number < 0 else state) >> 12


def key_of(value: Any, column: Hashable) -> float:
    """The key of any value. The common kinds take a short cut to the same result."""
    if type(value) is str:
        text = value
        size = len(text)
        if size < 3 or not (
            (text[size - 1] == "0" and text[size - 2] == ".")
            or (text[size - 1] == "e" and (text == "True" or text == "False"))
        ):
            return text_key(text)
    elif type(value) is int or type(value) is float:
        if -_EXACT < value < _EXACT and value == native.whole(value):
            return _whole_key(native.whole(value))
    elif value is None:
        return 0.0
    elif type(value) is bool:
        return text_key("true" if value else "false")
    return text_key(context_text(value, column))


def write_keys(cells: Any, column: Hashable, out: Any) -> None:
    """Write the key of each cell of a list, or of a contiguous array of int64."""
    keys = native.doubles(out)
    if type(cells) is not list:
        numbers = native.indices(cells)
        for t in range(len(cells)):
            keys[t] = _whole_key(numbers[t])
        return
    for t, cell in enumerate(cells):
        try:
            keys[t] = key_of(cell, column)
        except InputError as error:
            raise InputError(f"Row {t}: {error}") from None


def joint_key(key: float, owner: int) -> float:
    """A key that also depends on a small number."""
    return _stir(_stir(0, owner), native.whole(key)) >> 12


class ValueTable:
    """At most `limit` rows, in the order that their keys came. Its memory doubles as it fills.

    Once it is full, a new key takes the row of a value that has been little used of late. That
    choice depends on the rows alone. The index, a chain of rows for each bucket, is never saved.
    `changed` has a mark for each page of rows.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.is_fixed = False
        """Whether it counts as full already."""
        self.restore(array("d"))

    def restore(self, rows: "array[float]") -> None:
        self.check(rows)
        self.adopt(rows)

    def check(self, rows: "array[float]") -> None:
        is_floats = isinstance(rows, array) and rows.typecode == "d"
        intact.require(
            is_floats and len(rows) <= self.limit * layout.SIZE, "its table is not whole"
        )
        intact.check("the context's values", rows, ranges.NOTHING, layout.row)

    def adopt(self, rows: "array[float]") -> None:
        """Take rows that need no checks."""
        self.memory = rows
        self.size = self.capacity = len(rows) // layout.SIZE
        self.changed = array("q")
        self.arrange()

    def save(self, start: int, stop: int) -> "array[float]":
        """Copy those of these rows that exist."""
        return self.memory[start * layout.SIZE : min(stop, self.size) * layout.SIZE]

    def grow(self) -> None:
        capacity = min(max(2 * self.capacity, 4), self.limit)
        self.memory = self.memory + array("d", bytes(8 * layout.SIZE * (capacity - self.capacity)))
        self.capacity = capacity
        self.arrange()

    def arrange(self) -> None:
        """Point at the memory, and index its rows."""
        buckets = 1
        while buckets < 2 * self.capacity:
            buckets *= 2
        pages = self.capacity // layout.PAGE_ROWS + 1
        self.changed = self.changed + array("q", bytes(8 * (pages - len(self.changed))))
        self.index = array("q", [-1]) * (buckets + self.capacity)
        self.rows = native.doubles(self.memory)
        self.marks = native.indices(self.changed)
        self.heads = native.indices(self.index)
        self.links = native.indices_after(self.heads, buckets)
        self.mask = buckets - 1
        for slot in range(self.size):
            self.link(slot)

    def link(self, slot: int) -> None:
        bucket = native.whole(self.rows[slot * layout.SIZE + layout.KEY]) & self.mask
        self.links[slot] = self.heads[bucket]
        self.heads[bucket] = slot

    def unlink(self, slot: int) -> None:
        bucket = native.whole(self.rows[slot * layout.SIZE + layout.KEY]) & self.mask
        before = self.heads[bucket]
        if before == slot:
            self.heads[bucket] = self.links[slot]
            return
        while self.links[before] != slot:
            before = self.links[before]
        self.links[before] = self.links[slot]

    def find(self, key: float) -> int:
        """The number of a key's row, or −1."""
        slot = self.heads[native.whole(key) & self.mask]
        while slot >= 0 and self.rows[slot * layout.SIZE + layout.KEY] != key:
            slot = self.links[slot]
        return slot

    def row(self, slot: int) -> Doubles:
        """Point at a row, until the next `add`."""
        return native.after(self.rows, slot * layout.SIZE)

    def use(self, slot: int) -> None:
        """Note that a row learns a label."""
        self.rows[slot * layout.SIZE + layout.USES] += 1.0
        self.marks[slot // layout.PAGE_ROWS] = 1

    def add(self, key: float, now: float) -> int:
        """Give a new key a row of zeros, when `now` labels are learned."""
        grows = self.size < self.limit and not (self.is_fixed and self.size >= _FEWEST_ROWS)
        if grows and self.size == self.capacity:
            self.grow()
        slot = self.size
        if grows:
            self.size += 1
        else:
            slot = self.least_used(key, now)
            self.unlink(slot)
        row = self.row(slot)
        for i in range(layout.SIZE):
            row[i] = 0.0
        row[layout.KEY] = key
        self.link(slot)
        return slot

    def least_used(self, key: float, now: float) -> int:
        """Of a few rows picked by a hash, the one with the fewest uses for its time idle."""
        state = _stir(native.whole(key), native.whole(now))
        chosen = 0
        least = 1e300
        for _ in range(_CANDIDATES):
            state = _stir(state, 0)
            slot = native.whole(state >> 12) % self.size
            row = self.row(slot)
            idle = now - row[layout.HISTORY + effects_layout.UPDATED_AT]
            worth = row[layout.USES] / (1.0 + self.limit + idle)
            if worth < least:
                chosen = slot
                least = worth
        return chosen
