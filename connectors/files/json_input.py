"""JSON lines files. Each line goes through the decoder that the worker uses."""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any

from streamrecal.engine.batch import Batch
from streamrecal.engine.fields import COLUMNS, Fields
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader
from streamrecal.formats.json_codec import JsonCodec

from . import columns
from .chunk import Chunk, OpenFile
from .text import NOT_TEXT, Block, has_stray_bytes, split_lines

_SAMPLE_LINES = 1000


class JsonChunk(Chunk):
    def __init__(self, block: Block, codec: JsonCodec) -> None:
        self._text = text = block.text
        self._codec = codec
        self._lines = lines = text.encode(errors="surrogateescape").splitlines()
        self.numbers = range(block.first_line, block.first_line + len(lines))
        if "\ufeff" in text or not (text.startswith("{") and text.count("}\n{") == len(lines) - 1):
            bare = [line.strip(" \t\ufeff") for line in split_lines(text)]
            self.numbers = list(compress(self.numbers, bare))
            self._lines = [line.encode(errors="surrogateescape") for line in bare if line]

    def batch(self) -> Batch:
        batch = self._codec.decode(self._lines)
        for index in batch.errors:
            if has_stray_bytes(self.text(index)):
                batch.errors[index] = InputError(NOT_TEXT)
        return batch

    def text(self, index: int) -> str:
        return self._lines[index].decode(errors="surrogateescape")

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        lines = self._lines
        return lines if len(keep) == len(lines) else list(map(lines.__getitem__, keep))

    def label_words(self) -> set[str]:
        key = re.escape(json.dumps(self._codec.reader.fields.label, ensure_ascii=False))
        words = ("0", "-1") if "-" in self._text else ("0",)
        return {word for word in words if re.search(rf'{key}: ?"?{word}\b', self._text)}


def open_json_lines(first: Block, blocks: Iterator[Block], reader: EventReader) -> OpenFile:
    lines = [line for line in split_lines(first.text)[:_SAMPLE_LINES] if line.strip()]
    if lines[0].strip() == "{" or lines[0].lstrip().startswith("["):
        raise InputError(
            "this is one JSON document, not JSON lines. Put each object on a line of its own: "
            "jq -c '.[]' does that for an array, and so does lines=True in pandas."
        )
    parser = JsonCodec(reader)
    keys: dict[str, None] = {}
    for line in lines:
        if not has_stray_bytes(line):
            with contextlib.suppress(InputError):
                keys.update(dict.fromkeys(parser.parse(line.encode())))
    reader = reader.with_fields(**_as_spelled(reader.fields, list(keys)))
    reader = columns.with_guessed_context(reader, list(keys))
    fields, codec = reader.fields, JsonCodec(reader)
    named = {role: getattr(fields, role) for role in COLUMNS}
    unseen = {role: name for role, name in named.items() if name not in (*keys, role, "")}
    used = {role: [name] for role, name in named.items() if name in keys or role in unseen}
    if fields.hint:
        used = {"hint": list(fields.hint), **used}
    if fields.context and not reader.guesses_context:
        used["context"] = list(fields.context)
    wanted = {name: role for role, name in unseen.items()}
    wanted |= {name: "context" for name in fields.context if name not in keys}
    chunks = _chunks(chain([first], blocks), codec, wanted, list(keys))
    return OpenFile(chunks, used=used, context=fields.context)


def _as_spelled(fields: Fields, keys: list[str]) -> dict[str, Any]:
    """The fields, with each name as the file's first lines spell it."""

    def spelled(name: str) -> str:
        spellings = [key for key in keys if name and columns.plain(key) == columns.plain(name)]
        return spellings[0] if spellings and name not in spellings else name

    hints = {} if fields.has_class_columns else columns.find_hints(keys, fields)
    names = tuple(map(spelled, fields.hint))
    if not fields.hint and any(keys[position] != name for name, position in hints.items()):
        names = tuple(keys[position] for position in hints.values())
    others = {role: spelled(getattr(fields, role)) for role in (*COLUMNS, "hints", "probs")}
    return {"hint": names, "context": tuple(map(spelled, fields.context)), **others}


def _chunks(
    blocks: Iterator[Block], codec: JsonCodec, unseen: dict[str, str], keys: list[str]
) -> Iterator[Chunk]:
    """Any line may lack a field, but one that the user named must be in some line."""
    for block in blocks:
        for name in list(unseen):
            if any(json.dumps(name, ensure_ascii=form) in block.text for form in (True, False)):
                del unseen[name]
        chunk = JsonChunk(block, codec)
        if chunk.numbers:
            yield chunk
    for name, role in unseen.items():
        raise columns.missing(name, role, keys)
