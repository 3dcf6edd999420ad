"""Recalibration as an instance of Algorithm 1 (`sec:recal`), in plain NumPy."""

import numpy as np

from streamrecal.core.paper import grids
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.steps import options
from streamrecal.theory.approachability import (
    Approachability,
    FixedLearner,
    GradientLearner,
    Objective,
    Vector,
)


def recalibration_game(
    epsilon: float, loss: str | ProperLoss = "brier", *, feedback: str = "mixed", seed: int = 0
) -> Approachability:
    """Algorithm 1 with the sets and constants of `thm:recalibration`.

    The context is the hint, the response is the label, and an action is a distribution over i / N.
    With mixed feedback, its actions are those of `Recalibrator(steps="theorem", grid="uniform")`.

    >>> game = recalibration_game(0.5)
    >>> game.mixed_action(0.125).round(2)
    array([0. , 0.5, 0.5, 0. , 0. , 0. , 0. , 0. , 0. , 0. , 0. , 0. , 0. ])
    """
    proper = as_loss(loss)
    lipschitz = proper.lipschitz
    cells = grids.k1_cells(options.epsilon(epsilon), lipschitz)
    grid = np.array(grids.uniform_grid(cells))
    costs = np.array([[proper(z, y) for z in grid.tolist()] for y in (0, 1)])

    def miscalibration(action: Vector, hint: float, label: int) -> Vector:
        return action * (grid - label)

    def excess_loss(action: Vector, hint: float, label: int) -> float:
        return float(action @ costs[int(label)]) - proper(hint, int(label))

    def oracle(weights: Vector, distinguishers: list[Vector], hint: float) -> Vector:
        links = costs[0] - costs[1] - proper.link(hint)
        return _balanced_action(grid, weights[0] * distinguishers[0] + weights[1] * links, hint)

    objectives = [
        Objective(miscalibration, GradientLearner(cells + 1, epsilon / 16), 1 / cells),
        Objective(excess_loss, FixedLearner(), 4 * lipschitz / cells**2),
    ]
    rate = epsilon**2 / (16 * lipschitz**2)
    return Approachability(objectives, oracle, rate, weights=[0, 1], feedback=feedback, seed=seed)


def _balanced_action(grid: Vector, scores: Vector, hint: float) -> Vector:
    """Mix neighbours so that their scores average to zero. `core.oracle` says why and how."""
    last = len(grid) - 1
    action = np.zeros(len(grid))
    low = min(int(np.searchsorted(grid, hint, side="right")) - 1, last - 1)
    high, stride = low + 1, 1
    while scores[low] > 0 and scores[high] > 0:
        if low == 0:
            action[0] = 1.0
            return action
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while scores[low] < 0 and scores[high] < 0:
        if high == last:
            action[last] = 1.0
            return action
        low, high, stride = high, min(high + stride, last), 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        if scores[middle] < 0 or (scores[middle] == 0 and grid[middle] < hint):
            low = middle
        else:
            high = middle
    if scores[low] == scores[high]:
        upper = np.clip((hint - grid[low]) / (grid[high] - grid[low]), 0.0, 1.0)
    else:
        upper = abs(scores[low] / (scores[low] - scores[high]))
    action[low], action[high] = 1.0 - upper, upper
    return action
