"""The Confluent framing: which schema a record was written with. No I/O.

A record starts with a 0 and a 4-byte id, or a 1 and a 16-byte GUID. For Protobuf, the position of
the message in its file follows. All of that may stand in a header instead.
"""

import uuid
from collections.abc import Sequence

from streamrecal.errors import InputError

from ..records import Headers

VALUE_ID, KEY_ID = "__value_schema_id", "__key_schema_id"

SchemaId = int | uuid.UUID

_SIZES = {b"\0": 5, b"\1": 17}
_DEEPEST_MESSAGE = 100
_LONG_AND_UUID = (8, 16)


def read_id(record: bytes) -> tuple[SchemaId, int] | None:
    """The id and where it ends. None if the record is not framed.

    >>> read_id(prefix(258) + b"payload")
    (258, 5)
    """
    size = _SIZES.get(record[:1])
    if size is None:
        return None
    if len(record) < size:
        raise InputError(f"the record ends within its schema's id, after {len(record)} bytes.")
    return int.from_bytes(record[1:5]) if size == 5 else uuid.UUID(bytes=record[1:size]), size


def read_indexes(record: bytes, at: int) -> tuple[tuple[int, ...], int]:
    """The path to a Protobuf message among those of its file, and where that ends."""
    try:
        count, at = read_long(record, at)
        indexes = []
        for _ in range(min(count, _DEEPEST_MESSAGE)):
            index, at = read_long(record, at)
            indexes.append(index)
        if len(indexes) == count and min(indexes, default=0) >= 0:
            return tuple(indexes) or (0,), at
    except (IndexError, ValueError):
        pass
    raise InputError("the record does not say which Protobuf message it is, after its schema's id.")


def prefix(schema_id: int, indexes: Sequence[int] = ()) -> bytes:
    numbers = [0] if tuple(indexes) == (0,) else [len(indexes), *indexes] if indexes else []
    return b"\0" + schema_id.to_bytes(4) + b"".join(map(long, numbers))


def id_in(headers: Headers | None, name: str) -> bytes:
    return next((data or b"" for key, data in reversed(headers or ()) if key == name), b"")


def with_ids(records: list[bytes], headers: Sequence[Headers | None], name: str) -> list[bytes]:
    """Each record, with the id from its header in front."""
    if not any(headers):
        return records
    return [id_in(own, name) + record for record, own in zip(records, headers, strict=True)]


def without_value_id(headers: Headers | None) -> Headers | None:
    return headers and [header for header in headers if header[0] != VALUE_ID]


def framed_keys(keys: Sequence[bytes | None], headers: Sequence[Headers | None]) -> list[bytes]:
    """Each key that seems to be framed, and b"" for the rest. Keys may be any bytes."""
    framed = []
    for key, own in zip(keys, headers, strict=True):
        header = id_in(own, KEY_ID) if own else b""
        is_framed = key is not None and (header or (len(key) > 4 and key.startswith(b"\0\0")))
        framed.append(header + key if key is not None and is_framed else b"")
    return framed


def could_be_bare(key: bytes, framed: bytes) -> bool:
    """A Java long or a UUID can start as the framing does."""
    return key == framed and len(key) in _LONG_AND_UUID


def varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])


def long(number: int) -> bytes:
    """A number that is not negative, as Avro and the framing write one: a zigzag varint."""
    return varint(2 * number)


def read_long(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 70, 7):
        number |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return (number >> 1) ^ -(number & 1), at
    raise ValueError("a number is longer than 10 bytes")
