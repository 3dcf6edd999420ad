"""A model that calibrates whole class vectors: the class scaler, then a chain on the top class."""

import math
from collections.abc import Hashable
from typing import Any

from streamrecal.core import intact, native, ranges
from streamrecal.core.default.classes import NOT_TOP, ClassScaler
from streamrecal.core.model import Inputs
from streamrecal.core.native import Doubles
from streamrecal.core.paper import oracle
from streamrecal.core.runtime import packing
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.routes import Order
from streamrecal.core.runtime.unit import Unit
from streamrecal.errors import InputError, LimitError

_IMPUTING_SEED = 0xC1A55


class ClassModel(ChainModel):
    """The chain calibrates the scaler's top class, and the other classes fill the rest.

    Events with no classes go to the chain alone, and `scaler` is None until one has them. `delay`
    stands in for a label's age when that is not known.
    """

    def __init__(self, units: list[Unit], order: Order, delay: int, scaler: Any = None) -> None:
        ChainModel.__init__(self, units, order)
        intact.number("the delay", delay, 0, ranges.MOST_COUNTED)
        if scaler is not None:
            intact.part("the class scaler", scaler, ClassScaler, "numbers")
        self.delay = delay
        self.scaler = scaler

    def like(self, units: list[Unit]) -> ChainModel:
        return ClassModel(units, self.order, self.delay)

    def classes(self) -> list[Hashable]:
        """Those that have corrections of their own."""
        return [] if self.scaler is None else list(self.scaler.numbers)

    def size(self) -> int:
        is_trained = self.scaler is not None and self.scaler.count > 0
        return ChainModel.size(self) + (8 * len(self.scaler.memory) if is_trained else 0)

    def load_classes(self, x: Inputs) -> None:
        if self.scaler is None:
            self.scaler = ClassScaler(self.delay)
        self.scaler.load(x.names, x.values)

    def top_hint(self, x: Inputs) -> float:
        self.load_classes(x)
        self.scaler.predict()
        return self.scaler.out[self.scaler.top]

    def calibrate(self, x: Inputs, out: Doubles) -> None:
        """Write every class's probability."""
        self.load(x)
        _lift(self.scaler.out, len(x.names), self.scaler.top, self.wiring.predict(x.salt), out)

    def predict(self, x: Inputs) -> float:
        if not x.classes or len(x.names) == 1:
            return ChainModel.predict(self, x)
        self.load_classes(x)
        self.calibrate(x, self.scaler.spare)
        return self.scaler.spare[self.scaler.hint_top]

    def spread(self, x: Inputs, p: float) -> dict[Any, float]:
        if len(x.names) == 1:
            return {x.names[0]: 1.0}
        if self.predict(x) != p:
            _lift(self.scaler.spare, len(x.names), self.scaler.hint_top, p, self.scaler.spare)
        shares = {}
        for k, name in enumerate(x.names):
            shares[name] = self.scaler.spare[k]
        return shares

    def learn_classes(self, x: Inputs, y: float, w: float, age: int) -> None:
        if not NOT_TOP <= y < len(x.names):
            raise InputError(f"The label is class number {y:g}, of {len(x.names)} classes.")
        self.load_classes(x)
        if self.is_fixed and self.scaler.strangers:
            raise LimitError("The model has no room for a new class.")
        known_age = self.scaler.recall(age)
        self.load_top(x, self.scaler.out[self.scaler.top])
        right = self.top_label(native.whole(y))
        self.wiring.learn(right, w, age)  # first, as only it can refuse
        if w > 0.0:
            self.scaler.learn(native.whole(y), w, known_age)

    def top_label(self, label: int) -> float:
        """Whether the scaler's top class was right. If the label leaves that open, it is drawn."""
        top = self.scaler.top
        if label != NOT_TOP or top == self.scaler.hint_top:
            return 1.0 if label == top else 0.0
        chance = self.scaler.out[top] / (1.0 - self.scaler.out[self.scaler.hint_top])
        return 1.0 if oracle.uniform(_IMPUTING_SEED, self.learned(), chance, 0) < chance else 0.0

    def replay(
        self,
        names: tuple[Hashable, ...],
        probs: Any,
        labels: Any,
        weights: Any,
        out: Any,
        delay: int,
    ) -> None:
        """Predict event t into `out`, then learn event t − delay. There are two or more classes.

        The arrays are contiguous and checked, and `weights` may be None. The labels are as for
        `learn`, or NaN for none. If an event is refused, the model goes back to how it was.
        """
        x = Inputs(names, [0.0] * len(names), True)
        self.load_classes(x)
        parts: list[Any] = [*self.units, self.scaler]
        before = [part.__getstate__() for part in parts]
        try:
            self.loop(x, probs, labels, weights, out, delay)
        except BaseException:
            for part, state in zip(parts, before, strict=True):
                part.__setstate__(state)
            raise

    def loop(self, x: Inputs, probs: Any, labels: Any, weights: Any, out: Any, delay: int) -> None:
        size = len(x.names)
        prob_values = native.doubles(probs)
        label_values = native.doubles(labels)
        weight_values = native.doubles(labels if weights is None else weights)
        out_values = native.doubles(out)
        for t in range(len(labels)):
            for k in range(size):
                x.values[k] = prob_values[t * size + k]
            self.calibrate(x, native.after(out_values, t * size))
            due = t - delay
            if due >= 0 and not math.isnan(label_values[due]):
                for k in range(size if delay else 0):
                    x.values[k] = prob_values[due * size + k]
                w = 1.0 if weights is None else weight_values[due]
                self.learn_classes(x, label_values[due], w, -1)

    def dump(self) -> bytes:
        data = packing.pack(self.units)
        if self.scaler is None or self.scaler.count == 0:
            return data
        return data + packing.pack_classes(self.scaler.__getstate__())

    def __reduce__(self) -> tuple[Any, ...]:
        learned = self.scaler is not None and self.scaler.count > 0
        return ClassModel, (self.units, self.order, self.delay, self.scaler if learned else None)


def _lift(probs: Doubles, size: int, top: int, p: float, out: Doubles) -> None:
    """As `toplabel.lift` does, put one class at p and scale the others to fill the rest."""
    rest = 0.0
    for k in range(size):
        if k != top:
            rest += probs[k]
    if rest > 1e-300:
        scale = (1.0 - p) / rest
        for k in range(size):
            out[k] = min(probs[k] * scale, 1.0)
    else:
        for k in range(size):
            out[k] = (1.0 - p) / (size - 1)
    out[top] = p
