"""The schemas that a worker has met, each as a codec, and the ones it registers for its output."""

import functools
import importlib.util
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from streamrecal.engine.batch import Prediction
from streamrecal.engine.engine import Source
from streamrecal.errors import InputError, SettingError
from streamrecal.formats.added import Added, classes_of
from streamrecal.formats.codec import too_long
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.json_codec import JsonCodec

from . import contracts, framing
from .client import Registry, RegistryError
from .document import Document, Schema, Writer
from .framing import SchemaId
from .json_schema import JsonSchema
from .subjects import Subjects

log = logging.getLogger("streamrecal.worker")

_LIBRARIES = ("fastavro", "grpc_tools", "google.protobuf", "google.type")
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
_LONGEST_NUMBER = 1.2345678901234567e-300


class _Side(NamedTuple):
    """The keys or the values of a topic. Each has its own subject, and so its own ids."""

    source: Source
    part: str


class SchemaCodec:
    """A `Codec` for one schema's payloads. `register` gives the framing for an output schema."""

    def __init__(
        self, schema: Schema, reader: EventReader, register: Callable[[Document], bytes]
    ) -> None:
        self.schema = schema
        self.parse_all = schema.parse_all
        self._fields = reader.fields
        self._json = JsonCodec(reader)
        self._register = register
        self._writers: dict[Added, tuple[bytes, Writer]] = {}

    def parse(self, payload: bytes) -> dict[str, Any]:
        return self._json.parse(self.schema.as_json(payload))

    def all_as_json(
        self, rows: Sequence[int], payloads: Sequence[bytes], errors: Errors
    ) -> tuple[list[int], list[bytes]]:
        """The rows that can be read, and their JSON."""
        texts = {}
        for row, payload in zip(rows, payloads, strict=True):
            try:
                texts[row] = self.schema.as_json(payload)
            except InputError as error:
                errors[row] = error.with_traceback(None)
        return list(texts), list(texts.values())

    def encode(self, payloads: Sequence[bytes], predictions: Sequence[Prediction]) -> list[bytes]:
        if dict not in set(map(type, predictions)):
            return self._write((), payloads, predictions)
        pairs = zip(payloads, predictions, strict=True)
        return [self._write(classes_of(p), [payload], [p])[0] for payload, p in pairs]

    def growth(self, classes: Sequence[str], payloads: Sequence[bytes]) -> int:
        """By a trial, so that all that could fail does so before the engine has changed."""
        longest: Prediction = dict.fromkeys(classes, _LONGEST_NUMBER) or _LONGEST_NUMBER
        outputs = self._write(classes, payloads, [longest] * len(payloads))
        return max(map(int.__sub__, map(len, outputs), map(len, payloads)))

    def _write(
        self, classes: Sequence[str], payloads: Sequence[bytes], predictions: Sequence[Prediction]
    ) -> list[bytes]:
        added = Added.of(self._fields, classes)
        if added not in self._writers:
            document, write = self.schema.extended(added)
            self._writers[added] = self._register(document), write
        prefix, write = self._writers[added]
        return list(map(prefix.__add__, write(payloads, predictions)))


class Schemas:
    """The codecs of the schemas that have been met in these `topics`, which are by `Source`.

    With no `subjects`, the output is plain JSON.
    """

    def __init__(
        self,
        registry: Registry,
        topics: Sequence[str],
        subjects: Subjects | None,
        reader: EventReader,
    ) -> None:
        if not all(map(_is_installed, _LIBRARIES)):
            raise SettingError(
                "--schema-registry needs the libraries for Avro and Protobuf. "
                'In a clone: pip install ".[registry]"'
            )
        self._registry = registry
        self._topics = topics
        self._subjects = subjects
        self._reader = reader
        self._documents: dict[tuple[_Side, SchemaId], Document] = {}
        self._codecs: dict[tuple[_Side, bytes], SchemaCodec] = {}
        self._unusable: dict[tuple[_Side, bytes], str] = {}

    def sort(
        self, source: Source, records: Sequence[bytes], errors: Errors, part: str = "value"
    ) -> Iterator[tuple[SchemaCodec | None, list[int], list[bytes]]]:
        """Each schema, with its rows and their payloads. Records with no framing have none.

        Lower ids come first, so that the output's subject gets the older versions first.
        """
        side = _Side(source, part)
        groups: dict[bytes, list[int]] = defaultdict(list)
        unknown: dict[SchemaId, str] = {}
        prefix, limit = b"", self._reader.limits.record_bytes
        for row, record in enumerate(records):
            try:
                if len(record) > limit:
                    raise too_long(len(record), limit)
                if not (prefix and record.startswith(prefix)):
                    prefix = self._open(side, record, unknown)
                groups[prefix].append(row)
            except InputError as error:
                errors[row] = error.with_traceback(None)
        for prefix, rows in sorted(groups.items()):
            start = len(prefix)
            yield self._codecs.get((side, prefix)), rows, [records[row][start:] for row in rows]

    def keys(self, source: Source, records: Sequence[bytes], errors: Errors) -> dict[int, Any]:
        """What each framed key holds, by row. It need not be an object."""
        found = {}
        for codec, rows, payloads in self.sort(source, records, errors, "key"):
            if codec:
                rows, texts = codec.all_as_json(rows, payloads, errors)
                for row, text in zip(rows, texts, strict=True):
                    try:
                        found[row] = msgspec.json.decode(text)
                    except (ValueError, RecursionError, msgspec.DecodeError):
                        errors[row] = InputError("it is not JSON, though its schema is.")
        return found

    def _open(self, side: _Side, record: bytes, unknown: dict[SchemaId, str]) -> bytes:
        """The record's framing, which then has a codec. An `unknown` id is asked for once."""
        if (found := framing.read_id(record)) is None:
            return b""
        schema_id, end = found
        if (side, schema_id) not in self._documents and schema_id not in unknown:
            subject = f"{self._topics[side.source]}-{side.part}"
            try:
                self._documents[side, schema_id] = self._registry.schema(schema_id, subject)
            except InputError as error:
                unknown[schema_id] = str(error)
        if schema_id in unknown:
            raise InputError(unknown[schema_id])
        document = self._documents[side, schema_id]
        indexes: tuple[int, ...] = ()
        if document.kind == "PROTOBUF":
            indexes, end = framing.read_indexes(record, end)
        key = side, record[:end]
        if key not in self._codecs and key not in self._unusable:
            what = f"schema with the id {schema_id} cannot be used"
            try:
                schema = self._schema(side.source, document, indexes)
                as_json = self._subjects is None and side.source == Source.INPUT
                fields = self._reader.fields
                if side.part == "value" and (
                    why := contracts.obstacle(document, schema, fields, as_json)
                ):
                    raise RegistryError(f"The {what}: {why}")
            except _MALFORMED as error:
                self._unusable[key] = f"the {what}: {error}"
            else:
                register = functools.partial(
                    self._register, schema_id, document, schema.name, indexes
                )
                self._codecs[key] = SchemaCodec(schema, self._reader, register)
        if key in self._unusable:
            raise InputError(self._unusable[key])
        return record[:end]

    def _schema(self, source: Source, document: Document, indexes: tuple[int, ...]) -> Schema:
        from .avro import AvroSchema
        from .protobuf import ProtobufSchema

        if document.kind == "AVRO":
            return AvroSchema(document, self._reader)
        if document.kind == "PROTOBUF":
            return ProtobufSchema(document, indexes, self._reader, source, len(self._topics) > 1)
        if document.kind == "JSON":
            return JsonSchema(document, JsonCodec(self._reader))
        raise ValueError(f"it is {document.kind}, not Avro, Protobuf or JSON Schema.")

    def _register(
        self,
        origin: SchemaId,
        source: Document,
        name: str,
        indexes: Sequence[int],
        output: Document,
    ) -> bytes:
        assert self._subjects is not None
        subject, number = self._subjects.register(contracts.carried_over(source, output), name)
        log.info("Records of schema %s go out as schema %d of %s", origin, number, subject)
        return framing.prefix(number, indexes)


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except ModuleNotFoundError:
        return False
