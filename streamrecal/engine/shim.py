"""A model behind the calls that take a float or a dict of hints."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamrecal.core.model import Inputs, Model
from streamrecal.core.paper import toplabel


class DictModel:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.weights = model.weights
        self.dump = model.dump

    @property
    def count(self) -> int:
        return self.model.learned()

    def predict(self, hints: Any, salt: int = 0) -> float:
        return self.model.predict(_inputs(hints, False, salt))

    def learn(self, hints: Any, label: Any, weight: float = 1.0, predicted_at: int = -1) -> None:
        self.model.learn(_inputs(hints, False, 0), float(label), weight, self._age(predicted_at))

    def predict_classes(self, probs: Any, salt: int = 0) -> dict[Any, float]:
        x = _inputs(toplabel.checked(probs), True, salt)
        return self.model.spread(x, self.model.predict(x))

    def learn_classes(
        self, probs: Any, label: Any, weight: float = 1.0, predicted_at: int = -1
    ) -> None:
        x = _inputs(toplabel.checked(probs), True, 0)
        y = x.names.index(label) if label in probs else -1
        self.model.learn(x, y, weight, self._age(predicted_at))

    def replay(
        self, names: Sequence[str], hints: Any, labels: Any, weights: Any = None, salts: Any = None
    ) -> Any:
        out = np.empty(len(hints))
        for t, row in enumerate(hints.tolist()):
            x = {name: q for name, q in zip(names, row, strict=True) if not math.isnan(q)}
            out[t] = self.predict(x, 0 if salts is None else int(salts[t]))
            if not math.isnan(labels[t]):
                self.learn(x, labels[t], 1.0 if weights is None else weights[t])
        return out

    def _age(self, predicted_at: int) -> int:
        return -1 if predicted_at < 0 else max(self.count - predicted_at, 0)


def _inputs(hints: Any, classes: bool, salt: int) -> Inputs:
    named = hints if isinstance(hints, dict) else {"hint": hints}
    return Inputs(tuple(named), list(named.values()), classes, salt)
