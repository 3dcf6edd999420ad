"""A dict that remembers where it came from."""

from typing import Any


class Hinted(dict[Any, float]):
    """Probabilities, with the raw `hint` that they were made from, for `metrics.ExcessLoss`.

    `hint` is a probability, a dict of named hints or, for many classes, the raw class
    probabilities. `partial` marks an answer of False and True from a model that may yet meet other
    classes.
    """

    hint: Any = None
    partial = False


class Cold(Hinted):
    """The answer of a classifier that has not yet seen both False and True.

    It lists only what that has seen. Indexing it with the others gives their chances all the same,
    by `positive`, the probability of True.
    """

    positive = 0.5

    def __missing__(self, name: Any) -> float:
        return {False: 1.0 - self.positive, True: self.positive}[name]

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self or name in (False, True) else default
