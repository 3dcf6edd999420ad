"""The alarms, as River drift detectors."""

from array import array
from typing import Any

from river import base

from streamrecal.core import intact, ranges
from streamrecal.core.alarms import calibration, hint_shift
from streamrecal.inputs import checks
from streamrecal.metrics.probability import ReadsLabels, binary_event
from streamrecal.steps import options
from streamrecal.steps.pickling import Pickled


class _Alarm(Pickled, base.DriftDetector, base.Estimator):
    """What both alarms share: their count of events, their last finding, and pickling."""

    def __init__(self) -> None:
        base.DriftDetector.__init__(self)
        self._test = self._new_test(None)
        self.n_events = 0
        self.direction: str | None = None
        self.since: int | None = None

    def _new_test(self, memory: Any) -> Any:
        raise NotImplementedError

    def _note(self, found: int, directions: tuple[str, ...]) -> None:
        self.n_events += 1
        self._drift_detected = found >= 0
        if found >= 0:
            self.direction, self.since = directions[found], round(self._test.since_position)

    def __getstate__(self) -> Any:
        return super().__getstate__() | {"_test": self._test.memory.tolist()}

    def _check_unpickled(self) -> None:
        numbers = array("d", self._test)
        intact.check("an alarm", numbers, self._new_test(None).NUMBER_RANGES)
        intact.number("its count of events", self.n_events, 0, ranges.MOST_COUNTED)
        self._test = self._new_test(numbers)
        super()._check_unpickled()


class CalibrationAlarm(ReadsLabels, _Alarm):
    """A drift detector that sounds when probabilities no longer match their outcomes.

    It looks for odds that are too low or too high, and for probabilities that are too sure or not
    sure enough. You may read `drift_detected` after every event. After an alarm it starts again.

    Parameters
    ----------
    false_alarm_every
        While the probabilities are within the tolerance, the mean number of events between alarms
        is at least this. That is proved for any stream. With weights, the proof needs each to be
        no larger than the recent largest of its outcome.
    tolerance
        The true odds may be 1 + `tolerance` times the predicted ones, or that many times lower,
        and still count as right. So a trivial error stays quiet, however long the stream is.

    Attributes
    ----------
    direction
        What the last alarm said of the probabilities: "too_low", "too_high", "overconfident" or
        "underconfident".
    since
        The event, counted from 0, at which that error seems to have begun.
    n_events
        The labelled events so far.

    Examples
    --------
    >>> alarm = CalibrationAlarm()
    >>> for t in range(3000):
    ...     alarm.update(t % (10 if t < 2000 else 2) == 0, 0.1)
    ...     if alarm.drift_detected:
    ...         break
    >>> t, alarm.direction, alarm.since
    (2036, 'too_low', 2000)

    References
    ----------
    Lorden, "Procedures for reacting to a change in distribution", 1971. Shin, Ramdas and Rinaldo,
    "E-detectors: a nonparametric framework for sequential change detection", 2023.
    """

    def __init__(self, false_alarm_every: float = 1_000_000, tolerance: float = 0.1) -> None:
        self.false_alarm_every = false_alarm_every
        self.tolerance = tolerance
        super().__init__()

    def _new_test(self, memory: Any) -> Any:
        run = options.number("false_alarm_every", self.false_alarm_every, 1.0, 1e30)
        tolerance = options.number("tolerance", self.tolerance, 0.0, 100.0)
        return calibration.CalibrationTest(1.0 + tolerance, run, memory)

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:  # type: ignore[override]
        """Take a label and its probability, or River's dict of them. No label is no event.

        With many classes, it tests the top class's probability.
        """
        weight = checks.weight(w)
        label = self._label(y_true, y_pred, self._classes)
        self._drift_detected = False
        if label is not None and (
            type(y_pred) is not dict or y_pred
        ):  # A cold classifier has no answer.
            p, outcome = binary_event(label, y_pred)
            found = self._test.update(p, int(outcome), weight, self.n_events, 0.0)
            self._note(found, calibration.DIRECTIONS)


class HintShiftAlarm(_Alarm):
    """A drift detector that sounds when a model's scores suddenly look different.

    It needs no labels. It compares the last 1,000 scores with the range that earlier stretches have
    covered, so a stream that has its days and seasons gets wider margins than a steady one. It
    stays silent for its first 2,000 events. Its rate of false alarms is measured, not proved.

    Attributes
    ----------
    direction
        How the scores had changed at the last alarm: "higher", "lower", "wider", "narrower",
        "constant" (many are the same) or "less_constant".
    since
        The event, counted from 0 and to the nearest 200, at which that change began.
    n_events
        The events so far.

    Examples
    --------
    >>> alarm = HintShiftAlarm()
    >>> for t in range(6000):
    ...     alarm.update((1 + t % 97) / 100 if t < 5000 else 0.5)
    ...     if alarm.drift_detected:
    ...         break
    >>> t, alarm.direction, alarm.since
    (5199, 'constant', 5000)
    """

    def __init__(self) -> None:
        super().__init__()

    def _new_test(self, memory: Any) -> Any:
        return hint_shift.HintShiftTest(memory)

    def update(self, hint: Any) -> None:
        """Take a score, which is a probability."""
        found = self._test.update(checks.probability(hint, "the hint", None), self.n_events, 0.0)
        self._note(found, hint_shift.DIRECTIONS)
