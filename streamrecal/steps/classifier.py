"""Any River classifier, calibrated."""

from collections.abc import Iterator
from typing import Any

from river import base

from streamrecal.core.paper import toplabel
from streamrecal.core.runtime import checks
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.steps import wrapped
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.base import RowClassifier
from streamrecal.steps.toplabel import TopLabel, learn_classes, predict_classes


class CalibratedClassifier(RowClassifier):
    """Wrap a classifier, binary or multiclass, so that its probabilities are calibrated.

    Both learn from each event: first the calibrator, from what the classifier says before it sees
    the label. While the classifier knows no classes but False and True, the calibrator corrects the
    probability of True. With other classes it works as in `TopLabel`.

    Parameters
    ----------
    classifier
        A classifier, or a pipeline that ends in one. It gets weights if its `learn_one` has a `w`.
    calibrator
        A step or a pipeline of steps. By default, an `AutoCalibrator`.

    Examples
    --------
    >>> from river import datasets, evaluate, naive_bayes
    >>> from streamrecal import metrics
    >>> bayes = naive_bayes.GaussianNB()
    >>> before, after = (
    ...     evaluate.progressive_val_score(datasets.Phishing(), model, metrics.ECE()).get()
    ...     for model in (bayes.clone(), CalibratedClassifier(bayes))
    ... )
    >>> after < before / 2
    True
    """

    def __init__(self, classifier: base.Classifier, calibrator: Any = None) -> None:
        self.classifier = classifier
        self.calibrator = AutoCalibrator() if calibrator is None else calibrator
        wrapped.check_classifier(self.classifier, "CalibratedClassifier")
        wrapped.check_classifier(self.calibrator, "CalibratedClassifier's calibrator")

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0, **params: Any) -> None:
        weight = checks.weight(w)
        if self._multiclass:
            toplabel.check_class(y)
        else:
            checks.label(y)
        probs = wrapped.ask(self.classifier, x)
        if not wrapped.is_binary(probs) or isinstance(self.calibrator, TopLabel):
            learn_classes(self._binary_step, _normalised(probs), y, weight)
        elif probs and checks.is_binary(y):
            wrapped.teach(self.calibrator, {"hint": wrapped.positive(probs)}, y, weight)
        wrapped.teach(self.classifier, x, y, weight, **params)

    def predict_proba_one(self, x: dict[Any, Any], **params: Any) -> dict[Any, float]:
        probs = wrapped.ask(self.classifier, x, **params)
        binary = wrapped.is_binary(probs)
        if not binary or (isinstance(self.calibrator, TopLabel) and len(probs) > 1):
            return predict_classes(self._binary_step, _normalised(probs))
        hint = wrapped.positive(probs)
        p = self._binary_step.predict_proba_one({"hint": hint})[True]
        result = Hinted({False: 1.0 - p, True: p})
        result.hint = hint
        result.partial = self._multiclass
        return result

    @property
    def _binary_step(self) -> Any:
        return self.calibrator.step if isinstance(self.calibrator, TopLabel) else self.calibrator

    @property
    def _multiclass(self) -> bool:
        return self.classifier._multiclass

    def _more_tags(self) -> set[str]:
        return self.classifier._tags

    def __str__(self) -> str:
        return f"CalibratedClassifier({self.classifier})"

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import naive_bayes

        yield {"classifier": naive_bayes.GaussianNB()}


def _normalised(probs: dict[Any, float]) -> dict[Any, float]:
    """Some classifiers answer all zeros while cold, or pass 1 by a rounding error."""
    total = sum(probs.values())
    return {name: p / total if total else 1 / len(probs) for name, p in probs.items()}
