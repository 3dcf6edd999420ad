"""How units are composed. A plan is a `Unit`, a `Series` of plans, or a `Parallel` of plans."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from streamrecal.core.unit import Unit


class Series(NamedTuple):
    """Each part reads the outputs of the one before."""

    parts: list[Any]


class Parallel(NamedTuple):
    """Every part reads the same hints. Unless `keep_all`, the first output of a name wins."""

    parts: dict[str, Any]
    keep_all: bool

    def merge(self, outputs: Mapping[str, Mapping[Hashable, Any]]) -> dict[Hashable, Any]:
        if self.keep_all:
            return merge_outputs(outputs)
        return {name: v for part in reversed(list(outputs.values())) for name, v in part.items()}


Plan: TypeAlias = Unit | Series | Parallel


def merge_outputs(outputs: Mapping[str, Mapping[Hashable, Any]]) -> dict[Hashable, Any]:
    """Join the outputs of named parts. A name that is taken gets its part's name as a suffix."""
    merged: dict[Hashable, Any] = {}
    for part, values in outputs.items():
        for name, value in values.items():
            while name in merged:
                name = f"{name}_{part}"
            merged[name] = value
    return merged


def units_of(plan: Plan) -> Iterator[Unit]:
    if isinstance(plan, Unit):
        yield plan
        return
    for part in plan.parts if isinstance(plan, Series) else plan.parts.values():
        yield from units_of(part)


def untrained(plan: Plan) -> Plan:
    """Copy a plan, sharing its settings and none of its state."""
    if isinstance(plan, Series):
        return Series([untrained(part) for part in plan.parts])
    if isinstance(plan, Parallel):
        return Parallel({name: untrained(part) for name, part in plan.parts.items()}, plan.keep_all)
    return plan.fresh()


def first_units(plan: Plan) -> Iterator[Unit]:
    """The units that read the plan's own input."""
    if isinstance(plan, Unit):
        yield plan
        return
    for part in plan.parts[:1] if isinstance(plan, Series) else plan.parts.values():
        yield from first_units(part)
