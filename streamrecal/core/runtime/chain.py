"""A chain of units as one model: a step, a pipeline, or one of the engine's segments."""

from collections.abc import Hashable
from typing import Any

from streamrecal.core.model import Inputs, Model
from streamrecal.core.runtime import checks, packing, routes
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.core.runtime.routes import Order, Route
from streamrecal.core.runtime.unit import Unit
from streamrecal.core.runtime.wiring import Wiring

# The sets of hint names that are remembered: by each model, and by all that share their settings.
MAX_WIRINGS, MAX_ROUTES = 16, 1024
_TOP_CLASS = ("hint",)


class ChainModel(Model):
    """Units, numbered as they run, and the order that composes them.

    The units may be those of live steps, which then learn what this model does, and the reverse.
    Of class probabilities it calibrates the top one, as a hint named "hint".
    """

    def __init__(self, units: list[Unit], order: Order) -> None:
        self.units = units
        self.leader = units[0]
        self.order = order
        self.routes: dict[tuple[Hashable, ...], Route] = {}
        self.wirings: dict[tuple[Hashable, ...], Wiring] = {}
        self.names: Any = None

    def fresh(self) -> "ChainModel":
        """An untrained model with the same settings."""
        model = ChainModel([unit.fresh() for unit in self.units], self.order)
        model.routes = self.routes
        return model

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
        """Put the event's hints in the registers of the wiring for their names."""
        names = _TOP_CLASS if x.classes else x.names
        if names is not self.names:
            self.wiring = self.wiring_for(names)
            self.names = names
        if x.classes:
            self.wiring.registers[0] = x.values[x.top()]
        else:
            self.wiring.fill(x.values, 0)

    def predict(self, x: Inputs) -> float:
        if x.classes and len(x.names) == 1:
            return 1.0
        self.load(x)
        return self.wiring.predict(x.salt)

    def learn(self, x: Inputs, y: float, w: float, age: int) -> None:
        if not x.classes:
            self.load(x)
            self.wiring.learn(y, w, age)
        elif len(x.names) > 1:
            self.load(x)
            self.wiring.learn(1.0 if y == x.top() else 0.0, w, age)

    def check(self, x: Inputs) -> None:
        if not x.classes or len(x.names) > 1:
            self.load(x)
            self.wiring.check()

    def load_dict(self, hints: dict[Any, Any]) -> None:
        """Check named hints, and do as `load` does."""
        names = tuple(hints)
        if names != self.names:
            self.wiring = self.wiring_for(names)
            self.names = names
        for k, (name, value) in enumerate(hints.items()):
            self.wiring.registers[k] = checks.probability(value, "hint", name)

    def predict_proba_one(self, x: Any) -> Hinted:
        """River's call, for a chain that starts with a single unit."""
        hints = self.leader.pick(x)
        self.load_dict(hints)
        return self.leader.answer(self.wiring.predict(0), x, hints)

    def learn_one(self, x: Any, label: Any, weight: Any) -> None:
        """River's call, for a chain that starts with a single unit."""
        self.load_dict(self.leader.pick(x))
        self.wiring.learn(checks.label(label), checks.weight(weight), -1)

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
        return packing.pack(self.units)

    def __reduce__(self) -> tuple[Any, ...]:
        return ChainModel, (self.units, self.order)


def _remember(cache: dict[Any, Any], key: Any, value: Any, limit: int) -> None:
    """Add an entry, in place of the oldest if the cache is full."""
    if len(cache) >= limit:
        del cache[next(iter(cache))]
    cache[key] = value
