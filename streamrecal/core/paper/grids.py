"""The values that a recalibrator may predict."""

import math
from functools import lru_cache

DENSE_END = 1e-6  # the dense grid ends this far from 0 and 1


@lru_cache(maxsize=32)
def uniform_grid(cells: int) -> tuple[float, ...]:
    """The paper's net: i / N for i = 0, ..., N."""
    return tuple(i / cells for i in range(cells + 1))


@lru_cache(maxsize=32)
def dense_grid(epsilon: float) -> tuple[float, ...]:
    """A symmetric grid with gaps of ε √(z (1 − z)), so at most ε / 2, and geometric tails.

    Such a gap costs the same share of the Brier score everywhere. The tails keep rare events
    in order. Only exactly rounded operations are used, so every machine builds the same grid.
    """
    lower = []
    point = 0.5
    while True:
        tail_step = 0.2 if point > 1e-4 else 0.45
        point -= min(epsilon * math.sqrt(point * (1 - point)), tail_step * point)
        if point <= DENSE_END:
            break
        lower.append(point)
    lower.append(DENSE_END)
    return (*reversed(lower), 0.5, *(1 - point for point in lower))


def k1_cells(epsilon: float, lipschitz: float) -> int:
    """N of `thm:recalibration`."""
    return 2 * math.ceil(2 * math.sqrt(lipschitz) / epsilon)


def k2_cells(epsilon: float, lipschitz: float) -> int:
    """N of `thm:l2recalibration`: √G / ε, with the paper's G = 2L."""
    return math.ceil(math.sqrt(2 * lipschitz) / epsilon)
