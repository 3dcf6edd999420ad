"""The schemas that a worker has met, each as a codec, and the ones it registers for its output."""

import functools
import importlib.util
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec

from streamrecal.engine.batch import Prediction
from streamrecal.engine.engine import Source
from streamrecal.errors import InputError, SettingError
from streamrecal.formats.added import Added, classes_of
from streamrecal.formats.codec import too_long
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.json_codec import JsonCodec

from . import framing
from .client import Registry
from .document import Document, Schema, Writer
from .framing import SchemaId
from .json_schema import JsonSchema

log = logging.getLogger("streamrecal.worker")

_LIBRARIES = ("fastavro", "grpc_tools", "google.protobuf", "google.type")
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
_LONGEST_NUMBER = 1.2345678901234567e-300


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
    """The codecs of the schemas that have been met.

    `has_labels` says whether labels have a topic of their own.
    """

    def __init__(
        self, registry: Registry, subject: str, reader: EventReader, has_labels: bool
    ) -> None:
        if not all(map(_is_installed, _LIBRARIES)):
            raise SettingError(
                "--schema-registry needs the libraries for Avro and Protobuf. "
                'In a clone: pip install ".[registry]"'
            )
        self._registry = registry
        self._subject = subject
        self._reader = reader
        self._has_labels = has_labels
        self._documents: dict[SchemaId, Document] = {}
        self._codecs: dict[tuple[Source, bytes], SchemaCodec] = {}
        self._unusable: dict[tuple[Source, bytes], str] = {}

    def sort(
        self, source: Source, records: Sequence[bytes], errors: Errors
    ) -> Iterator[tuple[SchemaCodec | None, list[int], list[bytes]]]:
        """Each schema, with its rows and their payloads. Records with no framing have none."""
        groups: dict[bytes, list[int]] = defaultdict(list)
        unknown: dict[SchemaId, str] = {}
        prefix, limit = b"", self._reader.limits.record_bytes
        for row, record in enumerate(records):
            try:
                if len(record) > limit:
                    raise too_long(len(record), limit)
                if not (prefix and record.startswith(prefix)):
                    prefix = self._open(source, record, unknown)
                groups[prefix].append(row)
            except InputError as error:
                errors[row] = error.with_traceback(None)
        for prefix, rows in groups.items():
            start = len(prefix)
            yield self._codecs.get((source, prefix)), rows, [records[row][start:] for row in rows]

    def values(self, source: Source, records: Sequence[bytes], errors: Errors) -> dict[int, Any]:
        """What each framed record holds, by row. It need not be an object."""
        found = {}
        for codec, rows, payloads in self.sort(source, records, errors):
            if codec:
                rows, texts = codec.all_as_json(rows, payloads, errors)
                for row, text in zip(rows, texts, strict=True):
                    try:
                        found[row] = msgspec.json.decode(text)
                    except (ValueError, RecursionError, msgspec.DecodeError):
                        errors[row] = InputError("it is not JSON, though its schema is.")
        return found

    def _open(self, source: Source, record: bytes, unknown: dict[SchemaId, str]) -> bytes:
        """The record's framing, which then has a codec. An `unknown` id is asked for once."""
        if (found := framing.read_id(record)) is None:
            return b""
        schema_id, end = found
        if schema_id not in self._documents and schema_id not in unknown:
            try:
                self._documents[schema_id] = self._registry.schema(schema_id)
            except InputError as error:
                unknown[schema_id] = str(error)
        if schema_id in unknown:
            raise InputError(unknown[schema_id])
        document = self._documents[schema_id]
        indexes: tuple[int, ...] = ()
        if document.kind == "PROTOBUF":
            indexes, end = framing.read_indexes(record, end)
        key = source, record[:end]
        if key not in self._codecs and key not in self._unusable:
            try:
                schema = self._schema(source, document, indexes)
            except _MALFORMED as error:
                self._unusable[key] = f"the schema with the id {schema_id} cannot be used: {error}"
            else:
                register = functools.partial(self._register, schema_id, indexes)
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
            return ProtobufSchema(document, indexes, self._reader, source, self._has_labels)
        if document.kind == "JSON":
            return JsonSchema(document, JsonCodec(self._reader))
        raise ValueError(f"it is {document.kind}, not Avro, Protobuf or JSON Schema.")

    def _register(self, origin: SchemaId, indexes: tuple[int, ...], document: Document) -> bytes:
        number = self._registry.register(self._subject, document)
        log.info("Records of schema %s go out as schema %d of %s", origin, number, self._subject)
        return framing.prefix(number, indexes)


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except ModuleNotFoundError:
        return False
