"""Any River classifier, calibrated."""

import math
from collections.abc import Iterator
from typing import Any

from river import base
from river.utils import pretty

from streamrecal.core.default.classmodel import ClassModel
from streamrecal.core.paper import toplabel
from streamrecal.core.runtime.hinted import Cold, Hinted
from streamrecal.errors import SettingError
from streamrecal.inputs import checks, labels
from streamrecal.inputs.classes import check_class
from streamrecal.inputs.context import context_text
from streamrecal.steps import options, wrapped
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.base import RowClassifier
from streamrecal.steps.chains import context_of, model_of
from streamrecal.steps.classes import ClassCalibrator, class_model_of, learn_vector, predict_vector
from streamrecal.steps.groups import GroupScaler
from streamrecal.steps.toplabel import TopLabel, learn_classes, predict_classes


class CalibratedClassifier(RowClassifier):
    """Wrap a classifier, binary or multiclass, so that its probabilities are calibrated.

    Both learn from each event: first the calibrator, from what the classifier says before it sees
    the label. While the classifier knows no classes but False and True, the calibrator corrects the
    probability of True. With other classes, an `AutoCalibrator` works as in `ClassCalibrator`, and
    any other calibrator as in `TopLabel`.

    An answer lists no class that the classifier has not seen, so at first it may be empty. It can
    be indexed with True and False all the same.

    Parameters
    ----------
    classifier
        A classifier, or a pipeline that ends in one. It gets weights if its `learn_one` has a `w`.
    calibrator
        A step or a pipeline of steps. By default, an `AutoCalibrator`. A `TopLabel` or a
        `ClassCalibrator` chooses the method for many classes.
    context
        The keys of `x` whose groups should be calibrated too. A calibrator with no context of its
        own is given a `GroupScaler`. The classifier still sees all of `x`.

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

    # One that was pickled by release 0.1.0 has none of these, and goes on by the top label.
    _unseen: tuple[bool, ...] = ()
    _columns: tuple[str, ...] = ()
    _classes: ClassModel | None = None

    def __init__(
        self,
        classifier: base.Classifier,
        calibrator: Any = None,
        *,
        context: options.Context = None,
    ) -> None:
        columns = options.context_names(context)
        self.classifier = classifier
        self.calibrator = AutoCalibrator(context=context) if calibrator is None else calibrator
        self.context = context if columns else None
        wrapped.check_classifier(self.classifier, "CalibratedClassifier")
        wrapped.check_classifier(self.calibrator, "CalibratedClassifier's calibrator")
        self._unseen = (False, True) if self._multiclass else ()
        self._columns = context_of(self._binary_step)
        if columns and not self._columns:
            self.calibrator = _with_groups(self.calibrator, columns)
            self._columns = columns
        elif columns and set(columns) != set(self._columns):
            raise SettingError(
                f"context is {list(columns)}, but the calibrator's is {list(self._columns)}. "
                "Give it in one place."
            )
        if isinstance(self.calibrator, ClassCalibrator):
            self._classes = self.calibrator._model
        elif isinstance(self.calibrator, AutoCalibrator) and model_of(self.calibrator) is not None:
            self._classes = class_model_of(self.calibrator)

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0, **params: Any) -> None:
        weight = checks.weight(w)
        context = self._context_in(x)
        probs = wrapped.ask(self.classifier, x)
        y = self._class_of(y, probs)
        if y is None:
            return
        if wrapped.is_binary(probs) and not isinstance(self.calibrator, TopLabel):
            if probs and checks.is_binary(y):
                event = {"hint": wrapped.positive(probs), **context}
                wrapped.teach(self.calibrator, event, bool(y), weight)
        elif probs:
            self._learn_classes(toplabel.checked(_normalised(probs)), y, weight, context)
        wrapped.teach(self.classifier, x, y, weight, **params)
        if self._unseen and weight:
            self._unseen = tuple(outcome for outcome in self._unseen if outcome != y)

    def _class_of(self, label: Any, probs: dict[Any, float]) -> Any:
        """The label as the classifier is to learn it, or None if it is not yet known."""
        if not self._multiclass:
            outcome = self._outcomes.read(label)
            return None if math.isnan(outcome) else bool(outcome)
        if isinstance(label, (str, int)) and label in probs:
            return label
        label = checks.scalar(label)
        if labels.is_missing(label):
            return None
        check_class(label)
        # The text "1" is the class 1, and the reverse. But "a" may be another class than "A".
        others = tuple(name for name in probs if isinstance(name, str) != isinstance(label, str))
        index = labels.class_index(others, label)
        return label if index == labels.UNLISTED else others[index]

    def _learn_classes(
        self, probs: dict[Any, float], y: Any, w: float, context: dict[str, str]
    ) -> None:
        if self._classes is None:
            learn_classes(self._binary_step, probs, y, w, context)
        else:
            learn_vector(self._classes, probs, y, w, tuple(context.values()))

    def predict_proba_one(self, x: dict[Any, Any], **params: Any) -> dict[Any, float]:
        context = self._context_in(x)
        probs = wrapped.ask(self.classifier, x, **params)
        binary = wrapped.is_binary(probs)
        if not binary or (isinstance(self.calibrator, TopLabel) and len(probs) > 1):
            if self._classes is None:
                return predict_classes(self._binary_step, _normalised(probs), context)
            return predict_vector(self._classes, _normalised(probs), tuple(context.values()))
        hint = wrapped.positive(probs)
        p = self._binary_step.predict_proba_one({"hint": hint, **context})[True]
        result: Hinted
        if self._unseen and any(outcome not in probs for outcome in self._unseen):
            result = Cold(dict.fromkeys(probs, 1.0))
            result.positive = p
        else:
            result = Hinted({False: 1.0 - p, True: p})
        result.hint = hint
        result.partial = self._multiclass
        return result

    def debug_one(self, x: dict[Any, Any], **params: Any) -> str:
        """The classifier's own account, if it has one, then each probability before and after."""
        explain = getattr(self.classifier, "debug_one", None)
        account = explain(x, **params) if explain else None
        raw, calibrated = wrapped.ask(self.classifier, x), self.predict_proba_one(x)
        table = "The classifier has seen no class yet."
        if calibrated:
            columns = [
                [f"{p.get(name, 0.0):.5f}" for name in calibrated] for p in (raw, calibrated)
            ]
            headers = ["Class", "Classifier", "Calibrated"]
            table = pretty.print_table(headers, [list(map(str, calibrated)), *columns])
        return f"{account}\n\n{table}" if account else table

    def _context_in(self, x: dict[Any, Any]) -> dict[str, str]:
        return {column: context_text(x.get(column), column) for column in self._columns}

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


def _with_groups(calibrator: Any, columns: tuple[str, ...]) -> Any:
    """The calibrator behind a `GroupScaler`, with the same method for many classes."""
    if isinstance(calibrator, TopLabel):
        return type(calibrator)(_with_groups(calibrator.step, columns))
    if type(calibrator) is AutoCalibrator and not calibrator._unit.frame.count:
        return calibrator.clone({"context": list(columns)})
    return GroupScaler(list(columns)) | calibrator


def _normalised(probs: dict[Any, float]) -> dict[Any, float]:
    """Some classifiers answer all zeros while cold, or pass 1 by a rounding error."""
    total = sum(probs.values())
    return {name: p / total if total else 1 / len(probs) for name, p in probs.items()}
