"""Hints whose names are not what they seem: two classes' probabilities, or a slip of the pen."""

import re
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from streamrecal.core import labels

ONE_COLUMN = "Of predict_proba's columns, pass one: the positive class's, as in X[:, 1]."
_PREFIX = re.compile(r"(p|proba?|probability|class)(_|(?=[01]$))", re.IGNORECASE)
# Wide enough for float32, and for probabilities that were rounded to three decimals.
_TOLERANCE = 0.0015
# With fewer labels, a model has next to nothing that a wrong name could lose.
_TRAINED = 10


def sum_to_one(values: Collection[Any]) -> bool:
    """Say whether these numbers, or each row of these columns, could be class probabilities."""
    columns = [np.asarray(value) for value in values]
    if not all(column.dtype.kind in "fiu" and column.size for column in columns):
        return False
    # The first row settles it for nearly all that are not.
    if abs(sum(float(column.flat[0]) for column in columns) - 1) > _TOLERANCE:
        return False
    return bool((np.abs(np.sum(columns, axis=0) - 1) <= _TOLERANCE).all())


def positive_alone(hints: dict[Any, Any], known: Mapping[Any, Any]) -> dict[Any, Any]:
    """Take a classifier's answer, like {False: 0.2, True: 0.8}, as the one hint that it is.

    That is a no and a yes, such as "prob_0" and "prob_1", that sum to 1; or a cold {False: 1.0}. It
    goes by the model's only `known` name, if there is one. The values may be columns. Other hints
    are returned as they are.
    """
    names = tuple(hints)
    if all(name in known for name in names):
        return hints
    yes = labels.positive_index(tuple(map(_class_named, names)))
    lone = len(names) == 1 and isinstance(names[0], bool)
    if (yes is None and not lone) or not sum_to_one(hints.values()):
        return hints
    name, value = (True, hints[names[0]] * names[0]) if yes is None else list(hints.items())[yes]
    return {next(iter(known)) if len(known) == 1 else name: value}


def _class_named(name: Hashable) -> Hashable:
    prefix = isinstance(name, str) and _PREFIX.match(name)
    return str(name)[prefix.end() :] if prefix else name


def warn_of_strangers(title: str, names: Collection[Hashable], known: Any, count: int) -> None:
    """Warn that a model with `count` labels knows none of these names."""
    if count >= _TRAINED:
        warnings.warn(
            f"{title} has learned {known}, and got only {list(names)}, so its corrections do not "
            "apply. That is right for a new model's hint. For the same one, keep its name.",
            stacklevel=3,
        )
