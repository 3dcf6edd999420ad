"""A chain of units as one model: a step, a pipeline, or one of the engine's segments."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

from streamrecal.core.layouts import values as values_layout
from streamrecal.core.model import Inputs, Model
from streamrecal.core.runtime import packing, paging, routes, values
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.core.runtime.routes import Order, Route
from streamrecal.core.runtime.unit import Unit
from streamrecal.core.runtime.wiring import Wiring
from streamrecal.errors import InputError, LimitError
from streamrecal.inputs import checks

# The sets of hint names that are remembered: by each model, and by all that share their settings.
MAX_WIRINGS, MAX_ROUTES = 16, 1024
_TOP_CLASS = ("hint",)


class ChainModel(Model):
    """Units, numbered as they run, and the order that composes them.

    The units may be those of live steps, which then learn what this model does, and the reverse.
    Of class probabilities it calibrates the top one, as a hint named "hint". `by_top_label` says
    that it has learned so, and is saved with it.
    """

    def __init__(self, units: list[Unit], order: Order) -> None:
        routes.check(order, units)
        self.units = units
        self.leader = units[0]
        self.order = order
        self.context = routes.context_of(units)
        self.by_top_label = self.is_fixed = False
        self.routes: dict[tuple[Hashable, ...], Route] = {}
        self.wirings: dict[tuple[Hashable, ...], Wiring] = {}
        self.names: Any = None

    def fresh(self) -> "ChainModel":
        """An untrained model with the same settings."""
        model = self.like([unit.fresh() for unit in self.units])
        model.routes = self.routes
        return model

    def like(self, units: list[Unit]) -> "ChainModel":
        return ChainModel(units, self.order)

    def first_units(self) -> list[Unit]:
        """The units that read the model's own input."""
        return [self.units[number] for number in routes.first_units(self.order)]

    def wiring_for(self, names: tuple[Hashable, ...]) -> Wiring:
        wiring = self.wirings.get(names)
        if wiring is None:
            route = self.routes.get(names)
            if route is None:
                route = Route(self.order, self.units, names)
                _remember(self.routes, names, route, MAX_ROUTES)
            wiring = Wiring.__new__(Wiring)
            wiring.connect(route, self.units)
            _remember(self.wirings, names, wiring, MAX_WIRINGS)
        return wiring

    def load(self, x: Inputs) -> None:
        """Put the event in the registers of the wiring for its hints' names."""
        if x.classes:
            self.load_top(x, self.top_hint(x))
        else:
            self.wire(x.names, x.context)
            for k in range(self.wiring.hint_count):
                self.wiring.registers[k] = x.values[k] + 0.0  # no negative zero

    def top_hint(self, x: Inputs) -> float:
        """The hint that the units get for an event with classes."""
        return x.values[x.top()]

    def load_top(self, x: Inputs, hint: float) -> None:
        self.wire(_TOP_CLASS, x.context)
        self.wiring.registers[0] = hint

    def wire(self, names: tuple[Hashable, ...], texts: Any) -> None:
        """Take the wiring for these names, and give it the context. None is all missing."""
        if names is not self.names:
            self.wiring = self.wiring_for(names)
            self.names = names
        columns = len(self.context)
        if columns and texts is not None and len(texts) != columns:
            raise InputError(f"The context is {texts}, for the columns {list(self.context)}.")
        for k in range(columns):
            cell = "" if texts is None else texts[k]
            key = cell if type(cell) is float else values.text_key(cell)
            self.wiring.registers[self.wiring.hint_count + k] = key

    def predict(self, x: Inputs) -> float:
        if x.classes and len(x.names) == 1:
            return 1.0
        self.load(x)
        return self.wiring.predict(x.salt)

    def learn(self, x: Inputs, y: float, w: float, age: int) -> None:
        if not x.classes:
            self.load(x)
            if self.is_fixed and self.learned() and not self.wiring.refresh():
                raise LimitError("The model has no room for a new hint.")
            self.wiring.learn(y, w, age)
        elif len(x.names) > 1:
            self.learn_classes(x, y, w, age)

    def learn_classes(self, x: Inputs, y: float, w: float, age: int) -> None:
        self.load(x)
        self.wiring.learn(1.0 if y == x.top() else 0.0, w, age)
        self.by_top_label = self.by_top_label or w > 0.0

    def check(self, x: Inputs) -> None:
        if not x.classes or len(x.names) > 1:
            self.load(x)
            self.wiring.check()

    def size(self) -> int:
        floats = 0
        for unit in self.units:
            floats += unit.first + unit.width * len(unit.rows)
            if unit.stage.columns:
                floats += unit.frame.table.size * values_layout.SIZE
        return 8 * floats

    def stop_growing(self, stop: bool) -> None:
        self.is_fixed = stop
        for table in paging.tables_of(self.units):
            table.is_fixed = stop

    def knows(self, x: Inputs) -> bool:
        if x.classes or self.wiring.first.enrolled or not self.leader.rows:
            return True
        return not self.leader.rows.keys().isdisjoint(x.names)

    def hints(self) -> list[Hashable]:
        return list({name: 0 for unit in self.first_units() for name in unit.on or unit.rows})

    def forget(self, names: Sequence[Hashable]) -> None:
        for unit in self.units:
            if unit.rows:
                unit.restore(unit.save([name for name in unit.rows if name not in names]))
                unit.restore_guard((*unit.guard.save()[:2], 0.0, 0.0, 0.0, 0, []))

    def load_dict(self, x: Any) -> dict[Any, Any]:
        """Check River's event, do as `load` does, and return its hints."""
        hints = self.leader.pick(x)
        names = tuple(hints)
        if names != self.names:
            hints = self.leader.understood_event(hints)
            names = tuple(hints)
            self.wiring = self.wiring_for(names)
            self.names = names
        for k, (name, value) in enumerate(hints.items()):
            self.wiring.registers[k] = checks.probability(value, "hint", name)
        for k, column in enumerate(self.context):
            self.wiring.registers[self.wiring.hint_count + k] = values.key_of(x.get(column), column)
        return hints

    def predict_proba_one(self, x: Any) -> Hinted:
        """River's call, for a chain that starts with a single unit."""
        hints = self.load_dict(x)
        p = self.wiring.predict(0)
        if not self.wiring.first.enrolled:
            self.leader.check_known(hints)
        return self.leader.answer(p, x, hints)

    def learn_one(self, x: Any, label: Any, weight: Any) -> None:
        """River's call, for a chain that starts with a single unit."""
        self.load_dict(x)
        w = checks.weight(weight)
        y = self.leader.outcomes.read(label)
        if not math.isnan(y):
            self.wiring.learn(y, w, -1)

    def learned(self) -> int:
        return self.leader.frame.count

    def weights(self) -> dict[Any, float]:
        """Each hint's share in the last unit that mixes hints."""
        for unit in reversed(self.units):
            shares = unit.weights()
            if shares:
                return {name: sum(experts.values()) for name, experts in shares.items()}
        return {}

    def dump(self) -> bytes:
        return packing.pack(self.units) + (packing.TOP_LABEL if self.by_top_label else b"")

    def pages(self, changed_only: bool) -> dict[int, bytes]:
        return paging.write(paging.tables_of(self.units), changed_only) if self.context else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ChainModel, (self.units, self.order)


def _remember(cache: dict[Any, Any], key: Any, value: Any, limit: int) -> None:
    """Add an entry, in place of the oldest if the cache is full."""
    if len(cache) >= limit:
        del cache[next(iter(cache))]
    cache[key] = value
