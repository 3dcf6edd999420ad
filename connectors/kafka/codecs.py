"""Kafka records to events, and back with their predictions, whatever format each is in."""

from collections.abc import Sequence
from itertools import product, repeat
from typing import Any, NamedTuple

from streamrecal.engine.batch import Batch, Prediction
from streamrecal.engine.engine import Source
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import guesses
from streamrecal.formats.codec import Codec
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.paths import ABSENT, Path
from streamrecal.formats.sources import Objects, roots_of

from . import metadata
from .metadata import HEADER, KEY
from .records import Records
from .registry import framing
from .registry.schemas import Schemas


class Part(NamedTuple):
    """The records of a batch that have one format and schema."""

    codec: Codec
    rows: Sequence[int]
    payloads: Sequence[bytes]
    defaulted_hints: Sequence[Path] = ()

    def only(self, indexes: Sequence[int]) -> "Part":
        return Part(self.codec, _only(self.rows, indexes), _only(self.payloads, indexes))


class Codecs:
    """Plain JSON and, with `schemas`, the Confluent framing. `as_json` publishes both as JSON."""

    def __init__(
        self, reader: EventReader, schemas: Schemas | None = None, as_json: bool = False
    ) -> None:
        self._reader = reader
        self._json = JsonCodec(reader)
        self._schemas = schemas
        self._as_json = as_json
        roots = roots_of(reader.fields)
        self._reads_keys, self._reads_headers = KEY in roots, HEADER in roots

    def decode(self, source: Source, records: Records) -> tuple[Batch, list[Part]]:
        """A row for each record. One that is not an event is in the batch's `errors`."""
        errors: Errors = {}
        parts = self._parts(source, records, errors)
        parsed = [self._parse(part, records, errors) for part in parts]
        objects = _in_order(parts, parsed, len(records), dict)
        if self._reads_keys:
            _add(objects, KEY, self._keys(source, records, errors))
        if self._reads_headers:
            _add(objects, HEADER, list(map(metadata.by_name, records.headers)))

        unsure = self._with_unwritten_hints(source, parts, objects)

        def in_full(row: int) -> dict[str, Any]:
            _, _, key, _, headers = records.at(row)
            beside = {KEY: metadata.value_of(key), HEADER: metadata.by_name(headers)}
            codec, rows, payloads, _ = next(part for part in parts if row in part.rows)
            try:
                whole = codec.parse(payloads[rows.index(row)]) | objects[row]
            except InputError:  # For one of its fields with no role.
                whole = objects[row]
            return whole | {k: v for k, v in beside.items() if v and k not in whole}

        batch = self._reader.read(Objects(objects, in_full), errors, records.timestamps)
        if unsure:
            batch.columns["unwritten"] = ["hint" * (row in unsure) for row in range(len(batch))]
        return batch, parts

    def encode(self, records: Records, predictions: Sequence[Prediction]) -> Records:
        parts = self._parts(Source.INPUT, records, {})
        encoded = [
            codec.encode(payloads, _only(predictions, rows)) for codec, rows, payloads, _ in parts
        ]
        outputs = records.with_values(_in_order(parts, encoded, len(records), bytes))
        if self._schemas and any(records.headers):
            outputs.headers = list(map(framing.without_value_id, records.headers))
        return outputs

    def _parts(self, source: Source, records: Records, errors: Errors) -> list[Part]:
        values = records.values if all(records.values) else [v or b"" for v in records.values]
        if self._schemas is None:
            return [Part(self._json, range(len(values)), values)]
        values = framing.with_ids(values, records.headers, framing.VALUE_ID)
        parts = []
        for codec, rows, payloads in self._schemas.sort(source, values, errors):
            if codec and self._as_json:
                rows, payloads = codec.all_as_json(rows, payloads, errors)
            reads = codec if codec and not self._as_json else self._json
            parts.append(Part(reads, rows, payloads, codec.schema.defaulted_hints if codec else ()))
        return parts

    def _with_unwritten_hints(
        self, source: Source, parts: list[Part], objects: list[dict[str, Any]]
    ) -> set[int]:
        """The rows that have either hints of 0 or none. Only the engine, by their ids, can tell.

        Where hints of 0 would make no sense, they are taken out instead.
        """
        reader, unsure = self._reader, set[int]()
        is_absent = (
            source == Source.LABELS
            or reader.fields.has_class_columns
            or reader.spelling.scale == "odds"
        )
        for _, rows, _, paths in (part for part in parts if part.defaulted_hints):
            for path in paths:
                root = path.steps[0]
                cells = path.below(root, [objects[row].get(root) for row in rows])
                rows = [row for row, c in zip(rows, cells, strict=True) if not c or c is ABSENT]
            if not is_absent:
                unsure.update(rows)
                continue
            for row, path in product(rows, paths):
                _remove(objects[row], path.steps)
        return unsure

    def _parse(self, part: Part, records: Records, errors: Errors) -> list[dict[str, Any]]:
        own: Errors = {}
        objects = part.codec.parse_all(part.payloads, own)
        for index, error in own.items():
            row = part.rows[index]
            value, has_id = (
                records.values[row],
                framing.id_in(records.headers[row], framing.VALUE_ID),
            )
            if has_id and self._schemas is None:
                error = _looks_like(guesses.IN_A_HEADER, error)
            elif not has_id and part.payloads[index] == value:
                error = _looks_like(guesses.probable_format(value), error)
            errors[row] = error
        return objects

    def _keys(self, source: Source, records: Records, errors: Errors) -> list[Any]:
        keys = list(map(metadata.value_of, records.keys))
        framed = framing.framed_keys(records.keys, records.headers)
        own: Errors = {}
        if self._schemas:
            for row, value in self._schemas.keys(source, framed, own).items():
                keys[row] = value
        else:
            advice = InputError(f"it looks like {guesses.FRAMED}")
            own = {row: advice for row, key in enumerate(framed) if key}
        for row, error in own.items():
            if not framing.could_be_bare(records.keys[row], framed[row]):
                errors.setdefault(row, InputError(f"the key cannot be read: {error}"))
        return keys


def _looks_like(guess: str | None, error: InputError) -> InputError:
    """The same words for each record of a format, so that a topic of them shows as one fault."""
    if guess is None or isinstance(error, LimitError):
        return error
    return InputError(f"the record is not a JSON object. It looks like {guess}")


def _add(objects: list[dict[str, Any]], name: str, cells: Sequence[Any]) -> None:
    """A field that is really called so wins."""
    list(map(dict.setdefault, objects, repeat(name), cells))


def _remove(value: Any, steps: Sequence[str]) -> None:
    if isinstance(value, dict) and len(steps) > 1:
        _remove(value.get(steps[0]), steps[1:])
    elif isinstance(value, dict):
        value.pop(steps[0], None)


def _only(cells: Sequence[Any], rows: Sequence[int]) -> Sequence[Any]:
    return cells if len(rows) == len(cells) else [cells[row] for row in rows]


def _in_order(parts: list[Part], results: list[list[Any]], count: int, empty: type) -> list[Any]:
    if results and len(results[0]) == count:
        return results[0]
    merged = [empty() for _ in range(count)]
    for part, own in zip(parts, results, strict=True):
        for row, result in zip(part.rows, own, strict=True):
            merged[row] = result
    return merged
