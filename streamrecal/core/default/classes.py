"""Online scaling of a whole vector of class probabilities, at a cost linear in the classes.

A class's logit is its softened log probability, plus three corrections:

- a curve that all classes share, of which temperature scaling is the first term;
- the class's own `effects`;
- its confusion: an offset for each class that the hint may put on top.

Bayes' rule blends the result with the hint, so the log loss exceeds the hint's by at most `regret`.
"""

import math
from array import array
from collections.abc import Hashable
from typing import Any

from streamrecal.core import intact, native, ranges
from streamrecal.core.default import effects, scaling, tempering
from streamrecal.core.layouts import classes as layout
from streamrecal.core.layouts import effects as effects_layout
from streamrecal.core.native import Doubles

MAX_CLASSES = 1000
# Labels that are not an index: a class that the hint left out, and any class but the hint's top.
UNLISTED, NOT_TOP = -1, -2

# The variances that the filters start at: of the curve's coefficients; of a class's offset, slope
# and fading offsets; and of a confusion.
_CURVE_PRIORS = (0.03, 1.0, 1.0, 0.5)
_CLASS_PRIOR = (0.05, 0.005, 0.003)
_CONFUSION_PRIOR = 0.1
_CURVE_DRIFT = 3e-6
# A class's slope turns about this log probability, near which its labels tell the most.
_PIVOT = -2.0
# Below this log probability, hints are often rounded to 0. That tail is shortened to a length of
# at most 4, and has a slope of its own.
_KNEE = -9.0
# To save time, a wrong class learns nothing if it got less than this part of an even share.
_NEGLIGIBLE = 0.02
_TIMES_MEAN = 64.0  # a weight counts as at most this, so that a mistyped one does no lasting harm


def regret(events: int) -> float:
    """The most that the blend's total log loss can exceed the hint's by."""
    return math.log(2.0) + 0.36 * math.log(events + 1.0)


class ClassScaler:
    """The state, and the event in hand. `load` takes an event, and `out` has its prediction.

    `top` is the top class of that, and `hint_top` the hint's. `spare` is room for one more vector.
    The first `MAX_CLASSES` classes to be learned get effects. Others have the shared curve alone.
    """

    def __init__(self, delay: int) -> None:
        intact.number("the delay", delay, 0, ranges.MOST_COUNTED)
        self.delay = delay
        self.size = self.capacity = 0
        head = [0.0] * layout.HEAD_SIZE
        head[layout.TRUST] = 0.5
        for i, variance in enumerate(_CURVE_PRIORS):
            head[layout.COVARIANCE + i * (layout.FEATURES + 1)] = variance
        offset, slope, fading = _CLASS_PRIOR
        head[layout.PRIOR : layout.CONFUSION_PRIOR] = effects.new_prior(offset, slope, fading)
        head[layout.CONFUSION_PRIOR : layout.UNSEEN] = effects.new_prior(_CONFUSION_PRIOR, 0.0, 0.0)
        self.adopt(0, [], array("d", head))

    def __reduce__(self) -> tuple[Any, ...]:
        return ClassScaler, (self.delay,), self.__getstate__()

    def __getstate__(self) -> tuple[Any, ...]:
        """The labels learned, the classes in the order of their histories, and the numbers."""
        return self.count, list(self.numbers), self.memory[:]

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        with intact.reading("the class scaler"):
            count, names, memory = saved
            is_sound = memory.typecode == "d" and len(set(names)) == len(names) <= MAX_CLASSES
        intact.require(is_sound, "the class scaler's classes are not whole")
        intact.number("the number of labels", count, 0, ranges.MOST_COUNTED)
        intact.check("the class scaler", memory, layout.state(len(names)))
        self.adopt(count, names, memory)

    def adopt(self, count: int, names: list[Any], memory: "array[float]") -> None:
        self.numbers = {name: number for number, name in enumerate(names)}
        self.count = count
        self.memory = memory
        self.state = native.doubles(memory)
        self.names: Any = None

    def find(self, names: tuple[Hashable, ...]) -> None:
        """Make room for events with these classes, and find their histories."""
        self.size = len(names)
        if self.size > self.capacity:
            self.capacity = self.size
            self.buffer = bytearray(8 * (layout.SUMS + self.size * (3 + layout.SCRATCH)))
            self.index = bytearray(24 * self.size)
            self.sums = native.doubles(self.buffer)
            self.given = native.after(self.sums, layout.SUMS)
            self.out = native.after(self.given, self.size)
            self.spare = native.after(self.out, self.size)
            self.work = native.after(self.spare, self.size)
            self.rows = native.indices(self.index)
            self.ranks = native.indices_after(self.rows, self.size)
            self.wrong = native.indices_after(self.ranks, self.size)
        self.strangers = False
        for k, name in enumerate(names):
            self.ranks[k] = self.numbers.get(name, MAX_CLASSES)
            self.rows[k] = _row_start(self.ranks[k]) if name in self.numbers else layout.UNSEEN
            self.strangers = self.strangers or self.rows[k] == layout.UNSEEN
        self.names = names
        self.prepared = False

    def enrol(self) -> None:
        """Give the event's classes histories of their own, while there is room."""
        names = self.names
        known = [*self.numbers, *(name for name in names if name not in self.numbers)][:MAX_CLASSES]
        empty = array("d", bytes(8 * (_row_start(len(known)) - len(self.memory))))
        self.adopt(self.count, known, self.memory + empty)
        self.find(names)

    def load(self, names: tuple[Hashable, ...], probs: Doubles) -> None:
        if names is not self.names and names != self.names:
            self.find(names)
        for k in range(self.size):
            if self.given[k] != probs[k]:
                self.prepared = False
                break
        if not self.prepared:
            for k in range(self.size):
                self.given[k] = probs[k]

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
        self.hint_top = _largest_at(self.given, self.size)
        scale = 1.0 / total
        for k in range(self.size):
            self.out[k] = math.log(self.given[k] * scale + 1e-16)
        for k in range(self.size):
            work = self.scratch_of(k)
            work[layout.LEVEL] = self.given[k] * scale
            work[layout.ROOT] = math.sqrt(work[layout.LEVEL])
            tail = 0.5 * (self.out[k] - _KNEE - abs(self.out[k] - _KNEE))  # a min, with no branch
            work[layout.TAIL] = tail / (1.0 - 0.25 * tail)
            work[layout.LOG] = self.out[k] - tail + work[layout.TAIL]

    def confusion_at(self, k: int) -> int:
        """Where class k's offset is for events with this top class, or 0 if it has none."""
        own = self.ranks[k]
        top = self.ranks[self.hint_top]
        if own == top or max(own, top) >= layout.PAIRED:
            return 0
        row = self.rows[k if own > top else self.hint_top] + effects_layout.HISTORY_SIZE
        return row + layout.CONFUSION_SIZE * (2 * top if own > top else 2 * own + 1)

    def confuse(self, k: int) -> float:
        """Read that offset."""
        work = self.scratch_of(k)
        at = self.confusion_at(k)
        if at == 0:
            work[layout.CONFUSION_SPREAD] = work[layout.CONFUSION_LEVER] = 0.0
            return 0.0
        variance = self.state[layout.CONFUSION_PRIOR + effects_layout.OFFSET]
        unknown = 1.0 / (1.0 + variance * self.state[at + layout.PRECISION])
        work[layout.CONFUSION_SPREAD] = variance * unknown
        work[layout.CONFUSION] = variance * unknown * self.state[at + layout.PULL]
        work[layout.CONFUSION_LEVER] = work[layout.CONFUSION] * unknown
        return work[layout.CONFUSION]

    def filter(self, age: int) -> None:
        """Predict, from the classes' effects as they were `age` labels ago."""
        prior = native.after(self.state, layout.PRIOR)
        then = self.count - age + 0.0
        for k in range(self.size):
            work = self.scratch_of(k)
            history = native.after(self.state, self.rows[k])
            record = effects.recall(history, then) if age > 0 else history
            feature = work[layout.LOG] - _PIVOT
            self.out[k] = effects.read(record, prior, then, feature, _reading(work))
        for k in range(self.size):
            work = self.scratch_of(k)
            logit = work[layout.LOG] + self.confuse(k)
            for i in range(layout.FEATURES):
                logit += self.state[layout.COEFFICIENTS + i] * work[i]
            self.out[k] += logit
        total = 0.0
        for k in range(self.size):
            self.out[k] = math.exp(native.clip(self.out[k], -100.0, 100.0))
            total += self.out[k]
        scale = 1.0 / total
        trust = self.state[layout.TRUST]
        for k in range(self.size):
            work = self.scratch_of(k)
            work[layout.FILTERED] = self.out[k] * scale
            blend = trust * work[layout.FILTERED] + (1.0 - trust) * work[layout.LEVEL]
            self.out[k] = min(blend, 1.0) if blend >= 0.0 else work[layout.LEVEL]  # if not NaN
        self.top = _largest_at(self.out, self.size)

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

    def learn(self, label: int, w: float, age: int) -> None:
        """Learn the event, after `recall` has returned this age. The weight is above 0."""
        if label != UNLISTED:  # which says nothing of how the listed classes compare
            self.fit(label, w, age)
        self.count += 1
        self.prepared = False

    def fit(self, label: int, w: float, age: int) -> None:
        if self.strangers and len(self.numbers) < MAX_CLASSES:
            self.enrol()
            self.recall(age)
        past = native.after(self.state, layout.TEMPERING)
        mean_age = tempering.note_age(past, age)
        w = min(w, _TIMES_MEAN * (self.state[layout.TOTAL_WEIGHT] + 1.0) / (self.count + 1.0))
        self.state[layout.TOTAL_WEIGHT] += w
        filtered = self.chance(label, layout.FILTERED)
        w = tempering.effective_weight(past, w, 1.0 - filtered)
        hint = self.chance(label, layout.LEVEL)
        paced = w * tempering.pace(past, self.count)
        trust = effects.retrust(self.state[layout.TRUST], filtered, hint, paced, self.count)
        self.state[layout.TRUST] = trust
        self.differentiate(label)
        if age > 0:
            self.filter(0)
            self.find_errors(label)
        self.track(w, mean_age)
        self.fit_prior(layout.PRIOR, layout.BY_PRIOR, w)
        self.fit_prior(layout.CONFUSION_PRIOR, layout.BY_CONFUSION_PRIOR, w)
        curve = native.after(self.state, layout.COEFFICIENTS)
        scaling.newton_step(curve, layout.FEATURES, self.sums, w, _CURVE_DRIFT)

    def fit_prior(self, prior: int, gradient: int, w: float) -> None:
        effects.note(native.after(self.state, prior), native.after(self.sums, gradient), w, w)
        effects.adapt(native.after(self.state, prior))

    def chance(self, label: int, whose: int) -> float:
        """The probability that the hint, or the filter, gave to the label."""
        if label >= 0:
            return self.scratch_of(label)[whose]
        total = 0.0
        for k in range(self.size):
            if k != self.hint_top:
                total += self.scratch_of(k)[whose]
        return total

    def find_errors(self, label: int) -> None:
        """Put the filter's errors in `out`, and list in `wrong` the classes whose errors count."""
        rest = self.chance(label, layout.FILTERED)
        least = _NEGLIGIBLE / self.size
        wrong = 0
        for k in range(self.size):
            p = self.scratch_of(k)[layout.FILTERED]
            if label < 0 and k != self.hint_top:
                self.out[k] = p / rest - p
            else:
                self.out[k] = (1.0 if k == label else 0.0) - p
            self.wrong[wrong] = k
            wrong += 1 if max(p, self.out[k]) >= least else 0
        self.wrong_count = wrong

    def differentiate(self, label: int) -> None:
        """Find the log likelihood's gradients: by the curve's coefficients, and by the priors."""
        self.find_errors(label)
        sums = self.sums
        for i in range(layout.SUMS):
            sums[i] = 0.0
        for k in range(self.size):
            work = self.scratch_of(k)
            error = self.out[k]
            for i in range(layout.FEATURES):
                sums[layout.BY_COEFFICIENT + i] += error * work[i]
        for j in range(self.wrong_count):
            work = self.scratch_of(self.wrong[j])
            error = self.out[self.wrong[j]]
            sums[layout.BY_CONFUSION_PRIOR] += error * work[layout.CONFUSION_LEVER]
            for i in range(effects_layout.KINDS):
                sums[layout.BY_PRIOR + i] += error * _reading(work)[effects_layout.LEVERS + i]

    def track(self, w: float, mean_age: float) -> None:
        """Add the label to each class's effects, as if the question were that class or not."""
        now = self.count + 0.0
        for j in range(self.wrong_count):
            k = self.wrong[j]
            if self.rows[k] == layout.UNSEEN:
                continue
            work = self.scratch_of(k)
            history = native.after(self.state, self.rows[k])
            if mean_age > 0.0:
                effects.remember(history, now, mean_age)
            p = work[layout.FILTERED]
            own = _reading(work)[effects_layout.SPREAD]
            spread = own + work[layout.CONFUSION_SPREAD]
            # Its rivals move too, the other way.
            precision = effects.precision_of(p, p + self.out[k], w, 2.0 * spread)
            error = w * self.out[k]
            effects.track(history, _reading(work), now, error, precision, spread)
            at = self.confusion_at(k)
            if at > 0:
                share = 1.0 / (1.0 + precision * own)
                self.state[at + layout.PULL] += share * (error + precision * work[layout.CONFUSION])
                self.state[at + layout.PRECISION] += share * precision


def _row_start(number: int) -> int:
    paired = min(number, layout.PAIRED)
    confusions = layout.CONFUSION_SIZE * paired * (paired - 1)
    return layout.HEAD_SIZE + number * effects_layout.HISTORY_SIZE + confusions


def _largest_at(values: Doubles, size: int) -> int:
    """The index of the largest value. Of ties, the first."""
    top = 0
    largest = values[0]
    for k in range(1, size):
        if values[k] > largest:
            top = k
            largest = values[k]
    return top


def _reading(work: Doubles) -> Doubles:
    return native.after(work, layout.READING)
