"""Bytes to blocks of whole lines, whatever the encoding and the line ends."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from streamrecal.errors import InputError, LimitError, SettingError

NOT_TEXT = (
    "the line has bytes that are not UTF-8. Save the file as UTF-8, or name its code page "
    "with --encoding, such as cp1252, cp1251, gbk, cp932 or cp949."
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western text has lone accents. Other scripts have runs of high bytes, or pairs that stand alone.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z0-9])[\x80-\xff]{2}(?![A-Za-z0-9])|[\x81\x8d\x8f\x90\x9d]"
)


class Block(NamedTuple):
    """Whole lines, each with its line end."""

    first_line: int
    text: str


def has_stray_bytes(text: str) -> bool:
    """Whether `text` stands for bytes that could not be decoded."""
    return not text.isascii() and _STRAY_BYTE.search(text) is not None


def count_lines(text: str) -> int:
    if "\r" not in text:
        return text.count("\n")
    return text.count("\n") + text.count("\r") - text.count("\r\n")


def split_lines(text: str) -> list[str]:
    """The lines of a block, without their ends. Unlike `splitlines`, only CR and LF end one."""
    return with_plain_line_ends(text).split("\n")[:-1]


def with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode(pieces: Iterable[bytes], encoding: str | None) -> tuple[Iterator[str], bool]:
    """The text, and whether its encoding is known. If not, it is taken as UTF-8."""
    pieces = iter(pieces)
    start = b""
    while len(start) < 4 and (piece := next(pieces, b"")):
        start += piece
    marked = _marked_encoding(start)
    codec = marked or encoding or _wide_encoding(start)
    return _decode(chain([start], pieces), codec or "utf-8"), codec is not None


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _decode(pieces: Iterable[bytes], encoding: str) -> Iterator[str]:
    try:
        b"\0\0\0\0".decode(encoding, "ignore")
        decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
    except (LookupError, UnicodeError):
        raise SettingError(f"{encoding!r} is not a text encoding. Try cp1252 or utf-16.") from None
    try:
        for piece in pieces:
            yield decoder.decode(piece)
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"the file is not {encoding} text, or is cut short.") from None


def whole_lines(texts: Iterable[str], limit: int) -> Iterator[Block]:
    line, rest = 1, ""
    for text in texts:
        rest += text
        # A last CR may be half of a CRLF, so it waits for the next piece.
        end = max(rest.rfind("\n"), rest.rfind("\r", 0, -1)) + 1
        if len(rest) > limit // 4:
            _check_lengths(rest, line, limit)
        if end:
            block, rest = Block(line, rest[:end]), rest[end:]
            line += count_lines(block.text)
            yield block
    if rest:
        yield Block(line, rest + "\n")


def _check_lengths(text: str, first_line: int, limit: int) -> None:
    if len(text) <= limit and text.isascii():
        return
    for number, line in enumerate(split_lines(text + "\n"), first_line):
        if len(line) > limit // 4 and len(line.encode(errors="replace")) > limit:
            raise LimitError(
                f"line {number}: the line is longer than the limit of {limit:,} bytes "
                "(--max-record-bytes)."
            )


def allow_western(blocks: Iterable[Block], warn: Callable[[str], None]) -> Iterator[Block]:
    """Read an unmarked file as Windows-1252, aloud, if it is not UTF-8 and looks Western."""
    is_utf8 = warned = False
    for block in blocks:
        if not is_utf8 and not block.text.isascii():
            data = block.text.encode(errors="surrogateescape")
            if not data.decode(errors="ignore").isascii():
                is_utf8 = not warned
                if warned:
                    raise InputError(f"from line {block.first_line} on, the file mixes encodings.")
            elif not _NOT_WESTERN.search(data):
                block = Block(block.first_line, data.decode("cp1252"))
                if not warned:
                    warn(
                        "the file is not UTF-8, and was read as Windows-1252. "
                        "If accents look wrong, name its code page with --encoding."
                    )
                warned = True
        yield block
