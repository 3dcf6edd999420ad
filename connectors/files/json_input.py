"""JSON lines files. Each line goes through the decoder that the worker uses."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from itertools import chain, compress, product
from typing import Any

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.fields import COLUMNS, Fields
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.paths import ABSENT, path_of

from .chunk import Chunk, OpenFile
from .opening import Opening
from .text import NOT_TEXT, Block, has_stray_bytes, split_lines

_SAMPLE_LINES = 1000


class JsonChunk(Chunk):
    """Some JSON records. `constants` are members to add to each record, as JSON with no braces."""

    def __init__(self, block: Block, codec: JsonCodec, constants: bytes) -> None:
        text = block.text
        self._codec = codec
        self._lines = lines = text.encode(errors="surrogateescape").splitlines()
        self.numbers = range(block.first_line, block.first_line + len(lines))
        if "\ufeff" in text or not (text.startswith("{") and text.count("}\n{") == len(lines) - 1):
            bare = [line.strip(" \t\ufeff") for line in split_lines(text)]
            self.numbers = list(compress(self.numbers, bare))
            self._lines = [line.encode(errors="surrogateescape") for line in bare if line]
        if constants:
            self._lines = [_with_members(line, constants) for line in self._lines]

    def read(self) -> Batch:
        batch = self._codec.decode(self._lines)
        for index in batch.errors:
            if has_stray_bytes(self.text(index)):
                batch.errors[index] = InputError(NOT_TEXT)
        return batch

    def text(self, index: int) -> str:
        return self._lines[index].decode(errors="surrogateescape")

    def record(self, index: int) -> dict[str, Any]:
        return self._codec.parse(self._lines[index])

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        lines = self._lines
        return lines if len(keep) == len(lines) else list(map(lines.__getitem__, keep))


def open_json_lines(first: Block, blocks: Iterator[Block], opening: Opening, unit: str) -> OpenFile:
    reader = opening.reader
    if opening.first is not None and opening.first.columns:
        raise InputError("this is JSON, and the first file is a table. Give files of one kind.")
    lines = [line for line in split_lines(first.text)[:_SAMPLE_LINES] if line.strip()]
    sample = _records(lines, JsonCodec(reader))
    if len(sample) == 1 and _is_whole_table(sample[0], next(iter(opening.needed.values()))):
        raise InputError(
            "this is one JSON object that holds the whole table. Write an object for each row: "
            "orient='records' does that in pandas, and jq '.data' takes an array out."
        )
    if len(sample) == 1 and "hint" not in opening.needs and _is_by_id(sample[0], opening):
        raise InputError(
            "this is one JSON object, whose keys seem to be the ids. Write an object for each "
            "label, as jq 'to_entries[] | {id: .key, label: .value}' does."
        )
    constants = {k: v for k, v in opening.constants.items() if not _is_in(k, sample)}
    sample = [record | constants for record in sample]
    keys = dict.fromkeys(chain.from_iterable(sample))
    reader = reader.with_fields(**_as_spelled(reader.fields, list(keys)))
    reader = headers.with_guessed_context(
        reader, list(keys), opening.first.context if opening.first else None
    )
    fields, codec = reader.fields, JsonCodec(reader)
    _warn_of_spellings(fields, list(keys), opening)
    named = {role: getattr(fields, role) for role in COLUMNS}
    seen = {name for name in fields.names() if _is_in(name, sample)}
    # Any line may lack a field, but one that the user named must be in some line.
    needs = opening.needs if "id" in opening.needs else ()
    wanted = {
        name: role
        for role, name in named.items()
        if name not in (*seen, "")
        and role not in opening.elsewhere
        and (name != role or role in needs)
    }
    used = {role: [name] for role, name in named.items() if name in seen or name in wanted}
    if fields.hint:
        used = {"hint": list(fields.hint), **used}
    if fields.context and not reader.guesses_context:
        used["context"] = list(fields.context)
        wanted |= {name: "context" for name in fields.context if name not in seen}
    # A file of labels has no hints. But where a path's start is there, its end is mistyped.
    wanted |= {n: "hint" for n in fields.hint if n not in seen and path_of(n).root_in(keys)}
    unseen = {
        name: headers.missing(name, role, [*keys], opening).advised(sample)
        for name, role in wanted.items()
    }
    members = json.dumps(constants, ensure_ascii=False).encode(errors="replace")[1:-1]
    chunks = _chunks(chain([first], blocks), codec, unseen, members)
    return OpenFile(chunks, used=used, context=fields.context, unit=unit, unseen=unseen)


def _is_whole_table(record: dict[str, Any], name: str) -> bool:
    """Whether it holds columns, or many rows, where one field should be called `name`."""
    if name in record:
        cells = record[name]
        return (
            isinstance(cells, dict | list)
            and len(cells) > 2
            and len(record) > 1
            and all(
                isinstance(other, dict | list) and len(other) == len(cells)
                for other in record.values()
            )
        )
    if len(record) > 2 and all(isinstance(row, dict) and name in row for row in record.values()):
        return True
    lists = (value for value in record.values() if isinstance(value, list) and value)
    return any(name in rows or (isinstance(rows[0], dict) and name in rows[0]) for rows in lists)


def _is_by_id(record: dict[str, Any], opening: Opening) -> bool:
    names = opening.needed.values()
    return len(record) > 2 and not any(headers.find_root([*record], n, False) for n in names)


def _warn_of_spellings(fields: Fields, keys: list[str], opening: Opening) -> None:
    names = fields.names()
    read = {headers.plain(name): name for name in names if name in keys}
    for key in keys:
        if key not in names and (name := read.get(headers.plain(key))):
            opening.warn(f"the field {name!r} was read, and not {key!r}. Spell it in one way.")


def _with_members(line: bytes, members: bytes) -> bytes:
    is_object = line.endswith(b"}") and b":" in line
    return b"%b,%b}" % (line[:-1], members) if is_object else line


def _as_spelled(fields: Fields, keys: list[str]) -> dict[str, Any]:
    """The fields, with each name as the file's first lines spell it."""

    def spelled(name: str) -> str:
        spellings = [key for key in keys if name and headers.plain(key) == headers.plain(name)]
        return spellings[0] if spellings and name not in spellings else name

    hints = {} if fields.has_class_columns else headers.find_hints(keys, fields, False)
    names = tuple(map(spelled, fields.hint))
    if not fields.hint and any(keys[position] != name for name, position in hints.items()):
        names = tuple(keys[position] for position in hints.values())
    others = {role: spelled(getattr(fields, role)) for role in (*COLUMNS, "hints", "probs")}
    if fields.has_class_columns:
        others["probs"] = headers.with_pattern_as_spelled(fields, keys).probs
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
    blocks: Iterator[Block], codec: JsonCodec, unseen: dict[str, InputError], constants: bytes
) -> Iterator[Chunk]:
    for block in blocks:
        for name in list(unseen):
            forms = product(path_of(name).roots, (True, False))
            if any(json.dumps(key, ensure_ascii=form) in block.text for key, form in forms) and (
                _is_in(name, _records(split_lines(block.text), codec))
            ):
                del unseen[name]
        chunk = JsonChunk(block, codec, constants)
        if chunk.numbers:
            yield chunk
