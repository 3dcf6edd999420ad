"""A classifier as a source of hints."""

from collections.abc import Hashable, Iterator
from typing import Any

from river import base, compose

from streamrecal.core.runtime import checks
from streamrecal.steps import wrapped
from streamrecal.steps.base import Step


class Hint(Step):
    """Turn a binary River classifier into a step that outputs its probability of True.

    The classifier goes on learning, with the weight if its `learn_one` has a `w`. While it is cold
    the hint is 0.5.

    Parameters
    ----------
    classifier
        A classifier, or a pipeline that ends in one.
    name
        The hint's name. By default it is the classifier's class name, and `+` keeps two hints of
        the same name apart.

    Examples
    --------
    >>> from river import linear_model, naive_bayes
    >>> hints = Hint(naive_bayes.GaussianNB(), "bayes") + Hint(linear_model.LogisticRegression())
    >>> hints.transform_one({"amount": 12.0})
    {'bayes': 0.5, 'LogisticRegression': 0.5}
    """

    def __init__(self, classifier: base.Classifier, name: Hashable = None) -> None:
        wrapped.check_classifier(classifier, "Hint")
        self.classifier = classifier
        self.name = name
        last = classifier._last_step if isinstance(classifier, compose.Pipeline) else classifier
        self._output = type(last).__name__ if name is None else name

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        wrapped.teach(self.classifier, x, bool(checks.label(y)), checks.weight(w))

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        return {self._output: wrapped.positive(wrapped.ask(self.classifier, x))}

    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Any, float]:
        p = wrapped.positive(wrapped.ask(self.classifier, x))
        return {False: 1.0 - p, True: p}

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import naive_bayes

        yield {"classifier": naive_bayes.GaussianNB()}
