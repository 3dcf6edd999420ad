"""Random Avro schemas, each with a value. A named type may be used again by its name."""

import io

import fastavro
from hypothesis import strategies as st

_PRIMITIVES = {
    "null": [None],
    "boolean": [False, True],
    "int": [0, -1, 63, 64, -(2**31)],
    "long": [1, -65, 2**35, 2**63 - 1, -(2**63)],
    "float": [0.0, 0.5],
    "double": [0.1, -1e300],
    "bytes": [b"", b"\0\xff"],
    "string": ["", "é", "x" * 64],
}
_OTHERS = ("enum", "fixed", "array", "map", "union", "record", "again", "again")


def written(schema, value):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


class _Maker:
    """Each method gives a schema, and a function that makes its values."""

    def __init__(self, random):
        self._random = random
        self._named = {}
        self._count = 0

    def record(self, name, depth):
        fields = {f"f{k}": self._type(depth + 1) for k in range(self._random.randint(0, 4))}
        schema = [{"name": field, "type": kind} for field, (kind, _) in fields.items()]
        return {"type": "record", "name": name, "fields": schema}, lambda: {
            field: make() for field, (_, make) in fields.items()
        }

    def _type(self, depth, in_union=False):
        choose, count = self._random.choice, self._random.randint
        kind = choose(_OTHERS if depth < 4 and count(0, 2) else list(_PRIMITIVES))
        if kind in _PRIMITIVES:
            return kind, lambda: choose(_PRIMITIVES[kind])
        if kind == "again" and self._named:
            return choose(list(self._named.items()))
        if kind == "union" and not in_union:
            schema, make = self._type(depth + 1, in_union=True)
            branches = ["null"] if schema == "null" else ["null", schema]
            return branches[:: choose((1, -1))], lambda: choose((None, make()))
        if kind == "array":
            schema, make = self._type(depth + 1)
            return {"type": kind, "items": schema}, lambda: [make() for _ in range(count(0, 2))]
        if kind == "map":
            schema, make = self._type(depth + 1)
            return {"type": kind, "values": schema}, lambda: {
                k: make() for k in "aé"[count(0, 2) :]
            }
        self._count += 1
        name, size = f"T{self._count}", count(0, 3)
        if kind == "enum":
            schema, make = {"type": kind, "name": name, "symbols": ["x", "y"]}, lambda: choose("xy")
        elif kind == "fixed":
            schema, make = {"type": kind, "name": name, "size": size}, lambda: b"\xff" * size
        else:
            schema, make = self.record(name, depth)
        self._named[name] = make
        return schema, make


def _sample(random):
    schema, make = _Maker(random).record("Root", 0)
    return schema, make()


SAMPLES = st.randoms(use_true_random=True).map(_sample)
