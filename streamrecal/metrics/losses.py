"""Metrics that average a loss."""

from collections.abc import Hashable, Mapping
from typing import Any

from streamrecal.core.paper import toplabel
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.errors import InputError, LimitError
from streamrecal.inputs import checks
from streamrecal.inputs.checks import MAX_HINTS
from streamrecal.inputs.classes import ClassLabels
from streamrecal.metrics.probability import ProbabilityMetric, WeightedSum, binary_event, classes_of


class Brier(ProbabilityMetric):
    """The mean of (p − y)². With many classes, the squares are summed over the classes.

    >>> metric = Brier()
    >>> metric.update(True, {False: 0.2, True: 0.8})
    >>> metric.update(False, 0.4, w=3)
    >>> metric
    Brier: 0.130000
    """

    def __init__(self) -> None:
        self._squares = WeightedSum()

    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        probs = classes_of(y_true, y_pred)
        if probs is None:
            p, y = binary_event(y_true, y_pred)
            square = (p - y) ** 2
        else:
            square = sum((p - (name == y_true)) ** 2 for name, p in probs.items())
            square += y_true not in probs
        self._squares.add(square, w, events)

    def get(self) -> float:
        return self._squares.mean


class ExcessLoss(ProbabilityMetric):
    """The mean loss of the predictions less that of the hints. Below zero, calibration helped.

    A dict from one of our models remembers its hint, so this works in `progressive_val_score` and
    in a sum of metrics. For any other prediction, pass `hint=`. With several hints, the result is
    the excess over the best of them. With many classes, it scores each side's top label.

    Examples
    --------
    >>> metric = ExcessLoss()
    >>> metric.update(False, 0.5, hint=0.9)
    >>> metric
    ExcessLoss: -0.560000
    """

    def __init__(self, loss: str | ProperLoss = "brier") -> None:
        self.loss = loss
        self._loss = as_loss(loss)
        self._excess: dict[Hashable, WeightedSum] = {}

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0, hint: Any = None) -> None:
        super().update(y_true, (y_pred, hint), w)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0, hint: Any = None) -> None:
        super().revert(y_true, (y_pred, hint), w)

    def _label(self, y_true: Any, y_pred: Any, classes: ClassLabels | None) -> Any:
        return super()._label(y_true, y_pred[0], classes)

    def _add(self, y_true: Any, y_pred: Any, w: float, events: int) -> None:
        prediction, hint = y_pred
        own = self._cost(y_true, prediction)
        costs = self._hint_costs(y_true, prediction, hint)
        if len(self._excess.keys() | costs.keys()) > MAX_HINTS:
            raise LimitError(f"ExcessLoss would have more than {MAX_HINTS} hint names.")
        for name, cost in costs.items():
            sums = self._excess.setdefault(name, WeightedSum())
            sums.add(own - cost, w, events)
            if not sums.events:
                del self._excess[name]

    def _hint_costs(self, y_true: Any, prediction: Any, hint: Any) -> dict[Hashable, float]:
        if hint is None and isinstance(prediction, Hinted):
            hint = prediction.hint
        if hint is None:
            raise InputError(
                "ExcessLoss needs the hint that a prediction was made from. Pass hint=, or the "
                "dict that a streamrecal model's predict_proba_one returned."
            )
        if not isinstance(hint, Mapping):
            if classes_of(y_true, prediction) is not None:  # a cold answer on a multiclass stream
                return {"hint": self._loss(max(hint, 1 - hint), 0)}
            return {"hint": self._cost(y_true, hint)}
        # Keys that are the prediction's own are classes, not names of hints.
        classes = prediction.keys() if isinstance(prediction, Mapping) else {False, True}
        if hint.keys() == classes and (
            len(hint) < 2 or abs(sum(hint.values()) - 1) < toplabel.SUM_TOLERANCE
        ):
            return {"hint": self._cost(y_true, hint)}
        y = int(checks.Outcomes().read(y_true))
        return {
            name: self._loss(checks.probability(q, "hint", name), y) for name, q in hint.items()
        }

    def _cost(self, y_true: Any, y_pred: Any) -> float:
        p, y = binary_event(y_true, y_pred)
        return self._loss(p, int(y))

    def get(self) -> float:
        return max((sums.mean for sums in self._excess.values()), default=0.0)
