"""The fields that a prediction adds to a record, and where they go."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from streamrecal.engine.batch import Prediction
from streamrecal.formats.fields import Fields
from streamrecal.formats.paths import path_of


class Added(NamedTuple):
    """
    >>> Added.of(Fields(calibrated="after.p", probs="after.prob_*"), ["cat", "dog"])
    Added(parent=('after',), names=('p_cat', 'p_dog'), is_map=False)
    """

    parent: tuple[str, ...]
    """The steps to the object that takes them."""
    names: tuple[str, ...]
    is_map: bool
    """Whether the one field holds a number for each class. Otherwise each field is a number."""

    @classmethod
    def of(cls, fields: Fields, classes: Iterable[str]) -> Self:
        steps = path_of(fields.calibrated).steps
        if fields.has_class_columns:
            return cls(steps[:-1], tuple(f"{steps[-1]}_{name}" for name in classes), False)
        return cls(steps[:-1], steps[-1:], bool(classes))

    def values(self, prediction: Prediction) -> list[Prediction]:
        """One for each of `names`."""
        if self.is_map or not isinstance(prediction, dict):
            return [prediction]
        return list(prediction.values())


def classes_of(prediction: Prediction) -> tuple[str, ...]:
    return tuple(prediction) if isinstance(prediction, dict) else ()
