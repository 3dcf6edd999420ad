"""Pickles that last: they have a format number, gain newer options, and are checked for damage."""

import inspect
from functools import cache, cached_property
from typing import Any

from streamrecal.core import intact
from streamrecal.core.paper import curves
from streamrecal.core.paper.losses import ProperLoss
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.core.runtime.unit import Unit
from streamrecal.errors import StateError

# Raise this when an older release could not open a new pickle. Those of release 0.1.0 have no
# number, and count as 1.
FORMAT = 2


class Pickled:
    """A base class for steps and metrics."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle makes this call before it reads the state, which a newer release may have changed.
        return begin, (FORMAT, type(self)), self.__getstate__()

    def __getstate__(self) -> Any:
        """The attributes, but for cached properties."""
        state: Any = super().__getstate__()
        attributes, slots = state if isinstance(state, tuple) else (state, None)
        kept = {
            name: value
            for name, value in (attributes or {}).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return (kept, slots) if slots else kept

    def __setstate__(self, state: Any) -> None:
        with intact.reading(f"this {type(self).__name__}"):
            attributes, slots = state if isinstance(state, tuple) else (state, {})
            vars(self).update(attributes or {})
            for name, value in slots.items():
                setattr(self, name, value)
            for name, default in defaults_of(self.__class__).items():
                if not hasattr(self, name):
                    setattr(self, name, default)
            if type(self).__module__.startswith("streamrecal."):
                self._check_unpickled()

    def _check_unpickled(self) -> None:
        """Its options must make a new one, and it must have the same kinds of parts as that.

        The compiled parts have checked their own numbers. A user's class is not asked.
        """
        kind = type(self)
        new = kind(**{each.name: getattr(self, each.name) for each in _parameters(kind.__init__)})
        for name, like in vars(new).items():
            # Where an earlier release lacked a part, the class has a default, or it is a flag.
            if isinstance(like, bool) or (hasattr(kind, name) and not vars(self).get(name)):
                continue
            value, what = getattr(self, name), f"the {kind.__name__}'s {name.lstrip('_')}"
            if isinstance(like, Unit):
                intact.part(what, value, Unit, "stage")
            elif isinstance(like, ChainModel):
                intact.part(what, value, type(like), "units")
            elif isinstance(like, ProperLoss):
                curves.check(value.shape.curve)
            elif name.startswith("_") and not isinstance(like, (str, tuple)):
                intact.alike(what, value, like)


def begin(pickle_format: int, kind: type) -> Any:
    """Make the empty object that a pickle then fills. Pickles name this function, so it stays."""
    is_whole = type(pickle_format) is int and isinstance(kind, type) and issubclass(kind, Pickled)
    intact.require(is_whole, "its pickle holds no step or metric")
    if pickle_format > FORMAT:
        raise StateError(
            f"This {kind.__name__} was pickled in format {pickle_format}, by a newer release. "
            f"This one reads up to format {FORMAT}. Upgrade streamrecal."
        )
    return object.__new__(kind)


def defaults_of(kind: Any) -> dict[str, Any]:
    """The constructor's options that have defaults."""
    return {
        each.name: each.default
        for each in _parameters(kind.__init__)
        if each.default is not each.empty
    }


@cache
def _parameters(constructor: Any) -> list[inspect.Parameter]:
    _, *found = inspect.signature(constructor).parameters.values()
    return [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
