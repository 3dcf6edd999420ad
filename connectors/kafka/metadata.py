"""A record's key and headers, as the fields ``@key`` and ``@header.NAME``. No I/O."""

import re
from typing import Any

from .records import Headers

KEY, HEADER = "@key", "@header"

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_INTEGER_SIZES = (4, 8)


def value_of(data: bytes | None) -> Any:
    """Text if it is text; else a whole number as Java's serializers write one; else hex digits.

    >>> [value_of(data) for data in (b"t-17", bytes([0, 0, 1, 2]), bytes([255, 1]))]
    ['t-17', 258, 'ff01']
    """
    if data is None:
        return None
    try:
        if not _CONTROL.search(data):
            return data.decode()
    except UnicodeDecodeError:
        pass
    return int.from_bytes(data, signed=True) if len(data) in _INTEGER_SIZES else data.hex()


def by_name(headers: Headers | None) -> dict[str, Any]:
    """Of several with one name, the last."""
    return {name: value_of(data) for name, data in headers or ()}
