"""A Protobuf message as the values that JSON would have, under its fields' own names. No I/O."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from google.protobuf import json_format
from google.protobuf.descriptor import Descriptor, FieldDescriptor

from streamrecal.errors import LimitError
from streamrecal.formats.codec import MAX_NESTING, TOO_DEEP, expands

from .document import from_decimal

Convert = Callable[[Any], Any]


class _Plan(NamedTuple):
    """Which fields of a message type need converting."""

    plain: list[str]
    """The fields that are always there, and need no conversion."""
    others: list[tuple[str, Callable[[Any, str], Any] | None, Convert | None]]
    """A name, a test of whether it is set, and its conversion."""
    cost: int


class Converter:
    """A field that cannot tell unset from 0 has its 0, unless `zero_is_unset` says otherwise.

    Those defaults and all names take no bytes in a record, so they are counted against `limit`.
    """

    def __init__(self, limit: int, zero_is_unset: Callable[[FieldDescriptor], bool]) -> None:
        self._limit = limit
        self._zero_is_unset = zero_is_unset
        self._plans: dict[Descriptor, _Plan] = {}
        self._room = self._depth = 0

    def plan(self, fields: Iterable[FieldDescriptor]) -> _Plan:
        plain, others, cost = [], [], 2
        for field in fields:
            is_set: Callable[[Any, str], Any] | None = None
            if field.has_presence:
                is_set = _has
            elif self._zero_is_unset(field):
                is_set = getattr
            convert = self._conversion(field)
            if is_set or convert:
                others.append((field.name, is_set, convert))
            else:
                plain.append(field.name)
            cost += 0 if is_set else len(field.name) + 4
        return _Plan(plain, others, cost)

    def convert(self, message: Any, plan: _Plan) -> dict[str, Any]:
        self._room, self._depth = self._limit, 0
        return self._fields(message, plan)

    def _fields(self, message: Any, plan: _Plan) -> dict[str, Any]:
        self._room -= plan.cost
        values = {name: getattr(message, name) for name in plan.plain}
        for name, is_set, convert in plan.others:
            if is_set is None or is_set(message, name):
                self._room -= len(name) if is_set else 0
                value = getattr(message, name)
                values[name] = convert(value) if convert else value
        if self._room < 0:
            raise expands(self._limit)
        return values

    def _message(self, message: Any) -> dict[str, Any]:
        kind = message.DESCRIPTOR
        if kind not in self._plans:
            self._plans[kind] = self.plan(kind.fields)
        self._depth += 1
        if self._depth >= MAX_NESTING:
            raise LimitError(TOO_DEEP)
        values = self._fields(message, self._plans[kind])
        self._depth -= 1
        return values

    def _conversion(self, field: FieldDescriptor) -> Convert | None:
        kind = field.message_type
        if kind and kind.GetOptions().map_entry:
            value = self._of_one(kind.fields_by_name["value"]) or _same
            return lambda entries: {_key(key): value(entries[key]) for key in sorted(entries)}
        one = self._of_one(field)
        if field.is_repeated:
            return (lambda items: list(map(one, items))) if one else list
        return one

    def _of_one(self, field: FieldDescriptor) -> Convert | None:
        if field.enum_type:
            names = {value.number: value.name for value in reversed(field.enum_type.values)}
            return lambda number: self._symbol(names.get(number) or number)
        if (kind := field.message_type) is None:
            return None
        if kind.file.name == "google/protobuf/wrappers.proto":
            return lambda wrapper: wrapper.value
        if kind.full_name == "confluent.type.Decimal":
            return lambda number: from_decimal(number.value, number.scale)
        if kind.full_name in _HAVE_OWN_JSON:
            return self._well_known
        return self._message

    def _symbol(self, name: str | int) -> str | int:
        self._room -= len(str(name))
        if self._room < 0:
            raise expands(self._limit)
        return name

    def _well_known(self, message: Any) -> Any:
        try:
            return json_format.MessageToDict(message)
        except (ValueError, json_format.Error):  # A time out of range, or NaN in a Struct.
            return self._message(message)


_HAVE_OWN_JSON = {
    f"google.protobuf.{name}" for name in ("Timestamp", "Duration", "Struct", "Value", "ListValue")
}


def _has(message: Any, name: str) -> bool:
    return message.HasField(name)


def _same(value: Any) -> Any:
    return value


def _key(key: Any) -> str:
    return str(key).lower() if isinstance(key, bool) else str(key)
