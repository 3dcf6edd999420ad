"""Random effects on a logit, whose variances are learned too.

A group, or a class, has four effects: a lasting offset and slope, and two offsets that fade. Each
is tracked by a diagonal Kalman filter. Its record holds only what the labels said, and the prior
is applied when it is read. So a column's prior can change, and all its groups follow at once.

The prior's variances follow the gradient of the predictions' log loss. They shrink for a column of
noise, and grow for one that matters.
"""

import math
from array import array

from streamrecal.core import native
from streamrecal.core.layouts import effects as layout
from streamrecal.core.native import Doubles

# For each kind: the share of its evidence that fades with each label, and whether it is a slope.
_TABLES = array("d", [0.0, 0.0, 1.0 / 3000, 1.0 / 100]), array("d", [0, 1, 0, 0])
_FADES = native.doubles(_TABLES[0])
_SLOPED = native.doubles(_TABLES[1])
_MIN_VARIANCE, _MAX_VARIANCE = 1e-4, 5.0
_MAX_STEP = 6.0
_DOUBT = 3.0
# The doubt returns at this rate, so that a column can come to matter late in the stream.
_DOUBT_DRIFT = 1e-4
_SHARE = 0.3  # over t, as in the default's own mix


def new_prior(offset: float, slope: float, fading: float) -> list[float]:
    """A prior that starts at these variances."""
    prior = [offset, slope, fading, fading] + [_DOUBT] * layout.KINDS
    return prior + [0.0] * (layout.PRIOR_SIZE - layout.GRADIENTS)


def read(record: Doubles, prior: Doubles, now: float, feature: float, reading: Doubles) -> float:
    """The record's whole effect, when `now` labels are learned. The slope is on `feature`."""
    elapsed = max(now - record[layout.UPDATED_AT], 0.0) + 1.0
    fades = _FADES
    sloped = _SLOPED
    for i in range(layout.KINDS):
        x = reading[layout.FEATURES + i] = 1.0 + sloped[i] * (feature - 1.0)
        kept = reading[layout.KEPT + i] = 1.0 / (1.0 + fades[i] * elapsed)
        variance = prior[layout.VARIANCES + i]
        unknown = 1.0 / (1.0 + variance * kept * record[layout.PRECISIONS + i])
        gain = variance * unknown * x
        effect = gain * kept * record[layout.PULLS + i]
        reading[layout.EFFECTS + i] = effect
        reading[layout.SPREADS + i] = gain * x
        reading[layout.LEVERS + i] = effect * unknown
    reading[layout.SPREAD] = _total(native.after(reading, layout.SPREADS))
    return _total(native.after(reading, layout.EFFECTS))


def _total(kinds: Doubles) -> float:
    return (kinds[layout.OFFSET] + kinds[layout.SLOW]) + (kinds[layout.SLOPE] + kinds[layout.FAST])


def precision_of(p: float, y: float, w: float, spread: float) -> float:
    """A label's w p (1 − p), raised where needed to keep the logit's step within `_MAX_STEP`.

    The limit is loose, as steps that often reach it would follow the commoner label, not the mean.
    """
    precision = w * p * (1.0 - p)
    pull = w * abs(y - p) / _MAX_STEP
    return precision if (pull - precision) * spread <= 1.0 else pull - 1.0 / spread


def track(
    record: Doubles, reading: Doubles, now: float, error: float, precision: float, spread: float
) -> None:
    """Add a label to the record that was read. `error` is w (y − p), and `spread` the logit's."""
    for i in range(layout.KINDS):
        x = reading[layout.FEATURES + i]
        # The less is known of the other effects, the less the label says of this one.
        share = x / (1.0 + precision * (spread - reading[layout.SPREADS + i]))
        pull = share * (error + precision * reading[layout.EFFECTS + i])
        kept = reading[layout.KEPT + i]
        record[layout.PULLS + i] = kept * record[layout.PULLS + i] + pull
        record[layout.PRECISIONS + i] = kept * record[layout.PRECISIONS + i] + share * x * precision
    record[layout.UPDATED_AT] = now + 1.0


def note(prior: Doubles, levers: Doubles, error: float, precision: float) -> None:
    """Add what a label says of the prior, for the next `adapt`."""
    for i in range(layout.KINDS):
        prior[layout.GRADIENTS + i] += error * levers[i]
        prior[layout.CURVATURES + i] += precision * levers[i] * levers[i]
    prior[layout.INFORMATION] += precision


def adapt(prior: Doubles) -> None:
    """Take a Kalman step on the logarithm of each variance."""
    drift = min(_DOUBT_DRIFT * prior[layout.INFORMATION], 1.0)
    prior[layout.INFORMATION] = 0.0
    for i in range(layout.KINDS):
        doubt = prior[layout.DOUBTS + i]
        doubt /= 1.0 + doubt * prior[layout.CURVATURES + i]
        step = native.clip(doubt * prior[layout.GRADIENTS + i], -0.5, 0.5)
        variance = prior[layout.VARIANCES + i] * (1.0 + step * (1.0 + 0.5 * step))
        prior[layout.VARIANCES + i] = native.clip(variance, _MIN_VARIANCE, _MAX_VARIANCE)
        prior[layout.DOUBTS + i] = doubt + drift * (_DOUBT - doubt)
        prior[layout.GRADIENTS + i] = prior[layout.CURVATURES + i] = 0.0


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
