"""A chain of steps as a recipe for the engine's models."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from river import compose

from streamrecal.core.default.classes import ClassScaler
from streamrecal.core.default.classmodel import ClassModel
from streamrecal.core.paper.losses import as_loss
from streamrecal.core.runtime import packing
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.errors import SettingError
from streamrecal.steps import options
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.base import overrides
from streamrecal.steps.chains import Union, context_of, model_of
from streamrecal.steps.classes import ClassCalibrator, class_model_of
from streamrecal.steps.pickling import defaults_of
from streamrecal.steps.toplabel import TopLabel


class Blueprint:
    """The settings of a step or pipeline. Its models start untrained, whatever the steps learned.

    `description` is JSON. Stored state fits when its description is equal, once any option that it
    predates is given its default. `context` has the names of the columns that the models read.

    New models of an `AutoCalibrator` or a `ClassCalibrator` calibrate whole class vectors, and the
    others the top label. A saved model goes on with the method by which it has learned classes.

    >>> from streamrecal import Calibeater
    >>> from streamrecal.core.model import Inputs
    >>> blueprint = Blueprint(Calibeater(bins=10))
    >>> model = blueprint.new()
    >>> model.learn(Inputs(("hint",), [0.9]), 0.0, 1.0, -1)
    >>> blueprint.load(model.dump()).predict(Inputs(("hint",), [0.95]))
    0.0
    """

    def __init__(self, step: Any) -> None:
        self.step = step
        whole = isinstance(step, (AutoCalibrator, ClassCalibrator))
        if isinstance(step, TopLabel) and not overrides(
            step, ClassCalibrator if whole else TopLabel
        ):
            step = step.step  # a model takes class probabilities as it is
        model = model_of(step)
        if model is None:
            raise SettingError(
                f"The state of {step} cannot be saved. Use a chain of streamrecal's own steps, "
                "each once, and compute the hints before they reach it."
            )
        self.context = model.context
        self._delay = getattr(step, "delay", 0)
        self._untrained = (class_model_of(step) if whole else model).fresh()
        self._defaults: dict[str, dict[str, Any]] = {}
        self.description = _describe(step, self._defaults)

    def new(self) -> ChainModel:
        return self._untrained.fresh()

    def load(self, data: bytes, pages: Mapping[int, bytes] | None = None) -> ChainModel:
        """Open what `Model.dump` returned, with the latest of each of its `pages`."""
        model = self.new()
        by_top_label, classes = packing.unpack(data, pages or {}, model.units)
        if classes is not None:
            scaler = ClassScaler(self._delay)
            scaler.__setstate__(classes)
            return ClassModel(model.units, model.order, self._delay, scaler)
        if by_top_label and isinstance(model, ClassModel):
            model = ChainModel(model.units, model.order)
        model.by_top_label = by_top_label
        return model

    def mismatch(self, stored: Any) -> str | None:
        """Say how a stored description differs from this one, if it does."""
        try:
            filled = _with_defaults(stored, self._defaults)
            theirs, ours = _line(filled), str(self)
        except (AttributeError, KeyError, TypeError, ValueError):
            return f"the state was made with an unknown model, but the model is {self}"
        if filled == self.description:
            return None
        if theirs == ours:  # they differ in something that the short form leaves out
            theirs, ours = (json.dumps(each, default=repr) for each in (filled, self.description))
        return f"the state was made with {theirs}, but the model is {ours}"

    def __str__(self) -> str:
        return _line(self.description)


def _describe(step: Any, defaults: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Describe a step, and note in `defaults` those of each class in it."""
    if isinstance(step, compose.Pipeline):
        return {"chain": [_describe(part, defaults) for part in step.steps.values()]}
    if isinstance(step, compose.TransformerUnion):
        members = [[name, _describe(part, defaults)] for name, part in step.transformers.items()]
        return {"union": members, "keep_all": isinstance(step, Union)}
    defaults[type(step).__name__] = _settings(defaults_of(type(step)))
    settings = _settings(step._get_params())
    if context_of(step):
        settings["context"] = list(context_of(step))
    return {"step": type(step).__name__, "settings": settings}


def _settings(params: dict[str, Any]) -> dict[str, Any]:
    """With no context the option is left out, so the description is the one that was released."""
    absent = "context" if params.get("context") is None else None
    return {name: _setting(name, value) for name, value in params.items() if name != absent}


def _with_defaults(stored: Any, defaults: dict[str, dict[str, Any]]) -> dict[str, Any]:
    if "chain" in stored:
        return {**stored, "chain": [_with_defaults(part, defaults) for part in stored["chain"]]}
    if "union" in stored:
        members = [[name, _with_defaults(part, defaults)] for name, part in stored["union"]]
        return {**stored, "union": members}
    return {**stored, "settings": {**defaults.get(stored["step"], {}), **stored["settings"]}}


def _setting(name: str, value: Any) -> Any:
    if name == "loss" and value is not None:
        return as_loss(value).shape.identity
    if name == "on" and value is not None:
        return list(options.hint_names(value) or ())
    if isinstance(value, tuple):  # as JSON will return it
        return list(value)
    return value.item() if isinstance(value, np.generic) else value


def _line(description: Any) -> str:
    if "chain" in description:
        return " | ".join(_line(part) for part in description["chain"])
    if "union" in description:
        return "(" + " + ".join(_line(part) for _, part in description["union"]) + ")"
    settings = description["settings"].items()
    shown = ", ".join(f"{name}={value}" for name, value in settings if value is not None)
    return f"{description['step']}({shown})"
