"""Calibration of whole class vectors, as a step."""

import copy
import reprlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from streamrecal.core.default.classes import UNLISTED
from streamrecal.core.default.classmodel import ClassModel
from streamrecal.core.model import Inputs
from streamrecal.core.paper import toplabel
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.errors import InputError, SettingError
from streamrecal.inputs import arrays
from streamrecal.steps import batches
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.base import overrides
from streamrecal.steps.chains import model_of
from streamrecal.steps.tables import Table
from streamrecal.steps.toplabel import TopLabel, class_matrix


class ClassCalibrator(TopLabel):
    """Calibrate every class's probability. Unlike `TopLabel`, it can reorder all the classes.

    `x` maps classes to probabilities, and `y` is a class. Classes may appear at any time, and in
    any order. First comes online temperature scaling with a bend, an offset and a slope for each of
    up to 1,000 classes, and an offset for each pair of the first 32. Then `step` calibrates the top
    class of that, as in `TopLabel`, and its guarantees cover it. The cost is linear in the classes.

    Parameters
    ----------
    step
        One of our binary steps, or a chain of them. By default, an `AutoCalibrator`. For late
        labels, pass `AutoCalibrator(delay=n)`.

    Examples
    --------
    >>> model = ClassCalibrator()
    >>> x = {"cat": 0.6, "dog": 0.3, "fox": 0.1}
    >>> for y in np.random.default_rng(0).choice(["cat", "fox"], 5000, p=[0.6, 0.4]):
    ...     model.learn_one(x, y)
    >>> {name: round(p, 1) for name, p in model.predict_proba_one(x).items()}
    {'cat': 0.6, 'dog': 0.0, 'fox': 0.4}
    """

    def __init__(self, step: Any = None) -> None:
        super().__init__(AutoCalibrator() if step is None else step)
        self._model = class_model_of(self.step)

    def _learn(self, probs: dict[Any, float], label: Any, weight: float) -> None:
        learn_vector(self._model, probs, label, weight)

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return predict_vector(self._model, x)

    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return predict_vector(self._model, x)

    def predict_proba_many(self, X: Any) -> Any:
        table = self._table(X)
        classes = list(table.columns)
        if overrides(self, ClassCalibrator) or len(classes) < 2 or not table.size:
            return super().predict_proba_many(X)
        own = self._model
        model = ClassModel(batches.private(own).units, own.order, own.delay, copy.copy(own.scaler))
        out = replay_vectors(model, classes, class_matrix(table), [None] * table.size, 0, None)
        return table.like(dict(zip(classes, out.T, strict=True)))

    def _table(self, X: Any) -> Table:
        table = super()._table(X)
        known = self._model.classes() if table.bare else []
        if known and table.columns.keys().isdisjoint(known):
            raise InputError(
                f"The model knows the classes {reprlib.repr(known)}, and an array's are 0, 1, and "
                "so on. Name the columns, in a dict or with replay's names=."
            )
        return table

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {}


def class_model_of(step: Any) -> ClassModel:
    """A model with a new class scaler, which shares the state of a binary step."""
    chain = model_of(step)
    if chain is None:
        raise SettingError(
            f"ClassCalibrator cannot run {step}. Give a chain of streamrecal's own binary steps, "
            "or use TopLabel."
        )
    return ClassModel(chain.units, chain.order, getattr(step, "delay", 0))


def predict_vector(model: ClassModel, probs: Any, context: tuple[str, ...] | None = None) -> Hinted:
    if probs == {}:
        return Hinted()
    clean = toplabel.checked(probs)
    x = Inputs(tuple(clean), list(clean.values()), True, context=context)
    result = Hinted(model.spread(x, model.predict(x)))
    result.hint = probs.hint if isinstance(probs, Hinted) else clean
    return result


def learn_vector(
    model: ClassModel, probs: Any, y: Any, w: float, context: tuple[str, ...] | None = None
) -> None:
    """Learn an event that has been checked."""
    if probs:
        x = Inputs(tuple(probs), list(probs.values()), True, context=context)
        model.learn(x, x.names.index(y) if y in probs else UNLISTED, w, -1)


def replay_vectors(
    model: ClassModel,
    classes: Sequence[Hashable],
    probs: arrays.Floats,
    labels: Iterable[Hashable],
    delay: int,
    weights: Any,
) -> arrays.Floats:
    """`replay`, for a checked column for each of two or more classes. None is not learned."""
    places = {name: k for k, name in enumerate(classes)}
    indices = np.array(
        [np.nan if y is None else places.get(y, UNLISTED) for y in labels], dtype=np.float64
    )
    checked = arrays.weight_vector(weights, len(probs))
    out = np.empty(probs.shape)
    model.replay(tuple(classes), np.ascontiguousarray(probs), indices, checked, out, delay)
    return out
