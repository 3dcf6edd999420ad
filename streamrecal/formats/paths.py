"""A field's name as a path into nested values, such as ``output.score`` or ``data[0][1]``."""

import ast
import contextlib
import functools
import json
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import repeat
from typing import Any

ABSENT: Any = object()
"""Stands where a path leads nowhere. A field that is there may still hold None."""

MAX_STEPS = 32
_LONGEST_LITERAL = 100_000  # Python's parser takes hundreds of bytes for each character.

_STEP = re.compile(
    r"""(?P<dot>\.?)(?P<key>[^.\[\]]+)
    | \.?\[ (?: (?P<index>-?[0-9]{1,9}) | (?P<json>"(?:[^"\\]|\\.)*") | '(?P<quoted>[^']*)' ) \]""",
    re.VERBOSE,
)
_BARE_KEY = re.compile(r"[^.\[\]]+")
_INDEX = re.compile(r"-?[0-9]{1,9}")


class Path:
    """Dots step into objects, and brackets into lists. Text that holds JSON is stepped into too.

    At each level, a key that is really called so wins over the steps that its name would spell.
    Any name is a path: one that does not parse is a single key.

    >>> Path("output.classes[-1]").find({"output": {"classes": [0.1, 0.9]}})
    0.9
    >>> Path("output.score").find({"output": {"score": 0.1}, "output.score": 0.2})
    0.2
    """

    def __init__(self, name: str) -> None:
        self.name = name
        matches = _split(name)
        self.steps = tuple(map(_key_of, matches)) or (name,)
        # For each step: the keys that could stand for it and some after it, the longest first.
        self._keys = [{key: at + 1} for at, key in enumerate(self.steps)]
        for at, match in enumerate(matches):
            if match["key"]:
                stops = range(len(matches), at, -1)
                self._keys[at] = {name[match.start("key") : matches[s - 1].end()]: s for s in stops}
        self._keys[0] = {name: len(self.steps)} | self._keys[0]

    @property
    def roots(self) -> list[str]:
        """The top-level fields that it could start from, the first choice first."""
        return list(self._keys[0])

    def root_in(self, names: Collection[str]) -> str | None:
        return next((root for root in self._keys[0] if root in names), None)

    def find(self, record: Mapping[str, Any]) -> Any:
        """The value, or `ABSENT`."""
        return self._follow([record], 0)[0]

    def below(self, root: str, cells: Sequence[Any]) -> Sequence[Any]:
        """The values in the column of one of its `roots`, with `ABSENT` for those that lack it."""
        return self._follow(cells, self._keys[0][root])

    def _follow(self, cells: Sequence[Any], at: int) -> Sequence[Any]:
        if at == len(self.steps):
            return cells
        kinds = set(map(type, cells))
        if str in kinds:
            cells = list(map(opened, cells))
        found: Sequence[Any] = []
        for key, stop in self._keys[at].items():
            if kinds == {dict}:
                children = list(map(dict.get, cells, repeat(key), repeat(ABSENT)))
            else:
                children = _children(cells, key)
            if children.count(ABSENT) < len(cells):
                more = self._follow(children, stop)
                found = list(map(_first_present, found, more)) if found else more
        return found or [ABSENT] * len(cells)


path_of = functools.lru_cache(maxsize=4096)(Path)


def spell(steps: Sequence[str | int]) -> str:
    """The name of the path through these keys and list positions.

    >>> spell(["outputs", 0, "p.yes"])
    'outputs[0]["p.yes"]'
    """
    parts = (
        f".{step}"
        if isinstance(step, str) and _BARE_KEY.fullmatch(step) and step != "$"
        else f"[{json.dumps(step, ensure_ascii=False)}]"
        for step in steps
    )
    return "".join(parts).removeprefix(".")


def opened(cell: Any) -> Any:
    """The object or list that a cell holds as text, or else the cell.

    The text is JSON, or else what Python prints, which is how pandas writes such a cell to CSV.
    """
    if isinstance(cell, str) and cell.lstrip()[:1] in ("{", "["):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(cell)
        if "'" in cell and len(cell) <= _LONGEST_LITERAL:
            with contextlib.suppress(
                SyntaxError, TypeError, ValueError, MemoryError, RecursionError
            ):
                return json.loads(json.dumps(ast.literal_eval(cell.strip())))
    return cell


def _split(name: str) -> list[re.Match[str]]:
    """A match for each step, or none if the name is no path. It may start as JSONPath does."""
    at = start = 1 if name.startswith(("$.", "$[")) else 0
    matches: list[re.Match[str]] = []
    while at < len(name):
        match = _STEP.match(name, at)
        if not match or (match["key"] and not match["dot"] and at > start):
            return []
        matches.append(match)
        at = match.end()
    try:
        list(map(_key_of, matches))
    except ValueError:
        return []
    return matches if len(matches) <= MAX_STEPS else []


def _key_of(match: re.Match[str]) -> str:
    if match["json"]:
        return json.loads(match["json"], strict=False)
    return match["key"] or match["index"] or match["quoted"]


def _children(cells: Sequence[Any], key: str) -> list[Any]:
    if not _INDEX.fullmatch(key):
        return [cell.get(key, ABSENT) if isinstance(cell, Mapping) else ABSENT for cell in cells]
    index = int(key)
    return [
        (cell[index] if -len(cell) <= index < len(cell) else ABSENT)
        if isinstance(cell, list | tuple)
        else cell.get(key, cell.get(index, ABSENT))
        if isinstance(cell, Mapping)
        else ABSENT
        for cell in cells
    ]


def _first_present(first: Any, second: Any) -> Any:
    return second if first is ABSENT else first
