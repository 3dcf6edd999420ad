"""Calls to a user's classifier, which may be cold and may not take weights."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

from river import base, compose

from streamrecal.core.runtime.hinted import Cold
from streamrecal.errors import InputError, SettingError
from streamrecal.inputs import checks


def check_classifier(classifier: Any, owner: str, others: str = "") -> None:
    if not isinstance(classifier, base.Classifier):
        advice = ""
        if hasattr(classifier, "fit"):
            advice = (
                " For a scikit-learn model, use streamrecal.sklearn.OnlineCalibratedClassifier."
            )
        raise SettingError(f"{owner} wraps a River classifier{others}, not {classifier!r}.{advice}")


def last_step(model: Any) -> Any:
    return model._last_step if isinstance(model, compose.Pipeline) else model


def ask(classifier: Any, x: Any, **params: Any) -> dict[Any, float]:
    try:
        return classifier.predict_proba_one(x, **params)
    except NotImplementedError:
        raise SettingError(f"{classifier} gives no probabilities to calibrate.") from None


def is_binary(probs: Mapping[Any, float]) -> bool:
    return all(checks.is_binary(name) for name in probs)


def positive(probs: Mapping[Any, float]) -> float:
    """The probability of True. Cold classifiers answer {}, and then with one class alone."""
    if type(probs) is Cold:
        return probs.positive
    if not is_binary(probs):
        raise InputError(
            f"The classifier's classes are {list(probs)}, not False and True. "
            "For other classes, use CalibratedClassifier."
        )
    if True not in probs:
        return 1.0 - _probability(probs[False]) if probs else 0.5
    return _probability(probs[True])


def _probability(value: float) -> float:
    # A classifier that sums its members' votes can pass 1 by a rounding error.
    rounded = 1.0 if 1.0 < value < 1.0 + 1e-9 else value
    return checks.probability(rounded, "the classifier's probability", None)


def teach(classifier: Any, x: Any, y: Any, w: float, **params: Any) -> None:
    """Call `learn_one`, with the weight if the classifier takes one. A weight of 0 skips it."""
    if w == 0.0:
        return
    if w != 1.0 and _takes_weight(last_step(classifier).__class__):
        params["w"] = w
    classifier.learn_one(x, y, **params)


@cache
def _takes_weight(kind: Any) -> bool:
    return "w" in inspect.signature(kind.learn_one).parameters
