"""An Avro schema as a graph, in which each use of a named type is that type itself."""

from collections.abc import Callable
from typing import Any

Type = dict[str, Any]
"""As in Avro's JSON, but always an object, with full names. A union has `branches`."""

PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
NAMED = ("record", "enum", "fixed")
INNER = {"array": "items", "map": "values"}


def resolve(schema: Any, named: dict[str, Type], namespace: str = "") -> Type:
    """`named` has the types that it may refer to, and gains those that it defines."""
    if isinstance(schema, list):
        if any(isinstance(one, list) for one in schema):
            raise ValueError("a union holds a union.")
        return {"type": "union", "branches": [resolve(one, named, namespace) for one in schema]}
    node = {"type": schema} if isinstance(schema, str) else dict(schema)
    kind = node["type"]
    if not isinstance(kind, str):
        return resolve(kind, named, namespace)
    if kind in INNER:
        node[INNER[kind]] = resolve(node[INNER[kind]], named, namespace)
    elif kind in (*NAMED, "error"):
        node["name"] = name = _full(node["name"], node.pop("namespace", namespace))
        node = named.setdefault(name, node)
        if kind in ("record", "error") and "resolved" not in node:
            node.update(type="record", resolved=True)
            inside = name.rpartition(".")[0]
            node["fields"] = [
                f | {"type": resolve(f["type"], named, inside)} for f in node["fields"]
            ]
    elif kind not in PRIMITIVES:
        if not (found := named.get(_full(kind, namespace)) or named.get(kind)):
            raise ValueError(f"the type {kind} is not defined.")
        return found
    return node


def spell(node: Type, change: Callable[[Type], Type] = dict, seen: set[str] | None = None) -> Any:
    """Avro's JSON for it, which refers to no other schema. `change` may alter each type."""
    seen = set() if seen is None else seen
    kind = node["type"]
    if kind == "union":
        return [spell(branch, change, seen) for branch in node["branches"]]
    schema = {key: value for key, value in change(node).items() if key != "resolved"}
    if kind in NAMED:
        if (full := schema["name"]) in seen:
            return full
        namespace, _, schema["name"] = full.rpartition(".")
        if namespace or any("." in name for name in seen):
            schema["namespace"] = namespace
        seen.add(full)
    if kind == "record":
        schema["fields"] = [f | {"type": spell(f["type"], change, seen)} for f in schema["fields"]]
    elif kind in INNER:
        schema[INNER[kind]] = spell(node[INNER[kind]], change, seen)
    return kind if len(schema) == 1 else schema


def records_at(node: Type, steps: tuple[str, ...]) -> list[Type]:
    """The record types that a value can have, after these steps into its fields."""
    records = [one for one in node.get("branches", [node]) if one["type"] == "record"]
    if not steps:
        return records
    fields = (f for record in records for f in record["fields"] if f["name"] == steps[0])
    return [found for field in fields for found in records_at(field["type"], steps[1:])]


def is_plain_record(node: Type) -> bool:
    """Whether it is a record that cannot hold another of its type."""
    inside: set[str] = set()
    for field in node["fields"] if node["type"] == "record" else ():
        spell(field["type"], seen=inside)
    return node["type"] == "record" and node["name"] not in inside


def _full(name: str, namespace: str | None) -> str:
    return name.removeprefix(".") if "." in name or not namespace else f"{namespace}.{name}"
