"""Random effects on a logit, whose variances are learned too.

A group, or a class, has four effects: a lasting offset and slope, and two offsets that fade. Each
is tracked by a diagonal Kalman filter. Its record holds only what the labels said, and the prior
is applied when it is read. So a column's prior can change, and all its groups follow at once.

The prior's variances follow the gradient of the predictions' log loss. They shrink for a column of
noise, and grow for one that matters.
"""

import math

from streamrecal.core import native
from streamrecal.core.layouts import effects as layout
from streamrecal.core.native import Doubles

# The share of each kind's evidence that fades with each label of the stream.
_SLOW_FADE, _FAST_FADE = 1 / 3000, 1 / 100
_MIN_VARIANCE, _MAX_VARIANCE = 1e-4, 10.0
_DOUBT = 3.0
# The doubt returns at this rate, so that a column can come to matter late in the stream.
_DOUBT_DRIFT = 1e-4
_SHARE = 0.3


def new_prior(offset: float, slope: float, fading: float) -> list[float]:
    """A prior that starts at these variances."""
    return [offset, slope, fading, fading] + [_DOUBT] * layout.KINDS


def read(record: Doubles, prior: Doubles, now: float, feature: float, reading: Doubles) -> float:
    """The record's whole effect, when `now` labels are learned. The slope is on `feature`."""
    elapsed = max(now - record[layout.UPDATED_AT], 0.0)
    reading[layout.KEPT + layout.OFFSET] = reading[layout.KEPT + layout.SLOPE] = 1.0
    reading[layout.KEPT + layout.SLOW] = 1.0 / (1.0 + _SLOW_FADE * elapsed)
    reading[layout.KEPT + layout.FAST] = 1.0 / (1.0 + _FAST_FADE * elapsed)
    total = 0.0
    spread = 0.0
    for i in range(layout.KINDS):
        x = feature if i == layout.SLOPE else 1.0
        kept = reading[layout.KEPT + i]
        variance = prior[layout.VARIANCES + i]
        unknown = 1.0 / (1.0 + variance * kept * record[layout.PRECISIONS + i])
        gain = variance * unknown * x
        effect = gain * kept * record[layout.PULLS + i]
        reading[layout.EFFECTS + i] = effect
        reading[layout.SPREADS + i] = gain * x
        reading[layout.LEVERS + i] = effect * unknown
        total += effect
        spread += gain * x
    reading[layout.SPREAD] = spread
    return total


def track(
    record: Doubles,
    reading: Doubles,
    now: float,
    feature: float,
    error: float,
    precision: float,
    spread: float,
) -> None:
    """Add a label to the record that was read. `error` is w (y − p), and `spread` the logit's."""
    for i in range(layout.KINDS):
        x = feature if i == layout.SLOPE else 1.0
        # The less is known of the other effects, the less the label says of this one.
        share = x / (1.0 + precision * max(spread - reading[layout.SPREADS + i], 0.0))
        pull = share * (error + precision * reading[layout.EFFECTS + i])
        kept = reading[layout.KEPT + i]
        record[layout.PULLS + i] = kept * record[layout.PULLS + i] + pull
        record[layout.PRECISIONS + i] = kept * record[layout.PRECISIONS + i] + share * x * precision
    record[layout.UPDATED_AT] = now + 1.0


def adapt(prior: Doubles, levers: Doubles, error: float, precision: float) -> None:
    """Take a Kalman step on the logarithm of each variance."""
    drift = min(_DOUBT_DRIFT * precision, 1.0)
    for i in range(layout.KINDS):
        lever = levers[i]
        doubt = prior[layout.DOUBTS + i]
        doubt /= 1.0 + precision * doubt * lever * lever
        step = native.clip(doubt * lever * error, -0.5, 0.5)
        variance = prior[layout.VARIANCES + i] * (1.0 + step * (1.0 + 0.5 * step))
        prior[layout.VARIANCES + i] = native.clip(variance, _MIN_VARIANCE, _MAX_VARIANCE)
        prior[layout.DOUBTS + i] = doubt + drift * (_DOUBT - doubt)


def recall(history: Doubles, then: float) -> Doubles:
    """The latest record that knows no label after the first `then`, or else the oldest."""
    if history[layout.UPDATED_AT] <= then:
        return history
    if history[layout.NEWER + layout.UPDATED_AT] <= then:
        return native.after(history, layout.NEWER)
    return native.after(history, layout.OLDER)


def remember(history: Doubles, now: float, period: float) -> None:
    """Copy the current record, if the last copy is `period` labels old."""
    if now - history[layout.TAKEN_AT] >= period:
        history[layout.TAKEN_AT] = now
        for i in range(layout.RECORD_SIZE):
            history[layout.OLDER + i] = history[layout.NEWER + i]
            history[layout.NEWER + i] = history[i]


def retrust(trust: float, filtered: float, hint: float, w: float, now: float) -> float:
    """The filter's next share in a blend with the hint, from the chances that they gave the label.

    It is Bayes' rule. Then each side gets back a share that falls as 1 / t, so it can return.
    """
    ratio = max(hint, 1e-300) / max(filtered, 1e-300)
    if w != 1.0:
        ratio = math.exp(native.clip(w * math.log(ratio), -600.0, 600.0))
    share = _SHARE / (now + 2.0)
    return (1.0 - share) * trust / (trust + (1.0 - trust) * ratio) + 0.5 * share
