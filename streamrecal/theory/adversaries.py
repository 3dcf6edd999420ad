"""Adaptive adversaries. They see the forecaster's mixed action, but not its draw."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from river import compose

Action = Mapping[float, float]


class Adversary(Protocol):
    """The player who chooses hints and labels."""

    def hint(self) -> float:
        """Choose the next hint."""

    def label(self, action: Action) -> bool:
        """Choose the label, knowing the chance of each prediction."""

    def observe(self, prediction: float, label: bool) -> None:
        """See the draw, once the label is fixed."""


class Contrarian:
    """Says True exactly when the mean prediction is below 1/2.

    Every deterministic forecaster has a K1 error of at least 1/2 against it. Its hints are uniform
    noise, or always `fixed_hint`.
    """

    def __init__(self, fixed_hint: float | None = None, *, seed: int = 0) -> None:
        self.fixed_hint = fixed_hint
        self._rng = np.random.default_rng(seed)

    def hint(self) -> float:
        return self._rng.random() if self.fixed_hint is None else self.fixed_hint

    def label(self, action: Action) -> bool:
        return sum(p * chance for p, chance in action.items()) < 0.5

    def observe(self, prediction: float, label: bool) -> None:
        """It needs no memory."""


class BinHunter(Contrarian):
    """Greedily chooses the label that raises the expected K1 error most, given the past draws."""

    def __init__(self, fixed_hint: float | None = None, *, seed: int = 0) -> None:
        super().__init__(fixed_hint, seed=seed)
        self._errors: dict[float, float] = defaultdict(float)

    def label(self, action: Action) -> bool:
        def damage(y: int) -> float:
            return sum(c * abs(self._errors.get(p, 0.0) + p - y) for p, c in action.items())

        return damage(1) > damage(0)

    def observe(self, prediction: float, label: bool) -> None:
        self._errors[prediction] += prediction - label


class Game(NamedTuple):
    """What was played in each round."""

    hints: NDArray[np.float64]
    actions: list[Action]
    predictions: NDArray[np.float64]
    labels: NDArray[np.bool_]


def play(model: Any, adversary: Adversary, events: int) -> Game:
    """Run a step or pipeline against an adversary, and return the record.

    >>> from streamrecal import Calibeater
    >>> game = play(Calibeater(), Contrarian(0.5), 1000)
    >>> bool(np.abs(game.predictions - game.labels).min() >= 0.5)
    True
    """
    game = Game(np.empty(events), [], np.empty(events), np.empty(events, dtype=bool))
    for t in range(events):
        x = {"hint": adversary.hint()}
        action = _mixed_action(model, x)
        label = adversary.label(action)
        prediction = model.predict_proba_one(x)[True]
        model.learn_one(x, label)
        adversary.observe(prediction, label)
        game.actions.append(action)
        game.hints[t], game.predictions[t], game.labels[t] = x["hint"], prediction, label
    return game


def _mixed_action(model: Any, x: dict[Any, Any]) -> Action:
    if isinstance(model, compose.Pipeline):
        *before, model = model.steps.values()
        for step in before:
            x = step.transform_one(x)
    if getattr(model, "randomize", False):
        return model.mixed_action(x)
    return {model.predict_proba_one(x)[True]: 1.0}
