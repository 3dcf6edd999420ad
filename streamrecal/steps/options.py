"""Checks on the options that steps share."""

import numbers
import secrets
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

from streamrecal.errors import SettingError

On: TypeAlias = Hashable | Iterable[Hashable] | None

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
