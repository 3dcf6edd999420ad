"""A stream's labels against its classes: a new class, or a misunderstanding?"""

import contextlib
import copy
import reprlib
import warnings
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from streamrecal.errors import InputError
from streamrecal.inputs import checks, labels

# These were chosen, not tuned. A stray is a label that is none of its event's classes.
_PATIENCE = 20  # how often strays must recur before they are taken for a misunderstanding
_WARN_AT = 5
_FEW_STRAYS = 0.05  # of a whole input
_MOST_NAMES = 1000


class ClassLabels:
    """The reader of one stream's class labels, in any spelling, which notices misnamed ones.

    A stray may be a new class, or one that a short list left out. That is believed only once
    another label has `matched`: until then, learn nothing from it. One that recurs is warned of.
    If a class that is often foretold never comes, too, the labels are misnamed, as when they count
    from 1. That is refused, but only if this has seen the stream `from_start`.
    """

    def __init__(self, matched: bool = False, from_start: bool = True) -> None:
        self.matched = matched
        self._from_start = from_start
        self._strays: list[Hashable] = []
        self._repeats = 0
        self._met: dict[Hashable, None] = {}
        self._missed: dict[Hashable, int] = {}
        # Of each class that has not been met, its probabilities summed over the strays' events.
        self._foretold: dict[Hashable, float] = {}
        self._warned = False

    def read(self, classes: Collection[Hashable], label: Any) -> Hashable:
        """The class that a label stands for; else the label; or None if it is not yet known."""
        if not (isinstance(label, (str, int)) and label in classes):
            label = checks.scalar(label)
            if labels.is_missing(label):
                return None
            check_class(label)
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
        if self._repeats >= _PATIENCE or (foreign and not self.matched):
            raise InputError(f"label is {label!r}. {_no_match(classes)}")
        # A classifier that is still meeting its classes misses each of them once.
        if label in self._strays:
            self._repeats += 1
        elif len(self._strays) < _MOST_NAMES:
            self._strays.append(label)
        return label

    def check(self, probs: Mapping[Hashable, float], label: Hashable) -> None:
        """Refuse an event that is about to be learned, if the labels are misnamed."""
        if label in self._met or label in probs or self._missed.get(label, 0) + 1 < _PATIENCE:
            return
        for name in probs:
            if self._foretold.get(name, 0.0) >= _PATIENCE:
                raise InputError(
                    f"Many labels are {label!r}, which is no class, and none is the class "
                    f"{name!r}. Name each probability as its label is written; an array's count "
                    f"from 0. If {label!r} is another class, list it with a probability of 0."
                )

    def see(self, probs: Mapping[Hashable, float], label: Hashable) -> None:
        """Take an event that was learned."""
        if label in self._met:
            return
        if len(self._met) >= _MOST_NAMES:
            self._foretold.clear()
        elif label in probs:
            self._met[label] = None
            self._foretold.pop(label, None)
        elif len(probs) > 1 and (label in self._missed or len(self._missed) < _MOST_NAMES):
            self._miss(probs, label)

    def _miss(self, probs: Mapping[Hashable, float], label: Hashable) -> None:
        times = self._missed.get(label, 0) + 1
        if times == _WARN_AT and not self._warned:
            warnings.warn(
                f"The label {label!r} keeps coming, and is none of the classes, so it makes the "
                "top class wrong. That is right for a class that the hint lacks. If it means "
                '"not known", pass None. If it is one of the classes, name that as it is written.',
                stacklevel=4,
            )
            self._warned = True
        self._missed[label] = times
        for name in probs if self._from_start else ():
            if name not in self._met and (
                name in self._foretold or len(self._foretold) < _MOST_NAMES
            ):
                self._foretold[name] = self._foretold.get(name, 0.0) + probs[name]

    def after(
        self, classes: Sequence[Hashable], given: list[Any], probs: np.ndarray, quiet: bool = False
    ) -> tuple[list[Hashable], "ClassLabels"]:
        """A batch's labels, with None for each not to learn, and the reader as it would then be."""
        reader, listed, learned = copy.deepcopy(self), dict.fromkeys(classes, 0.0), None
        reader._warned |= quiet
        with contextlib.suppress(TypeError):  # a label that cannot be hashed is refused below
            if given and listed.keys() >= set(given):
                learned, reader.matched, reader._repeats = given, True, 0
        if learned is None:
            pairs = [(reader.read(listed, label), reader.matched) for label in given]
            learned = [label if matched else None for label, matched in pairs]
            first, *more = [*dict.fromkeys(label for label, _ in pairs if label is not None), None]
            is_new_class = self.matched and len(more) == 1 and not _is_foreign(first, classes)
            if more and listed.keys().isdisjoint([first, *more]) and not is_new_class:
                raise InputError(_no_match(classes))
        distinct = dict.fromkeys(learned)
        for label in distinct:  # the classes first, so that the batch's order does not matter
            if label in listed:
                reader.see(listed, label)
        strays = distinct.keys() - listed.keys() - {None}
        for row, label in enumerate(learned if strays else []):
            if label in strays:
                event = dict(zip(classes, probs[row].tolist(), strict=True))
                reader.check(event, label)
                reader.see(event, label)
        return learned, reader

    def announce(self, classes: Sequence[Hashable], given: list[Any], probs: np.ndarray) -> None:
        """Refuse a batch whole, or get ready to take each of its events."""
        self._met = self.after(classes, given, probs, quiet=True)[1]._met
        self._foretold = {n: mass for n, mass in self._foretold.items() if n not in self._met}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.2 kept these in two objects.
        vars(self).update(vars(ClassLabels()) | state)


def check_class(label: Any) -> None:
    if labels.is_missing(label) or not isinstance(label, Hashable):
        raise InputError(f"label is {label!r}, which cannot be a class.")


def strays_among(classes: Collection[Hashable], counts: Counter[str]) -> list[str]:
    """Of a whole input's labels, those that are no class, the commonest first."""
    listed, names = (
        tuple(classes),
        (name for name, _ in counts.most_common() if name not in classes),
    )
    return [name for name in names if labels.class_index(listed, name) == labels.UNLISTED]


def are_shifted(classes: Collection[Hashable], counts: Counter[str]) -> bool:
    """Whether the labels count from 1 and the classes from 0, or the other way round."""
    ends = {"0", str(len(classes))}
    ours, theirs = (ends.intersection(map(labels.word_of, names)) for names in (classes, counts))
    return len(ours) == len(theirs) == 1 and ours != theirs


def are_misnamed(classes: Collection[Hashable], counts: Counter[str]) -> bool:
    """Whether, of a whole input's labels, even those that match a class cannot be trusted."""
    missed = sum(map(counts.__getitem__, strays_among(classes, counts)))
    return are_shifted(classes, counts) or missed > _FEW_STRAYS * counts.total()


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
