"""Avro payloads, read by fastavro. A prediction is added to a payload's own bytes. No I/O."""

import functools
import json
import struct
import uuid
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from io import BytesIO
from itertools import compress
from typing import Any

import fastavro
import msgspec

from streamrecal.engine.batch import Prediction
from streamrecal.engine.messages import already_there
from streamrecal.errors import InputError
from streamrecal.formats import avro_types
from streamrecal.formats.added import Added
from streamrecal.formats.avro_scan import Scanner
from streamrecal.formats.avro_types import Type
from streamrecal.formats.codec import parse_each
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.paths import Path
from streamrecal.formats.sources import could_have_role

from .document import TAGS, Document, Writer, check_names, from_decimal, no_place
from .framing import long

_NULL, _NOT_NULL = long(0), long(1)
_double = struct.Struct("<d").pack
_NEEDED = ("type", "name", "fields", "items", "values", "symbols", "size", "scale")


def _time(epoch: date, unit: timedelta, per_unit: int, zone: str) -> Callable[..., Any]:
    def read(number: int, *_: Any) -> int | str:
        try:
            return (epoch + unit * (number // per_unit)).isoformat() + zone
        except OverflowError:  # Databases have an "infinity".
            return number

    return read


def _decimal(data: bytes, schema: Type, *_: Any) -> Any:
    scale = schema.get("scale", 0)
    return from_decimal(data, scale) if isinstance(scale, int) else data


_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_LOGICAL: dict[tuple[str, str], Callable[..., Any]] = {
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("fixed", "uuid"): lambda data, *_: str(uuid.UUID(bytes=data)) if len(data) == 16 else data,
    ("int", "date"): _time(_EPOCH.date(), timedelta(days=1), 1, ""),
}
for _local, _zone in (("", "Z"), ("local-", "")):
    _LOGICAL |= {
        ("long", f"{_local}timestamp-millis"): _time(_EPOCH, 1000 * _MICROSECOND, 1, _zone),
        ("long", f"{_local}timestamp-micros"): _time(_EPOCH, _MICROSECOND, 1, _zone),
        ("long", f"{_local}timestamp-nanos"): _time(_EPOCH, _MICROSECOND, 1000, _zone),
    }
# Under names of our own, so that fastavro reads as before for the rest of the program.
fastavro.read.LOGICAL_READERS.update(
    {f"{kind}-streamrecal-{logical}": read for (kind, logical), read in _LOGICAL.items()}
)


class AvroSchema:
    """One Avro schema, and how to read and extend its records."""

    defaulted_hints: Sequence[Path] = ()

    def __init__(self, document: Document, reader: EventReader) -> None:
        named: dict[str, Type] = {}
        for reference in document.all_references():
            avro_types.resolve(json.loads(reference.document.text), named)
        self._root = avro_types.resolve(json.loads(document.text), named)
        self.name = self._root.get("name", "")
        self._limit = reader.limits.record_bytes
        self._scanner = Scanner(self._root, self._limit)
        self._whole = _parsed(self._root)
        if self._root["type"] == "record":
            fields = self._root["fields"]
            self._kept = [could_have_role(field["name"], reader.fields) for field in fields]
            kept = list(compress(fields, self._kept))
            self._roles = _parsed({"type": "record", "name": "streamrecal.Roles", "fields": kept})

    def parse_all(self, payloads: Sequence[bytes], errors: Errors) -> list[dict[str, Any]]:
        is_record = self._root["type"] == "record"
        return parse_each(self._read_roles if is_record else self._read_object, payloads, errors)

    def as_json(self, payload: bytes) -> bytes:
        return msgspec.json.encode(self._read(payload))

    def extended(self, added: Added) -> tuple[Document, Writer]:
        check_names(added, "Avro")
        parents = {one["name"]: one for one in avro_types.records_at(self._root, added.parent)}
        if not parents:
            raise no_place(added)
        for field in (field for parent in parents.values() for field in parent["fields"]):
            if field["name"] in added.names:
                raise already_there(f"field {field['name']!r}")
        kind = {"type": "map", "values": "double"} if added.is_map else "double"
        optional = avro_types.resolve(["null", kind], {})
        new = [{"name": name, "type": optional, "default": None} for name in added.names]

        def with_fields(node: Type) -> Type:
            is_parent = node["type"] == "record" and node["name"] in parents
            return node | {"fields": node["fields"] + new} if is_parent else node

        document = Document("AVRO", json.dumps(avro_types.spell(self._root, with_fields)))
        if not added.parent and avro_types.is_plain_record(self._root):
            return document, functools.partial(_append, added)
        scanner = Scanner(self._root, self._limit, parents, added.parent)
        insert = functools.partial(_insert, added, scanner)
        return document, lambda payloads, predictions: list(map(insert, payloads, predictions))

    def tags_at(self, steps: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
        return [
            (f"{record['name']}.{field['name']}", field.get(TAGS, ()))
            for record in avro_types.records_at(self._root, tuple(steps[:-1]))
            for field in record["fields"]
            if field["name"] == steps[-1]
        ]

    def _read_roles(self, payload: bytes) -> Any:
        try:
            stream = BytesIO(self._scanner.cut(payload, self._kept))
            return fastavro.schemaless_reader(stream, self._roles)
        except ValueError as error:
            raise _broken(error) from None

    def _read_object(self, payload: bytes) -> dict[str, Any]:
        if not isinstance(value := self._read(payload), dict):
            raise InputError("the record is Avro, but has no fields.")
        return value

    def _read(self, payload: bytes) -> Any:
        try:
            self._scanner.ends(payload)
            return fastavro.schemaless_reader(BytesIO(payload), self._whole)
        except ValueError as error:
            raise _broken(error) from None


def _parsed(root: Type) -> Any:
    try:
        return fastavro.parse_schema(avro_types.spell(root, _for_reading))
    except fastavro.schema.SchemaParseException as error:
        raise ValueError(str(error)) from None


def _for_reading(node: Type) -> Type:
    """Without defaults and the like, about which fastavro is stricter than registries are."""
    bare = {key: node[key] for key in _NEEDED if key in node}
    if node["type"] in avro_types.NAMED:
        # From inside a namespace, fastavro cannot find a type that has none.
        bare["name"] = f"read.{node['name']}"
    if node["type"] == "record":
        bare["fields"] = [{"name": f["name"], "type": f["type"]} for f in node["fields"]]
    if (node["type"], str(node.get("logicalType"))) in _LOGICAL:
        bare["logicalType"] = f"streamrecal-{node['logicalType']}"
    return bare


def _broken(error: ValueError) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = "a string is not UTF-8" if isinstance(error, UnicodeError) else error
    return InputError(f"the record does not fit its Avro schema: {cause}.")


def _insert(added: Added, scanner: Scanner, payload: bytes, prediction: Prediction) -> bytes:
    """Every record of the parent's type gains the fields: Debezium's `before` as null."""
    output, start, has_place = bytearray(), 0, False
    for end, is_parent in scanner.ends(payload):
        new = _written(added, prediction) if is_parent else _NULL * len(added.names)
        output += payload[start:end] + new
        start, has_place = end, has_place or is_parent
    if not has_place:
        raise no_place(added)
    return bytes(output + payload[start:])


def _append(added: Added, payloads: Sequence[bytes], predictions: Sequence[Any]) -> list[bytes]:
    if isinstance(predictions[0], dict):
        ends = map(functools.partial(_written, added), predictions)
    else:
        ends = map(_NOT_NULL.__add__, map(_double, predictions))
    return list(map(bytes.__add__, payloads, ends))


def _written(added: Added, prediction: Prediction) -> bytes:
    pieces = []
    for value in added.values(prediction):
        if isinstance(value, dict):
            pieces += [_NOT_NULL, long(len(value))]
            for name, share in value.items():
                pieces += [long(len(name.encode())), name.encode(), _double(share)]
            pieces.append(long(0))
        else:
            pieces += [_NOT_NULL, _double(value)]
    return b"".join(pieces)
