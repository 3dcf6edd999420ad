"""What compiled code does in C, for the uncompiled path. `native.pxd` has the C forms.

A compiled module holds a raw pointer where the uncompiled one holds the array itself. Both index
the same way. Whoever keeps the pointer must keep the array too, and must not resize it.
"""

import struct
from typing import Any, TypeAlias

Doubles: TypeAlias = Any
Indices: TypeAlias = Any
Marks: TypeAlias = Any


def is_compiled() -> bool:
    return False


def doubles(owner: Any) -> Doubles:
    """Point at the float64 values of a contiguous buffer."""
    return _view(owner, "d")


def indices(owner: Any) -> Indices:
    """Point at the int64 values of a contiguous buffer."""
    return _view(owner, "q")


def _view(owner: Any, code: Any) -> Any:
    view = memoryview(owner)
    return view.cast("B").cast(code) if view.nbytes else view


def float32_bits(value: float) -> int:
    return int.from_bytes(struct.pack("<f", value), "little")


def release_gil() -> Any:
    return None


def acquire_gil(thread: Any) -> None:
    return None


def whole(value: float) -> int:
    return int(value)


def after(values: Doubles, count: int) -> Doubles:
    """Point past the first `count` values."""
    return values[count:]


def indices_after(values: Indices, count: int) -> Indices:
    return values[count:]


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def marks(owner: Any) -> Marks:
    """Point at the int32 values of a contiguous buffer."""
    return _view(owner, "i")


def marks_after(values: Marks, count: int) -> Marks:
    return values[count:]
