"""What an id is: the one rule by which files, the join and served models tell ids apart."""

import re
from decimal import Decimal
from zlib import crc32

from streamrecal.core.paper import oracle

_WHOLE = re.compile(r"\+?\d+([.,]0*)?|\d(\.\d+)?[eE]\+\d\d", re.ASCII)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)
_UUID_LENGTH = 36
_VERSION_MARK = "\x1f"
_EXACT_IN_A_FLOAT = 10**15


def plain_id(name: str) -> str:
    """One form for the spellings of an id. An id that is found as written needs no other.

    >>> [plain_id(name) for name in ("7", "007", "7.0", "1e+05", "7.5", "a7")]
    ['7', '7', '7', '100000', '7.5', 'a7']
    """
    if len(name) == _UUID_LENGTH and not name.islower() and _UUID.fullmatch(name):
        return name.lower()
    if name.isdigit():
        return name.lstrip("0") or "0"
    if not (("." in name or "," in name or "+" in name) and _WHOLE.fullmatch(name)):
        return name
    number = Decimal(name.replace(",", "."))
    return str(int(number)) if number < _EXACT_IN_A_FLOAT and number == int(number) else name


def model_name(segment: str, version: str) -> str:
    """One name for a segment and a version of the model. With no version it is the segment's."""
    return segment + _VERSION_MARK + version if version else segment


def split_name(name: str) -> tuple[str, str]:
    segment, _, version = name.partition(_VERSION_MARK)
    return segment, version


def shown_name(name: str) -> str:
    segment, version = split_name(name)
    return f"{segment}, version {version}".removeprefix(", ") if version else segment


def salt_of(name: bytes) -> int:
    """What varies an event's draw. It is the same for 7 and for 7.0, as pandas may write that."""
    return crc32(name.removesuffix(b".0"))


def hash_of(data: bytes, seed: int) -> float:
    """52 bits, by a round of SplitMix64 for each eight bytes. Saved state depends on it."""
    bits = oracle.scramble(seed, len(data))
    word = 0
    filled = 0
    for byte in data:
        word = (word << 8) | byte
        filled += 1
        if filled == 8:
            bits = oracle.scramble(bits, word)
            word = filled = 0
    return (oracle.scramble(bits, word) >> 12) + 0.0
