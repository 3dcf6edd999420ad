"""A model that calibrates whole class vectors: the class scaler, then a chain on the top class."""

from collections.abc import Hashable
from typing import Any

from streamrecal.core import native
from streamrecal.core.default.classes import NOT_TOP, ClassScaler
from streamrecal.core.model import Inputs
from streamrecal.core.runtime import packing
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.routes import Order
from streamrecal.core.runtime.unit import Unit
from streamrecal.errors import InputError


class ClassModel(ChainModel):
    """The chain calibrates what the scaler gives the hint's top class. The others fill the rest.

    Events with no classes go to the chain alone, and `scaler` is None until one has them. `delay`
    stands in for a label's age when that is not known.
    """

    def __init__(self, units: list[Unit], order: Order, delay: int, scaler: Any = None) -> None:
        ChainModel.__init__(self, units, order)
        self.delay = delay
        self.scaler = scaler

    def like(self, units: list[Unit]) -> ChainModel:
        return ClassModel(units, self.order, self.delay)

    def load_classes(self, x: Inputs) -> None:
        if self.scaler is None:
            self.scaler = ClassScaler(self.delay)
        self.scaler.load(x.names, x.values)

    def top_hint(self, x: Inputs) -> float:
        self.load_classes(x)
        self.scaler.predict()
        return self.scaler.out[x.top()]

    def learn_classes(self, x: Inputs, y: float, w: float, age: int) -> None:
        if not NOT_TOP <= y < len(x.names):
            raise InputError(f"The label is class number {y:g}, of {len(x.names)} classes.")
        top = x.top()
        self.load_classes(x)
        known_age = self.scaler.recall(age)
        self.load_top(x, self.scaler.out[top])
        self.wiring.learn(1.0 if y == top else 0.0, w, age)  # first, as only it can refuse
        if w > 0.0:
            self.scaler.learn(native.whole(y), top, w, known_age)

    def spread(self, x: Inputs, p: float) -> dict[Any, float]:
        if len(x.names) == 1:
            return {x.names[0]: 1.0}
        self.top_hint(x)
        top = x.top()
        rest = self.rest(top)
        shares = {}
        for k, name in enumerate(x.names):
            shares[name] = p if k == top else (1.0 - p) * (self.scaler.out[k] / rest)
        return shares

    def rest(self, top: int) -> float:
        """What the scaler gives the other classes, which is above 0."""
        rest = 0.0
        for k in range(self.scaler.size):
            if k != top:
                rest += self.scaler.out[k]
        return rest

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

        The arrays are contiguous and checked, and each but `probs` may be None. The labels are as
        for `learn`. If an event is refused, the model goes back to how it was.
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
        label_values = native.doubles(probs if labels is None else labels)
        weight_values = native.doubles(probs if weights is None else weights)
        out_values = native.doubles(probs if out is None else out)
        for t in range(len(probs)):
            if out is not None:
                for k in range(size):
                    x.values[k] = prob_values[t * size + k]
                p = self.predict(x)
                top = x.top()
                rest = self.rest(top)
                for k in range(size):
                    out_values[t * size + k] = (1.0 - p) * (self.scaler.out[k] / rest)
                out_values[t * size + top] = p
            due = t - delay
            if labels is not None and due >= 0:
                for k in range(size):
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
