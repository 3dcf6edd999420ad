"""What lies between a model's prediction and the published one, while labels are outstanding."""

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from streamrecal.core.model import Inputs
from streamrecal.engine import event
from streamrecal.engine.delays import nowcast

Numbers = tuple[bool, float, tuple[float, ...], dict[str, list[float]]]


class Correction:
    """The way from one segment's prediction to the published value, for the engine and serving.

    A `misled` model is not used. One that is behind its queue is followed by a `share`, which is
    otherwise −1. `fit` is the start of the nowcast's state, or empty. `more` has the rest by name:
    a hint above the `edge` looks declined, so the model has not learned of it, and it is moved by
    the `edge_shift` of those just below.

    `apply` leaves its steps behind: what the model `predicted`, the `base` that follows from the
    share, and the nowcast's `shift`.
    """

    def __init__(
        self,
        misled: bool = False,
        share: float = -1.0,
        fit: Sequence[float] = (),
        more: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        if len(fit) not in (0, nowcast.BAND_SEEN):
            raise ValueError("its nowcast has the wrong size")
        self.edge, self.edge_shift = (more or {}).get("edge", (1.0, 0.0))
        self.misled = misled
        self.share = share
        self.nowcast: Any = nowcast.Nowcast(array("d", fit)) if len(fit) else None
        self.predicted = self.base = self.shift = 0.0

    @property
    def numbers(self) -> Numbers:
        """The arguments that make a copy."""
        fit = () if self.nowcast is None else self.nowcast.memory[: nowcast.BAND_SEEN]
        more = {"edge": [self.edge, self.edge_shift]} if self.edge < 1.0 else {}
        return self.misled, self.share, tuple(fit), more

    def apply(self, x: Inputs, prediction: float) -> float:
        self.predicted = self.base = prediction
        self.shift = 0.0
        is_plain = self.share < 0.0 and self.edge == 1.0 and not self.misled
        if is_plain or (x.classes and len(x.names) == 1):
            return prediction
        hint = event.summary_of(x)
        if self.misled:
            self.predicted = self.base = nowcast.inside(hint)
        elif hint > self.edge and not x.classes:
            self.predicted = self.base = nowcast.shifted(hint, self.edge_shift)
        if self.share >= 0.0:
            self.base = nowcast.inside(hint + self.share * (self.predicted - hint))
        if self.nowcast is None:
            return self.base
        self.shift = self.nowcast.shift(hint)
        return self.nowcast.corrected(self.base, self.shift)
