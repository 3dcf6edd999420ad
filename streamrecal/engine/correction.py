"""What lies between a model's prediction and the published one, while labels are outstanding."""

import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from streamrecal.core import intact, native, ranges
from streamrecal.core.model import Inputs, Model
from streamrecal.core.runtime import values
from streamrecal.engine import event, redeploys
from streamrecal.engine.delays import groups, nowcast

Numbers = tuple[bool, float, tuple[float, ...], dict[str, list[float]]]

# The ranges of what `more` has, as a head and perhaps rows.
_MORE = {
    "edge": (ranges.SHARE + ranges.ANY,),
    "inherited": (ranges.between(math.ulp(0.0), 1.0) + ranges.ANY * (2 + redeploys.KNOTS),),
    "bound": (ranges.ANY,),
    "groups": (ranges.NOTHING, ranges.COUNT + ranges.ANY),
    "guard": (ranges.ANY * 2,),
}


def restored(
    misled: bool, share: float, fit: Sequence[float], more: Mapping[str, Sequence[float]]
) -> "Correction":
    """A correction from its stored `numbers`, which are checked first."""
    with intact.reading("a correction"):
        intact.number("a correction's share", share, -1.0, 1.0)
        if len(fit):
            intact.check("a correction's fit", array("d", fit), nowcast.FIT_RANGES)
        for name in more.keys() & _MORE.keys():
            intact.check(f"a correction's {name}", array("d", more[name]), *_MORE[name])
        return Correction(misled, share, fit, more)


class Correction:
    """The way from one segment's prediction to the published value, for the engine and serving.

    A `misled` model is not used. One that is behind its queue is followed by a `share`, which is
    otherwise −1. `fit` is the start of the nowcast's state, or empty. `more` has the rest by name:

    - "edge": a hint above this looks declined, and is shifted as those just below it are;
    - "inherited": the share taken from a predecessor, the map of ranks on to its hints, its curve;
    - "bound": the shift that the known labels call for;
    - "groups": the key and the shift of each group that has moved;
    - "guard": where labels are late, the map of ranks on to the hints that were learned.

    `apply` leaves its steps behind: what the model `predicted`, the `base` that the nowcast
    corrects, and the nowcast's `shift`.
    """

    def __init__(
        self,
        misled: bool = False,
        share: float = -1.0,
        fit: Sequence[float] = (),
        more: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        more = more or {}
        inherited, pairs = more.get("inherited", (0.0, 0.0, 1.0)), more.get("groups", ())
        self.misled = misled
        self.share = share
        self.nowcast: Any = nowcast.Nowcast(array("d", fit)) if len(fit) else None
        self.edge, self.edge_shift = more.get("edge", (1.0, 0.0))
        self.inherited, self.inherited_offset, self.inherited_scale = inherited[:3]
        self.curve_memory = array("d", inherited[3:])
        self.curve = native.doubles(self.curve_memory)
        (self.bound,) = more.get("bound", (0.0,))
        self.groups: Any = dict(zip(pairs[::2], pairs[1::2], strict=True))
        self.is_guarded = "guard" in more
        self.offset, self.scale = more.get("guard", (0.0, 1.0))
        self.predicted = self.base = self.shift = 0.0

    @property
    def numbers(self) -> Numbers:
        """The arguments that make a copy."""
        fit = () if self.nowcast is None else self.nowcast.memory[: nowcast.BAND_SEEN]
        curve = [self.curve[k] for k in range(redeploys.KNOTS if self.inherited else 0)]
        more = {
            "edge": [self.edge, self.edge_shift] * (self.edge < 1.0),
            "inherited": curve
            and [self.inherited, self.inherited_offset, self.inherited_scale, *curve],
            "bound": [self.bound] * (self.bound != 0.0),
            "groups": [number for pair in sorted((self.groups or {}).items()) for number in pair],
            "guard": [self.offset, self.scale] * self.is_guarded,
        }
        return self.misled, self.share, tuple(fit), {name: one for name, one in more.items() if one}

    def apply(self, model: Model, x: Inputs, prediction: float) -> float:
        """`prediction` is what the model has just said of `x`."""
        self.predicted = self.base = prediction
        self.shift = 0.0
        is_plain = self.share < 0.0 and self.edge == 1.0 and not (self.misled or self.is_guarded)
        if is_plain or (x.classes and len(x.names) == 1):
            return prediction
        hint = event.summary_of(x)
        if x.classes or not self.is_guarded:
            return self.corrected(x, hint, prediction)
        if not model.knows(x):  # A new name is a new model, of which nothing is known.
            self.predicted = self.base = nowcast.inside(hint)
            return self.base
        if self.offset == 0.0 and self.scale == 1.0:
            return self.corrected(x, hint, prediction)
        given = None if len(x.names) == 1 else x.read()
        for k in range(len(x.names)):
            x.values[k] = redeploys.mapped(x.values[k], self.offset, self.scale)
        by_rank = self.corrected(x, event.summary_of(x), model.predict(x))
        if given is None:
            x.values[0] = hint
        else:
            x.fill(x.names, given)
        return redeploys.median(nowcast.inside(hint), self.corrected(x, hint, prediction), by_rank)

    def corrected(self, x: Inputs, hint: float, prediction: float) -> float:
        if self.misled:
            prediction = nowcast.inside(hint)
        elif hint > self.edge and not x.classes:
            prediction = nowcast.shifted(hint, self.edge_shift)
        self.predicted = prediction
        if self.share >= 0.0:
            prediction = nowcast.inside(hint + self.share * (prediction - hint))
        if self.inherited and not x.classes:
            ranked = redeploys.mapped(hint, self.inherited_offset, self.inherited_scale)
            own, by_rank = (
                redeploys.on_curve(self.curve, hint),
                redeploys.on_curve(self.curve, ranked),
            )
            prediction += self.inherited * (
                redeploys.median(nowcast.inside(hint), own, by_rank) - prediction
            )
        self.base = prediction
        self.shift = 0.0
        if self.nowcast is not None:
            self.shift = self.nowcast.shift(hint)
            prediction = self.nowcast.corrected(prediction, self.shift)
        shift = self.bound + (self.group_shift(x) if self.groups and x.context else 0.0)
        if shift:
            prediction = nowcast.shifted(prediction, shift)
        # Damaged numbers may each be in range, and yet overflow together.
        return prediction if 0.0 <= prediction <= 1.0 else hint

    def group_shift(self, x: Inputs) -> float:
        """The largest of the event's groups', since columns often tell of the same change."""
        largest = 0.0
        for column, text in enumerate(x.context or ()):
            shift = self.groups.get(groups.key_of(values.text_key(text), column), 0.0)
            largest = shift if abs(shift) > abs(largest) else largest
        return largest
