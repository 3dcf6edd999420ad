"""A classifier or an anomaly detector as a source of hints."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

from river import base

from streamrecal.errors import InputError, SettingError
from streamrecal.inputs import checks
from streamrecal.steps import wrapped
from streamrecal.steps.base import Step


class Hint(Step):
    """Turn a binary River classifier into a step that outputs its probability of True.

    The classifier goes on learning, with the weight if its `learn_one` has a `w`. While it is cold
    the hint is 0.5. An anomaly detector gives its score, and learns without the label.

    Parameters
    ----------
    classifier
        A classifier or an anomaly detector, or a pipeline that ends in one.
    name
        The hint's name. By default it is the classifier's class name, and `+` keeps two hints of
        the same name apart.
    squash
        Whether to map a detector's scores into (0, 1), in the same order. By default, those of
        River's detectors are, but for `HalfSpaceTrees`, whose scores lie there already.

    Examples
    --------
    >>> from river import linear_model, naive_bayes
    >>> hints = Hint(naive_bayes.GaussianNB(), "bayes") + Hint(linear_model.LogisticRegression())
    >>> hints.transform_one({"amount": 12.0})
    {'bayes': 0.5, 'LogisticRegression': 0.5}
    """

    _detects = False  # as in a pickle from release 0.1.0

    def __init__(
        self, classifier: Any, name: Hashable = None, *, squash: bool | None = None
    ) -> None:
        self.classifier = classifier
        self.name = name
        self.squash = squash
        last = wrapped.last_step(classifier)
        self._output = type(last).__name__ if name is None else name
        detector = _detector_in(last)
        self._detects = detector is not None
        if detector is None:
            wrapped.check_classifier(classifier, "Hint", " or an unsupervised anomaly detector")
            if squash:
                raise SettingError(f"squash is for an anomaly detector, not for {classifier}.")
        self._squashes = _is_unbounded(detector) if squash is None else squash

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        weight = checks.weight(w)
        outcome = self._outcomes.read(y)
        if math.isnan(outcome):
            return
        if not self._detects:
            wrapped.teach(self.classifier, x, bool(outcome), weight)
        elif weight:
            self.classifier.learn_one(x)

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return {self._output: self._hint(x)}

    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        p = self._hint(x)
        return {False: 1.0 - p, True: p}

    def _hint(self, x: dict[Any, Any]) -> float:
        if not self._detects:
            return wrapped.positive(wrapped.ask(self.classifier, x))
        score = float(self.classifier.score_one(x))
        if self._squashes:
            score = checks.squashed(score)
        elif score < 0.0 or score > 1.0:
            raise InputError(
                f"{self.classifier} gave a score of {score:g}, outside [0, 1]. "
                "Pass squash=True to Hint."
            )
        return checks.probability(score, "the detector's score", None)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import naive_bayes

        yield {"classifier": naive_bayes.GaussianNB()}


def _detector_in(model: Any) -> Any:
    """The unsupervised anomaly detector that a model is or filters, or None."""
    if isinstance(model, base.AnomalyFilter):
        return _detector_in(wrapped.last_step(model.anomaly_detector))
    return model if isinstance(model, base.AnomalyDetector) else None


def _is_unbounded(detector: Any) -> bool:
    modules = {kind.__module__ for kind in type(detector).__mro__}
    return any(name.startswith("river.anomaly.") for name in modules) and (
        "river.anomaly.hst" not in modules
    )
