"""JSON bytes to events, and the same bytes plus the prediction back."""

import json
from typing import Annotated, Any, Literal
from unicodedata import normalize

import msgspec

from streamrecal.core.runtime.checks import MAX_WEIGHT
from streamrecal.engine.event import Event, Prediction
from streamrecal.engine.fields import EventReader
from streamrecal.engine.settings import MAX_NAME_BYTES, MAX_NESTING, Fields, Limits, Spelling
from streamrecal.engine.times import from_unix, read_time
from streamrecal.errors import InputError, LimitError

_to_json = msgspec.json.Encoder().encode
_from_json = msgspec.json.Decoder().decode
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_TOO_DEEP = f"the record nests more than {MAX_NESTING} levels deep, which is the limit."


class Codec(EventReader):
    """Reads JSON records, and writes them back with their prediction.

    >>> codec = Codec(Fields(hint=("score",)))
    >>> codec.decode(b'{"score": 0.8, "id": 7}').id
    '7'
    >>> codec.encode(b'{"score": 0.80, "id": 7}', 0.75)
    b'{"score": 0.80, "id": 7,"calibrated":0.75}'
    """

    def __init__(
        self,
        fields: Fields | None = None,
        limits: Limits | None = None,
        spelling: Spelling | None = None,
    ) -> None:
        super().__init__(fields, limits, spelling)
        self._infix = b"," + _to_json(self.fields.calibrated) + b":"
        self._decode_plain = _plain_decoder(self.fields, self.limits, self.spelling)
        # Each level of nesting takes two bytes, so a record this short needs no other check.
        self._short = min(2 * MAX_NESTING, self.limits.record_bytes)

    def decode(self, data: bytes, timestamp: int | None = None) -> Event:
        """The event in a JSON object. `timestamp`, in milliseconds, serves if it has no time.

        Records spelled in the plainest way take a short cut. It gives what `read` would.
        """
        try:
            if len(data) > self._short and (
                len(data) > self.limits.record_bytes
                or data.count(b"{") + data.count(b"[") > MAX_NESTING
            ):
                raise ValueError
            if not data.isascii():
                data.decode()
            plain = self._decode_plain(data)
            hints, label, name, segment = plain.hint, plain.label, plain.id, plain.segment
            label_class = None
            if name is not None:
                name = normalize("NFC", str(name).strip()) or None
            if hints is None:
                hints = plain.hints
                if hints is None:
                    if name is None or label is None or b"hint_" in data or b"\\u" in data:
                        raise ValueError
                    label_class = str(label).lower()
            elif plain.hints is not None:
                raise ValueError
            time = plain.time
            if time is not None:
                time = read_time(time, "") if time.__class__ is str else from_unix(time)
            return Event(
                hints,
                None if label is None else label == 1,
                name,
                "" if segment is None else normalize("NFC", str(segment).strip()),
                plain.weight,
                timestamp if time is None else time,
                False,
                label_class,
            )
        except (ValueError, msgspec.DecodeError):
            pass
        return self.read(self.parse(data), timestamp)

    def parse(self, data: bytes) -> dict[str, Any]:
        """The JSON object in `data`, within the limits on size and nesting."""
        if len(data) > self.limits.record_bytes:
            raise LimitError(
                f"the record is {len(data):,} bytes long. "
                f"The limit is {self.limits.record_bytes:,} (--max-record-bytes)."
            )
        try:
            record = _parse(data)
        except RecursionError:
            raise LimitError(_TOO_DEEP) from None
        if not isinstance(record, dict):
            raise InputError('the record is JSON but not an object like {"hint": 0.8}.')
        if data.count(b"{") + data.count(b"[") > MAX_NESTING:
            check_nesting(record)
        return record

    def encode(self, data: bytes, prediction: Prediction) -> bytes:
        """A record that `decode` took, with the prediction added and no other byte changed."""
        if data[0] != 123 or data[-1] != 125:
            data = data.removeprefix(_BYTE_ORDER_MARK).strip()
        return data[:-1] + self._infix + _to_json(prediction) + b"}"


def check_nesting(record: dict[str, Any]) -> None:
    level: list[Any] = [record]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
    if level:
        raise LimitError(_TOO_DEEP)


def _parse(data: bytes) -> Any:
    try:
        return _from_json(data)
    except (ValueError, msgspec.DecodeError):
        pass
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


def _plain_decoder(fields: Fields, limits: Limits, spelling: Spelling) -> Any:
    """A typed decoder that refuses every record on which the short cut could go wrong."""
    probability = Annotated[float, msgspec.Meta(ge=0, le=1)]
    name = Annotated[str, msgspec.Meta(max_length=MAX_NAME_BYTES // 4)]
    whole = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
    hints = Annotated[dict[name, probability], msgspec.Meta(min_length=1, max_length=limits.hints)]
    # No value has this type, so a record with such a field is refused.
    nothing = Annotated[list[None], msgspec.Meta(min_length=1, max_length=0)]
    wanted: dict[str, tuple[str, Any]] = {
        "hint": (fields.hint[0] if fields.hint else "hint", probability | None),
        "hints": ("" if fields.hint else fields.hints, hints | None),
        "probs": ("" if fields.hint else fields.probs, None),
        "label": (fields.label, Literal[0, 1, -1] | bool | None),
        "id": (fields.id, name | whole | None),
        "segment": (fields.segment, name | whole | None),
        "weight": (fields.weight, Annotated[float, msgspec.Meta(ge=0, le=MAX_WEIGHT)] | None),
        "time": (fields.time, int | float | str | None),
        "calibrated": (fields.calibrated, nothing),
    }
    read = {role: field for role, (field, _) in wanted.items() if field}
    if len(fields.hint) > 1 or spelling != Spelling() or len(set(read.values())) < len(read):
        return _no_short_cut
    try:
        shape = msgspec.defstruct(
            "Plain",
            [(role, wanted[role][1], None) for role in read],
            namespace={role: None for role in wanted if role not in read},
            rename=read,
            gc=False,
        )
    except ValueError:  # msgspec does not take field names that JSON must escape.
        return _no_short_cut
    return msgspec.json.Decoder(shape).decode


def _no_short_cut(data: bytes) -> None:
    raise ValueError
