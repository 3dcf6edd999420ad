"""A table through a plan, in the compiled loop."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from streamrecal.core import arrays
from streamrecal.core.circuit import Circuit
from streamrecal.core.plan import Plan, first_units
from streamrecal.core.unit import several_outputs
from streamrecal.steps.tables import Table


class Batch:
    """The columns that a plan reads, checked and wired to it. Other columns are not looked at."""

    def __init__(self, plan: Plan, table: Table) -> None:
        read = {name for unit in first_units(plan) for name in unit.pick(table.columns)}
        names = [name for name in table.columns if name in read]
        self.size = table.size
        self.hints = table.hints(names)
        self.circuit = Circuit(plan, names)

    def transform(self) -> dict[Hashable, arrays.Floats]:
        out = np.empty((self.size, len(self.circuit.outputs)))
        self.circuit.replay(self.size, self.hints, None, None, None, out, 0)
        return dict(zip(self.circuit.outputs, out.T, strict=True))

    def predict(self) -> arrays.Floats:
        out = self._single_output()
        self.circuit.replay(self.size, self.hints, None, None, None, out, 0)
        return out

    def learn(self, y: Any, w: Any) -> None:
        self._run(y, w, None, 0)

    def replay(self, y: Any, w: Any, delay: int) -> arrays.Floats:
        out = self._single_output()
        self._run(y, w, out, delay)
        return out

    def _run(self, y: Any, w: Any, out: arrays.Floats | None, delay: int) -> None:
        labels = arrays.label_vector(y, self.size)
        weights = arrays.weight_vector(w, self.size)
        self.circuit.replay(self.size, self.hints, labels, weights, None, out, delay)

    def _single_output(self) -> arrays.Floats:
        if len(self.circuit.outputs) > 1:
            raise several_outputs(len(self.circuit.outputs))
        return np.empty(self.size)
