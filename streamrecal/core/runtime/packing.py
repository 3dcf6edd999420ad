"""A model's state as portable bytes.

All numbers are little-endian. The first byte is the layout, 1. Then, for each unit: the labels
learned (int64), the length of its names (uint32) and the count of its floats (uint32); the names,
as a sorted JSON list; and the float64 values, which are the head and then each name's row.
"""

import json
import struct
from array import array
from collections.abc import Sequence

import numpy as np

from streamrecal.core.runtime.checks import MAX_HINTS
from streamrecal.core.runtime.unit import Unit
from streamrecal.errors import StateError

LAYOUT = 1
_SIZES = struct.Struct("<qII")


def pack(units: Sequence[Unit]) -> bytes:
    parts = [bytes([LAYOUT])]
    for unit in units:
        # An untrained row says nothing, and whether it exists depends on how events were batched.
        untrained = unit.stage.untrained_row()
        trained = [name for name, row in unit.rows.items() if unit.row_at(row) != untrained]
        count, names, values = unit.save(sorted(trained))
        text = json.dumps(names).encode()
        floats = np.frombuffer(values).astype("<f8", copy=False).tobytes()
        parts += [_SIZES.pack(count, len(text), len(values)), text, floats]
    return b"".join(parts)


def unpack(data: bytes, units: Sequence[Unit]) -> None:
    if data and data[0] > LAYOUT:
        raise StateError(f"The saved model has layout {data[0]}, from a newer release. Upgrade.")
    corrupt = StateError("The saved model is corrupt, or was made with other steps.")
    at = 1
    for unit in units:
        try:
            count, text, floats = _SIZES.unpack_from(data, at)
            at += _SIZES.size
            names = json.loads(data[at : at + text])
            values = np.frombuffer(data, "<f8", floats, at + text).astype(np.float64)
        except (struct.error, ValueError, RecursionError):
            raise corrupt from None
        at += text + 8 * floats
        named = isinstance(names, list) and all(isinstance(name, str) for name in names)
        if not named or len(names) > MAX_HINTS or count < 0 or not np.isfinite(values).all():
            raise corrupt
        unit.restore((count, names, array("d", values.tobytes())))
    if at != len(data) or data[0] != LAYOUT:
        raise corrupt
