"""Checks on whole arrays of events, with the rules and messages of `checks`."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamrecal.core.runtime import checks
from streamrecal.errors import InputError

Floats = NDArray[np.float64]


def hint_matrix(values: Any, names: Sequence[Hashable], *, gaps: bool = False) -> Floats:
    """Return an (n, len(names)) array of hints. With `gaps`, NaN means that a hint is absent."""
    raw = np.asarray(values)
    if raw.ndim != 2 or raw.shape[1] != len(names) or len(set(names)) != len(names):
        raise InputError(f"The hints have shape {raw.shape}, and these names: {list(names)}.")

    def check(value: Any, place: int) -> float:
        return checks.probability(value, "hint", names[place % len(names)])

    return _checked(raw, "fiu", check, lambda x: (x >= 0) & (x <= 1), gaps)


def label_vector(values: Any, rows: int, *, gaps: bool = False) -> Floats:
    """Return n labels as 0.0 and 1.0. With `gaps`, NaN means that there is no label."""
    raw = vector(values, rows, "labels")
    return _checked(raw, "fiub", lambda y, _: checks.label(y), lambda y: (y == 0) | (y == 1), gaps)


def weight_vector(values: Any, rows: int) -> Floats | None:
    """Return n weights, from n numbers or one for all."""
    if values is None:
        return None
    raw = vector(np.full(rows, values) if np.ndim(values) == 0 else values, rows, "weights")
    return _checked(
        raw, "fiu", lambda w, _: checks.weight(w), lambda w: (w >= 0) & (w <= checks.MAX_WEIGHT)
    )


def vector(values: Any, rows: int, what: str) -> NDArray[Any]:
    raw = np.asarray(values)
    if raw.shape != (rows,):
        raise InputError(f"There are {rows:,} events, but the {what} have shape {raw.shape}.")
    return raw


def _checked(
    raw: NDArray[Any],
    kinds: str,
    check: Callable[[Any, int], float],
    is_valid: Callable[[Floats], NDArray[np.bool_]],
    gaps: bool = False,
) -> Floats:
    """Convert to floats. `check` sees each value that is not plainly valid, with its place."""
    if raw.dtype.kind in kinds:
        values = np.ascontiguousarray(raw, dtype=np.float64)
        valid = is_valid(values) | np.isnan(values) if gaps else is_valid(values)
        if valid.all():
            return values
        values = values.copy()
    else:
        values, valid = np.empty(raw.shape), np.zeros(raw.shape, dtype=bool)
    for place in np.flatnonzero(~valid).tolist():
        try:
            values.flat[place] = check(raw.flat[place], place)
        except InputError as error:
            raise InputError(f"Row {place // (raw.size // len(raw))}: {error}") from None
    return values
