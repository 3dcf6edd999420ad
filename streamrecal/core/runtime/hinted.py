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
