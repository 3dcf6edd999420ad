"""Multiclass calibration as a step."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

from streamrecal.core import intact
from streamrecal.core.paper import toplabel
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.inputs import arrays, checks
from streamrecal.inputs.classes import ClassLabels
from streamrecal.steps import wrapped
from streamrecal.steps.base import Step, overrides
from streamrecal.steps.calibeater import Calibeater
from streamrecal.steps.tables import Table, label_list, learn_rows

_NONE: Mapping[str, Any] = MappingProxyType({})


class TopLabel(Step):
    """Calibrate the top class's probability, and scale the others to fill the rest.

    `x` maps classes to probabilities, and `y` is a class. Classes may appear at any time. Of tied
    classes the first is the top. If the top has probability 1, the others share the rest evenly.
    With fewer than two classes there is nothing to calibrate or learn. A label that is none of
    the classes makes the top wrong, but is not learned until some label has been one of them.

    The guarantees of `step` cover the question "is the hint's top class right?". The output may
    have another top class, and they do not cover that.

    Parameters
    ----------
    step
        A binary step or pipeline. It sees one hint, named "hint".

    Examples
    --------
    >>> model = TopLabel(Calibeater())
    >>> for y in ("cat", "dog"):
    ...     model.learn_one({"cat": 0.75, "dog": 0.125, "fox": 0.125}, y)
    >>> model.predict_proba_one({"cat": 0.125, "dog": 0.125, "fox": 0.75})
    {'cat': 0.25, 'dog': 0.25, 'fox': 0.5}

    References
    ----------
    Hu, Tian and Yang, "Optimal Recalibration of an Online Predictor", section "Multiclass
    classification".
    """

    def __init__(self, step: Any) -> None:
        wrapped.check_classifier(step, "TopLabel")
        self.step = step
        self._labels = ClassLabels()

    def __setstate__(self, state: Any) -> None:
        self._labels = ClassLabels(matched=True, from_start=False)  # Release 0.1 had none.
        super().__setstate__(state)
        if strays := vars(self).pop("_strays", None):  # Release 0.2 had two.
            own = {name: getattr(self._labels, name) for name in ("matched", "_strays", "_repeats")}
            with intact.reading("its labels"):
                self._labels.__setstate__(vars(strays) | own)
                self._check_unpickled()

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        weight = checks.weight(w)
        probs = {} if x == {} else toplabel.checked(x)
        label = self._labels.read(probs, y)
        if label is not None and self._labels.matched:
            self._labels.check(probs, label)
            self._learn(probs, label, weight)
            self._labels.see(probs, label)

    def _learn(self, probs: dict[Any, float], label: Any, weight: float) -> None:
        learn_classes(self.step, probs, label, weight)

    def learn_many(self, X: Any, y: Any, w: Any = None) -> None:
        table = self._table(X)
        if not overrides(self, TopLabel, ("learn_one",)):
            classes = list(table.columns)
            self._labels.announce(classes, label_list(y, table.size), table.hints(classes))
        learn_rows(self, table, y, w)

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return predict_classes(self.step, x)

    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return predict_classes(self.step, x)

    def _table(self, X: Any) -> Table:
        """An array's columns are the classes 0, 1, and so on."""
        table = Table(X)
        if table.unnamed:
            table.rename(range(len(table.columns)))
        return table

    @property
    def _multiclass(self) -> bool:
        return True

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"step": Calibeater()}


def class_matrix(table: Table) -> arrays.Floats:
    """Check a table that has a column for each class, and return it as one array."""
    probs = table.hints(list(table.columns))
    totals = probs.sum(axis=1)
    if table.size:
        worst = int(abs(totals - 1).argmax())
        toplabel.check_sum(totals[worst], f"Row {worst}: the")
    return probs


def predict_classes(step: Any, probs: Any, context: Mapping[str, Any] = _NONE) -> Hinted:
    if probs == {}:
        return Hinted()
    clean = toplabel.checked(probs)
    top, hint = toplabel.project(clean)
    p = step.predict_proba_one({"hint": hint, **context})[True]
    result = Hinted(toplabel.lift(clean, top, p))
    result.hint = probs.hint if isinstance(probs, Hinted) else clean
    return result


def learn_classes(
    step: Any, probs: dict[Any, float], y: Any, w: float, context: Mapping[str, Any] = _NONE
) -> None:
    """Learn an event that has been checked."""
    if len(probs) > 1:
        top, hint = toplabel.project(probs)
        wrapped.teach(step, {"hint": hint, **context}, bool(y == top), w)
