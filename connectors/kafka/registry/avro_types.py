"""An Avro schema as a graph, in which each use of a named type is that type itself. No I/O."""

import math
from collections.abc import Callable
from typing import Any

Type = dict[str, Any]
"""As in Avro's JSON, but always an object, with full names. A union has `branches`."""

PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_INNER = {"array": "items", "map": "values"}


def resolve(schema: Any, named: dict[str, Type], namespace: str = "") -> Type:
    """`named` has the types that it may refer to, and gains those that it defines."""
    if isinstance(schema, list):
        return {"type": "union", "branches": [resolve(one, named, namespace) for one in schema]}
    node = {"type": schema} if isinstance(schema, str) else dict(schema)
    kind = node["type"]
    if not isinstance(kind, str):
        return resolve(kind, named, namespace)
    if kind in _INNER:
        node[_INNER[kind]] = resolve(node[_INNER[kind]], named, namespace)
    elif kind in ("record", "error", "enum", "fixed"):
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
    is_named = kind in ("record", "enum", "fixed")
    if is_named and node["name"] in seen:
        return node["name"]
    schema = {key: value for key, value in change(node).items() if key != "resolved"}
    if is_named:
        namespace, _, schema["name"] = node["name"].rpartition(".")
        if namespace or any("." in name for name in seen):
            schema["namespace"] = namespace
        seen.add(node["name"])
    if kind == "record":
        schema["fields"] = [f | {"type": spell(f["type"], change, seen)} for f in schema["fields"]]
    elif kind in _INNER:
        schema[_INNER[kind]] = spell(node[_INNER[kind]], change, seen)
    return kind if len(schema) == 1 else schema


def records_at(node: Type, steps: tuple[str, ...]) -> list[Type]:
    """The record types that a value can have, after these steps into its fields."""
    records = [one for one in node.get("branches", [node]) if one["type"] == "record"]
    if not steps:
        return records
    fields = (f for record in records for f in record["fields"] if f["name"] == steps[0])
    return [found for field in fields for found in records_at(field["type"], steps[1:])]


class Expansion:
    """How large a payload can get when it is read, with its names spelled out as in JSON.

    A field's name, an enum's symbol and a null take few bytes or none. `once` is what those add to
    one value, and `each` the most that they add for an item of an array or a map. They are infinite
    if a type holds itself, or an array's items take no bytes.
    """

    def __init__(self, root: Type) -> None:
        self.each = 0.0
        self._known: dict[int, tuple[float, bool]] = {}
        self.once = self._measure(root)[0]

    def longest_within(self, limit: int) -> float:
        """The size up to which no payload can expand past the limit."""
        return -1 if self.once + self.each > limit else (limit - self.once) / (1 + self.each)

    def _measure(self, node: Type) -> tuple[float, bool]:
        """What it adds, and whether it takes any bytes."""
        if id(node) not in self._known:
            self._known[id(node)] = math.inf, True
            self._known[id(node)] = self._measure_anew(node)
        return self._known[id(node)]

    def _measure_anew(self, node: Type) -> tuple[float, bool]:
        kind = node["type"]
        if kind == "union":
            return max((self._measure(one)[0] for one in node["branches"]), default=0), True
        if kind == "record":
            fields = [self._measure(field["type"]) for field in node["fields"]]
            return cost_of(node) + sum(size for size, _ in fields), any(b for _, b in fields)
        if kind in _INNER:
            size, takes_bytes = self._measure(node[_INNER[kind]])
            self.each = max(self.each, size if takes_bytes or kind == "map" else math.inf)
        if kind == "enum":
            return max(map(len, node["symbols"]), default=0), True
        return cost_of(node), kind != "null" and (kind != "fixed" or node["size"] > 0)


def cost_of(node: Type) -> int:
    """What a value adds by itself, apart from its members and an enum's symbol."""
    if node["type"] == "record":
        return 2 + sum(len(field["name"]) + 3 for field in node["fields"])
    return 4 if node["type"] in ("null", "fixed") else 0


def _full(name: str, namespace: str | None) -> str:
    return name.removeprefix(".") if "." in name or not namespace else f"{namespace}.{name}"
