"""Checks on whole arrays of events, with the rules and messages of `checks`."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamrecal.errors import InputError
from streamrecal.inputs import checks

Floats = NDArray[np.float64]


def hint_matrix(values: Any, names: Sequence[Hashable], *, gaps: bool = False) -> Floats:
    """Return an (n, len(names)) array of hints. With `gaps`, NaN means that a hint is absent."""
    raw = np.asarray(values)
    if raw.ndim != 2 or raw.shape[1] != len(names) or len(set(names)) != len(names):
        raise InputError(f"The hints have shape {raw.shape}, and these names: {list(names)}.")

    def check(value: Any, place: int) -> float:
        return checks.probability(value, "hint", names[place % len(names)])

    return _checked(raw, "fiu", check, lambda x: (x >= 0) & (x <= 1), gaps)


def label_vector(
    values: Any, rows: int, *, gaps: bool = False, outcomes: checks.Outcomes | None = None
) -> Floats:
    """Return n labels as 0.0 and 1.0. With `gaps`, one that is not yet known is NaN.

    They must fit the `outcomes` that came before, which a refusal leaves as they were.
    """
    raw = vector(values, rows, "labels")
    if raw.dtype.kind == "b":
        return raw.astype(np.float64)
    reader = checks.Outcomes()
    reader.negative = None if outcomes is None else outcomes.negative
    if raw.dtype.kind in "fiu":
        labels = np.maximum(raw, 0, dtype=np.float64)
        zero, minus = raw == 0, raw == -1
        other = ~(zero | minus | (raw == 1) | np.isnan(labels))
        # Among numbers, the first of each kind speaks for the rest.
        unread: Any = sorted(int(kind.argmax()) for kind in (zero, minus, other) if kind.any())
    else:
        labels, unread = np.empty(rows), range(rows)
    for row in unread:
        try:
            labels[row] = reader.read(raw[row])
        except InputError as error:
            raise InputError(f"Row {row}: {error}") from None
    if not gaps and (unknown := np.isnan(labels)).any():
        raise InputError(f"Row {unknown.argmax()} has no label.")
    if outcomes is not None:
        outcomes.negative = reader.negative
    return labels


def weight_vector(values: Any, rows: int) -> Floats | None:
    """Return n weights, from n numbers or one for all."""
    if values is None:
        return None
    is_one = np.asarray(values).ndim == 0
    raw = vector(np.full(rows, values) if is_one else values, rows, "weights")
    return _checked(
        raw, "fiu", lambda w, _: checks.weight(w), lambda w: (w >= 0) & (w <= checks.MAX_WEIGHT)
    )


def vector(values: Any, rows: int, what: str) -> NDArray[Any]:
    """Return n values, from a sequence or a single column. Those that are masked are None."""
    raw = np.asarray(values)
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raw = np.where(values.mask, np.array(None), raw)
    if raw.shape not in ((rows,), (rows, 1)):
        raise InputError(f"There are {rows:,} events, but the {what} have shape {raw.shape}.")
    return raw.reshape(rows)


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
