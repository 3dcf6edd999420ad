"""A model's state as portable bytes.

All numbers are little-endian. The first byte is the layout, 2. Then, for each unit:

- the labels learned (int64), the length of its names (uint32) and the count of its floats (uint32);
- the names, as a sorted JSON list;
- the float64 values, which are the head and then each name's row;
- its `WeightGuard`: five float64 values, an int64, and the number of held hints (uint32);
- for each held hint, its place among the names (int32; −1 if the unit has no rows) and its value.

Layout 1 has no guards.
"""

import json
import math
import struct
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamrecal.core.runtime.checks import MAX_HINTS
from streamrecal.core.runtime.unit import Unit
from streamrecal.errors import StateError

LAYOUT = 2
_SIZES = struct.Struct("<qII")
_GUARD = struct.Struct("<5dqI")
_HELD_HINT = struct.Struct("<id")
_CORRUPT = "The saved model is corrupt, or was made with other steps."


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
        text = json.dumps(names).encode()
        floats = np.frombuffer(values).astype("<f8", copy=False).tobytes()
        parts += [_SIZES.pack(count, len(text), len(values)), text, floats]
        parts.append(_GUARD.pack(*numbers, len(held)))
        if held:
            places = {unit.rows[name]: place for place, name in enumerate(names)}
            hints = sorted((places.get(row, -1), hint) for row, hint in held)
            parts += [_HELD_HINT.pack(*hint) for hint in hints]
    return b"".join(parts)


def unpack(data: bytes, units: Sequence[Unit]) -> None:
    if data and data[0] > LAYOUT:
        raise StateError(f"The saved model has layout {data[0]}, from a newer release. Upgrade.")
    at = 1
    for unit in units:
        at = _unpack_state(data, at, unit)
        if data[0] == 1:
            unit.restore_guard(None)
        else:
            at = _unpack_guard(data, at, unit)
    if at != len(data) or data[0] == 0:
        raise StateError(_CORRUPT)


def _unpack_state(data: bytes, at: int, unit: Unit) -> int:
    try:
        count, text, floats = _SIZES.unpack_from(data, at)
        at += _SIZES.size
        names = json.loads(data[at : at + text])
        values = np.frombuffer(data, "<f8", floats, at + text).astype(np.float64)
    except (struct.error, ValueError, RecursionError):
        raise StateError(_CORRUPT) from None
    named = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not named or len(names) > MAX_HINTS or count < 0 or not np.isfinite(values).all():
        raise StateError(_CORRUPT)
    unit.restore((count, names, array("d", values.tobytes())))
    return at + text + 8 * floats


def _unpack_guard(data: bytes, at: int, unit: Unit) -> int:
    rows = dict(enumerate(unit.rows.values())) if unit.width else {-1: unit.stage.head}
    held: list[tuple[int, Any]] = []
    try:
        *floats, until, size = _GUARD.unpack_from(data, at)
        at += _GUARD.size
        for _ in range(min(size, MAX_HINTS)):
            place, hint = _HELD_HINT.unpack_from(data, at)
            held.append((rows[place], hint))
            at += _HELD_HINT.size
    except (struct.error, KeyError):
        raise StateError(_CORRUPT) from None
    _, _, weight, _, label = floats
    valid = all(0 <= number < math.inf for number in floats) and label in (0, 1)
    repeated = unit.width and len(dict(held)) < len(held)
    if not valid or repeated or (weight and not held) or not all(0 <= q <= 1 for _, q in held):
        raise StateError(_CORRUPT)
    unit.restore_guard((*floats, until, held))
    return at
