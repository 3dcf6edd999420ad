"""The flat arrays that this package keeps its state in."""

from array import array


def zeros(size: int) -> "array[float]":
    return array("d", bytes(8 * size))
