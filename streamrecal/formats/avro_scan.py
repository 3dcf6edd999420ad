"""Step over an Avro payload without reading its values.

This goes before fastavro, which trusts its input: five bytes can declare an array of a billion
nulls, and a type that holds itself can overflow the C stack. It also cuts out the fields that have
a role, so that only those are read, and finds where a nested record ends.
"""

from collections.abc import Collection

from streamrecal.errors import LimitError
from streamrecal.formats.avro_types import INNER, Type
from streamrecal.formats.codec import MAX_NESTING, TOO_DEEP, expands

FIXED, NUMBER, BYTES, STRING, ENUM, UNION, RECORD, ARRAY, MAP = range(9)
_KINDS = {"int": NUMBER, "long": NUMBER, "bytes": BYTES, "string": STRING, "enum": ENUM}
_KINDS |= {"union": UNION, "record": RECORD, "array": ARRAY, "map": MAP}
_SIZES = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_DEEPEST = MAX_NESTING


class Node:
    """A type. Its `cost` is what it adds to a payload's size when it is spelled out as JSON."""

    def __init__(self, of: Type, sought: Collection[str], known: dict[int, "Node"]) -> None:
        known[id(of)] = self
        kind, fields = of["type"], of["fields"] if of["type"] == "record" else []
        self.kind = _KINDS.get(kind, FIXED)
        self.size = of["size"] if kind == "fixed" else _SIZES.get(kind, 0)
        self.names = list(of["symbols"]) if kind == "enum" else [field["name"] for field in fields]
        self.cost = 4 if self.kind == FIXED and self.size == 0 else 0
        if kind == "record":
            self.cost = 2 + len("".join(self.names)) + 3 * len(fields)
        self.is_sought = kind == "record" and of["name"] in sought
        inner = [field["type"] for field in fields]
        if kind in ("union", "array", "map"):
            inner = of["branches"] if kind == "union" else [of[INNER[kind]]]
        self.children = [known.get(id(one)) or Node(one, sought, known) for one in inner]


class Scanner:
    """Raises a `LimitError`, or for a broken payload another `ValueError`.

    `sought` names types of records, and `path` leads to one of them.
    """

    def __init__(
        self, root: Type, limit: int, sought: Collection[str] = (), path: tuple[str, ...] = ()
    ) -> None:
        self._root = Node(root, sought, {})
        self._limit = min(limit, 1 << 30)
        self._path = path

    def ends(self, payload: bytes) -> list[tuple[int, bool]]:
        """Where each sought record ends, and whether it is the one at the path."""
        self._begin(payload)
        self._skip(self._root, 0, True)
        self._finish()
        return self._ends

    def cut(self, payload: bytes, kept: list[bool]) -> bytes:
        """The bytes of some of the fields of a record. `kept` has an entry for each field."""
        self._begin(payload)
        self._spend(self._root.cost)
        pieces = []
        for k in range(len(self._root.children)):
            start = self._at
            self._skip(self._root.children[k], 1, False)
            if kept[k]:
                pieces.append(payload[start : self._at])
        self._finish()
        return b"".join(pieces)

    def _begin(self, payload: bytes) -> None:
        self._data = payload
        self._at = 0
        self._room = self._limit - len(payload)
        self._ends: list[tuple[int, bool]] = []

    def _finish(self) -> None:
        if self._at != len(self._data):
            raise ValueError("it goes on after its last field")

    def _skip(self, node: Node, depth: int, is_on_path: bool) -> None:
        self._spend(node.cost)
        if node.kind == FIXED:
            self._advance(node.size)
        elif node.kind == NUMBER:
            self._long()
        elif node.kind in (BYTES, STRING):
            self._skip_bytes(node.kind == STRING)
        elif node.kind == ENUM:
            self._spend(len(node.names[self._position(len(node.names))]))
        elif node.kind == UNION:
            self._skip(node.children[self._position(len(node.children))], depth, is_on_path)
        elif depth >= _DEEPEST:
            raise LimitError(TOO_DEEP)
        elif node.kind == RECORD:
            self._skip_fields(node, depth, is_on_path)
        else:
            self._skip_items(node, depth)

    def _skip_fields(self, node: Node, depth: int, is_on_path: bool) -> None:
        step = self._path[depth] if is_on_path and depth < len(self._path) else None
        for k in range(len(node.children)):
            self._skip(node.children[k], depth + 1, step is not None and node.names[k] == step)
        if node.is_sought:
            self._ends.append((self._at, is_on_path and depth == len(self._path)))

    def _skip_items(self, node: Node, depth: int) -> None:
        """Each item takes bytes or has a cost, so a false count ends soon."""
        count = self._long()
        while count != 0:
            if count < 0:  # The block's size in bytes follows.
                self._long()
            while count != 0:
                count += 1 if count < 0 else -1
                if node.kind == MAP:
                    self._skip_bytes(True)
                self._skip(node.children[0], depth + 1, False)
            count = self._long()

    def _skip_bytes(self, is_text: bool) -> None:
        size = self._long()
        self._advance(size)
        if is_text:
            self._data[self._at - size : self._at].decode("utf-8")

    def _position(self, count: int) -> int:
        number = self._long()
        if not 0 <= number < count:
            raise ValueError("it names a branch or a symbol that there is not")
        return number

    def _long(self) -> int:
        """A zigzag varint, whose lowest bit is its sign."""
        digit = self._byte()
        is_negative = digit & 1
        number = (digit & 0x7F) >> 1
        shift = 6
        while digit & 0x80:
            digit = self._byte()
            if shift == 62 and digit > 1:
                raise ValueError("a number has more than 64 bits")
            number |= (digit & 0x7F) << shift
            shift += 7
        return ~number if is_negative else number

    def _byte(self) -> int:
        self._advance(1)
        return self._data[self._at - 1]

    def _advance(self, size: int) -> None:
        """Every read passes here first, since compiled code does not check an index."""
        if not 0 <= size <= len(self._data) - self._at:
            raise ValueError("it is cut short")
        self._at += size

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise expands(self._limit)
