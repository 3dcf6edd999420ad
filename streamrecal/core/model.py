"""A whole chain of steps as one object, for the engine: one for each segment."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from streamrecal.core import arrays, checks, native, packing, toplabel
from streamrecal.core.circuit import Circuit
from streamrecal.core.plan import Plan, units_of
from streamrecal.core.unit import MAX_HINTS, several_outputs

__all__ = ["COMPILED", "MAX_HINTS", "Model"]

COMPILED = native.is_compiled()
_BARE = ("hint",)


class Model:
    """Hints are a float, whose name is "hint", or a dict of named floats.

    `salt` is a 64-bit hash of the event's id, and varies the draw between grid points.
    `predicted_at` is what `count` was when the event was predicted, or −1 for just now.
    Bad input raises `InputError` and changes nothing.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.units = list(units_of(plan))
        self.clock = self.units[0].frame
        self.circuit: Any = None

    @property
    def count(self) -> int:
        """The number of labels learned."""
        return self.clock.count

    def wire(self, names: tuple[Hashable, ...]) -> None:
        if self.circuit is None or self.circuit.names != names:
            self.circuit = Circuit(self.plan, names)

    def load(self, hints: Any) -> None:
        if not isinstance(hints, dict):
            self.wire(_BARE)
            self.circuit.registers[0] = checks.probability(hints, "hint", None)
            return
        self.wire(tuple(hints))
        for k, (name, value) in enumerate(hints.items()):
            self.circuit.registers[k] = checks.probability(value, "hint", name)

    def predict(self, hints: float | dict[str, float], salt: int = 0) -> float:
        self.load(hints)
        return self.circuit.predict(salt)

    def learn(
        self,
        hints: float | dict[str, float],
        label: Any,
        weight: float = 1.0,
        predicted_at: int = -1,
    ) -> None:
        y = checks.label(label)
        w = checks.weight(weight)
        self.load(hints)
        self.circuit.learn(
            y, w, -1 if predicted_at < 0 else max(self.clock.count - predicted_at, 0)
        )

    def predict_classes(self, probs: Mapping[Any, float], salt: int = 0) -> dict[Any, float]:
        clean = toplabel.checked(probs)
        top, hint = toplabel.project(clean)
        return toplabel.lift(clean, top, self.predict(hint, salt))

    def learn_classes(
        self, probs: Mapping[Any, float], label: Any, weight: float = 1.0, predicted_at: int = -1
    ) -> None:
        toplabel.check_class(label)
        clean = toplabel.checked(probs)
        top, hint = toplabel.project(clean)
        if len(clean) > 1:
            self.learn(hint, bool(label == top), weight, predicted_at)

    def replay(
        self, names: Sequence[str], hints: Any, labels: Any, weights: Any = None, salts: Any = None
    ) -> arrays.Floats:
        """Predict, then learn, each row. A NaN hint is absent, and a NaN label is not learned."""
        hints = arrays.hint_matrix(hints, names, gaps=True)
        rows = len(hints)
        labels = arrays.label_vector(labels, rows, gaps=True)
        weights = arrays.weight_vector(weights, rows)
        if salts is not None:
            salts = np.ascontiguousarray(arrays.vector(salts, rows, "salts"), dtype=np.uint64)
        self.wire(tuple(names))
        if len(self.circuit.outputs) > 1:
            raise several_outputs(len(self.circuit.outputs))
        out = np.empty(rows)
        self.circuit.replay(rows, hints, labels, weights, salts, out, 0)
        return out

    def weights(self) -> dict[str, float]:
        """Each hint's share in the last step that mixes hints."""
        for unit in reversed(self.units):
            shares = unit.weights()
            if shares:
                return {name: sum(experts.values()) for name, experts in shares.items()}
        return {}

    def dump(self) -> bytes:
        return packing.pack(self.units)
