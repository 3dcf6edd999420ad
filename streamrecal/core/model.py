"""What the engine knows of a model: the event that it is shown, and the calls that it answers."""

from collections.abc import Hashable, Sequence
from typing import Any

from streamrecal.core import native
from streamrecal.core.paper import toplabel
from streamrecal.errors import InputError
from streamrecal.inputs.checks import MAX_HINTS
from streamrecal.inputs.context import context_text

__all__ = ["COMPILED", "MAX_HINTS", "Inputs", "Model", "context_text"]

COMPILED = native.is_compiled()


class Inputs:
    """One event, as a model sees it. The caller reuses it, so a model must not keep it.

    `names` are those of the values that are present: ("hint",) for a bare hint. The caller has
    checked that each value is in [0, 1] and, if they are the probabilities of `classes`, that they
    sum to about 1. `salt` is a 64-bit hash of the event's id, which varies the draw between grid
    points. `context` has a `context_text` or its key for each of the model's columns, or is None.

    Compiled code writes `values` directly, after `reserve`. Python uses `fill` and `read`.
    """

    def __init__(
        self,
        names: tuple[Hashable, ...] = (),
        values: Sequence[float] = (),
        classes: bool = False,
        salt: int = 0,
        context: tuple[str, ...] | None = None,
    ) -> None:
        self.classes = classes
        self.salt = salt
        self.context = context
        self.capacity = 0
        self.reserve(1)
        self.fill(names, values)

    def reserve(self, size: int) -> None:
        """Make room for this many values. If that moves them, the old ones are lost."""
        if size > self.capacity:
            self.buffer = bytearray(8 * size)
            self.values = native.doubles(self.buffer)
            self.capacity = size

    def fill(self, names: tuple[Hashable, ...], values: Sequence[float]) -> None:
        if len(names) != len(values):
            raise InputError(f"There are {len(values)} values, and these names: {list(names)}.")
        self.reserve(len(names))
        self.names = names
        for k in range(len(names)):
            self.values[k] = values[k]

    def read(self) -> list[float]:
        return [self.values[k] for k in range(len(self.names))]

    def top(self) -> int:
        """The index of the largest value. Of ties, the first."""
        top = 0
        for k in range(1, len(self.names)):
            if self.values[k] > self.values[top]:
                top = k
        return top


class Model:
    """The protocol. A plain Python subclass may override any method, compiled or not.

    A call that is refused raises `InputError`, and changes nothing.
    """

    def predict(self, x: Inputs) -> float:
        """The calibrated probability. With classes it is `x.top()`'s, and 1 for a lone one."""
        raise NotImplementedError

    def spread(self, x: Inputs, p: float) -> dict[Any, float]:
        """Every class's probability, with `x.top()` at p. The others fill the rest."""
        return toplabel.lift(dict(zip(x.names, x.read(), strict=True)), x.names[x.top()], p)

    def learn(self, x: Inputs, y: float, w: float, age: int) -> None:
        """Learn the label y, which is 0 or 1, with weight w.

        With classes, y is the index of the true class in `x.names`; −1 if it is not among them;
        or −2 if all that is known is that it is not `x.top()`. A lone class teaches nothing. `age`
        labels were learned since the event was predicted; −1 means just now, or not known.
        """
        raise NotImplementedError

    def check(self, x: Inputs) -> None:
        """Raise whatever `learn` would, and change nothing."""

    def size(self) -> int:
        """The bytes of what it has learned."""
        return 0

    def stop_growing(self, stop: bool) -> None:
        """While stopped, a new context value replaces an old one. New names are not learned."""

    def knows(self, x: Inputs) -> bool:
        """False if the event that it has just predicted has only hints that are new to it."""
        return True

    def hints(self) -> list[Hashable]:
        """The names of the hints that it reads or has learned."""
        return []

    def forget(self, names: Sequence[Hashable]) -> None:
        """Drop what it has learned of these hints."""

    def learned(self) -> int:
        """The number of labels learned."""
        raise NotImplementedError

    @property
    def count(self) -> int:
        return self.learned()

    def classes(self) -> list[Hashable]:
        """Those that it has learned of, if it keeps them apart."""
        return []

    def weights(self) -> dict[Any, float]:
        """Each hint's share in the mix. Empty if the model mixes nothing."""
        return {}

    def dump(self) -> bytes:
        """The state as portable bytes, but for what is in `pages`."""
        raise NotImplementedError

    def pages(self, changed_only: bool) -> dict[int, bytes]:
        """The state that grows with the context's values, in numbered pages that never vanish.

        With `changed_only`, those that changed since the last such call, or since it was loaded.
        """
        return {}
