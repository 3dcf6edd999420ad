"""Which hints and outputs each unit of a chain reads.

A chain's order is the number of a unit, a `Series` of orders, or a `Parallel` of orders. While an
event runs, every hint and every output has a numbered register.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from streamrecal.core import intact
from streamrecal.core.runtime.unit import Unit


class Series(NamedTuple):
    """Parts in a row. Each part reads the outputs of the one before."""

    parts: list[Any]


class Parallel(NamedTuple):
    """Every part reads the same hints. Unless `keep_all`, the first output of a name wins."""

    parts: dict[str, Any]
    keep_all: bool

    def merge(self, outputs: Mapping[str, Mapping[Hashable, Any]]) -> dict[Hashable, Any]:
        if self.keep_all:
            return merge_outputs(outputs)
        return {name: v for part in reversed(list(outputs.values())) for name, v in part.items()}


Order: TypeAlias = int | Series | Parallel


def merge_outputs(outputs: Mapping[str, Mapping[Hashable, Any]]) -> dict[Hashable, Any]:
    """Join the outputs of named parts. A name that is taken gets its part's name as a suffix."""
    merged: dict[Hashable, Any] = {}
    for part, values in outputs.items():
        for name, value in values.items():
            while name in merged:
                name = f"{name}_{part}"
            merged[name] = value
    return merged


def first_units(order: Order) -> Iterator[int]:
    """The numbers of the units that read the chain's own input."""
    if isinstance(order, int):
        yield order
        return
    for part in order.parts[:1] if isinstance(order, Series) else order.parts.values():
        yield from first_units(part)


def check(order: Order, units: list[Unit]) -> None:
    """Refuse a damaged pickle's chain, unless its order runs each of its units in turn."""
    is_whole = type(units) is list and _numbers(order) == list(range(len(units)))
    intact.require(is_whole and len(set(map(id, units))) == len(units), "a chain is out of order")
    for unit in units:
        intact.part("a chain's step", unit, Unit, "stage")


def _numbers(order: Any) -> list[Any]:
    """Those of an order's units. Whatever is no order counts as None."""
    if isinstance(order, Series) and isinstance(order.parts, list) and order.parts:
        return [number for part in order.parts for number in _numbers(part)]
    if isinstance(order, Parallel) and isinstance(order.parts, dict):
        return _numbers(Series(list(order.parts.values())))
    return [order if type(order) is int else None]


def context_of(units: Sequence[Unit]) -> tuple[str, ...]:
    """The context columns that any of the units reads."""
    return tuple(dict.fromkeys(column for unit in units for column in unit.stage.context))


class Route:
    """The registers for events with these hint names. Models with equal settings share it.

    The hints come first, and then the keys of the `context`. For each unit in turn, `stops` has the
    names of its hints, the registers of those and of its context, and the first that it writes.
    """

    def __init__(self, order: Order, units: Sequence[Unit], names: tuple[Hashable, ...]) -> None:
        self.names = names
        self.context = context_of(units)
        self.registers = len(names) + len(self.context)
        self.stops: list[tuple[tuple[Hashable, ...], tuple[int, ...], int]] = []
        self.outputs = self._follow(order, units, {name: k for k, name in enumerate(names)})

    def _follow(
        self, order: Order, units: Sequence[Unit], inputs: dict[Hashable, int]
    ) -> dict[Hashable, int]:
        if isinstance(order, Series):
            for part in order.parts:
                inputs = self._follow(part, units, inputs)
            return inputs
        if isinstance(order, Parallel):
            parts = order.parts.items()
            return order.merge({name: self._follow(part, units, inputs) for name, part in parts})
        unit = units[order]
        sources = unit.pick(inputs)
        unit.check_size(len(sources))
        names = [unit.output] if unit.stage.pools else list(sources)
        target = self.registers
        keys = [len(self.names) + self.context.index(column) for column in unit.stage.context]
        self.stops.append((tuple(sources), (*sources.values(), *keys), target))
        self.registers += len(names)
        return {name: target + k for k, name in enumerate(names)}
