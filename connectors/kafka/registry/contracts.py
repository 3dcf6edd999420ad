"""Confluent's data contracts: the rules and metadata that a registry keeps beside a schema. No I/O.

The worker runs no rules. It passes a record's bytes on, so the output needs the input's contract.
"""

from fnmatch import fnmatchcase
from typing import Any

from streamrecal.formats.fields import Fields
from streamrecal.formats.paths import path_of

from .document import Document, Schema

_VERSION = "confluent:version"
"""A schema's number in its own subject, which is untrue in another."""


def carried_over(source: Document, output: Document) -> Document:
    metadata = source.metadata
    if metadata and _VERSION in (properties := metadata.get("properties") or {}):
        metadata = metadata | {"properties": {k: v for k, v in properties.items() if k != _VERSION}}
    return output._replace(metadata=metadata, rule_set=source.rule_set)


def field_encryption(rule_set: dict[str, Any] | None) -> list[dict[str, Any]]:
    return [rule for rule in _rules(rule_set, "domainRules") if rule.get("type") == "ENCRYPT"]


def obstacle(document: Document, schema: Schema, fields: Fields, as_json: bool) -> str | None:
    """Why its records cannot be calibrated as they are, if they cannot."""
    if encodings := _rules(document.rule_set, "encodingRules"):
        return (
            f"its rule {encodings[0].get('name')!r} encrypts or encodes whole records, which the "
            "worker cannot undo. Send it a topic without that rule."
        )
    for rule in field_encryption(document.rule_set):
        encrypts = f"its rule {rule.get('name')!r} encrypts"
        for name in fields.names():
            if _covers(rule, document, schema, name):
                return (
                    f"{encrypts} {name}, which the worker must read and cannot decrypt. Send that "
                    "field in the clear, or do without it, as in --segment ''."
                )
        if as_json:
            return (
                f"{encrypts} fields, and plain JSON has no schema to say how to decrypt them. "
                "Leave out --output-format json."
            )
    return None


def _rules(rule_set: dict[str, Any] | None, phase: str) -> list[dict[str, Any]]:
    return [rule for rule in (rule_set or {}).get(phase) or () if not rule.get("disabled")]


def _covers(rule: dict[str, Any], document: Document, schema: Schema, name: str) -> bool:
    """A field's tags stand beside it, or in the metadata. A rule with none is for every field."""
    by_pattern = (document.metadata or {}).get("tags") or {}
    for full_name, inline in schema.tags_at(path_of(name).steps):
        listed = (
            t for key, tags in by_pattern.items() if fnmatchcase(full_name, key) for t in tags
        )
        if not rule.get("tags") or {*inline, *listed} & set(rule["tags"]):
            return True
    return False
