"""A table through a model, in the compiled loop."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from streamrecal.core.runtime import arrays
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.unit import several_outputs
from streamrecal.steps.tables import Table


def hints_read(model: ChainModel, table: Table) -> list[Hashable]:
    """The names of the columns that are hints to this model."""
    read = {name for unit in model.first_units() for name in unit.pick(table.columns)}
    return [name for name in table.columns if name in read and name not in model.context]


class WiredTable:
    """The columns that a model reads, checked and wired to it. Other columns are not looked at."""

    def __init__(self, model: ChainModel, table: Table) -> None:
        names = hints_read(model, table)
        self.size = table.size
        self.hints = table.hints(names)
        if model.context:
            self.hints = np.column_stack([self.hints, *map(table.keys, model.context)])
        self.wiring = model.wiring_for(tuple(names))

    def transform(self) -> dict[Hashable, arrays.Floats]:
        out = np.empty((self.size, len(self.wiring.outputs)))
        self.wiring.replay(self.size, self.hints, None, None, out, 0)
        return dict(zip(self.wiring.outputs, out.T, strict=True))

    def predict(self) -> arrays.Floats:
        out = self._single_output()
        self.wiring.replay(self.size, self.hints, None, None, out, 0)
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
        self.wiring.replay(self.size, self.hints, labels, weights, out, delay)

    def _single_output(self) -> arrays.Floats:
        if len(self.wiring.outputs) > 1:
            raise several_outputs(len(self.wiring.outputs))
        return np.empty(self.size)
