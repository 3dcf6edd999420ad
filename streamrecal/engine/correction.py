"""What lies between a model's prediction and the published one, while labels are outstanding."""

from array import array
from collections.abc import Sequence

from streamrecal.core import native
from streamrecal.core.model import Inputs
from streamrecal.engine import event
from streamrecal.engine.delays import nowcast

Numbers = tuple[bool, float, tuple[float, ...]]


def bare_hint(x: Inputs) -> float:
    """What stands in for the prediction of a model that was misled."""
    return native.clip(event.summary_of(x), 1e-6, 1.0 - 1e-6)


def hedged(hint: float, prediction: float, share: float) -> float:
    """The hint, moved by this share of the way to the prediction."""
    return native.clip(hint + share * (prediction - hint), 1e-6, 1.0 - 1e-6)


class Correction:
    """`Turns.publish` for one segment at one moment, apart from its engine.

    A `misled` model is not used. One that is behind its queue is followed by a `share`, which is
    otherwise −1. `fit` is the start of the nowcast's state, or empty. `numbers` has all three.
    """

    def __init__(
        self, misled: bool = False, share: float = -1.0, fit: Sequence[float] = ()
    ) -> None:
        if len(fit) not in (0, nowcast.BAND_SEEN):
            raise ValueError("its nowcast has the wrong size")
        self.misled = misled
        self.share = share
        self.has_fit = len(fit) > 0
        self.nowcast = nowcast.Nowcast(array("d", fit))
        self.numbers: Numbers = (self.misled, self.share, tuple(fit))

    def apply(self, x: Inputs, prediction: float) -> float:
        if x.classes and len(x.names) == 1:
            return prediction
        if self.misled:
            prediction = bare_hint(x)
        if self.share < 0.0:
            return prediction
        hint = event.summary_of(x)
        base = hedged(hint, prediction, self.share)
        return self.nowcast.corrected(base, self.nowcast.shift(hint)) if self.has_fit else base
