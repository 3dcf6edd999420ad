"""JSON with a schema. Records are read as plain JSON is, and not validated. No I/O."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

from streamrecal.formats.added import Added
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.paths import Path

from .document import TAGS, Document, Writer

_NUMBER = {"type": "number"}


class JsonSchema:
    """One JSON schema, and how to extend it."""

    defaulted_hints: Sequence[Path] = ()

    def __init__(self, document: Document, codec: JsonCodec) -> None:
        root = json.loads(document.text)
        self.name = str(root.get("title", "")) if isinstance(root, dict) else ""
        self._document = document
        self._codec = codec
        self.parse_all = codec.parse_all

    def as_json(self, payload: bytes) -> bytes:
        return payload

    def extended(self, added: Added) -> tuple[Document, Writer]:
        tree = _Tree(self._document)
        parents, names = tree.objects_at(added.parent), added.names
        if not parents and added.parent:
            # The schema says nothing of that object, so there is nothing to add to.
            return self._document, self._codec.encode
        kind = {"type": "object", "additionalProperties": _NUMBER} if added.is_map else _NUMBER
        for parent in parents:
            parent["properties"] = dict.fromkeys(names, kind) | parent.get("properties", {})
        references = {r.name: r for r in (*self._document.references, *tree.references)}
        document = Document("JSON", json.dumps(tree.root), tuple(references.values()))
        return document, self._codec.encode

    def tags_at(self, steps: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
        children = (_child(one, steps[-1]) for one in _Tree(self._document).objects_at(steps[:-1]))
        full_name = ".".join(["$", *steps])
        return [(full_name, one.get(TAGS, ())) for one in children if isinstance(one, dict)]


class _Tree:
    """A schema to be changed. A part in another schema is copied in, as that one must not be."""

    def __init__(self, document: Document) -> None:
        self.root = json.loads(document.text)
        self.references: list[Any] = []
        self._others = {reference.name: reference for reference in document.all_references()}

    def objects_at(self, steps: Sequence[str]) -> list[dict[str, Any]]:
        """All the schemas of objects that apply after these steps."""
        found = list(self._objects(self.root, set()))
        for step in steps:
            found = [one for parent in found for one in self._objects(_child(parent, step), set())]
        return found

    def _objects(self, schema: Any, seen: set[Any]) -> Iterator[dict[str, Any]]:
        if not isinstance(schema, dict) or id(schema) in seen:
            return
        seen.add(id(schema))
        while isinstance(target := schema.get("$ref"), str) and target not in seen:
            seen.add(target)
            name, _, pointer = target.partition("#")
            if not name:
                yield from self._objects(_pointed_at(self.root, pointer), seen)
            elif name in self._others:
                del schema["$ref"]
                schema.update(self._copy(name, pointer) | schema)
        if "properties" in schema or "object" in _types(schema):
            yield schema
        for word in ("allOf", "anyOf", "oneOf"):
            for branch in schema.get(word, ()):
                yield from self._objects(branch, seen)

    def _copy(self, name: str, pointer: str) -> dict[str, Any]:
        other = self._others[name].document
        self.references += other.references
        text = json.dumps(_pointed_at(json.loads(other.text), pointer))
        text = re.sub(r'(?<=[{ ]"\$ref": ")(?=#)', lambda _: json.dumps(name)[1:-1], text)
        copy = json.loads(text)
        is_schema = isinstance(copy, dict)
        return {k: v for k, v in copy.items() if k not in ("$id", "$schema")} if is_schema else {}


def _types(schema: dict[str, Any]) -> list[Any]:
    kind = schema.get("type")
    return kind if isinstance(kind, list) else [kind]


def _child(schema: dict[str, Any], step: str) -> Any:
    return schema.get("properties", {}).get(step)


def _pointed_at(schema: Any, pointer: str) -> Any:
    for step in unquote(pointer).split("/")[1:]:
        if isinstance(schema, list):
            schema = dict(zip(map(str, range(len(schema))), schema, strict=True))
        key = step.replace("~1", "/").replace("~0", "~")
        schema = schema.get(key) if isinstance(schema, dict) else None
    return schema
