"""Add fields to an object inside a JSON record, and change no other byte.

Kafka Connect drops a field of `payload` that the `schema` beside it does not declare, so that
gains them too.
"""

import functools
import json
import re
from collections.abc import Iterator

import msgspec

from streamrecal.engine.batch import Prediction
from streamrecal.formats.added import Added

# Only the end of each value is wanted, so numbers are not converted.
_skip = json.JSONDecoder(parse_int=len, parse_float=len, strict=False).raw_decode
_GAP = re.compile(r"[\s,:]*")
_MAP = {"type": "map", "keys": {"type": "string"}, "values": {"type": "double"}}


def insert(record: bytes, added: Added, prediction: Prediction) -> bytes | None:
    """None if the record has no object at `added.parent`.

    >>> insert(b'{"a": [{"b": 1.0}]}', Added(("a", "0"), ("p",), False), 0.5)
    b'{"a": [{"b": 1.0,"p":0.5}]}'
    """
    text = record.decode("utf-8-sig").strip()
    top = _members(text, 0)
    span = top.get(added.parent[0])
    for step in added.parent[1:]:
        span = span and _members(text, span.start).get(step)
    if span is None or text[span.start] != "{":
        return None
    fields = dict(zip(added.names, added.values(prediction), strict=True))
    edits = [(span, _extended(text[span], msgspec.json.encode(fields).decode()))]
    if added.parent[0] == "payload" and "schema" in top:
        edits.append((top["schema"], _declared(text[top["schema"]], added)))
    for span, new in sorted(edits, reverse=True):
        text = text[: span.start] + new + text[span.stop :]
    return text.encode()


def declarations(added: Added) -> str:
    """The fields, as a list in Connect's schema."""
    kind = _MAP if added.is_map else {"type": "double"}
    fields = [kind | {"optional": True, "field": name} for name in added.names]
    return msgspec.json.encode(fields).decode()


@functools.lru_cache(maxsize=16)
def _declared(schema: str, added: Added) -> str:
    """Connect's schema with the new fields. Anything else that is called so stays as it is."""
    span = _members(schema, 0).get("fields")
    for step in added.parent[1:]:
        fields = (
            [_members(schema, one.start) for _, one in _each(schema, span.start)] if span else []
        )
        named = (f for f in fields if "field" in f and _skip(schema[f["field"]])[0] == step)
        span = next(named, {}).get("fields")
    if span is None or schema[span.start] != "[":
        return schema
    return schema[: span.start] + _extended(schema[span], declarations(added)) + schema[span.stop :]


def _extended(container: str, more: str) -> str:
    """An object or a list, with the members of another after its own."""
    return container[:-1] + ("," if container[1:-1].strip() else "") + more[1:]


def _members(text: str, at: int) -> dict[str, slice]:
    """By key, or by position from either end."""
    members = dict(_each(text, at))
    if text[at] == "[":
        members |= {str(int(key) - len(members)): span for key, span in members.items()}
    return members


def _each(text: str, at: int) -> Iterator[tuple[str, slice]]:
    """Where each member is, of the object or list that starts at `at`. Other values have none."""
    opening, position = text[at], 0
    at += 1
    while opening in "{[" and text[at := _after_gap(text, at)] not in "}]":
        key = str(position)
        if opening == "{":
            key, at = _skip(text, at)
        start = _after_gap(text, at)
        at = _skip(text, start)[1]
        position += 1
        yield key, slice(start, at)


def _after_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at
