"""Make the steps that a `Blueprint` described. Stored text can name only those listed here."""

import re
from typing import Any

from river import compose

from streamrecal.core import intact
from streamrecal.core.paper.losses import LOSSES, LogLoss
from streamrecal.errors import StateError
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.calibeater import Calibeater
from streamrecal.steps.chains import Chain, Union, model_of
from streamrecal.steps.compressor import HintCompressor
from streamrecal.steps.groups import GroupScaler
from streamrecal.steps.recalibrators import K2Recalibrator, Recalibrator
from streamrecal.steps.scaler import BetaScaler

_STEPS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(AutoCalibrator, BetaScaler, Calibeater, GroupScaler),
        *(HintCompressor, K2Recalibrator, Recalibrator),
    )
}
_ADVICE = "Only streamrecal.load and a Follower can open it, given the pipeline as step=."


def step_from(description: Any, means: bool = False) -> Any:
    """An untrained step or pipeline. With `means`, each draw gives its mean.

    >>> print(step_from({"step": "Calibeater", "settings": {"bins": 10}}).bins)
    10
    """
    try:
        step = _build(description, means)
        intact.require(model_of(step), "its model has no steps")
    except StateError:
        raise
    except intact.MISREADINGS as error:
        raise StateError(
            f"this release cannot make the state's model ({error}). Upgrade streamrecal."
        ) from None
    return step


def _build(description: Any, means: bool) -> Any:
    if "chain" in description:
        return Chain(*(_build(part, means) for part in description["chain"]))
    if "union" in description:
        kind = Union if description["keep_all"] else compose.TransformerUnion
        return kind(*((name, _build(part, means)) for name, part in description["union"]))
    name, settings = description["step"], dict(description["settings"])
    if name not in _STEPS:
        raise StateError(f"the model has a step of your own, {name}. {_ADVICE}")
    if settings.get("loss") not in (None, *LOSSES):
        capped = re.fullmatch(r"log\(cap=(\d+(?:\.\d+)?(?:e-\d+)?)\)", settings["loss"])
        if not capped:
            raise StateError(f"the model's {name} has a loss of your own. {_ADVICE}")
        settings["loss"] = LogLoss(float(capped[1]))
    if means and "randomize" in settings:
        settings["randomize"] = False
    return _STEPS[name](**settings)
