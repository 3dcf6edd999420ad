"""Online scaling of a whole vector of class probabilities, at a cost linear in the classes.

A class's logit is its softened log probability, plus two corrections. One is a curve that all
classes share, of which temperature scaling is the first term. The other is the class's own
`effects`. Bayes' rule blends the result with the hint, so the total log loss exceeds the hint's by
at most `regret`.
"""

import math
from array import array
from collections.abc import Hashable
from typing import Any

from streamrecal.core import native
from streamrecal.core.default import effects, scaling, tempering
from streamrecal.core.layouts import classes as layout
from streamrecal.core.layouts import effects as effects_layout
from streamrecal.core.native import Doubles
from streamrecal.errors import StateError

MAX_CLASSES = 1000
# Labels that are not an index: a class that the hint left out, and any class but the hint's top.
UNLISTED, NOT_TOP = -1, -2

_CURVE_PRIORS = (0.05, 0.3, 0.3, 0.3)
_CURVE_DRIFT = 1e-6
_CLASS_PRIOR = (0.05, 0.01, 0.005)
# A class's slope turns about this log probability, near which its labels tell the most.
_PIVOT = -1.5
_TAIL = -9.0
_TIMES_MEAN = 64.0  # the heaviest that a weight may be
_OTHERS = 1.0


def regret(events: int) -> float:
    """The most that the blend's total log loss can exceed the hint's by."""
    return math.log(2.0) + 0.36 * math.log(events + 1.0)


class ClassScaler:
    """The state, and the event in hand. `load` takes an event, and `out` has its prediction.

    The first `MAX_CLASSES` classes to be learned get effects of their own. Any others have the
    shared curve alone.
    """

    def __init__(self, delay: int) -> None:
        self.delay = delay
        self.size = self.capacity = 0
        head = [0.0] * layout.HEAD_SIZE
        head[layout.TRUST] = 0.5
        for i, variance in enumerate(_CURVE_PRIORS):
            head[layout.COVARIANCE + i * (layout.FEATURES + 1)] = variance
        offset, slope, fading = _CLASS_PRIOR
        head[layout.PRIOR : layout.UNSEEN] = effects.new_prior(offset, slope, fading)
        self.__setstate__((0, [], array("d", head)))

    def __reduce__(self) -> tuple[Any, ...]:
        return ClassScaler, (self.delay,), self.__getstate__()

    def __getstate__(self) -> tuple[Any, ...]:
        """The labels learned, the classes in the order of their histories, and the numbers."""
        return self.count, list(self.places), self.memory[:]

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        count, names, memory = saved
        places = range(layout.HEAD_SIZE, len(memory), effects_layout.HISTORY_SIZE)
        size = layout.HEAD_SIZE + len(set(names)) * effects_layout.HISTORY_SIZE
        if len(memory) != size or len(names) != len(places):
            raise StateError("The saved state does not have the size of its classes.")
        self.count = count
        self.places = dict(zip(names, places, strict=True))
        self.memory = memory
        self.state = native.doubles(memory)
        self.names: Any = None

    def find(self, names: tuple[Hashable, ...]) -> None:
        """Make room for events with these classes, and find their histories."""
        self.size = len(names)
        if self.size > self.capacity:
            self.capacity = self.size
            self.buffer = bytearray(8 * (layout.SUMS + self.size * (2 + layout.SCRATCH)))
            self.index = bytearray(8 * self.size)
            self.sums = native.doubles(self.buffer)
            self.given = native.after(self.sums, layout.SUMS)
            self.out = native.after(self.given, self.size)
            self.work = native.after(self.out, self.size)
            self.rows = native.indices(self.index)
        self.strangers = False
        for k, name in enumerate(names):
            self.rows[k] = self.places.get(name, layout.UNSEEN)
            self.strangers = self.strangers or self.rows[k] == layout.UNSEEN
        self.names = names
        self.prepared = False

    def enrol(self) -> None:
        """Give the event's classes histories of their own, while there is room."""
        new = [name for name in self.names if name not in self.places]
        names = self.names
        new = new[: MAX_CLASSES - len(self.places)]
        empty = array("d", bytes(8 * effects_layout.HISTORY_SIZE * len(new)))
        self.__setstate__((self.count, [*self.places, *new], self.memory + empty))
        self.find(names)

    def load(self, names: tuple[Hashable, ...], probs: Doubles) -> None:
        if names is not self.names and names != self.names:
            self.find(names)
        for k in range(self.size):
            if self.given[k] != probs[k]:
                self.given[k] = probs[k]
                self.prepared = False

    def predict(self) -> None:
        if not self.prepared:
            self.describe()
            self.filter(0)
            self.prepared = True

    def scratch_of(self, k: int) -> Doubles:
        return native.after(self.work, k * layout.SCRATCH)

    def describe(self) -> None:
        """Write each class's features."""
        total = 0.0
        for k in range(self.size):
            total += self.given[k]
        scale = 1.0 / total
        log_zero = scaling.soften(scaling.floored_log(0.0))
        for k in range(self.size):
            work = self.scratch_of(k)
            q = min(self.given[k] * scale, 1.0)
            log = scaling.soften(scaling.floored_log(q)) if q > 0.0 else log_zero
            work[layout.HINT] = work[layout.LEVEL] = q
            work[layout.LOG] = log
            work[layout.ROOT] = math.sqrt(math.sqrt(q))
            work[layout.TAIL] = min(log - _TAIL, 0.0)

    def filter(self, age: int) -> None:
        """Predict, from the classes' effects as they were `age` labels ago."""
        prior = native.after(self.state, layout.PRIOR)
        then = self.count - age + 0.0
        largest = -1e300
        for k in range(self.size):
            work = self.scratch_of(k)
            history = native.after(self.state, self.rows[k])
            record = effects.recall(history, then) if age > 0 else history
            logit = work[layout.LOG]
            logit += effects.read(record, prior, then, logit - _PIVOT, _reading(work))
            for i in range(layout.FEATURES):
                logit += self.state[layout.COEFFICIENTS + i] * work[i]
            self.out[k] = logit
            largest = max(largest, logit)
        total = 0.0
        for k in range(self.size):
            self.out[k] = math.exp(max(self.out[k] - largest, -30.0))
            total += self.out[k]
        scale = 1.0 / total
        trust = self.state[layout.TRUST]
        for k in range(self.size):
            work = self.scratch_of(k)
            work[layout.FILTERED] = self.out[k] * scale
            self.out[k] = min(
                trust * work[layout.FILTERED] + (1.0 - trust) * work[layout.HINT], 1.0
            )

    def recall(self, age: int) -> int:
        """Put in `out` about what was predicted `age` labels ago. For −1, use the delay instead."""
        age = min(self.delay if age < 0 else age, self.count)
        if age == 0:
            self.predict()
        else:
            self.describe()
            self.filter(age)
            self.prepared = False
        return age

    def learn(self, label: int, top: int, w: float, age: int) -> None:
        """Learn the event, after `recall` has returned this age. The weight is above 0."""
        if label == UNLISTED:  # it says nothing of how the listed classes compare
            return
        if self.strangers and len(self.places) < MAX_CLASSES:
            self.enrol()
            self.recall(age)
        past = native.after(self.state, layout.TEMPERING)
        mean_age = tempering.note_age(past, age)
        w = min(w, _TIMES_MEAN * (self.state[layout.TOTAL_WEIGHT] + 1.0) / (self.count + 1.0))
        self.state[layout.TOTAL_WEIGHT] += w
        filtered = self.chance(label, top, layout.FILTERED)
        w = tempering.effective_weight(past, w, 1.0 - filtered)
        hint = self.chance(label, top, layout.HINT)
        paced = w * tempering.pace(past, self.count)
        trust = effects.retrust(self.state[layout.TRUST], filtered, hint, paced, self.count)
        self.state[layout.TRUST] = trust
        self.differentiate(label, top)
        if age > 0:
            self.filter(0)
            self.aim(label, top)
        self.track(w, mean_age)
        prior = native.after(self.state, layout.PRIOR)
        effects.adapt(prior, native.after(self.sums, layout.BY_PRIOR), w, w)
        self.fit_curve(w)
        self.count += 1
        self.prepared = False

    def chance(self, label: int, top: int, whose: int) -> float:
        """The probability that the hint, or the filter, gave to the label."""
        if label >= 0:
            return self.scratch_of(label)[whose]
        total = 0.0
        for k in range(self.size):
            if k != top:
                total += self.scratch_of(k)[whose]
        return total

    def aim(self, label: int, top: int) -> None:
        """Put in `out` each class's chance of being the true one, now that the label is known."""
        for k in range(self.size):
            self.out[k] = 0.0
        if label >= 0:
            self.out[label] = 1.0
            return
        rest = self.chance(label, top, layout.FILTERED)
        for k in range(self.size):
            if k != top:
                self.out[k] = self.scratch_of(k)[layout.FILTERED] / rest

    def differentiate(self, label: int, top: int) -> None:
        """Find the log likelihood's gradients: by the curve's coefficients, and by the prior."""
        self.aim(label, top)
        sums = self.sums
        for i in range(layout.GAIN):
            sums[i] = 0.0
        for k in range(self.size):
            work = self.scratch_of(k)
            error = self.out[k] - work[layout.FILTERED]
            for i in range(layout.FEATURES):
                sums[layout.BY_COEFFICIENT + i] += error * work[i]
            for i in range(effects_layout.KINDS):
                sums[layout.BY_PRIOR + i] += error * _reading(work)[effects_layout.LEVERS + i]

    def track(self, w: float, mean_age: float) -> None:
        """Add the label to each class's effects, as if it were a question of that class or not."""
        rivals = 0.0  # the variance of the logit that a class competes with
        for k in range(self.size):
            work = self.scratch_of(k)
            rivals += _OTHERS * work[layout.FILTERED] * _reading(work)[effects_layout.SPREAD]
        now = self.count + 0.0
        for k in range(self.size):
            if self.rows[k] != layout.UNSEEN:
                work = self.scratch_of(k)
                history = native.after(self.state, self.rows[k])
                if mean_age > 0.0:
                    effects.remember(history, now, mean_age)
                p = work[layout.FILTERED]
                spread = _reading(work)[effects_layout.SPREAD] + rivals
                precision = scaling.precision_of(p, self.out[k], w, spread)
                feature = work[layout.LOG] - _PIVOT
                error = w * (self.out[k] - p)
                effects.track(history, _reading(work), now, feature, error, precision, spread)

    def fit_curve(self, w: float) -> None:
        """An online Newton step: the gradient's outer product stands in for the curvature."""
        gradient = native.after(self.sums, layout.BY_COEFFICIENT)
        gain = native.after(self.sums, layout.GAIN)
        covariance = native.after(self.state, layout.COVARIANCE)
        variance = 0.0
        for i in range(layout.FEATURES):
            gain[i] = 0.0
            for j in range(layout.FEATURES):
                gain[i] += covariance[i * layout.FEATURES + j] * gradient[j]
            variance += gain[i] * gradient[i]
        # One label may not remove all the variance, or the covariance could turn indefinite.
        step = 1.0 / (1.0 / w + 1.000001 * max(variance, 0.0))
        for i in range(layout.FEATURES):
            self.state[layout.COEFFICIENTS + i] += step * gain[i]
            for j in range(layout.FEATURES):
                covariance[i * layout.FEATURES + j] -= step * (gain[i] * gain[j])
            if covariance[i * (layout.FEATURES + 1)] < 1.0:
                covariance[i * (layout.FEATURES + 1)] += _CURVE_DRIFT


def _reading(work: Doubles) -> Doubles:
    return native.after(work, layout.READING)
