"""Many classes as one binary question: is the top class right? (The paper's Experiments.)

`project` gives the top class and its probability. `lift` puts a new probability in its place, and
scales the others to fill the rest. Of tied classes the first is the top. If the others are all 0,
they share the rest evenly.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamrecal.errors import InputError
from streamrecal.inputs import checks

# Probabilities that were rounded for printing do not sum to exactly 1.
SUM_TOLERANCE = 0.05


def checked(probs: Any) -> dict[Hashable, float]:
    if not isinstance(probs, Mapping) or not probs:
        raise InputError("The class probabilities must be a dict with at least one class.")
    clean = {c: checks.probability(p, "the probability of class", c) for c, p in probs.items()}
    check_sum(sum(clean.values()), "The")
    return clean


def check_sum(total: float, whose: str) -> None:
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"{whose} class probabilities sum to {total:.6g}, not to 1.")


def project(probs: Mapping[Hashable, float]) -> tuple[Hashable, float]:
    top = max(probs, key=probs.__getitem__)
    return top, probs[top]


def lift(probs: Mapping[Hashable, float], top: Hashable, p: float) -> dict[Hashable, float]:
    if len(probs) == 1:
        return {top: 1.0}
    rest = 0.0
    for name, value in probs.items():
        if name != top:
            rest += value
    even = 1 / (len(probs) - 1)
    return {c: p if c == top else (1 - p) * (v / rest if rest else even) for c, v in probs.items()}


def lift_rows(
    probs: NDArray[np.float64], top: NDArray[np.intp], p: NDArray[np.float64]
) -> NDArray[np.float64]:
    """`lift` for each row of an array with two or more classes, bit for bit."""
    rows = np.arange(len(probs))
    shares = probs.copy()
    shares[rows, top] = 0.0
    rest = np.zeros(len(probs))
    for column in shares.T:
        rest += column
    np.divide(shares, rest[:, None], out=shares, where=rest[:, None] > 0)
    shares[rest == 0] = 1 / (probs.shape[1] - 1)
    shares *= (1 - p)[:, None]
    shares[rows, top] = p
    return shares
