"""What a label means: an outcome, one of an event's classes, or not known.

Files, Kafka and Python all read labels by these words.
"""

import numbers
import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np

BLANKS = frozenset(["", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"])
"""The words for an absent value of any kind."""
NOT_KNOWN = BLANKS | {"nan"}
BINARY_LABELS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "-1", "false", "f", "no", "n"], False),
}
UNLISTED = -1
"""In place of an index: the label is none of the event's classes."""

_WHOLE_NUMBER = re.compile(r"\+?(-?\d+)([.,]0*)?", re.ASCII)
# As numpy.savetxt writes 1, and as a decimal column of Spark or BigQuery writes 0.
_WHOLE_IN_E = re.compile(r"[-+]?\d(\.\d+)?e\+0\d|0e-\d+", re.ASCII)
_AS_NUMBER = {"true": "1", "false": "0"}
# Those of pandas are known by name, as the core does not import it.
_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")


def label_word(name: str) -> str:
    """One form for the spellings of a label that differ in case, sign or trailing zeros."""
    word = unicodedata.normalize("NFC", name).strip().lower().replace("\N{MINUS SIGN}", "-")
    if _WHOLE_IN_E.fullmatch(word):
        word = repr(float(word) + 0.0)
    whole = _WHOLE_NUMBER.fullmatch(word)
    return whole[1] if whole else word


def is_missing(value: Any) -> bool:
    """Say whether this is None, NaN, or the missing value of NumPy or pandas."""
    if isinstance(value, (float, np.floating, Decimal)):
        return bool(value != value)
    return type(value).__name__ in _MISSING_TYPES


def word_of(label: Any) -> str | None:
    """The word for a label of any type: "" if it is missing, and None unless text or a number.

    >>> [word_of(label) for label in (1, 1.0, True, "1.0", " TRUE", "Cat", None, (1, 2))]
    ['1', '1', '1', '1', '1', 'cat', '', None]
    """
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    if isinstance(label, str):
        word = label_word(label)
        return _AS_NUMBER.get(word, word)
    if is_missing(label):
        return ""
    if not isinstance(label, (numbers.Real, np.bool_, Decimal)):
        return None
    try:
        whole = int(label)  # type: ignore[arg-type]
        return str(whole) if whole == label else repr(float(label))
    except (OverflowError, ValueError):  # infinite, or too long to write
        return None


def outcome_of(label: Any) -> bool | None:
    """True or False, or None if the label is no spelling of either."""
    return BINARY_LABELS.get(word_of(label) or "")


def class_index(classes: tuple[Hashable, ...], label: Any) -> int:
    """The index of the class that a label stands for, or `UNLISTED`.

    That is the class that equals it; or else the only one with its word; or else, of two classes
    that are a yes and a no, the one with its outcome.

    >>> [class_index(("false", "true"), label) for label in ("true", 1, "0.0", "no", "maybe")]
    [1, 1, 0, 0, -1]
    >>> [class_index((0, 1, 2), label) for label in ("2", "2.0", "no", -1)]
    [2, 2, -1, -1]
    """
    if is_missing(label):
        return UNLISTED
    if label in classes:
        return classes.index(label)
    return _indices_by_word(classes).get(word_of(label), UNLISTED)


def positive_index(classes: tuple[Hashable, ...]) -> int | None:
    """Which of two classes is the yes, if the other is a no. For any other classes, None."""
    outcomes = [outcome_of(name) for name in classes] if len(classes) == 2 else []
    return outcomes.index(True) if set(outcomes) == {False, True} else None


@lru_cache(maxsize=64)
def _indices_by_word(classes: tuple[Hashable, ...]) -> dict[str | None, int]:
    indices: dict[str | None, int] = {}
    for k, name in enumerate(classes):
        word = word_of(name)
        indices[word] = UNLISTED if word is None or word in indices else k
    positive = positive_index(classes)
    if positive is not None:
        # Two letters may be the likeliest of an alphabet, in which "y" is not "t".
        letters = all(map(_is_letter, indices))
        for word, outcome in BINARY_LABELS.items():
            if not (letters and _is_letter(word)):
                indices[word] = positive if outcome else 1 - positive
    return indices


def _is_letter(word: str | None) -> bool:
    return word is not None and len(word) == 1 and word.isalpha()
