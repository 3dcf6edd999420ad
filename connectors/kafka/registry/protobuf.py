"""Protobuf payloads, read from descriptors. A prediction is appended to a payload's own bytes."""

import base64
import functools
import logging
import struct
import zlib
from collections.abc import Sequence
from itertools import count
from typing import Any

import msgspec
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from streamrecal.engine.engine import Source
from streamrecal.engine.messages import already_there
from streamrecal.errors import InputError
from streamrecal.formats.added import Added
from streamrecal.formats.codec import parse_each
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import HINT_PREFIX, Fields
from streamrecal.formats.paths import Path, path_of
from streamrecal.formats.sources import could_have_role

from .document import Document, Writer, check_names, no_place
from .framing import varint
from .proto_files import MAIN, files_of, messages_of
from .proto_values import Converter

log = logging.getLogger("streamrecal.worker")

_double = struct.Struct("<d").pack
_FIXED_64, _WITH_LENGTH = 1, 2
_META, _META_TAGS = 1088, 3
"""Field numbers in confluent/meta.proto."""


class ProtobufSchema:
    """One message of a file. `has_labels` says whether labels have a topic of their own."""

    def __init__(
        self,
        document: Document,
        indexes: Sequence[int],
        reader: EventReader,
        source: Source,
        has_labels: bool,
    ) -> None:
        files, pool = files_of(document), descriptor_pool.DescriptorPool()
        for file in files.values():
            pool.Add(file)
        self._document, self._file, self._pool = document, files[MAIN], pool
        names = {where: name for where, name, _ in messages_of(self._file)}
        if tuple(indexes) not in names:
            raise ValueError(f"it has no message at the position {list(indexes)}.")
        self._kind = pool.FindMessageTypeByName(names[tuple(indexes)])
        self.name = self._kind.full_name
        self._parse = message_factory.GetMessageClass(self._kind).FromString

        fields = reader.fields
        self._label = _last_step(fields.label)
        self.defaulted_hints: Sequence[Path] = self._defaulted_hints(fields)
        absent = [fields.time, fields.label_time]
        if has_labels and source == Source.INPUT:  # Both topics may share this message.
            absent.append(fields.label)
        self._absent_at_zero = set(map(_last_step, absent))
        self._converter = Converter(reader.limits.record_bytes, self._zero_is_unset)
        self._all = self._converter.plan(self._kind.fields)
        self._roles = self._converter.plan(
            field for field in self._kind.fields if could_have_role(field.name, fields)
        )
        for name in {fields.weight, "" if has_labels else fields.label} & set(self._all.plain):
            message = "%s.%s is not optional, so it is 0 in a record that does not set it"
            log.warning(message, self.name, name)

    def parse_all(self, payloads: Sequence[bytes], errors: Errors) -> list[dict[str, Any]]:
        return parse_each(functools.partial(self._read, self._roles), payloads, errors)

    def as_json(self, payload: bytes) -> bytes:
        return msgspec.json.encode(self._read(self._all, payload))

    def extended(self, added: Added) -> tuple[Document, Writer]:
        check_names(added, "Protobuf")
        kind, path = self._kind, []
        for step in added.parent:
            field = kind.fields_by_name.get(step)
            if field is None or field.is_repeated or field.message_type is None:
                raise no_place(added)
            kind = field.message_type
            path.append(field.number)
        file = FileDescriptorProto()
        file.CopyFrom(self._file)
        parent = next((one for _, name, one in messages_of(file) if name == kind.full_name), None)
        if parent is None:  # It is in an imported file.
            raise no_place(added)
        is_proto3 = file.syntax == "proto3"
        numbers = [_declare(parent, kind, name, added.is_map, is_proto3) for name in added.names]
        text = base64.b64encode(file.SerializeToString()).decode()
        write = functools.partial(self._append, added, path, numbers)
        return self._document._replace(text=text), write

    def tags_at(self, steps: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
        if (field := self._field_at(steps)) is None:
            return []
        meta = b"".join(_parts(field.GetOptions().SerializeToString(), _META))
        return [
            (field.full_name, [tag.decode(errors="replace") for tag in _parts(meta, _META_TAGS)])
        ]

    def _field_at(self, steps: Sequence[str]) -> FieldDescriptor | None:
        kind, field = self._kind, None
        for step in steps:
            field = kind and kind.fields_by_name.get(step)
            kind = field.message_type if field and not field.is_repeated else None
        return field

    def _defaulted_hints(self, fields: Fields) -> list[Path]:
        """proto3 does not write a plain field that is 0, so it reads as 0 when it was not set."""
        if fields.has_class_columns:
            outer = fields.probs.partition("*")[0].rpartition(".")[0]
            field = self._field_at(path_of(outer).steps)
            kind = field.message_type if field and field.message_type else self._kind
            members = (f"{outer}.{name}".removeprefix(".") for name in kind.fields_by_name)
            names = list(fields.class_columns(members).values())
        else:
            prefixed = [n for n in self._kind.fields_by_name if n.startswith(HINT_PREFIX)]
            usual = ["hint", fields.hints, fields.probs, *set(prefixed) - set(fields.names())]
            names = list(fields.hint or usual)
        found = {path: self._field_at(path.steps) for path in map(path_of, names)}
        if any(field and not (field.has_presence or field.is_repeated) for field in found.values()):
            return [path for path, field in found.items() if field]
        return []

    def _zero_is_unset(self, field: FieldDescriptor) -> bool:
        zero = field.enum_type.values[0].name if field.enum_type else ""
        is_no_label = field.name == self._label and zero.endswith(("UNSPECIFIED", "UNKNOWN"))
        return is_no_label or (field.name in self._absent_at_zero and not field.is_repeated)

    def _read(self, plan: Any, payload: bytes) -> dict[str, Any]:
        try:
            return self._converter.convert(self._parse(payload), plan)
        except (DecodeError, UnicodeDecodeError):
            raise InputError(
                f"the record does not fit its Protobuf message, {self.name}."
            ) from None

    def _append(
        self,
        added: Added,
        path: list[int],
        numbers: list[int],
        payloads: Sequence[bytes],
        predictions: Sequence[Any],
    ) -> list[bytes]:
        """A message that occurs twice is merged, so a nested field can come last too."""
        if not path and not isinstance(predictions[0], dict):
            ends = map(_tag(numbers[0], _FIXED_64).__add__, map(_double, predictions))
            return list(map(bytes.__add__, payloads, ends))
        outputs = []
        for payload, prediction in zip(payloads, predictions, strict=True):
            message = self._parse(payload) if path else None
            for step in added.parent:
                if message is None or not message.HasField(step):
                    raise no_place(added)
                message = getattr(message, step)
            end = b"".join(map(_written, numbers, added.values(prediction)))
            for number in reversed(path):
                end = _with_length(number, end)
            outputs.append(payload + end)
        return outputs


def _last_step(name: str) -> str:
    return path_of(name).steps[-1]


def _parts(data: bytes, number: int) -> list[bytes]:
    """The values of one field of a message whose type is not at hand."""
    return [
        one.data for one in UnknownFieldSet(Empty.FromString(data)) if one.field_number == number
    ]


def _declare(
    message: DescriptorProto, kind: Descriptor, name: str, is_map: bool, is_proto3: bool
) -> int:
    """Add a field. Its number comes from its name, so the input's new fields do not move it."""
    if name in kind.fields_by_name or name in message.reserved_name:
        raise already_there(f"field {name!r}")
    ranges = [*message.reserved_range, *message.extension_range]
    taken = {field.number for field in message.field}
    number = next(n for n in count(20_000 + zlib.crc32(name.encode()) % 200_000) if n not in taken)
    if any(one.start <= number < one.end for one in ranges):
        free = (n for n in range(1, 19_000) if not any(r.start <= n < r.end for r in ranges))
        if not (number := max(set(free) - taken, default=0)):
            raise InputError(
                f"{kind.full_name} has no field number left. Add --output-format json."
            )
    field = message.field.add(name=name, number=number, label=Field.LABEL_OPTIONAL)
    field.type = Field.TYPE_MESSAGE if is_map else Field.TYPE_DOUBLE
    if is_map:
        camel = "".join(word[:1].upper() + word[1:] for word in name.split("_"))
        entry = message.nested_type.add(name=f"{camel}Entry")
        entry.options.map_entry = True
        entry.field.add(name="key", number=1, label=Field.LABEL_OPTIONAL, type=Field.TYPE_STRING)
        entry.field.add(name="value", number=2, label=Field.LABEL_OPTIONAL, type=Field.TYPE_DOUBLE)
        field.label, field.type_name = Field.LABEL_REPEATED, f".{kind.full_name}.{entry.name}"
    elif is_proto3:
        field.proto3_optional, field.oneof_index = True, len(message.oneof_decl)
        message.oneof_decl.add(name=f"_{name}")
    return number


def _written(number: int, value: Any) -> bytes:
    if not isinstance(value, dict):
        return _tag(number, _FIXED_64) + _double(value)
    entries = (_with_length(1, name.encode()) + _written(2, p) for name, p in value.items())
    return b"".join(_with_length(number, entry) for entry in entries)


def _with_length(number: int, data: bytes) -> bytes:
    return _tag(number, _WITH_LENGTH) + varint(len(data)) + data


@functools.cache
def _tag(number: int, wire_type: int) -> bytes:
    return varint(number << 3 | wire_type)
