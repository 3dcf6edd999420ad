"""When a field is not found: the paths in some records that look right for its role."""

import difflib
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from streamrecal.formats.fields import flag_of
from streamrecal.formats.paths import opened, path_of, spell

_MOST_SHOWN = 5
_MOST_VISITED = 300
_LIST_ITEMS = 3
_ID = re.compile(r"(?i:(.*[\W_])?(id|uuid|key))|.*[a-z](Id|ID)")
_WORDS = {
    "hint": re.compile("hint|score|prob|pred|conf", re.I),
    "label": re.compile("label|truth|outcome|target|actual|^y$", re.I),
    "time": re.compile("time|date|^ts(_|$)|_at$", re.I),
    "weight": re.compile("weight", re.I),
}


def looks_like_id(key: str) -> bool:
    return bool(_ID.fullmatch(key[-60:]))


def likely_paths(records: Iterable[Mapping[str, Any]], role: str, name: str) -> list[str]:
    """The best first. `name` is the one that was not found.

    >>> likely_paths([{"n": 7, "out": {"p": [0.1, 0.9], "score": 0.9}}], "hint", "score")
    ['out.score', 'out.p[0]', 'out.p[1]']
    """
    wanted = _last_key(path_of(name).steps)
    merits: dict[str, int] = {}
    for record in islice(records, 20):
        for steps, value in islice(_walk(record), _MOST_VISITED):
            if (merit := _merit(role, wanted, _last_key(steps), value)) > 0:
                merits.setdefault(spell(steps), merit)
    paths = (path for path in merits if path != name and path.isprintable() and len(path) <= 100)
    return sorted(paths, key=lambda path: -merits[path])[:_MOST_SHOWN]


def advice(records: Iterable[Mapping[str, Any]], role: str, name: str) -> str:
    """A sentence that lists them, with a space before it, or nothing."""
    paths = [
        p if re.fullmatch(r"[\w.@-]+", p) else repr(p) for p in likely_paths(records, role, name)
    ]
    return f" These look right for {flag_of(role)}: {', '.join(paths)}." if paths else ""


def _walk(record: Mapping[str, Any]) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Every value and its steps, the shallow ones first. A Connect envelope's schema is no data."""
    skipped = "schema" if "payload" in record else None
    top = islice(record.items(), _MOST_VISITED)
    waiting: deque[Any] = deque(((key,), value) for key, value in top if key != skipped)
    while waiting:
        steps, value = waiting.popleft()
        yield steps, (value := opened(value))
        if isinstance(value, Mapping):
            items = islice(value.items(), _MOST_VISITED)
            waiting.extend(((*steps, str(key)), child) for key, child in items)
        elif isinstance(value, list):
            waiting.extend(((*steps, k), child) for k, child in enumerate(value[:_LIST_ITEMS]))


def _last_key(steps: Iterable[str | int]) -> str:
    keys = [step for step in map(str, steps) if not step.lstrip("-").isdigit()]
    return keys[-1][:60] if keys else ""


def _merit(role: str, wanted: str, key: str, value: Any) -> int:
    if isinstance(value, Mapping | list) != (role in ("hints", "probs")):
        return 0
    is_alike = bool(difflib.get_close_matches(wanted.lower(), [key.lower()], cutoff=0.75))
    is_usual = role in _WORDS and bool(_WORDS[role].search(key))
    if role == "hint":
        fits = _is_probability(value) and not looks_like_id(key)
        is_usual = is_usual and fits
        fits = fits and not isinstance(value, int)
    elif role in ("hints", "probs"):
        members = list(value.values() if isinstance(value, Mapping) else value)
        fits = bool(members) and all(map(_is_probability, members[:_MOST_VISITED]))
    elif role == "label":
        fits = isinstance(value, int) and value in (0, 1) and not looks_like_id(key)
    else:
        fits = role == "id" and looks_like_id(key)
    return 4 * is_alike + 2 * is_usual + fits


def _is_probability(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"0?\.\d+", value))
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1
