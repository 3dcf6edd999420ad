"""A model's units connected along a route, so that events run with no Python objects."""

import math
from typing import Any

from streamrecal.core import native
from streamrecal.core.native import Doubles
from streamrecal.core.runtime.routes import Route
from streamrecal.core.runtime.unit import Unit, several_outputs
from streamrecal.errors import LimitError


class Node:
    """A unit in a wiring, with a source register and a row of state for each of its hints.

    The methods that take an event go on to the nodes that follow.
    """

    def connect(self, unit: Unit, stop: tuple[Any, ...], following: Any) -> None:
        self.unit = unit
        self.following = following
        self.names, sources, self.target = stop
        self.size = len(self.names)
        self.table = bytearray(8 * (self.size + len(sources)))
        self.rows = native.indices(self.table)
        self.sources = native.indices_after(self.rows, self.size)
        for k in range(len(sources)):
            self.sources[k] = sources[k]
        self.revision = -1
        self.enrolled = False
        unit.reserve(self.size)

    def refresh(self) -> None:
        """Find this node's rows again, if the unit's have changed."""
        self.unit.check_idle()
        if self.revision != self.unit.revision:
            self.unit.missing_rows = False
            for k in range(self.size):
                self.rows[k] = self.unit.row_of(self.names[k], k, self.names)
            self.enrolled = not self.unit.missing_rows
            self.revision = self.unit.revision

    def run(self, registers: Doubles, salt: int, emit: bool) -> None:
        """Give each unit its hints. The last unit predicts only if `emit`."""
        for k in range(self.size):
            self.unit.frame.put(k, registers[self.sources[k]], self.rows[k])
        self.unit.frame.close(self.size)
        for k in range(self.unit.stage.columns):
            self.unit.frame.put_context(k, registers[self.sources[self.size + k]])
        if emit or self.following is not None:
            self.unit.stage.predict(self.unit.frame, salt)
            for k in range(1 if self.unit.stage.pools else self.size):
                registers[self.target + k] = self.unit.frame.out[k]
        if self.following is not None:
            self.following.run(registers, salt, emit)

    def admits(self) -> bool:
        """Say whether each unit has room to learn the hints that `run` gave it."""
        if not self.unit.stage.admits(self.unit.frame):
            return False
        return self.following is None or self.following.admits()

    def refuse(self) -> None:
        """Raise the error of the unit that has no room."""
        if self.following is not None and self.unit.stage.admits(self.unit.frame):
            self.following.refuse()
        raise LimitError(self.unit.stage.refusal())

    def learn(self, y: float, w: float, age: int) -> None:
        self.unit.guard.learn(self.unit.stage, self.unit.frame, y, w, age)
        if self.following is not None:
            self.following.learn(y, w, age)


class Wiring:
    """Runs the event whose hints and context are in the first `registers`, or an array of them."""

    def connect(self, route: Route, units: list[Unit]) -> None:
        self.units = units
        self.hint_count = len(route.names)
        self.width = self.hint_count + len(route.context)
        self.first: Any = None
        for k in range(len(units) - 1, -1, -1):
            node = Node.__new__(Node)
            node.connect(units[k], route.stops[k], self.first)
            self.first = node
        self.register_table = bytearray(8 * route.registers)
        self.registers = native.doubles(self.register_table)
        self.outputs = route.outputs
        self.exit_count = len(self.outputs)
        self.exit_table = bytearray(8 * self.exit_count)
        self.exits = native.indices(self.exit_table)
        for k, register in enumerate(self.outputs.values()):
            self.exits[k] = register

    def refresh(self) -> bool:
        """Catch up with the units, and say whether every hint has a row of its own."""
        enrolled = True
        node = self.first
        while node is not None:
            node.refresh()
            enrolled = enrolled and node.enrolled
            node = node.following
        return enrolled

    def check_room(self) -> None:
        node = self.first
        while node is not None:
            node.unit.check_room(node.names)
            node = node.following

    def enrol(self) -> None:
        """Give every hint a row of its own, as learning needs."""
        node = self.first
        while node is not None:
            node.unit.enrol(node.names)
            node.refresh()
            node = node.following

    def predict(self, salt: int) -> float:
        if self.exit_count > 1:
            raise several_outputs(self.exit_count)
        self.refresh()
        self.first.run(self.registers, salt, True)
        return self.registers[self.exits[0]]

    def check(self) -> None:
        """Raise whatever `learn` would."""
        if not self.refresh():
            self.check_room()
        self.first.run(self.registers, 0, False)
        if not self.first.admits():
            self.first.refuse()

    def learn(self, y: float, w: float, age: int) -> None:
        """Learn the event in every unit, or in none."""
        if w > 0.0 and not self.refresh():
            self.check()
            self.enrol()
        if not self.teach(y, w, age):
            self.first.refuse()

    def teach(self, y: float, w: float, age: int) -> bool:
        """Learn an event whose hints all have rows. Return False if a unit has no room."""
        if w > 0.0:
            self.first.run(self.registers, 0, False)
            if not self.first.admits():
                return False
            self.first.learn(y, w, age)
        return True

    def replay(
        self, rows: int, hints: Any, labels: Any, weights: Any, out: Any, delay: int
    ) -> None:
        """Predict event t into `out`, then learn event t − delay, with the GIL released.

        The arrays are contiguous and checked. A row of `hints` ends with its context's keys. The
        others may be None, and a NaN label is not learned.
        If an event is refused, the units go back to how they were.
        """
        enrolled = self.refresh()
        self.has_labels = labels is not None
        self.has_weights = weights is not None
        self.has_out = out is not None
        hint_values = native.doubles(hints)
        label_values = native.doubles(hints if labels is None else labels)
        weight_values = native.doubles(hints if weights is None else weights)
        out_values = native.doubles(hints if out is None else out)
        before = [(unit, unit.__getstate__()) for unit in self.units if self.has_labels]
        try:
            if self.has_labels and not enrolled:
                self.enrol()
            for unit in self.units:
                unit.busy = True
            if any([unit.stage.in_python for unit in self.units]):
                done = self.loop(rows, hint_values, label_values, weight_values, out_values, delay)
            else:  # built-in stages raise nothing, so the GIL always comes back
                thread = native.release_gil()
                done = self.loop(rows, hint_values, label_values, weight_values, out_values, delay)
                native.acquire_gil(thread)
            if not done:
                self.first.refuse()
        except BaseException:
            for unit, state in before:
                unit.adopt(state)
            raise
        finally:
            for unit in self.units:
                unit.busy = False

    def loop(
        self, rows: int, hints: Doubles, labels: Doubles, weights: Doubles, out: Doubles, delay: int
    ) -> bool:
        for t in range(rows):
            if self.has_out:
                self.fill(hints, t)
                self.first.run(self.registers, 0, True)
                for k in range(self.exit_count):
                    out[t * self.exit_count + k] = self.registers[self.exits[k]]
            due = t - delay
            if self.has_labels and due >= 0 and not math.isnan(labels[due]):
                self.fill(hints, due)
                if not self.teach(labels[due], weights[due] if self.has_weights else 1.0, -1):
                    return False
        return True

    def fill(self, hints: Doubles, t: int) -> None:
        for k in range(self.width):
            self.registers[k] = hints[t * self.width + k] + 0.0  # no negative zero
