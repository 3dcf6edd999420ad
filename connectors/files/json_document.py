"""A JSON array, or objects that span lines, as JSON lines. It is never held whole."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from streamrecal.errors import InputError, LimitError

from .text import Block

_START = re.compile(r"\s*(\[\s*[\[{\]]|\{[ \t]*[\r\n])")
_GAP = re.compile(r"[\s,]*")
_LINE_END = re.compile(r"[\r\n]\s*")
# Only a record's end is wanted here. Its numbers are read later.
_scan = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode


def is_document(start: str) -> bool:
    return _START.match(start) is not None


def records(texts: Iterable[str], limit: int) -> Iterator[Block]:
    """Blocks that have a record on each line, numbered by record."""
    number, rest, is_open = 1, "", False
    for text in chain(texts, [None]):
        rest, at, lines, fault = rest + (text or ""), 0, [], None
        while (at := _GAP.match(rest, at).end()) < len(rest):  # type: ignore[union-attr]
            if rest[at] == "[]"[is_open]:
                at, is_open = at + 1, not is_open
                continue
            try:
                end = _scan(rest, at)[1]
            except (json.JSONDecodeError, RecursionError) as error:
                fault = getattr(error, "msg", "it nests too deeply").removesuffix(" at")
                break  # Or its end has yet to come.
            record, at = rest[at:end], end
            lines.append(_LINE_END.sub(" ", record) if "\n" in record or "\r" in record else record)
        if lines:
            yield Block(number, "\n".join(lines) + "\n")
        number, rest = number + len(lines), rest[at:]
        if len(rest) > limit:
            raise LimitError(
                f"record {number}: it is not JSON ({fault}), or is longer than the limit of "
                f"{limit:,} bytes (--max-record-bytes)."
            )
        if text is None and fault:
            raise InputError(f"record {number}: it is not JSON, or is cut short ({fault}).")
    if is_open:
        raise InputError(
            f"the array has no closing bracket. Is it cut short after record {number - 1}?"
        )
