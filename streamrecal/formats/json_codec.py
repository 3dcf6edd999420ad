"""JSON objects to events, and the same bytes plus the prediction back."""

import contextlib
import json
import re
from collections.abc import Callable, Sequence
from typing import Any, TypedDict

import msgspec

from streamrecal.engine.batch import Batch, Prediction
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import json_insertion
from streamrecal.formats.added import Added, classes_of
from streamrecal.formats.codec import MAX_NESTING, TOO_DEEP, parse_each, too_long
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import HINT_PREFIX
from streamrecal.formats.sources import Objects, roots_of

_to_json = msgspec.json.Encoder().encode
_from_json = msgspec.json.Decoder(dict[str, Any]).decode
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_PREFIX = HINT_PREFIX.encode()
_LONGEST_NUMBER = 24
_EMPTY_OBJECT = re.compile(rb"\0\{\s*\}")
_LEADING_COMMA = re.compile(rb"(\0\{\s*),")


class JsonCodec:
    """A `Codec` for plain JSON.

    >>> codec = JsonCodec()
    >>> records = [b'{"hint": 0.50, "id": 7}', b'{"id": 7, "label": 1}']
    >>> codec.decode(records).column("id")
    ['7', '7']
    >>> codec.encode(records[:1], [0.75])
    [b'{"hint": 0.50, "id": 7,"calibrated":0.75}']
    """

    def __init__(self, reader: EventReader | None = None) -> None:
        self.reader = reader = reader or EventReader()
        self._limit = reader.limits.record_bytes
        self._is_wide = reader.fields.has_class_columns
        self._infix = b"," if self._is_wide else b"," + _to_json(reader.fields.calibrated) + b":"
        self._is_nested = bool(Added.of(reader.fields, ()).parent)
        # Fields with no role are skipped, which is most of the work on a wide record.
        wanted = TypedDict("wanted", dict.fromkeys(roots_of(reader.fields), Any), total=False)  # type: ignore[misc]
        self._decode_roles: Callable[[bytes], Any] = msgspec.json.Decoder(wanted).decode

    def decode(self, records: Sequence[bytes], timestamps: Sequence[int] | None = None) -> Batch:
        errors: Errors = {}
        objects = Objects(self.parse_all(records, errors), lambda row: self.parse(records[row]))
        return self.reader.read(objects, errors, timestamps)

    def encode(self, records: Sequence[bytes], predictions: Sequence[Prediction]) -> list[bytes]:
        """No other byte of a record changes, but for spaces around it."""
        if self._is_nested:
            return list(map(self._insert, records, predictions))
        return self._append(records, predictions) if records else []

    def _insert(self, record: bytes, prediction: Prediction) -> bytes:
        """Where the output's path leads to no object, it is the name of a top-level field."""
        added = Added.of(self.reader.fields, classes_of(prediction))
        inserted = json_insertion.insert(record, added, prediction)
        return inserted or self._append([record], [prediction])[0]

    def _append(self, records: Sequence[bytes], predictions: Sequence[Prediction]) -> list[bytes]:
        # JSON text holds no raw NUL, so one can stand between records.
        whole = b"\0".join([b"}", *records, b"{"])
        if whole.count(b"}\0{") <= len(records):
            bare = (record.removeprefix(_BYTE_ORDER_MARK).strip() for record in records)
            whole = b"\0".join([b"}", *bare, b"{"])
        slot = self._infix.replace(b"%", b"%%") + b"%b}\0"
        template = (whole.replace(b"%", b"%%") if b"%" in whole else whole)[2:-1].replace(
            b"}\0", slot
        )
        outputs = template[:-1] % tuple(self._texts(predictions))
        if _EMPTY_OBJECT.search(whole):  # Its hint is in a header.
            outputs = _LEADING_COMMA.sub(rb"\1", b"\0" + outputs)[1:]
        return outputs.split(b"\0")

    def growth(self, classes: Sequence[str], records: Sequence[bytes] = ()) -> int:
        names = len(self._texts([dict.fromkeys(classes, 0.0)])[0]) if classes else 0
        if self._is_nested:
            declared = json_insertion.declarations(Added.of(self.reader.fields, classes))
            names += len(declared.encode())
        return len(self._infix) + names + _LONGEST_NUMBER * max(len(classes), 1)

    def parse(self, data: bytes) -> dict[str, Any]:
        """The JSON object in `data`, within the limits on size and nesting."""
        if len(data) > self._limit:
            raise too_long(len(data), self._limit)
        try:
            record = _parse(data)
        except RecursionError:
            raise LimitError(TOO_DEEP) from None
        if not isinstance(record, dict):
            raise InputError('the record is JSON but not an object like {"hint": 0.8}.')
        if _brackets(data) > MAX_NESTING:
            _check_nesting(record)
        return record

    def _texts(self, predictions: Sequence[Any]) -> list[bytes]:
        if self._is_wide:
            field = self.reader.fields.output_for
            return [_to_json({field(c): p for c, p in one.items()})[1:-1] for one in predictions]
        numbers = _to_json(predictions)
        return list(map(_to_json, predictions)) if b"{" in numbers else numbers[1:-1].split(b",")

    def parse_all(self, records: Sequence[bytes], errors: Errors) -> list[dict[str, Any]]:
        whole = b"\n".join(records)
        decode = _from_json if self._needs_all_fields(whole) else self._decode_roles
        with contextlib.suppress(ValueError, RecursionError, msgspec.DecodeError):
            if self._are_within_limits(records, whole):
                if not whole.isascii():
                    whole.decode()
                return list(map(decode, records))
        return parse_each(self.parse, records, errors)

    def _needs_all_fields(self, whole: bytes) -> bool:
        """Whether hints may be in fields that are known only by a pattern."""
        if self.reader.fields.hint:
            return False
        is_escaped = b"\\" in whole and b"\\u" in whole
        return self._is_wide or is_escaped or (b"_" in whole and _PREFIX in whole)

    def _are_within_limits(self, records: Sequence[bytes], whole: bytes) -> bool:
        if len(whole) > self._limit and max(map(len, records)) > self._limit:
            return False
        # A record with no opening brace of its own fails to decode.
        inner = whole.count(b"{") + (b"[" in whole and whole.count(b"[")) - len(records)
        return inner < MAX_NESTING or max(map(_brackets, records)) <= MAX_NESTING


def _brackets(data: bytes) -> int:
    return data.count(b"{") + data.count(b"[")


def _check_nesting(record: dict[str, Any]) -> None:
    level: list[Any] = [record]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
    if level:
        raise LimitError(TOO_DEEP)


def _parse(data: bytes) -> Any:
    with contextlib.suppress(ValueError, msgspec.DecodeError):
        return _from_json(data)
    # The standard parser also takes NaN, which Python's writers emit, and explains faults better.
    try:
        return json.loads(data.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        raise InputError(f"the record is not UTF-8 text (byte {error.start + 1}).") from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise InputError(f"the record is not JSON: {cause} at character {error.pos + 1}.") from None
    except ValueError:
        raise LimitError("the record holds a number with thousands of digits.") from None
