"""The methods that the command line and the worker offer by name."""

from collections.abc import Sequence
from typing import Any

from streamrecal.core.paper import losses
from streamrecal.core.paper.losses import ProperLoss
from streamrecal.steps import options
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.calibeater import Calibeater
from streamrecal.steps.compressor import HintCompressor
from streamrecal.steps.groups import GroupScaler
from streamrecal.steps.recalibrators import K2Recalibrator, Recalibrator

METHODS = ("auto", "k1", "k2", "calibeat", "calibeat+k1", "calibeat+k2")
LOSSES = tuple(losses.LOSSES)


def build_method(
    method: str,
    *,
    seed: int | None = 0,
    epsilon: float | None = None,
    loss: str | ProperLoss = "brier",
    context: Sequence[str] = (),
    randomize: bool = True,
) -> Any:
    """Return an untrained model that takes one hint or many.

    >>> print(build_method("calibeat+k2"))
    Calibeater | HintCompressor | K2Recalibrator
    """
    parts = options.choice("method", method, METHODS).split("+")
    target = options.DEFAULT_EPSILON if epsilon is None else options.epsilon(epsilon)
    if "auto" in parts:
        return AutoCalibrator(
            target, context=list(context), loss=loss, seed=seed, randomize=randomize
        )
    # One hint passes through the compressor unchanged.
    model: Any = HintCompressor(loss=loss)
    if "calibeat" in parts:
        model = Calibeater() | model
    if "k1" in parts:
        model |= Recalibrator(target, loss=loss, seed=seed, randomize=randomize)
    if "k2" in parts:
        model |= K2Recalibrator(target, loss=loss, seed=seed, randomize=randomize)
    return GroupScaler(list(context), loss=loss) | model if context else model
