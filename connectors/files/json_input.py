"""JSON lines files. Each line goes through the decoder that the worker uses."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain

from streamrecal.engine.codec import Codec
from streamrecal.engine.event import Event
from streamrecal.engine.fields import EventReader
from streamrecal.engine.settings import Fields
from streamrecal.errors import InputError

from . import columns
from .chunk import Chunk, Rows
from .text import NOT_TEXT, Block, has_stray_bytes, split_lines

_SAMPLE_LINES = 1000


class JsonChunk(Chunk):
    def __init__(self, block: Block, codec: Codec) -> None:
        lines = [line.strip(" \t\ufeff") for line in split_lines(block.text)]
        self.numbers = [number for number, line in enumerate(lines, block.first_line) if line]
        self._lines = list(filter(None, lines))
        self._text = block.text
        self._codec = codec

    def event(self, index: int) -> Event:
        try:
            data = self._lines[index].encode()
        except UnicodeEncodeError:
            raise InputError(NOT_TEXT) from None
        return self._codec.decode(data)

    def text(self, index: int) -> str:
        return self._lines[index]

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        return [self._lines[index].encode() for index in keep]

    def label_words(self) -> set[str]:
        key = re.escape(json.dumps(self._codec.fields.label, ensure_ascii=False))
        return {word for word in ("0", "-1") if re.search(rf'{key}: ?"?{word}\b', self._text)}


def open_json_lines(first: Block, blocks: Iterator[Block], reader: EventReader) -> Rows:
    lines = [line for line in split_lines(first.text)[:_SAMPLE_LINES] if line.strip()]
    if lines[0].strip() == "{" or lines[0].lstrip().startswith("["):
        raise InputError(
            "this is one JSON document, not JSON lines. Put each object on a line of its own: "
            "jq -c '.[]' does that for an array, and so does lines=True in pandas."
        )
    parser = Codec(limits=reader.limits)
    keys: dict[str, None] = {}
    for line in lines:
        if not has_stray_bytes(line):
            with contextlib.suppress(InputError):
                keys.update(dict.fromkeys(parser.parse(line.encode())))
    fields = _as_spelled(reader.fields, list(keys))
    codec = Codec(fields, reader.limits, reader.spelling)
    named = {role: getattr(fields, role) for role in columns.ROLES}
    unseen = {role: name for role, name in named.items() if name not in (*keys, role, "")}
    used = {role: [name] for role, name in named.items() if name in keys}
    if fields.hint:
        used = {"hint": list(fields.hint), **used}
    return Rows(_chunks(chain([first], blocks), codec, unseen, list(keys)), used=used)


def _as_spelled(fields: Fields, keys: list[str]) -> Fields:
    """The fields, with each name as the file's first lines spell it."""

    def spelled(name: str) -> str:
        spellings = [key for key in keys if name and columns.plain(key) == columns.plain(name)]
        return spellings[0] if spellings and name not in spellings else name

    hints = columns.find_hints(keys, fields)
    names = tuple(map(spelled, fields.hint))
    if not fields.hint and any(keys[position] != name for name, position in hints.items()):
        names = tuple(keys[position] for position in hints.values())
    others = {role: spelled(getattr(fields, role)) for role in (*columns.ROLES, "hints", "probs")}
    return dataclasses.replace(fields, hint=names, **others)


def _chunks(
    blocks: Iterator[Block], codec: Codec, unseen: dict[str, str], keys: list[str]
) -> Iterator[Chunk]:
    """Any line may lack a field, but one that the user named must be in some line."""
    for block in blocks:
        for role, name in list(unseen.items()):
            if any(json.dumps(name, ensure_ascii=form) in block.text for form in (True, False)):
                del unseen[role]
        chunk = JsonChunk(block, codec)
        if chunk.numbers:
            yield chunk
    for role, name in unseen.items():
        raise columns.missing(name, role, keys)
