"""Class probabilities as text classifiers and language models list them."""

import re
from collections.abc import Mapping
from typing import Any

from streamrecal.inputs.labels import is_missing

_NAME = re.compile(r"(label|class|category|token|tag|intent)(_?name)?s?|(display_?)?names?|classes")
_SHARE = re.compile(r"(score|confidence|(log_?)?proba?|probability|p|value)s?|probabilities")


def named_shares(cell: Any) -> list[tuple[str, Any]] | None:
    """Each class and its probability, in the order of the names. None for any other kind of cell.

    >>> named_shares([{"label": "spam", "score": 0.7}, {"label": "ham", "score": 0.3}])
    [('ham', 0.3), ('spam', 0.7)]
    >>> named_shares({"labels": ["b", "a"], "scores": [0.7, 0.3]}), named_shares([0.7, 0.3])
    ([('a', 0.3), ('b', 0.7)], None)
    """
    if isinstance(cell, list) and len(cell) == 1 and isinstance(cell[0], list):
        cell = cell[0]  # the answer to a batch of one
    if isinstance(cell, list):
        pairs = [name_and_share(one) for one in cell]
    elif (lists := name_and_share(cell)) and all(isinstance(one, list) for one in lists):
        pairs = list(zip(*lists, strict=True)) if len(lists[0]) == len(lists[1]) else []
    else:
        return None
    named = [(_text(pair[0]), pair[1]) for pair in pairs if pair and not is_missing(pair[0])]
    return sorted(named, key=lambda pair: pair[0]) if 0 < len(named) == len(pairs) else None


def name_and_share(one: Any) -> tuple[Any, Any] | None:
    """Of an object like {"label": "spam", "score": 0.7}, or a pair like ["spam", 0.7]."""
    if isinstance(one, list | tuple):
        return (one[0], one[1]) if len(one) == 2 and isinstance(one[0], str) else None
    if not isinstance(one, Mapping):
        return None
    name, share = (
        next((key for key in one if words.fullmatch(str(key).lower())), None)
        for words in (_NAME, _SHARE)
    )
    return None if name is None or share is None else (one[name], one[share])


def _text(name: Any) -> str:
    return str(name).lower() if isinstance(name, bool) else str(name)
