"""When a field is not found: the paths in some records that look right for its role."""

import difflib
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from streamrecal.formats.class_lists import name_and_share, named_shares
from streamrecal.formats.fields import flag_of
from streamrecal.formats.paths import opened, path_of, spell

_MOST_SHOWN = 5
_MOST_VISITED = 300
_MOST_RECORDS = 20
_LIST_ITEMS = 3
_ID = re.compile(r"(?i:(.*[\W_])?(id|uuid|key))|.*[a-z](Id|ID)")
_WORDS = {
    # A "pred" may be a class, and a "score" anything.
    "hint": (
        r"hint|score|prob|pred|conf|likel|risk|propensity|^p$|^[py]_?hat",
        r"hint|score|prob|conf",
        r"prob",
    ),
    "label": (r"^(?!.*pred).*(label|tru(e|th)|outcome|target|actual)|^y(_test)?$",),
    "time": (r"time|date|^ts(_|$)|_at$",),
    "weight": (r"weight",),
}
_TOP_CLASS = (
    " A hint is the positive class's probability, not the confidence in whichever class won."
)


def looks_like_id(key: str) -> bool:
    return bool(_ID.fullmatch(key[-60:]))


def likely_paths(records: Iterable[Mapping[str, Any]], role: str, name: str) -> list[str]:
    """The best first. `name` is the one that was not found.

    >>> likely_paths([{"n": 7, "out": {"p": [0.1, 0.9], "score": 0.9}}], "hint", "score")
    ['out.score', 'out.p[0]', 'out.p[1]']
    """
    wanted = _last_key(path_of(name).steps)
    merits: dict[str, int] = {}
    for record in islice(records, _MOST_RECORDS):
        for steps, value in islice(_walk(record), _MOST_VISITED):
            if (merit := _merit(role, wanted, _last_key(steps), value)) > 0:
                merits.setdefault(spell(steps), merit)
    paths = (path for path in merits if path != name and _can_be_shown(path))
    return sorted(paths, key=lambda path: -merits[path])[:_MOST_SHOWN]


def advice(records: Iterable[Mapping[str, Any]], role: str, name: str) -> str:
    """Sentences that list them, with a space before each, or nothing."""
    records = list(islice(records, _MOST_RECORDS))
    paths = likely_paths(records, role, name)
    text = _listing(role, paths)
    if role == "hint":
        found = [pair for record in records for pair in islice(_walk(record), _MOST_VISITED)]
        lists = {spell(steps): None for steps, value in found if _lists_classes(value)}
        answers = {spell(steps) for steps, value in found if name_and_share(value)}
        if any(path.rpartition(".")[0] in answers or "conf" in path.lower() for path in paths):
            text += _TOP_CLASS
        text += _listing("probs", list(lists)[:_MOST_SHOWN])
    return text


def advice_by_name(header: Iterable[str], role: str) -> str:
    """As `advice`, for columns of which only the names are known."""
    names = sorted(header, key=lambda name: -_usualness(role, name))
    names = [name for name in names if _usualness(role, name)][:_MOST_SHOWN]
    is_confidence = role == "hint" and any("conf" in name.lower() for name in names)
    return _listing(role, names) + _TOP_CLASS * is_confidence


def _listing(role: str, paths: list[str]) -> str:
    shown = [p if re.fullmatch(r"[\w.@-]+", p) else repr(p) for p in paths if _can_be_shown(p)]
    return f" These look right for {flag_of(role)}: {', '.join(shown)}." if shown else ""


def _can_be_shown(path: str) -> bool:
    return path.isprintable() and len(path) <= 100


def _usualness(role: str, key: str) -> int:
    """0 for a name that says nothing of the role, and more the more plainly it does."""
    return sum(bool(re.search(words, key[:60], re.I)) for words in _WORDS.get(role, ()))


def _walk(record: Mapping[str, Any]) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Every value and its steps, the shallow ones first. A Connect envelope's schema is no data."""
    skipped = "schema" if "payload" in record else None
    top = islice(record.items(), _MOST_VISITED)
    waiting: deque[Any] = deque(((key,), value) for key, value in top if key != skipped)
    while waiting:
        steps, value = waiting.popleft()
        yield steps, (value := opened(value))
        if _lists_classes(value):  # Which class is first differs from one record to the next.
            continue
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
    usualness = _usualness(role, key)
    if role == "hint":
        fits = _is_probability(value) and not looks_like_id(key)
        usualness *= fits
        fits = fits and not isinstance(value, int)
    elif role in ("hints", "probs"):
        members = list(value.values() if isinstance(value, Mapping) else value)
        fits = bool(members) and all(map(_is_probability, members[:_MOST_VISITED]))
        fits = fits or (role == "probs" and _lists_classes(value))
    elif role == "label":
        fits = isinstance(value, int) and value in (0, 1) and not looks_like_id(key)
    else:
        fits = role == "id" and looks_like_id(key)
    return 8 * is_alike + 2 * usualness + fits


def _lists_classes(value: Any) -> bool:
    """Whether it names several classes, each with a probability or the log of one."""
    shares = [share for _, share in named_shares(value) or ()]
    are_logs = all(isinstance(share, int | float) and share <= 0 for share in shares)
    return len(shares) > 1 and (are_logs or all(map(_is_probability, shares)))


def _is_probability(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"0?\.\d+", value))
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1
