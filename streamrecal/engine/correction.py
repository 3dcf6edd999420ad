"""What lies between a model's prediction and the published one, while labels are outstanding."""

from array import array
from collections.abc import Sequence
from typing import Any

from streamrecal.core.model import Inputs
from streamrecal.engine import event
from streamrecal.engine.delays import nowcast

Numbers = tuple[bool, float, tuple[float, ...]]


class Correction:
    """The way from one segment's prediction to the published value, for the engine and serving.

    A `misled` model is not used. One that is behind its queue is followed by a `share`, which is
    otherwise −1. `fit` is the start of the nowcast's state, or empty. `apply` leaves its steps
    behind: what the model `predicted`, the `base` that follows from the share, and the `shift`.
    """

    def __init__(
        self, misled: bool = False, share: float = -1.0, fit: Sequence[float] = ()
    ) -> None:
        if len(fit) not in (0, nowcast.BAND_SEEN):
            raise ValueError("its nowcast has the wrong size")
        self.misled = misled
        self.share = share
        self.nowcast: Any = nowcast.Nowcast(array("d", fit)) if len(fit) else None
        self.predicted = self.base = self.shift = 0.0

    @property
    def numbers(self) -> Numbers:
        """The arguments that make a copy."""
        fit = () if self.nowcast is None else self.nowcast.memory[: nowcast.BAND_SEEN]
        return self.misled, self.share, tuple(fit)

    def apply(self, x: Inputs, prediction: float) -> float:
        self.predicted = self.base = prediction
        self.shift = 0.0
        if (self.share < 0.0 and not self.misled) or (x.classes and len(x.names) == 1):
            return prediction
        hint = event.summary_of(x)
        if self.misled:
            self.predicted = self.base = nowcast.inside(hint)
        if self.share >= 0.0:
            self.base = nowcast.inside(hint + self.share * (self.predicted - hint))
        if self.nowcast is None:
            return self.base
        self.shift = self.nowcast.shift(hint)
        return self.nowcast.corrected(self.base, self.shift)
