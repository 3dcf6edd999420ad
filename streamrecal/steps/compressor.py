"""Hint compression as a step."""

from typing import Any

from streamrecal.core.paper.compression import MixStage
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.steps import options
from streamrecal.steps.base import HintStep


class HintCompressor(HintStep):
    """Mix many hints into one, named "hint", that is nearly as good as the best of them.

    Its total loss exceeds any hint's by at most log(m) / η, for m hints and the loss's mixability
    η. Hints may appear and go missing: each is compared over the events that had it.

    Parameters
    ----------
    loss
        "brier", "log", "spherical" or a `ProperLoss`.
    on
        The names of the hints to read. All by default.

    Examples
    --------
    >>> model = HintCompressor()
    >>> for _ in range(5):
    ...     model.learn_one({"good": 0.9, "bad": 0.2}, True)
    >>> {name: round(weight, 3) for name, weight in model.weights.items()}
    {'good': 0.998, 'bad': 0.002}

    References
    ----------
    Hu, Tian and Yang, "Optimal Recalibration of an Online Predictor", section "Hint compression".
    """

    def __init__(self, *, loss: str | ProperLoss = "brier", on: options.On = None) -> None:
        self.loss = loss
        self.on = on
        proper = as_loss(loss)
        self._start(MixStage(proper.shape.curve, proper.mixability), on, "hint")

    @property
    def weights(self) -> dict[Any, float]:
        """Each hint's share of the weight."""
        return {name: experts["hint"] for name, experts in self._unit.weights().items()}
