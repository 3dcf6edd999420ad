"""Labels that keep missing the classes, although others match."""

import copy
import warnings
from collections.abc import Hashable, Mapping, Sequence

from streamrecal.core.runtime.arrays import Floats
from streamrecal.core.runtime.classlabels import PATIENCE
from streamrecal.errors import InputError

_MAX_NAMES = 1000
_WARN_AT = 5


class Strays:
    """Watches the labels that have never been one of their event's classes.

    One that recurs may be a class that the hint lacks, or may mean "not known": it is warned of.
    If a class that is often foretold never comes, too, the labels are misnamed, as when they count
    from 1. That is refused, but only if the watch has seen the stream `from_start`.
    """

    def __init__(self, from_start: bool = True) -> None:
        self._from_start = from_start
        self._met: dict[Hashable, None] = {}
        self._missed: dict[Hashable, int] = {}
        # Of each class that has not been met, its probabilities summed over the strays' events.
        self._foretold: dict[Hashable, float] = {}
        self._warned = False

    def check(self, probs: Mapping[Hashable, float], label: Hashable) -> None:
        """Refuse an event that is about to be learned, if the labels are misnamed."""
        if label in self._met or label in probs or self._missed.get(label, 0) + 1 < PATIENCE:
            return
        for name in probs:
            if self._foretold.get(name, 0.0) >= PATIENCE:
                raise InputError(
                    f"Many labels are {label!r}, which is no class, and none is the class "
                    f"{name!r}. Name each probability as its label is written; an array's count "
                    f"from 0. If {label!r} is another class, list it with a probability of 0."
                )

    def see(self, probs: Mapping[Hashable, float], label: Hashable) -> None:
        """Take an event that was learned."""
        if label in self._met:
            return
        if len(self._met) >= _MAX_NAMES:
            self._foretold.clear()
        elif label in probs:
            self._met[label] = None
            self._foretold.pop(label, None)
        elif len(probs) > 1 and (label in self._missed or len(self._missed) < _MAX_NAMES):
            self._miss(probs, label)

    def after(self, classes: Sequence[Hashable], labels: list[Hashable], probs: Floats) -> "Strays":
        """The watch as it would be after a batch. A label of None is not learned."""
        watch = copy.deepcopy(self)
        watch._see_all(classes, labels, probs)
        return watch

    def announce(self, classes: Sequence[Hashable], labels: list[Hashable], probs: Floats) -> None:
        """Refuse a batch whole, or get ready to `see` each of its events."""
        trial = copy.deepcopy(self)
        trial._warned = True
        trial._see_all(classes, labels, probs)
        self._met = trial._met
        self._foretold = {n: mass for n, mass in self._foretold.items() if n not in self._met}

    def _see_all(self, classes: Sequence[Hashable], labels: list[Hashable], probs: Floats) -> None:
        listed, distinct = dict.fromkeys(classes, 0.0), dict.fromkeys(labels)
        for label in distinct:  # the classes first, so that the batch's order does not matter
            if label in listed:
                self.see(listed, label)
        strays = distinct.keys() - listed.keys() - {None}
        for row, label in enumerate(labels if strays else []):
            if label in strays:
                event = dict(zip(classes, probs[row].tolist(), strict=True))
                self.check(event, label)
                self.see(event, label)

    def _miss(self, probs: Mapping[Hashable, float], label: Hashable) -> None:
        times = self._missed.get(label, 0) + 1
        unmet = [name for name in probs if name not in self._met] if self._from_start else []
        if times == _WARN_AT and not self._warned:
            warnings.warn(
                f"The label {label!r} keeps coming, and is none of the classes, so it makes the "
                "top class wrong. That is right for a class that the hint lacks. If it means "
                '"not known", pass None. If it is one of the classes, name that as it is written.',
                stacklevel=4,
            )
            self._warned = True
        self._missed[label] = times
        for name in unmet:
            if name in self._foretold or len(self._foretold) < _MAX_NAMES:
                self._foretold[name] = self._foretold.get(name, 0.0) + probs[name]
