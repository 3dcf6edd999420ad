"""Seeded damage to records and pickles. Every checksum is made right again afterwards."""

import contextlib
import json
import math
import pickle
import pickletools
import re
import struct
import zlib

import msgspec
import numpy as np

from streamrecal.connectors.kafka import models

FLOATS = (0.0, -1.0, 0.5, 1.0, 1.5, 2.0, -1e-9, 7.0, 1e3, 1e6, -1e6, 1e15, 1e18, -1e18, 5e-324)
FLOATS += (1e-300, 1e99, -1e99, 1e200, 1e308, -1e300, math.inf, -math.inf, math.nan)
WHOLES = (0, 1, 2, 3, -1, -2, -3, 255, 1000, 10**6, -(10**6), 2**31 - 1, 2**53, 2**63 - 1)
_MISREAD = msgspec.DecodeError, RecursionError, TypeError, ValueError
_SEAL = struct.Struct(">HI")


def number(rng, old):
    if isinstance(old, int):
        return rng.choice(
            [rng.choice(WHOLES), old + rng.choice([-1, 1]), old ^ 1 << rng.randrange(20)]
        )
    near = rng.choice([-old, old * 1e3, old * 1e-3, old + 1.0, old - 1.0])
    return rng.choice(FLOATS) if rng.random() < 0.7 else near


def changed_byte(rng, data):
    at = rng.randrange(len(data))
    flip = rng.choice([1 << rng.randrange(8), rng.randrange(1, 256)])
    return data[:at] + bytes([data[at] ^ flip]) + data[at + 1 :]


def _floats_start(data):
    """The offset from which most of the data reads as ordinary floats."""

    def ordinary(start):
        sizes = np.abs(np.frombuffer(data, "<f8", (len(data) - start) // 8, start))
        return ((sizes > 1e-9) & (sizes < 1e16)).sum()

    return max(range(min(8, len(data) - 7)), key=ordinary)


def numbers_in(rng, data):
    """Bytes that may hold floats or whole numbers, with one or a run of those replaced."""
    way = rng.random()
    if len(data) < 8 or way < 0.1:
        return changed_byte(rng, data) if data else bytes(8)
    if way < 0.15:
        return rng.choice([data[:-8], data[:-1], data + data[-8:], data + data, b""])
    kind, start = ("<i4", 0) if way < 0.3 else ("<f8", _floats_start(data))
    result = bytearray(data)
    values = np.frombuffer(result, kind, (len(data) - start) // int(kind[2]), start)
    used = np.flatnonzero(values)
    at = rng.choice(used) if len(used) and rng.random() < 0.7 else rng.randrange(len(values))
    new = number(rng, values[at].item())
    new = (new + 2**31) % 2**32 - 2**31 if kind == "<i4" else new
    values[at : at + rng.choice([1, 1, 1, 1, 3, 50])] = new
    return bytes(result)


def value(rng, old):
    """A decoded record with one of its parts damaged, however deep that is."""
    if isinstance(old, list | dict) and old and rng.random() < 0.95:
        places = list(old) if isinstance(old, dict) else range(len(old))
        weights = [math.log(2 + len(msgspec.msgpack.encode(old[k]))) ** 2 for k in places]
        (place,) = rng.choices(places, weights)
        old[place] = value(rng, old[place])
        return old
    if isinstance(old, list):
        return rng.choice([old[:-1], old[1:], old + old[-1:], old[::-1], [], [0]])
    if isinstance(old, dict):
        gone = rng.choice(list(old) or [None])
        kept = {key: one for key, one in old.items() if key != gone}
        return kept | ({value(rng, gone): old[gone]} if old and rng.random() < 0.5 else {})
    if rng.random() < 0.03 or old is None:
        return rng.choice([None, 0, 0.5, "x", True])
    if isinstance(old, bool):
        return not old
    if isinstance(old, str):
        if old.startswith("{"):
            return json.dumps(value(rng, json.loads(old))) if rng.random() < 0.9 else old[:-1]
        return changed_byte(rng, old.encode() or b"x").decode(errors="replace")
    return _bytes(rng, old) if isinstance(old, bytes) else number(rng, old)


def _bytes(rng, data):
    if len(data) > 8 and data[0] >= 0x80:
        with contextlib.suppress(*_MISREAD):  # Some hold a record.
            if isinstance(inner := msgspec.msgpack.decode(data), list | dict):
                return msgspec.msgpack.encode(value(rng, inner))
    return numbers_in(rng, data)


def sealed(key, version, body):
    return _SEAL.pack(version, zlib.crc32(body, zlib.crc32(key))) + body


def _page(number, data):
    return struct.pack("<I", zlib.crc32(data[4:], number % 2**32)) + data[4:]


def records(rng, stored):
    """A copy of a dict of records, with one or two of them damaged."""
    stored = dict(stored)
    for _ in range(rng.choice([1, 1, 1, 2])):
        family = rng.choice(sorted({key.partition(b"/")[0] for key in stored}))
        key = rng.choice([key for key in stored if key.partition(b"/")[0] == family])
        version, body, way = _SEAL.unpack_from(stored[key])[0], stored[key][6:], rng.random()
        if way < 0.01:
            del stored[key]
            continue
        if way < 0.03:
            body = rng.choice(list(stored.values()))[6:]
        elif way < 0.04:
            version = rng.randrange(4)
        elif way < 0.12:
            body = changed_byte(rng, body)
        else:
            with contextlib.suppress(*_MISREAD):  # It was damaged before.
                new = value(rng, msgspec.msgpack.decode(body))
                if (page := re.match(rb"groups/(\d+)/", key)) and isinstance(new, bytes):
                    new = _page(int(page[1]), new)
                body = msgspec.msgpack.encode(new)
        stored[key] = sealed(key, version, body)
    return stored


def publication(rng, stored):
    """The same for one shard's models and their head, with each model in one part."""
    stored = records(rng, stored)
    total, head_key = 0, None
    for key, old in list(stored.items()):
        found = models.KEY.fullmatch(key)
        if found["part"] is None:
            head_key = key
            continue
        with contextlib.suppress(*_MISREAD):
            part = msgspec.msgpack.decode(old[6:], type=models.Part)
            with contextlib.suppress(*_MISREAD):
                body = msgspec.msgpack.decode(part.data, type=models.Body)
                body.pages = {number: _page(number, page) for number, page in body.pages.items()}
                part.data = msgspec.msgpack.encode(body)
            stored[key] = sealed(key, old[1], msgspec.msgpack.encode(part))
            total += models.checksum_of(found["segment"].decode(), part.data)
    with contextlib.suppress(*_MISREAD, KeyError):
        head = msgspec.msgpack.decode(stored[head_key][6:]) | {"checksum": total}
        stored[head_key] = sealed(head_key, stored[head_key][1], msgspec.msgpack.encode(head))
    return stored


def operations(data):
    """Each of a pickle's operations, as its bytes and its argument. Frames are left out."""
    found = list(pickletools.genops(data))
    stops = [start for _, _, start in found[1:]] + [len(data)]
    return [
        (data[start:stop], argument, operation.name)
        for (operation, argument, start), stop in zip(found, stops, strict=True)
        if operation.name != "FRAME"
    ]


def pickled(rng, steps):
    """A pickle, from its `operations`, with a number, an array or any one byte damaged."""
    kinds = rng.choice([("BININT", "LONG1"), ("BINFLOAT",), ("BINBYTES", "SHORT_BINBYTES"), ("",)])
    places = [k for k, step in enumerate(steps) if step[2].startswith(kinds)]
    at = rng.choice(places or range(len(steps)))
    old, argument, _ = steps[at]
    if kinds == ("",) or not places:
        new = changed_byte(rng, old)
    elif isinstance(argument, bytes):
        data = numbers_in(rng, argument)
        new = pickle.BINBYTES + struct.pack("<I", len(data)) + data
    else:
        new = pickle.dumps(number(rng, argument), 2)[2:-1]
    return b"".join(new if k == at else step[0] for k, step in enumerate(steps))
