"""Avro payloads, read by fastavro. A prediction is added to a payload's own bytes. No I/O."""

import functools
import json
import struct
import uuid
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from io import BytesIO
from typing import Any

import fastavro
import msgspec

from streamrecal.engine.batch import Prediction
from streamrecal.engine.messages import already_there
from streamrecal.errors import InputError
from streamrecal.formats.added import Added
from streamrecal.formats.codec import parse_each
from streamrecal.formats.columns import Errors

from . import avro_types
from .avro_scan import Scan
from .avro_types import Type
from .document import Document, Writer, check_names, from_decimal, no_place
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
    return from_decimal(data, schema.get("scale", 0))


_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_LOGICAL: dict[tuple[str, str], Callable[..., Any]] = {
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("fixed", "uuid"): lambda data, *_: str(uuid.UUID(bytes=data)),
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
    def __init__(self, document: Document, limit: int) -> None:
        named: dict[str, Type] = {}
        for reference in document.all_references():
            avro_types.resolve(json.loads(reference.document.text), named)
        self._root = avro_types.resolve(json.loads(document.text), named)
        self._limit = limit
        self._longest_safe = avro_types.Expansion(self._root).longest_within(limit)
        try:
            self._parsed = fastavro.parse_schema(avro_types.spell(self._root, _for_reading))
        except fastavro.schema.SchemaParseException as error:
            raise ValueError(str(error)) from None

    def parse_all(self, payloads: Sequence[bytes], errors: Errors) -> list[dict[str, Any]]:
        objects = parse_each(self._read, payloads, errors)
        if set(map(type, objects)) != {dict}:
            for row in [row for row, one in enumerate(objects) if not isinstance(one, dict)]:
                objects[row], errors[row] = {}, InputError("the record is Avro, but has no fields.")
        return objects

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
        could_hold_itself = self._longest_safe < 0
        if self._root["type"] == "record" and not added.parent and not could_hold_itself:
            return document, functools.partial(_append, added)
        insert = functools.partial(self._insert, added, parents)
        return document, lambda payloads, predictions: list(map(insert, payloads, predictions))

    def _read(self, payload: bytes) -> Any:
        if len(payload) > self._longest_safe:
            self._scan(payload)
        stream = BytesIO(payload)
        try:
            value = fastavro.schemaless_reader(stream, self._parsed)
        except InputError:
            raise
        except Exception as error:  # fastavro has no error of its own for a broken payload.
            raise _broken(error) from None
        if stream.tell() != len(payload):
            raise _broken(ValueError("it goes on after its last field"))
        return value

    def _scan(self, payload: bytes, sought: Any = ()) -> Scan:
        try:
            return Scan(self._root, payload, self._limit, sought)
        except InputError:
            raise
        except (IndexError, ValueError) as error:
            raise _broken(error) from None

    def _insert(self, added: Added, parents: Any, payload: bytes, prediction: Prediction) -> bytes:
        """Every record of the parent's type gains the fields: Debezium's `before` as null."""
        ends = self._scan(payload, parents).ends
        if all(steps != added.parent for _, steps in ends):
            raise no_place(added)
        pieces: list[bytes] = []
        start = 0
        for end, steps in ends:
            is_parent = steps == added.parent
            new = _written(added, prediction) if is_parent else _NULL * len(added.names)
            pieces += payload[start:end], new
            start = end
        return b"".join([*pieces, payload[start:]])


def _for_reading(node: Type) -> Type:
    """Without defaults and the like, about which fastavro is stricter than registries are."""
    bare = {key: node[key] for key in _NEEDED if key in node}
    if node["type"] == "record":
        bare["fields"] = [{"name": f["name"], "type": f["type"]} for f in node["fields"]]
    if (node["type"], str(node.get("logicalType"))) in _LOGICAL:
        bare["logicalType"] = f"streamrecal-{node['logicalType']}"
    return bare


def _broken(error: Exception) -> InputError:
    cause = str(error) if type(error) is ValueError else "it is cut short or damaged"
    return InputError(f"the record does not fit its Avro schema: {cause[:100]}.")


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
