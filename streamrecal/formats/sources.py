"""Records of any format as columns, and the one place where a field's path is followed."""

from collections.abc import Callable, Collection, Mapping
from itertools import repeat
from typing import Any, Protocol

from streamrecal.formats.columns import Cells
from streamrecal.formats.fields import HINT_PREFIX, Fields
from streamrecal.formats.paths import ABSENT, opened, path_of


class ColumnSource(Protocol):
    """Some records of any format, by the names of their top-level fields."""

    @property
    def names(self) -> list[str]:
        """The fields that some record has. Those that are not among `roots_of` may be left out."""

    def __len__(self) -> int: ...

    def column(self, name: str, /) -> Cells:
        """A field's value in each record, or None where it is absent."""

    def keys(self, row: int, /) -> Collection[str]:
        """All the fields of one record. If this is the record itself, errors can show its paths."""


def roots_of(fields: Fields) -> list[str]:
    """The top-level fields that could hold a field with a role, but for those like ``hint_*``."""
    return list(dict.fromkeys(root for name in fields.names() for root in path_of(name).roots))


def could_have_role(name: str, fields: Fields) -> bool:
    """Whether a top-level field must be read."""
    return name in roots_of(fields) or name.startswith(HINT_PREFIX) or fields.has_class_columns


class Objects:
    """A `ColumnSource` of parsed records. `in_full` gives one with the fields that they lack."""

    def __init__(
        self,
        objects: list[dict[str, Any]],
        in_full: Callable[[int], dict[str, Any]] | None = None,
    ) -> None:
        self.names = sorted(set().union(*objects))
        self.keys = in_full or objects.__getitem__
        self._objects = objects

    def __len__(self) -> int:
        return len(self._objects)

    def column(self, name: str) -> list[Any]:
        return list(map(dict.get, self._objects, repeat(name)))


class Followed:
    """A `ColumnSource` that also has a column for each path that a field names."""

    def __init__(self, source: ColumnSource, fields: Fields) -> None:
        self.keys = source.keys
        self._source = source
        self._top = set(source.names)
        self._found: dict[str, Cells] = {}
        for name in fields.names():
            if path_of(name).roots != [name] and (cells := self._follow(name)) is not None:
                self._found[name] = cells
        if fields.has_class_columns:
            self._add_members(fields.probs.partition("*")[0].rpartition(".")[0])
        self.names = list(dict.fromkeys([*source.names, *self._found]))

    def __len__(self) -> int:
        return len(self._source)

    def column(self, name: str) -> Cells:
        return self._found[name] if name in self._found else self._source.column(name)

    def has(self, row: int, name: str) -> bool:
        """Whether one record has this field, even as null."""
        record = self.keys(row)
        if isinstance(record, Mapping):
            return path_of(name).find(record) is not ABSENT
        return name in record or (name in self._found and self._found[name][row] is not None)

    def _follow(self, name: str) -> Cells | None:
        """None if no record has it."""
        path, found = path_of(name), None
        for root in reversed([root for root in path.roots if root in self._top]):
            cells = path.below(root, self._source.column(root))
            if found is not None:
                cells = [
                    old if new is ABSENT or self._lacks(row, root, new, old) else new
                    for row, (new, old) in enumerate(zip(cells, found, strict=True))
                ]
            found = cells
        if found is None or (absent := found.count(ABSENT)) == len(found):
            return None
        return [None if cell is ABSENT else cell for cell in found] if absent else found

    def _lacks(self, row: int, root: str, new: Any, old: Any) -> bool:
        return new is None and old is not ABSENT and root not in self.keys(row)

    def _add_members(self, parent: str) -> None:
        """For a pattern such as ``output.p_*``: a column for each field of that object."""
        if parent and (cells := self._follow(parent)) is not None:
            members = Objects([c if isinstance(c, dict) else {} for c in map(opened, cells)])
            for key in members.names:
                if (name := f"{parent}.{key}") not in self._top:
                    self._found[name] = members.column(key)
