"""A model's state as portable bytes.

All numbers are little-endian. The first byte is the layout, 2. Then, for each unit:

- the labels learned (int64), the length of its names (uint32) and the count of its floats (uint32);
- the names, as a sorted JSON list;
- the float64 values, which are the head and then each name's row;
- its `WeightGuard`: five float64 values, an int64, and the number of held hints (uint32);
- for each held hint, its place among the names (int32; −1 if the unit has no rows) and its value;
- if it reads context, the number of rows (uint32) in its table, which `paging` saves.

A model that has learned classes ends with its method: "T" for the top label's, or "C" and the class
scaler, laid out as a unit's first three items, with the names in the order of their histories.

Layout 1 has no guards, no context and no method, and its rows lack the stage's `added_to_row`.
"""

import json
import struct
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamrecal.core import intact
from streamrecal.core.runtime import paging, stored
from streamrecal.core.runtime.unit import Saved, Unit
from streamrecal.errors import StateError

LAYOUT = 2
TOP_LABEL, _CLASSES = b"T", b"C"
_ROWS = struct.Struct("<I")
_SIZES = struct.Struct("<qII")
_GUARD = struct.Struct("<5dqI")
_HELD_HINT = struct.Struct("<id")
_MISSHAPEN = "a model is misshapen, or was made with other steps"


def pack(units: Sequence[Unit]) -> bytes:
    parts = [bytes([LAYOUT])]
    for unit in units:
        *numbers, held = unit.guard.save()
        held_rows = dict(held)
        # An untrained row says nothing, and whether it exists depends on how events were batched.
        untrained = unit.stage.untrained_row()
        rows = unit.rows.items()
        kept = [name for name, row in rows if row in held_rows or unit.row_at(row) != untrained]
        count, names, values = unit.save(sorted(kept))
        parts += [_pack_state((count, names, values)), _GUARD.pack(*numbers, len(held))]
        if held:
            places = {unit.rows[name]: place for place, name in enumerate(names)}
            hints = sorted((places.get(row, -1), hint) for row, hint in held)
            parts += [_HELD_HINT.pack(*hint) for hint in hints]
        if unit.stage.context:
            parts.append(_ROWS.pack(unit.frame.table.size))
    return b"".join(parts)


def pack_classes(saved: Saved) -> bytes:
    return _CLASSES + _pack_state(saved)


def _pack_state(saved: Saved) -> bytes:
    count, names, values = saved
    text = json.dumps(names).encode()
    floats = np.frombuffer(values).astype("<f8", copy=False).tobytes()
    return _SIZES.pack(count, len(text), len(values)) + text + floats


def unpack(
    data: bytes, pages: Mapping[int, bytes], units: Sequence[Unit]
) -> tuple[bool, Saved | None]:
    """Restore the units. Return whether classes must go by the top label, and the class scaler."""
    if data and data[0] > LAYOUT:
        raise StateError(f"The saved model has layout {data[0]}, from a newer release. Upgrade.")
    at = 1
    sizes: list[int] = []
    with intact.reading("a model"):
        for unit in units:
            (count, names, floats), at = _unpack_state(data, at, str)
            stage = unit.stage
            floats = floats[: stage.head] + stored.widened(stage, floats[stage.head :], len(names))
            stored.check(stage, unit.title, count, names, floats, unit.width)
            unit.restore((count, names, floats))
            if data[0] == 1:
                unit.restore_guard(None)
            else:
                at = _unpack_guard(data, at, unit)
            if unit.stage.context:
                sizes += _ROWS.unpack_from(data, at)
                at += _ROWS.size
        method, classes = data[at : at + 1], None
        if method == _CLASSES:
            classes, at = _unpack_state(data, at + 1, (str, int))
        elif method == TOP_LABEL:
            at += 1
    intact.require(at == len(data) and data[0] > 0, _MISSHAPEN)
    paging.read(paging.tables_of(units), sizes, pages)
    # Layout 1 does not say whether its labels were of classes.
    return method == TOP_LABEL or (data[0] == 1 and units[0].frame.count > 0), classes


def _unpack_state(data: bytes, at: int, kinds: Any) -> tuple[Saved, int]:
    """Its names must be of these `kinds`."""
    count, text, floats = _SIZES.unpack_from(data, at)
    at += _SIZES.size
    names = json.loads(data[at : at + text])
    intact.require(type(names) is list and all(isinstance(n, kinds) for n in names), _MISSHAPEN)
    values = np.frombuffer(data, "<f8", floats, at + text).astype(np.float64, copy=False)
    return (count, names, array("d", values.tobytes())), at + text + 8 * floats


def _unpack_guard(data: bytes, at: int, unit: Unit) -> int:
    rows = dict(enumerate(unit.rows.values())) if unit.width else {-1: unit.stage.head}
    *numbers, size = _GUARD.unpack_from(data, at)
    start = at + _GUARD.size
    stop = start + size * _HELD_HINT.size
    held = [(rows[place], hint) for place, hint in _HELD_HINT.iter_unpack(data[start:stop])]
    unit.restore_guard((*numbers, held))
    return stop
