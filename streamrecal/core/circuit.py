"""Units wired together for one set of hint names, so that events run with no Python objects.

Every hint and every output has a register, where NaN means absent. Nodes run in order, each reading
and writing registers.
"""

import math
from array import array
from collections.abc import Hashable, Sequence
from typing import Any

from streamrecal.core import native
from streamrecal.core.native import Doubles, Indices
from streamrecal.core.plan import Parallel, Series
from streamrecal.core.unit import Unit, several_outputs
from streamrecal.errors import InputError, LimitError

_NAN = float("nan")


class Node:
    """A unit in a circuit. Its wires are a source register and a row for each of its hints."""

    def __init__(self, unit: Unit, sources: dict[Hashable, int], target: int) -> None:
        self.unit = unit
        self.names = list(sources)
        self.size = len(sources)
        self.target = target
        self.table = array("q", list(sources.values()) * 2)
        self.wires = native.indices(self.table)
        self.following: Node | None = None
        self.unit.check_size(self.size)
        self.unit.frame.reserve(self.size, self.unit.stage.scratch)
        self.find_rows()

    def find_rows(self) -> None:
        for k in range(self.size):
            self.wires[self.size + k] = self.unit.row_of(self.names[k], k, self.size)

    def run(self, registers: Doubles, salt: int, emit: bool) -> bool:
        """Run this node and the rest, and say if each had a hint. The last predicts if `emit`."""
        size = 0
        for k in range(self.size):
            hint = registers[self.wires[k]]
            if not math.isnan(hint):
                self.unit.frame.put(size, hint, self.wires[self.size + k])
                size += 1
        self.unit.frame.close(size)
        if size == 0:
            return False
        if self.following is None and not emit:
            return True
        self.unit.stage.predict(self.unit.frame, salt)
        if self.unit.stage.pools:
            registers[self.target] = self.unit.frame.out[0]
        else:
            size = 0
            for k in range(self.size):
                registers[self.target + k] = _NAN
                if not math.isnan(registers[self.wires[k]]):
                    registers[self.target + k] = self.unit.frame.out[size]
                    size += 1
        return self.following is None or self.following.run(registers, salt, emit)

    def admits(self) -> bool:
        if not self.unit.stage.admits(self.unit.frame):
            return False
        return self.following is None or self.following.admits()

    def learn(self, y: float, w: float, age: int) -> None:
        self.unit.stage.learn(self.unit.frame, y, w, age)
        if self.following is not None:
            self.following.learn(y, w, age)


class Circuit:
    """A plan, wired for hints with these names. It is stale once its units change elsewhere."""

    def __init__(self, plan: Any, names: Sequence[Hashable]) -> None:
        self.names = tuple(names)
        self.width = len(self.names)
        self.used = self.width
        self.nodes: list[Node] = []
        self.outputs = self.wire(plan, {name: k for k, name in enumerate(self.names)})
        for k in range(1, len(self.nodes)):
            self.nodes[k - 1].following = self.nodes[k]
        self.first = self.nodes[0]
        self.register_table = array("d", bytes(8 * self.used))
        self.registers = native.doubles(self.register_table)
        self.output_table = array("q", self.outputs.values())
        self.exits = native.indices(self.output_table)
        self.exit_count = len(self.outputs)
        self.enrolled = False

    def wire(self, plan: Any, inputs: dict[Hashable, int]) -> dict[Hashable, int]:
        if isinstance(plan, Series):
            for part in plan.parts:
                inputs = self.wire(part, inputs)
            return inputs
        if isinstance(plan, Parallel):
            return plan.merge({name: self.wire(part, inputs) for name, part in plan.parts.items()})
        sources = plan.pick(inputs)
        names = [plan.output] if plan.stage.pools else list(sources)
        target = self.used
        self.nodes.append(Node(plan, sources, target))
        self.used += len(names)
        return {name: target + k for k, name in enumerate(names)}

    def enrol(self) -> None:
        """Give every hint a row of its own, as learning needs."""
        for node in self.nodes:
            node.unit.check_room(node.names)
        for node in self.nodes:
            node.unit.enrol(node.names)
            node.find_rows()
        self.enrolled = True

    def predict(self, salt: int) -> float:
        """Predict for the hints in the registers."""
        if self.exit_count > 1:
            raise several_outputs(self.exit_count)
        if not self.first.run(self.registers, salt, True):
            self.explain()
        return self.registers[self.exits[0]]

    def learn(self, y: float, w: float, age: int) -> None:
        if not self.enrolled:
            self.enrol()
        if not self.step(y, w, age):
            self.explain()

    def step(self, y: float, w: float, age: int) -> bool:
        """Learn the hints in the registers: in every unit, or in none."""
        if not self.first.run(self.registers, 0, False) or (w > 0.0 and not self.first.admits()):
            return False
        self.first.learn(y, w, age)
        return True

    def explain(self) -> None:
        """Raise the error that stopped the last event."""
        for node in self.nodes:
            if node.unit.frame.size == 0:
                raise InputError(f"{node.unit.title} got none of its hints, {node.names}.")
        raise LimitError(max([node.unit.stage.refusal() for node in self.nodes]))

    def replay(
        self, rows: int, hints: Any, labels: Any, weights: Any, salts: Any, out: Any, delay: int
    ) -> None:
        """Predict event t into `out`, then learn event t − delay, with the GIL released.

        The arrays are contiguous and checked. Each but `hints` may be None, and a NaN label is
        not learned. If an event is refused, the units go back to how they were.
        """
        units = [node.unit for node in self.nodes]
        for node in self.nodes:
            node.unit.check_idle()
        before = [unit.__getstate__() for unit in units]
        try:
            if labels is not None and not self.enrolled:
                self.enrol()
            self.has_labels = labels is not None
            self.has_weights = weights is not None
            self.has_salts = salts is not None
            self.has_out = out is not None
            hint_values = native.doubles(hints)
            label_values = native.doubles(hints if labels is None else labels)
            weight_values = native.doubles(hints if weights is None else weights)
            salt_values = native.indices(hints if salts is None else salts)
            out_values = native.doubles(hints if out is None else out)
            for node in self.nodes:
                node.unit.busy = True
            thread = native.release_gil()
            done = self.loop(
                rows, hint_values, label_values, weight_values, salt_values, out_values, delay
            )
            native.acquire_gil(thread)
            if not done:
                self.explain()
        except BaseException:
            for unit, state in zip(units, before, strict=True):
                unit.__setstate__(state)
            self.enrolled = False
            for node in self.nodes:
                node.find_rows()
            raise
        finally:
            for node in self.nodes:
                node.unit.busy = False

    def loop(
        self,
        rows: int,
        hints: Doubles,
        labels: Doubles,
        weights: Doubles,
        salts: Indices,
        out: Doubles,
        delay: int,
    ) -> bool:
        for t in range(rows):
            if self.has_out:
                self.fill(hints, t)
                if not self.first.run(self.registers, salts[t] if self.has_salts else 0, True):
                    return False
                for k in range(self.exit_count):
                    out[t * self.exit_count + k] = self.registers[self.exits[k]]
            due = t - delay
            if self.has_labels and due >= 0 and not math.isnan(labels[due]):
                self.fill(hints, due)
                if not self.step(labels[due], weights[due] if self.has_weights else 1.0, -1):
                    return False
        return True

    def fill(self, hints: Doubles, t: int) -> None:
        for k in range(self.width):
            self.registers[k] = hints[t * self.width + k] + 0.0
