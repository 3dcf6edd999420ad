"""Follow a function of the hint with few straight lines."""

from collections.abc import Callable

import numpy as np

# How far a line may be from the function: at most this much, and this share of the rarer outcome's
# probability. Half goes to finding the curve, and half to leaving knots out.
_ABSOLUTE, _RELATIVE, _RAREST = 4e-4, 4e-3, 1e-7
_LEAST = 1e-300  # A knot nearer to 0 would make a reader's slope overflow.

_TAIL = 10.0 ** -np.arange(0.25, 16.1, 0.25)
SAMPLES = np.unique([*np.arange(201) / 200, *_TAIL, *(1 - _TAIL)])
"""The hints at which every function is tried."""


def _tolerance(values: np.ndarray) -> np.ndarray:
    return 0.5 * np.clip(_RELATIVE * np.minimum(values, 1 - values), _RELATIVE * _RAREST, _ABSOLUTE)


def along(predict: Callable[[float], float]) -> tuple[np.ndarray, np.ndarray]:
    """Halve each piece whose middle is off its line.

    A jump thus ends between neighbouring floats, which matters as rounded hints sit on bins' edges.
    """

    def on(hints: np.ndarray) -> np.ndarray:
        return np.array([hints, list(map(predict, hints.tolist()))])

    found = [on(SAMPLES)]
    left, right = found[0][:, :-1], found[0][:, 1:]
    while left.size:
        line = 0.5 * (left + right)
        found.append(middle := on(line[0]))
        is_off = np.abs(middle[1] - line[1]) > _tolerance(middle[1])
        is_off &= (np.maximum(left[0], _LEAST) < line[0]) & (line[0] < right[0])
        left = np.hstack([left[:, is_off], middle[:, is_off]])
        right = np.hstack([middle[:, is_off], right[:, is_off]])
    hints, values = np.hstack(found)
    hints, first = np.unique(hints, return_index=True)
    return thinned(hints, values[first])


def thinned(hints: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Draw each line as far as it stays within tolerance of the knots that it passes."""
    xs, ys, slack = hints.tolist(), values.tolist(), _tolerance(values).tolist()
    kept, low, high = [0], -np.inf, np.inf
    for k in range(1, len(xs)):
        if not low <= (ys[k] - ys[kept[-1]]) / (xs[k] - xs[kept[-1]]) <= high:
            kept.append(k - 1)
            low, high = -np.inf, np.inf
        rise, run = ys[k] - ys[kept[-1]], xs[k] - xs[kept[-1]]
        low, high = max(low, (rise - slack[k]) / run), min(high, (rise + slack[k]) / run)
    kept.append(len(xs) - 1)
    return hints[kept], values[kept]
