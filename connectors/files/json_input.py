"""JSON lines files. Each line goes through the decoder that the worker uses."""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain, compress, product
from typing import Any

from streamrecal.engine.batch import Batch
from streamrecal.engine.fields import COLUMNS, Fields
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.paths import ABSENT, path_of
from streamrecal.formats.suggestions import advice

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
        path = path_of(self._codec.reader.fields.label)
        keys = (json.dumps(key, ensure_ascii=False) for key in (path.name, path.steps[-1]))
        key = f"(?:{'|'.join(map(re.escape, dict.fromkeys(keys)))})"
        words = ("0", "-1") if "-" in self._text else ("0",)
        return {word for word in words if re.search(rf'{key}: ?"?{word}\b', self._text)}


def open_json_lines(first: Block, blocks: Iterator[Block], reader: EventReader) -> OpenFile:
    lines = [line for line in split_lines(first.text)[:_SAMPLE_LINES] if line.strip()]
    if lines[0].strip() == "{" or lines[0].lstrip().startswith("["):
        raise InputError(
            "this is one JSON document, not JSON lines. Put each object on a line of its own: "
            "jq -c '.[]' does that for an array, and so does lines=True in pandas."
        )
    sample = _records(lines, JsonCodec(reader))
    keys = dict.fromkeys(chain.from_iterable(sample))
    reader = reader.with_fields(**_as_spelled(reader.fields, list(keys)))
    reader = columns.with_guessed_context(reader, list(keys))
    fields, codec = reader.fields, JsonCodec(reader)
    named = {role: getattr(fields, role) for role in COLUMNS}
    seen = {name for name in fields.names() if _is_in(name, sample)}
    unseen = {role: name for role, name in named.items() if name not in (*seen, role, "")}
    used = {role: [name] for role, name in named.items() if name in seen or role in unseen}
    if fields.hint:
        used = {"hint": list(fields.hint), **used}
    if fields.context and not reader.guesses_context:
        used["context"] = list(fields.context)
    wanted = {name: role for role, name in unseen.items()}
    wanted |= {name: "context" for name in fields.context if name not in seen}
    # A file of labels has no hints. But where a path's start is there, its end is mistyped.
    wanted |= {n: "hint" for n in fields.hint if n not in seen and path_of(n).root_in(keys)}
    chunks = _chunks(chain([first], blocks), codec, wanted, sample)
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


def _records(lines: list[str], codec: JsonCodec) -> list[dict[str, Any]]:
    """Those of the lines that parse."""
    records = []
    for line in lines:
        if not has_stray_bytes(line):
            with contextlib.suppress(InputError):
                records.append(codec.parse(line.encode()))
    return records


def _is_in(name: str, records: list[dict[str, Any]]) -> bool:
    return any(path_of(name).find(record) is not ABSENT for record in records)


def _chunks(
    blocks: Iterator[Block], codec: JsonCodec, unseen: dict[str, str], sample: list[dict[str, Any]]
) -> Iterator[Chunk]:
    """Any line may lack a field, but one that the user named must be in some line."""
    for block in blocks:
        for name in list(unseen):
            forms = product(path_of(name).roots, (True, False))
            if any(json.dumps(key, ensure_ascii=form) in block.text for key, form in forms) and (
                _is_in(name, _records(split_lines(block.text), codec))
            ):
                del unseen[name]
        chunk = JsonChunk(block, codec)
        if chunk.numbers:
            yield chunk
    for name, role in unseen.items():
        error = columns.missing(name, role, list(dict.fromkeys(chain.from_iterable(sample))))
        raise InputError(f"{error}{advice(sample, role, name)}")
