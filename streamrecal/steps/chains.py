"""What `|` and `+` build from our steps: River's pipeline and union, less their traps."""

from functools import cached_property
from itertools import pairwise
from typing import Any

from river import base, compose

from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.core.runtime.routes import Order, Parallel, Series, merge_outputs
from streamrecal.core.runtime.unit import Unit
from streamrecal.errors import SettingError
from streamrecal.steps import batches, options
from streamrecal.steps.pickling import Pickled
from streamrecal.steps.tables import Table, learn_rows

_COMPOSITES = (compose.Pipeline, compose.TransformerUnion)


class Chain(Pickled, compose.Pipeline):
    """A pipeline whose `learn_many` equals the loop, and gives the weights to every step."""

    @cached_property
    def _model(self) -> ChainModel | None:
        """The steps as one compiled call, if they are ours and in a plain line."""
        flat = not any(isinstance(step, _COMPOSITES) for step in self.steps.values())
        return model_of(self) if flat else None

    def _add_step(self, obj: Any, at_start: bool) -> None:
        super()._add_step(obj, at_start)
        vars(self).pop("_model", None)

    def _check_unpickled(self) -> None:
        super()._check_unpickled()
        self._plan = None  # River makes it again from the steps, so damage to it does no harm.

    # Unlike River's, `y` has no default: a label that was forgotten would pass for one not known.
    def learn_one(self, x: dict[Any, Any], y: Any, **params: Any) -> None:
        model = self._model
        if model is None:
            super().learn_one(x, y, **params)
        else:
            model.learn_one(x, y, params.get("w", 1.0))

    def predict_proba_one(self, x: dict[Any, Any], **params: Any) -> Any:
        model = self._model
        if model is None:
            return super().predict_proba_one(x, **params)
        return model.predict_proba_one(x)

    def learn_many(self, X: Any, y: Any = None, w: Any = None) -> None:
        learn_table(self, X, y, w)

    def predict_proba_many(self, X: Any) -> Any:
        model = model_of(self)
        return super().predict_proba_many(X) if model is None else batches.predict_probas(model, X)

    def __add__(self, other: Any) -> Any:
        return Union(self) + other


class Union(Pickled, compose.TransformerUnion):
    """A union that keeps every output. A name that is taken gets its step's name as a suffix."""

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        outputs = {name: step.transform_one(x) for name, step in self.transformers.items()}
        merged = merge_outputs(outputs)
        if not all(isinstance(output, Hinted) for output in outputs.values()):
            return merged  # some are raw hints themselves
        result = Hinted(merged)
        raw = (item for output in outputs.values() for item in output.hint.items())
        result.hint = x.hint if isinstance(x, Hinted) else dict(raw)
        return result

    def transform_many(self, X: Any) -> Any:
        model = model_of(self)
        if model is not None:
            return batches.transform_hints(model, X)
        table = Table(X)
        # An array has no names to tell outputs apart, so its members get named columns.
        source = table.columns if table.bare and not table.text else X
        outputs = {n: Table(s.transform_many(source)).columns for n, s in self.transformers.items()}
        return table.like(merge_outputs(outputs))

    def learn_one(self, x: dict[Any, Any], y: Any = None, w: float | None = None) -> None:
        # A pipeline knows which members take a label and a weight.
        compose.Pipeline(self).learn_one(x, y, **({} if w is None else {"w": w}))

    def learn_many(self, X: Any, y: Any = None, w: Any = None) -> None:
        learn_table(self, X, y, w)

    def __add__(self, other: Any) -> Any:
        members = other.transformers.values() if isinstance(other, Union) else [other]
        for member in list(members):
            self._add_step(member)
        return self

    def __or__(self, other: Any) -> Any:
        return chain(self, other)


def chain(*parts: Any) -> Chain:
    """Join steps and pipelines into one flat pipeline of the same step objects."""
    steps: list[Any] = []
    for part in parts:
        steps += part.steps.items() if isinstance(part, compose.Pipeline) else [part]
    joined = Chain(*steps)
    _check_context(joined)
    return joined


def context_of(step: Any) -> tuple[str, ...]:
    """The context columns that a step, or any part of a pipeline, reads."""
    if isinstance(step, _COMPOSITES):
        parts = step.steps if isinstance(step, compose.Pipeline) else step.transformers
        return tuple(dict.fromkeys(name for part in parts.values() for name in context_of(part)))
    if not isinstance(step, Pickled):
        return ()
    return options.context_names(getattr(step, "context", None), getattr(step, "on", None))


def _check_context(pipeline: compose.Pipeline) -> None:
    for before, step in pairwise(pipeline.steps.values()):
        if context_of(step) and _gives_hints_alone(before):
            raise SettingError(
                f"{step} would never see its context, as {before} passes on hints alone. Put it "
                f"first, or add compose.Select{context_of(step)} to the step before it with +."
            )


def _gives_hints_alone(step: Any) -> bool:
    if isinstance(step, compose.Pipeline):
        return _gives_hints_alone(step._last_step)
    if isinstance(step, compose.TransformerUnion):
        return all(map(_gives_hints_alone, step.transformers.values()))
    return isinstance(step, Pickled) and isinstance(step, base.Classifier)


def learn_table(step: Any, X: Any, y: Any, w: Any) -> None:
    model = model_of(step)
    if model is None:
        learn_rows(step, Table(X), y, w)
    else:
        batches.learn_hints(step, model, X, y, w)


def model_of(step: Any) -> ChainModel | None:
    """A model that shares the state of a step or pipeline; None if a part has no compiled form."""
    units: list[Unit] = []
    order = _order_of(step, units)
    if order is None or len({id(unit) for unit in units}) < len(units):
        return None
    return ChainModel(units, order)


def _order_of(step: Any, units: list[Unit]) -> Order | None:
    """Append the step's units, and return the order in which they run."""
    if type(step) in (Chain, compose.Pipeline):
        _check_context(step)
        parts = [_order_of(part, units) for part in step.steps.values()]
        return Series(parts) if parts and None not in parts else None
    if type(step) in (Union, compose.TransformerUnion):
        members = {name: _order_of(part, units) for name, part in step.transformers.items()}
        whole = members and None not in members.values()
        return Parallel(members, type(step) is Union) if whole else None
    unit = getattr(step, "_compiled_unit", None)
    if not isinstance(unit, Unit):
        return None
    units.append(unit)
    return len(units) - 1
