"""A chain of steps as a recipe for the engine's models."""

from typing import Any

import numpy as np
from river import compose

from streamrecal.core.paper.losses import as_loss
from streamrecal.core.runtime import packing
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.errors import SettingError
from streamrecal.steps import options
from streamrecal.steps.chains import Union, model_of
from streamrecal.steps.toplabel import TopLabel


class Blueprint:
    """The settings of a step or pipeline. Its models start untrained, whatever the steps learned.

    `description` is JSON, and stored state fits exactly when its description is equal.

    >>> from streamrecal import Calibeater
    >>> from streamrecal.core.model import Inputs
    >>> blueprint = Blueprint(Calibeater(bins=10))
    >>> model = blueprint.new()
    >>> model.learn(Inputs(("hint",), [0.9]), 0.0, 1.0, -1)
    >>> blueprint.load(model.dump()).predict(Inputs(("hint",), [0.95]))
    0.0
    """

    def __init__(self, step: Any) -> None:
        if isinstance(step, TopLabel):  # a model takes class probabilities as it is
            step = step.step
        model = model_of(step)
        if model is None:
            raise SettingError(
                f"The state of {step} cannot be saved. Use a chain of streamrecal's own steps, "
                "each once, and compute the hints before they reach it."
            )
        self._untrained = model.fresh()
        self.description = _describe(step)

    def new(self) -> ChainModel:
        return self._untrained.fresh()

    def load(self, data: bytes) -> ChainModel:
        """Open what `Model.dump` returned."""
        model = self.new()
        packing.unpack(data, model.units)
        return model

    def mismatch(self, stored: Any) -> str | None:
        """Say how a stored description differs from this one, if it does."""
        if stored == self.description:
            return None
        try:
            made_with = _line(stored)
        except (AttributeError, KeyError, TypeError):
            made_with = "an unknown model"
        return f"the state was made with {made_with}, but the model is {self}"

    def __str__(self) -> str:
        return _line(self.description)


def _describe(step: Any) -> dict[str, Any]:
    if isinstance(step, compose.Pipeline):
        return {"chain": [_describe(part) for part in step.steps.values()]}
    if isinstance(step, compose.TransformerUnion):
        members = [[name, _describe(part)] for name, part in step.transformers.items()]
        return {"union": members, "keep_all": isinstance(step, Union)}
    settings = {name: _setting(name, value) for name, value in step._get_params().items()}
    return {"step": type(step).__name__, "settings": settings}


def _setting(name: str, value: Any) -> Any:
    if name == "loss":
        return as_loss(value).shape.identity
    if name == "on" and value is not None:
        return list(options.hint_names(value) or ())
    return value.item() if isinstance(value, np.generic) else value


def _line(description: Any) -> str:
    if "chain" in description:
        return " | ".join(_line(part) for part in description["chain"])
    if "union" in description:
        return "(" + " + ".join(_line(part) for _, part in description["union"]) + ")"
    settings = description["settings"].items()
    shown = ", ".join(f"{name}={value}" for name, value in settings if value is not None)
    return f"{description['step']}({shown})"
