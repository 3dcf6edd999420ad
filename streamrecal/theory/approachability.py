"""Algorithm 1: imbalanced simultaneous Blackwell approachability, for any number of objectives.

The paper's symbols: v⁽ⁱ⁾ is `payoff`, alg⁽ⁱ⁾ is `learner`, u⁽ⁱ⁾ its `distinguisher`, ε⁽ⁱ⁾ is
`slack`, w is `weights`, η is `rate`, q is the context and y the response.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamrecal.errors import InputError, SettingError

Vector = NDArray[np.float64]


class Learner(Protocol):
    """A no-regret learner over an objective's distinguishers. It maximises ⟨u, payoff⟩."""

    distinguisher: Vector

    def update(self, payoff: Vector) -> None: ...


class GradientLearner:
    """Projected gradient ascent over the cube [−1, 1]ⁿ, from 0. It bounds the ℓ1 norm."""

    def __init__(self, size: int, rate: float) -> None:
        self.distinguisher = np.zeros(size)
        self.rate = rate

    def update(self, payoff: Vector) -> None:
        self.distinguisher = np.clip(self.distinguisher + self.rate * payoff, -1.0, 1.0)


class FixedLearner:
    """The learner for a single distinguisher, which has no regret. It bounds a mean."""

    def __init__(self, distinguisher: ArrayLike = 1.0) -> None:
        self.distinguisher = np.atleast_1d(np.asarray(distinguisher, dtype=float))

    def update(self, payoff: Vector) -> None:
        """There is nothing to choose."""


@dataclass
class Objective:
    """What a player must keep small.

    `payoff(action, context, response)` is a number or a vector, and is linear in the action.
    """

    payoff: Callable[[Vector, Any, Any], ArrayLike]
    learner: Learner
    slack: float = 0.0


def euclidean_step(weights: Vector, gains: Vector) -> Vector:
    """The mirror step for r = ½‖w‖²: add the gains, and project onto the simplex."""
    point = weights + gains
    ordered = np.sort(point)[::-1]
    shifts = (np.cumsum(ordered) - 1.0) / np.arange(1, len(point) + 1)
    return np.maximum(point - shifts[ordered > shifts][-1], 0.0)


def entropic_step(weights: Vector, gains: Vector) -> Vector:
    """The mirror step for r = Σ w log w. A weight that starts at 0 stays there."""
    grown = weights * np.exp(gains - gains.max())
    return grown / grown.sum()


def sample_vertex(action: Vector, rng: np.random.Generator) -> Vector:
    """Draw a point mass whose mean is `action`, a distribution."""
    vertex = np.zeros(len(action))
    vertex[rng.choice(len(action), p=action)] = 1.0
    return vertex


class Approachability:
    """Drive several mean payoffs towards their targets at once, each at its own rate.

    For every objective i, sup_u ⟨u, mean payoff⟩ is at most
    slack + regret / T + η B² / 2 + D(e_i ‖ w_1) / (η T) (`thm:sba`), where B bounds the gains and D
    is the regulariser's divergence. With mixed feedback that holds for the mixed actions on every
    path. With sampled feedback it holds for the draws, in expectation.

    Parameters
    ----------
    objectives
        What to control.
    oracle
        `oracle(weights, distinguishers, context)` returns an action for which the weighted sum of
        ⟨u, payoff⟩ − slack is at most 0, whatever the response.
    rate
        The step size of the weights.
    weights
        The first weights; uniform by default. An objective that starts with all the weight pays no
        divergence term.
    regulariser
        Its mirror step: `regulariser(weights, rate * gains)` returns the next weights.
    feedback
        Learn from the "mixed" action, or from the "sampled" one.
    sample
        `sample(action, rng)` returns a random action whose mean is `action`.

    Examples
    --------
    One machine serves one of three tenants a round, and each is owed a third of its own demand.
    Serving the largest weighted demand is an oracle, since a maximum is at least a mean.

    >>> def shortfall(i):
    ...     return lambda action, demand, _: demand[i] * (1 / 3 - action[i])
    >>> def serve(weights, _, demand):
    ...     return np.eye(3)[np.argmax(weights * demand)]
    >>> objectives = [Objective(shortfall(i), FixedLearner()) for i in range(3)]
    >>> game = Approachability(objectives, serve, rate=0.02)
    >>> demands = np.random.default_rng(0).random((3000, 3)) * [1.0, 0.5, 0.1]
    >>> served = np.zeros(3)
    >>> for demand in demands:
    ...     served += game.act(demand) * demand
    ...     game.observe(None)
    >>> bool(np.all((demands.sum(axis=0) / 3 - served) / 3000 < 0.01))
    True
    """

    def __init__(
        self,
        objectives: Sequence[Objective],
        oracle: Callable[[Vector, list[Vector], Any], ArrayLike],
        rate: float,
        *,
        weights: ArrayLike | None = None,
        regulariser: Callable[[Vector, Vector], Vector] = euclidean_step,
        feedback: str = "mixed",
        sample: Callable[[Vector, np.random.Generator], Vector] = sample_vertex,
        seed: int | None = 0,
    ) -> None:
        count = len(objectives)
        if not count or not rate > 0:
            raise SettingError("Approachability needs one or more objectives, and a rate above 0.")
        if feedback not in ("mixed", "sampled"):
            raise SettingError(f"feedback is {feedback!r}. Use mixed or sampled.")
        first = np.full(count, 1 / count) if weights is None else np.array(weights, dtype=float)
        if first.shape != (count,) or first.min() < 0 or not np.isclose(first.sum(), 1):
            raise SettingError(f"weights is {weights!r}, not a distribution over {count} things.")
        self.objectives = list(objectives)
        self.oracle = oracle
        self.rate = rate
        self.weights = first
        self.regulariser = regulariser
        self.feedback = feedback
        self.sample = sample
        self._rng = np.random.default_rng(seed)
        self._pending: tuple[Vector, Any] | None = None

    def mixed_action(self, context: Any) -> Vector:
        distinguishers = [objective.learner.distinguisher for objective in self.objectives]
        return np.asarray(self.oracle(self.weights, distinguishers, context), dtype=float)

    def act(self, context: Any) -> Vector:
        """Return this round's sampled action."""
        action = self.mixed_action(context)
        drawn = self.sample(action, self._rng)
        self._pending = (action if self.feedback == "mixed" else drawn, context)
        return drawn

    def observe(self, response: Any) -> None:
        """End the round that `act` began."""
        if self._pending is None:
            raise InputError("Call act before observe.")
        action, context = self._pending
        payoffs = [np.atleast_1d(o.payoff(action, context, response)) for o in self.objectives]
        gains = []
        for objective, payoff in zip(self.objectives, payoffs, strict=True):
            gains.append(objective.learner.distinguisher @ payoff - objective.slack)
            objective.learner.update(payoff)
        self.weights = self.regulariser(self.weights, self.rate * np.array(gains))
        self._pending = None
