"""The events that the engine holds, as rows of numbers in two flat arrays.

A row costs about 135 bytes, and no Python object. An id is kept as two hashes of 52 bits: among a
billion ids, the chance that any two collide is below 10⁻¹³. Rows are found by id through a hash
table, and ordered by a `TimeHeap` or a `Line`.
"""

import importlib
import mmap
from array import array
from typing import Any

import numpy as np

from streamrecal.core import native
from streamrecal.core.native import Doubles, Marks
from streamrecal.engine.layouts import held


def _dtype(first: str, count: int, kind: Any) -> np.dtype:
    """So many names of `layouts.held`, from this one on."""
    names = list(vars(importlib.import_module("streamrecal.engine.layouts.held")))
    return np.dtype([(name.lower(), kind) for name in names[names.index(first) :][:count]])


FLOATS, MARKS = _dtype("KEY", held.FLOATS, float), _dtype("STATUS", held.MARKS, np.int32)


def _pages(size: int) -> mmap.mmap:
    """Zeroed memory that costs nothing until it is written, and is given back whole."""
    return mmap.mmap(-1, size, access=mmap.ACCESS_COPY)


def _grown(old: Any, used: int, size: int) -> mmap.mmap:
    new = _pages(size)
    new[:used] = memoryview(old)[:used]
    return new


class HeldEvents:
    """The table of rows.

    `details` has, by row, what is not a number: named hints, or an early label's class.
    `keys` has the keys of each row's context, in `columns` columns.
    With `tracked`, `changed` lists the rows written since they were saved, and `removed` the
    serials of saved rows that are gone.
    """

    def __init__(self, tracked: bool) -> None:
        self.tracked = tracked
        self.details: dict[int, Any] = {}
        self.changed = array("i")
        self.removed = array("d")
        self.serial = 0
        self.size = self.used = self.capacity = 0
        self.free = held.NONE
        self.float_memory = self.mark_memory = self.key_memory = _pages(8)
        self.columns = 0
        self.found = array("i", [0])
        self.found_slots = native.marks(self.found)
        self.reserve(64)

    def reserve(self, more: int) -> None:
        """Make room for this many more rows. Growing moves them all."""
        if self.size + more <= self.capacity:
            return
        while self.capacity < self.size + more:
            self.capacity = max(2 * self.capacity, 64)
        self.float_memory = _grown(
            self.float_memory, 8 * held.FLOATS * self.used, 8 * held.FLOATS * self.capacity
        )
        self.floats = native.doubles(self.float_memory)
        self.mark_memory = _grown(
            self.mark_memory, 4 * held.MARKS * self.used, 4 * held.MARKS * self.capacity
        )
        self.all_marks = native.marks(self.mark_memory)
        width = 8 * self.columns
        self.key_memory = _grown(self.key_memory, width * self.used, width * self.capacity + 8)
        self.all_keys = native.doubles(self.key_memory)
        self.index_memory = _pages(8 * self.capacity)
        self.index = native.marks(self.index_memory)
        self.mask = 2 * self.capacity - 1
        for slot in range(self.used):
            if self.marks(slot)[held.STATUS] & held.NAMED:
                self.name(slot)

    def add_columns(self, columns: int) -> None:
        """Give every row this many keys of context, which start as missing."""
        self.columns = columns
        self.key_memory = _pages(8 * columns * self.capacity + 8)
        self.all_keys = native.doubles(self.key_memory)

    def tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The floats and the marks by name, and the keys, until the table next grows."""
        keys = np.frombuffer(self.key_memory, float, self.used * self.columns)
        return (
            np.frombuffer(self.float_memory, FLOATS, self.used),
            np.frombuffer(self.mark_memory, MARKS, self.used),
            keys.reshape(self.used, self.columns),
        )

    def keys(self, slot: int) -> Doubles:
        return native.after(self.all_keys, slot * self.columns)

    def row(self, slot: int) -> Doubles:
        return native.after(self.floats, slot * held.FLOATS)

    def marks(self, slot: int) -> Marks:
        return native.marks_after(self.all_marks, slot * held.MARKS)

    def add(self, status: int, time: float) -> int:
        """A new row, for which there must be room."""
        slot = self.free
        if slot == held.NONE:
            slot = self.used
            self.used += 1
        else:
            self.free = self.marks(slot)[held.NEXT]
        row = self.row(slot)
        marks = self.marks(slot)
        for k in range(held.FLOATS):
            row[k] = 0.0
        self.serial += 1
        self.size += 1
        row[held.SERIAL] = self.serial
        row[held.TIME] = row[held.OWN_TIME] = time
        # A free row may still be listed as changed.
        marks[held.STATUS] = status | (marks[held.STATUS] & held.CHANGED)
        marks[held.SEGMENT] = marks[held.NEXT] = held.NONE
        marks[held.LABEL] = marks[held.BAND] = 0
        self.update(slot, 0, 0)
        return slot

    def update(self, slot: int, gained: int, lost: int) -> None:
        """Change a row's status, and note that the row has changed."""
        marks = self.marks(slot)
        marks[held.STATUS] = (marks[held.STATUS] | gained) & ~lost
        if self.tracked and not marks[held.STATUS] & held.CHANGED:
            marks[held.STATUS] |= held.CHANGED
            self.changed.append(slot)

    def remove(self, slot: int) -> None:
        self.unname(slot)
        self.drop_details(slot)
        marks = self.marks(slot)
        if marks[held.STATUS] & held.SAVED:
            self.removed.append(self.row(slot)[held.SERIAL])
        marks[held.STATUS] &= held.CHANGED
        marks[held.NEXT] = self.free
        self.free = slot
        self.size -= 1

    def drop_details(self, slot: int) -> None:
        if self.details:
            self.details.pop(slot, None)

    def renumber(self, slot: int) -> None:
        """Make a row the newest, which it must be to join the end of a line."""
        if self.marks(slot)[held.STATUS] & held.SAVED:
            self.removed.append(self.row(slot)[held.SERIAL])
        self.serial += 1
        self.row(slot)[held.SERIAL] = self.serial
        self.update(slot, 0, held.SAVED)

    def gather(self, key: float, spelling: float, others: int) -> int:
        """Put the rows with this id in `found`, oldest first, and return how many they are.

        With none as it is written, they are those of another spelling that have the bits `others`.
        """
        size = 0
        is_exact = False
        at = native.whole(key) & self.mask
        while self.index[at]:
            slot = self.index[at] - 1
            at = (at + 1) & self.mask
            if self.row(slot)[held.KEY] != key:
                continue
            if self.row(slot)[held.SPELLING] == spelling:
                size = size if is_exact else 0
                is_exact = True
            elif is_exact or not others or self.marks(slot)[held.STATUS] & others != others:
                continue
            if size == len(self.found):
                self.found = self.found * 2
                self.found_slots = native.marks(self.found)
            place = size
            while (
                place
                and self.row(self.found_slots[place - 1])[held.SERIAL] > self.row(slot)[held.SERIAL]
            ):
                self.found_slots[place] = self.found_slots[place - 1]
                place -= 1
            self.found_slots[place] = slot
            size += 1
        return size

    def hint_of(self, label: int) -> int:
        """The row that a scheduled label is for, if that is held or remembered."""
        for k in range(self.gather(self.row(label)[held.KEY], self.row(label)[held.SPELLING], 0)):
            marks = self.marks(self.found_slots[k])
            # One that format 2 saved names no segment.
            is_own = self.marks(label)[held.SEGMENT] in (held.NONE, marks[held.SEGMENT])
            if is_own and not marks[held.STATUS] & held.EARLY:
                return self.found_slots[k]
        return held.NONE

    def home(self, slot: int) -> int:
        return native.whole(self.row(slot)[held.KEY]) & self.mask

    def name(self, slot: int) -> None:
        """Let `gather` see a row."""
        at = self.home(slot)
        while self.index[at]:
            at = (at + 1) & self.mask
        self.index[at] = slot + 1
        self.marks(slot)[held.STATUS] |= held.NAMED

    def unname(self, slot: int) -> None:
        if not self.marks(slot)[held.STATUS] & held.NAMED:
            return
        self.marks(slot)[held.STATUS] &= ~held.NAMED
        gap = self.home(slot)
        while self.index[gap] != slot + 1:
            gap = (gap + 1) & self.mask
        # Close the gap with each later entry that would otherwise be cut off from its home.
        at = (gap + 1) & self.mask
        while self.index[at]:
            if (at - self.home(self.index[at] - 1)) & self.mask >= (at - gap) & self.mask:
                self.index[gap] = self.index[at]
                gap = at
            at = (at + 1) & self.mask
        self.index[gap] = 0


class TimeHeap:
    """Rows by time, and then by serial.

    Fetching a row is slow, so the heap has its own copy of the times, and four children a node.
    """

    def __init__(self, rows: HeldEvents) -> None:
        self.rows = rows
        self.size = 0
        self.memory = self.time_memory = _pages(8)
        self.grow(512)

    def grow(self, capacity: int) -> None:
        self.capacity = capacity
        self.memory = _grown(self.memory, 4 * self.size, 4 * capacity)
        self.slots = native.marks(self.memory)
        self.time_memory = _grown(self.time_memory, 8 * self.size, 8 * capacity)
        self.times = native.doubles(self.time_memory)

    def first(self) -> int:
        return self.slots[0]

    def first_time(self) -> float:
        return self.times[0] if self.size else 1e300

    def push(self, slot: int) -> None:
        if self.size == self.capacity:
            self.grow(2 * self.capacity)
        self.size += 1
        self.settle(slot, self.rows.row(slot)[held.TIME], self.size - 1)

    def discard(self, slot: int) -> None:
        self.size -= 1
        last = self.slots[self.size]
        if last != slot:
            self.settle(last, self.times[self.size], self.rows.marks(slot)[held.PLACE])

    def retime(self, slot: int, time: float) -> None:
        self.rows.row(slot)[held.TIME] = time
        self.rows.update(slot, 0, 0)
        self.settle(slot, time, self.rows.marks(slot)[held.PLACE])

    def is_before(self, slot: int, time: float, place: int) -> bool:
        """Whether a row comes before the one at this place."""
        if time != self.times[place]:
            return time < self.times[place]
        return self.rows.row(slot)[held.SERIAL] < self.rows.row(self.slots[place])[held.SERIAL]

    def settle(self, slot: int, time: float, place: int) -> None:
        """Put a row where it belongs, starting from an empty place."""
        while place > 0 and self.is_before(slot, time, (place - 1) >> 2):
            parent = (place - 1) >> 2
            self.put(self.slots[parent], self.times[parent], place)
            place = parent
        while 4 * place + 1 < self.size:
            child = 4 * place + 1
            for other in range(child + 1, min(child + 4, self.size)):
                if self.is_before(self.slots[other], self.times[other], child):
                    child = other
            if self.is_before(slot, time, child):
                break
            self.put(self.slots[child], self.times[child], place)
            place = child
        self.put(slot, time, place)

    def put(self, slot: int, time: float, place: int) -> None:
        self.slots[place] = slot
        self.times[place] = time
        self.rows.marks(slot)[held.PLACE] = place


class Line:
    """Rows, first in, first out. A row is in one line at a time."""

    def __init__(self, rows: HeldEvents) -> None:
        self.rows = rows
        self.first = self.last = held.NONE
        self.size = 0

    def push(self, slot: int) -> None:
        if self.size:
            self.rows.marks(self.last)[held.NEXT] = slot
        else:
            self.first = slot
        self.last = slot
        self.size += 1

    def pop(self) -> int:
        slot = self.first
        self.size -= 1
        self.first = self.rows.marks(slot)[held.NEXT] if self.size else held.NONE
        return slot
