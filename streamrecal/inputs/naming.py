"""Hints whose names are not what they seem: two classes' probabilities, or a slip of the pen."""

import re
import reprlib
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from streamrecal.inputs import labels

ONE_COLUMN = "Of predict_proba's columns, pass one: the positive class's, as in X[:, 1]."
CLASS_ADVICE = f"{ONE_COLUMN} For many classes, use ClassCalibrator."
_PREFIX = re.compile(r"(p|proba?|probability|class)(_|(?=[01]$))", re.IGNORECASE)
_SIDES = {"negative": False, "neg": False, "positive": True, "pos": True}
# Wide enough for float32, and for probabilities that were rounded to three decimals.
_TOLERANCE = 0.0015
# One event is little evidence, so its sum must be closer.
_EVENT_TOLERANCE = 1e-6
# With fewer labels, a model has next to nothing that a wrong name could lose.
_TRAINED = 10


def sum_to_one(values: Collection[Any], tolerance: float = _TOLERANCE) -> bool:
    """Say whether these numbers, or each row of these columns, could be class probabilities."""
    columns = [np.asarray(value) for value in values]
    if not all(column.dtype.kind in "fiu" and column.size for column in columns):
        return False
    # The first row settles it for nearly all that are not.
    if abs(sum(float(column.flat[0]) for column in columns) - 1) > tolerance:
        return False
    return bool((np.abs(np.sum(columns, axis=0) - 1) <= tolerance).all())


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
    if not isinstance(name, str):
        return name
    prefix = _PREFIX.match(name)
    word = name[prefix.end() :] if prefix else name
    return _SIDES.get(word.lower(), word)


def warn_if_classes(hints: dict[Any, Any], known: Mapping[Any, Any]) -> None:
    """Warn if an event's hints are all new, and look like one model's class probabilities."""
    shares = list(hints.values())
    if not known.keys().isdisjoint(hints) or not sum_to_one(shares, _EVENT_TOLERANCE):
        return
    # Classifiers that are cold all say the same, or say 0 and 1.
    if min(shares) < max(shares) < 1:
        warn_of_rivals(f"The hints {reprlib.repr(list(hints))} sum to 1")


def warn_of_rivals(found: str) -> None:
    warnings.warn(
        f"{found}, as class probabilities do, but were taken as rival hints. {CLASS_ADVICE}",
        stacklevel=4,
    )


def warn_of_strangers(title: str, names: Collection[Hashable], known: Any, count: int) -> None:
    """Warn that a model with `count` labels knows none of these names."""
    if count >= _TRAINED:
        warnings.warn(
            f"{title} has learned {known}, and got only {list(names)}, so its corrections do not "
            "apply. That is right for a new model's hint. For the same one, keep its name.",
            stacklevel=3,
        )
