"""Checks on the options that steps share."""

import numbers
import secrets
from collections.abc import Hashable, Iterable, Set
from typing import Any, TypeAlias

from streamrecal.errors import SettingError

On: TypeAlias = Hashable | Iterable[Hashable] | None
Context: TypeAlias = str | Iterable[str] | None

MAX_COLUMNS = 64
DEFAULT_EPSILON = 0.05
MIN_EPSILON = 1e-4


def hint_names(on: On) -> tuple[Hashable, ...] | None:
    if on is None:
        return None
    if isinstance(on, (list, tuple, set, frozenset)):
        names = sorted(on, key=repr) if isinstance(on, (set, frozenset)) else on
        if names and all(isinstance(name, Hashable) for name in names):
            return tuple(dict.fromkeys(names))
    elif isinstance(on, (str, int)):
        return (on,)
    raise SettingError(f"on is {on!r}. Give a hint's name, a list of names, or None for all.")


def context_names(context: Context, on: On = None) -> tuple[str, ...]:
    """The names of the context columns, none of which may be among the hints `on`."""
    if context is None:
        return ()
    names: Any = [context] if isinstance(context, str) else context
    listed = isinstance(names, (list, tuple, set, frozenset))
    if not listed or not all(isinstance(name, str) for name in names):
        raise SettingError(f"context is {context!r}. Give a list of the columns' names, as text.")
    columns = tuple(dict.fromkeys(sorted(names) if isinstance(names, Set) else names))
    if len(columns) > MAX_COLUMNS:
        raise SettingError(f"context has {len(columns)} columns. The limit is {MAX_COLUMNS}.")
    for name in hint_names(on) or ("hint",):
        if name in columns:
            raise SettingError(f"{name!r} names a hint, so it cannot be in the context too.")
    return columns


def number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SettingError(f"{name} is {value!r}, not a number.")
    if not low <= float(value) <= high:
        raise SettingError(f"{name} is {value!r}. It must be from {low:g} to {high:g}.")
    return float(value)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise SettingError(f"{name} is {value!r}, not a whole number.")
    if not low <= int(value) <= high:
        raise SettingError(f"{name} is {value!r}. It must be from {low:,} to {high:,}.")
    return int(value)


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if value not in allowed:
        raise SettingError(f"{name} is {value!r}. Use one of {', '.join(allowed)}.")
    return str(value)


def epsilon(value: Any) -> float:
    return number("epsilon", value, MIN_EPSILON, 0.5)


def seed(value: Any) -> int:
    return secrets.randbits(64) if value is None else whole("seed", value, -(2**63), 2**64 - 1)


def delay(value: Any) -> int:
    return whole("delay", value, 0, 2**53)
