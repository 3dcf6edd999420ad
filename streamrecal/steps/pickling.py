"""Pickles that last: they carry a format number, and gain the options that they predate."""

import inspect
from functools import cached_property
from typing import Any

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
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(attributes or {})
        for name, value in slots.items():
            setattr(self, name, value)
        for name, default in defaults_of(self.__class__).items():
            if not hasattr(self, name):
                setattr(self, name, default)


def begin(pickle_format: int, kind: type) -> Any:
    """Make the empty object that a pickle then fills. Pickles name this function, so it stays."""
    if pickle_format > FORMAT:
        raise StateError(
            f"This {kind.__name__} was pickled in format {pickle_format}, by a newer release. "
            f"This one reads up to format {FORMAT}. Upgrade streamrecal."
        )
    return object.__new__(kind)


def defaults_of(kind: Any) -> dict[str, Any]:
    """The constructor's options that have defaults."""
    parameters = inspect.signature(kind.__init__).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}
