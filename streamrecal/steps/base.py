"""What every step shares: River's interfaces, chaining, and batches."""

import copy
from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self

from river import base

from streamrecal.core import stage as stages
from streamrecal.core.runtime.base import BaseStage
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.unit import Unit
from streamrecal.inputs.checks import Outcomes
from streamrecal.steps import batches, options
from streamrecal.steps.chains import Union, chain
from streamrecal.steps.pickling import Pickled
from streamrecal.steps.tables import Table, learn_rows

_EVENT_METHODS = ("learn_one", "transform_one", "predict_proba_one")


class RowClassifier(Pickled, base.MiniBatchClassifier):
    """A classifier whose batch methods loop over the rows."""

    def clone(self, new_params: Any = None, include_attributes: bool = False) -> Self:
        # A union clones its members this way, and River's clone would reset a wrapped classifier.
        if include_attributes and not new_params:
            return copy.deepcopy(self)
        return super().clone(new_params, include_attributes)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes()

    def _table(self, X: Any) -> Table:
        return Table(X)

    def learn_many(self, X: Any, y: Any, w: Any = None) -> None:
        learn_rows(self, self._table(X), y, w)

    def predict_proba_many(self, X: Any) -> Any:
        table = self._table(X)
        return table.like_rows([self.predict_proba_one(x) for x in table.rows()])

    def predict_many(self, X: Any) -> Any:
        table = self._table(X)
        return table.like_series([self.predict_one(x) for x in table.rows()])


# River's pipelines skip a step that is not a Transformer, and its unions look for the other two.
class Step(  # type: ignore[misc]
    RowClassifier,
    base.SupervisedTransformer,
    base.MiniBatchSupervisedTransformer,
    base.MiniBatchTransformer,
):
    """A transformer in the middle of a pipeline, and a classifier at its end."""

    def transform_many(self, X: Any) -> Any:
        table = self._table(X)
        return table.like_rows([self.transform_one(x) for x in table.rows()])

    def __or__(self, other: Any) -> Any:
        return chain(self, other)

    def __ror__(self, other: Any) -> Any:
        return chain(other, self)

    def __add__(self, other: Any) -> Any:
        return Union(self) + other

    def __radd__(self, other: Any) -> Any:
        return Union(other, self)


def overrides(step: Any, parent: type, methods: tuple[str, ...] = _EVENT_METHODS) -> bool:
    """Say whether a step's class has replaced any of these methods of its parent."""
    return any(getattr(type(step), name) is not getattr(parent, name) for name in methods)


class HintStep(Step):
    """A step that runs in the compiled core. `x` is a dict of named hints.

    If a subclass overrides a method for one event, its batches loop over the rows.
    """

    def _start(self, stage: BaseStage, on: options.On, output: Hashable = None) -> None:
        stages.check(stage)
        self._unit = Unit(stage, options.hint_names(on), output, type(self).__name__)

    @property
    def _compiled_unit(self) -> Unit | None:
        """The unit, unless a subclass has changed what an event does."""
        return None if overrides(self, HintStep) else self._unit

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        self._unit.learn(x, y, w)

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return self._unit.transform(x)

    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return self._unit.predict(x)

    def _as_model(self) -> ChainModel:
        return ChainModel([self._unit], 0)

    def _table(self, X: Any) -> Table:
        table = batches.hint_table(self._as_model(), X)
        if table.unnamed:
            batches.check_not_classes(self._as_model(), table, labelled=False)
        return table

    def learn_many(self, X: Any, y: Any, w: Any = None) -> None:
        if overrides(self, HintStep):
            super().learn_many(X, y, w)
        else:
            batches.learn_hints(self, self._as_model(), X, y, w)

    def transform_many(self, X: Any) -> Any:
        if overrides(self, HintStep):
            return super().transform_many(X)
        return batches.transform_hints(self._as_model(), X)

    def predict_proba_many(self, X: Any) -> Any:
        if overrides(self, HintStep):
            return super().predict_proba_many(X)
        return batches.predict_probas(self._as_model(), X)

    def predict_many(self, X: Any) -> Any:
        if overrides(self, HintStep, (*_EVENT_METHODS, "predict_one")):
            return super().predict_many(X)
        return batches.predict_labels(self._as_model(), X)
