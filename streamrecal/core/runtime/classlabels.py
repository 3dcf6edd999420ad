"""A stream's labels against its classes: a new class, or a misunderstanding?"""

import contextlib
import copy
import reprlib
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from streamrecal.core import labels
from streamrecal.core.paper import toplabel
from streamrecal.core.runtime import checks
from streamrecal.errors import InputError

# How often labels that are no class must recur before they are taken for a misunderstanding.
PATIENCE = 20
_MAX_STRAYS = 1000


class ClassLabels:
    """Finds the class of each label, in any spelling.

    A label that is none of its event's classes may be a new class, or one that a short list left
    out. That is believed only once another label has `matched`: until then, learn nothing from it.
    """

    def __init__(self, matched: bool = False) -> None:
        self.matched = matched
        self._strays: list[Hashable] = []
        self._repeats = 0

    def read(self, classes: Collection[Hashable], label: Any) -> Hashable:
        """The class that a label stands for; else the label; or None if it is not yet known."""
        if not (isinstance(label, (str, int)) and label in classes):
            label = checks.scalar(label)
            if labels.is_missing(label):
                return None
            toplabel.check_class(label)
            listed = tuple(classes)
            index = labels.class_index(listed, label)
            if index == labels.UNLISTED:
                return self._stray(listed, label.item() if isinstance(label, np.generic) else label)
            label = listed[index]
        self.matched = True
        self._repeats = 0
        return label

    def _stray(self, classes: tuple[Hashable, ...], label: Hashable) -> Hashable:
        if labels.word_of(label) in labels.NOT_KNOWN:
            return None
        foreign = _is_foreign(label, classes)
        if len(classes) < 2 or (self.matched and not foreign):
            return label
        if self._repeats >= PATIENCE or (foreign and not self.matched):
            raise InputError(f"label is {label!r}. {_no_match(classes)}")
        # A classifier that is still meeting its classes misses each of them once.
        if label in self._strays:
            self._repeats += 1
        elif len(self._strays) < _MAX_STRAYS:
            self._strays.append(label)
        return label

    def read_all(
        self, classes: Sequence[Hashable], given: list[Any]
    ) -> tuple[list[Hashable], "ClassLabels"]:
        """Read a batch. Return its labels, with None for each not to learn, and the new reader."""
        reader, listed = copy.deepcopy(self), dict.fromkeys(classes)
        with contextlib.suppress(TypeError):  # a label that cannot be hashed is refused below
            if given and listed.keys() >= set(given):
                return given, ClassLabels(matched=True)
        read, learned = [], []
        for label in given:
            read.append(reader.read(listed, label))
            learned.append(read[-1] if reader.matched else None)
        counts = Counter(label for label in read if label is not None)
        strays = Counter({label: n for label, n in counts.items() if label not in listed})
        if strays:
            stray = next(iter(strays))
            one_new_class = self.matched and len(strays) == 1 and not _is_foreign(stray, classes)
            if len(strays) == len(counts) and not one_new_class:
                raise InputError(_no_match(classes))
        return learned, reader


def _is_foreign(label: Hashable, classes: Collection[Hashable]) -> bool:
    """Say whether the label is a name among numbered classes, or a number among named ones."""
    numbered = _is_numbered(label)
    return all(_is_numbered(name) != numbered for name in classes)


def _is_numbered(name: Hashable) -> bool:
    return (labels.word_of(name) or "").removeprefix("-").isdecimal()


def _no_match(classes: Sequence[Hashable]) -> str:
    return (
        f"No label is one of the classes {reprlib.repr(list(classes))}. Name each probability as "
        "its label is written. An array's columns are the classes 0, 1, and so on."
    )
