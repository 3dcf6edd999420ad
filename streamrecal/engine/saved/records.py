"""Saved state as key/value records, and the envelope that makes one file of them.

Each value is a format version, a CRC-32 of the key and the body, and a MessagePack body.
"""

import hashlib
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from streamrecal.core.intact import MISREADINGS, corrupt
from streamrecal.errors import StateError

FORMAT = 3
PART_BYTES = 256 * 1024
"""What outgrows this is split over several records, to stay far below a broker's 1 MB."""
MAGIC = b"streamrecal state\n"

Record = tuple[bytes, bytes | None]
"""A key and its value. None deletes the key."""

pack = msgspec.msgpack.Encoder().encode
_SEAL = struct.Struct(">HI")
_VERSION = struct.Struct(">H")
_SIZES = struct.Struct(">II")
_DIGEST_BYTES = 32


def seal(key: bytes, body: bytes) -> Record:
    return key, _SEAL.pack(FORMAT, zlib.crc32(body, zlib.crc32(key))) + body


def unseal(key: bytes, value: bytes | None, shape: Any) -> Any:
    """The body of a record that must be there, checked against the type `shape`."""
    if value is None:
        raise corrupt(f"its record {key!r} is missing")
    if len(value) < _SEAL.size:
        raise corrupt(f"its record {key!r} is cut short")
    version, checksum = _SEAL.unpack_from(value)
    body = value[_SEAL.size :]
    if zlib.crc32(body, zlib.crc32(key)) != checksum:
        raise corrupt(f"its record {key!r} fails its checksum")
    _check_version(version)
    return unpack(body, shape)


def format_of(value: bytes) -> int:
    """The format of a record that `unseal` has taken."""
    return _VERSION.unpack_from(value)[0]


def unpack(body: bytes, shape: Any) -> Any:
    try:
        return msgspec.msgpack.decode(body, type=shape)
    except (msgspec.DecodeError, *MISREADINGS) as error:
        raise corrupt(f"a record cannot be read ({error})") from None


def latest(records: Iterable[Record]) -> dict[bytes, bytes]:
    """The last value of each key, as compaction would leave it."""
    values: dict[bytes, bytes] = {}
    for key, value in records:
        if value is None:
            values.pop(key, None)
        else:
            values[key] = value
    return values


def to_file_bytes(records: Iterable[Record]) -> Iterator[bytes]:
    """The pieces of a state file: a header, each record, and a SHA-256 of all that."""
    header = MAGIC + _VERSION.pack(FORMAT)
    digest = hashlib.sha256(header)
    yield header
    for key, value in records:
        if value is None:
            raise ValueError("A state file holds no deletions. Pass the records through latest().")
        piece = _SIZES.pack(len(key), len(value)) + key + value
        digest.update(piece)
        yield piece
    yield digest.digest()


def from_file_bytes(data: bytes) -> list[Record]:
    if not data.startswith(MAGIC):
        raise StateError("this is not a streamrecal state file. Name another file.")
    position, end = len(MAGIC) + _VERSION.size, len(data) - _DIGEST_BYTES
    if end < position:
        raise corrupt("it is cut short")
    _check_version(_VERSION.unpack_from(data, len(MAGIC))[0])
    if hashlib.sha256(memoryview(data)[:end]).digest() != data[end:]:
        raise corrupt("it fails its checksum")
    records: list[Record] = []
    while position < end:
        key_size, value_size = _SIZES.unpack_from(data, position)
        key_start = position + _SIZES.size
        value_start = key_start + key_size
        position = value_start + value_size
        records.append((data[key_start:value_start], data[value_start:position]))
    if position != end:
        raise corrupt("its last record is cut short")
    return records


def _check_version(version: int) -> None:
    if version > FORMAT:
        raise StateError(
            f"the state has format {version}, from a newer release; this one reads up to "
            f"format {FORMAT}. Upgrade streamrecal."
        )
    if version < 1:
        raise corrupt("it has no format version")
