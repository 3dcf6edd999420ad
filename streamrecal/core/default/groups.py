"""A correction of each hint for the groups that its event is in: one for each context column.

1. A filter adds the `effects` of those groups, and of one that holds every event, to the logit.
2. Bayes' rule blends that with the shared group's correction alone, and the result with the hint.
3. Sleeping experts mix the blend with the hint, under the loss to protect. Each group has one,
   which is awake for that group's events and says the hint. So on any stretch of any group, the
   loss exceeds the hint's by at most `regret`.

A late label teaches the filter as it is now. The priors and both mixes judge it as it was when it
predicted, or effects that fade would look better than they are.
"""

import math

from streamrecal.core import intact, native, ranges
from streamrecal.core.default import effects, scaling, tempering
from streamrecal.core.layouts import effects as effects_layout
from streamrecal.core.layouts import groups as layout
from streamrecal.core.layouts import values as values_layout
from streamrecal.core.native import Doubles
from streamrecal.core.paper import compression, curves
from streamrecal.core.paper.curves import Curve
from streamrecal.core.runtime import values
from streamrecal.core.runtime.base import BaseStage, Frame

# The variances that a prior starts at: of the offset, the slope, and the offsets that fade.
_SHARED_PRIOR = (0.1, 0.1, 0.003)
_COLUMN_PRIOR = (0.03, 0.003, 0.003)
# No sleeping expert's weight falls below this. The blend's starts at 1.
_FLOOR = 1e-4
_MEMORY = 10000.0  # labels in the mean and the variance of the hint's logit


def regret(rate: float, columns: int, events: int) -> float:
    """The most that the total loss can exceed the hint's by, within one group or over all."""
    return math.log(1.0 / _FLOOR + 1.0 + (columns + 2) * events) / rate


class GroupStage(BaseStage):
    """Corrections for groups.

    Its parts of the head, of each row and of the scratch space may follow another stage's.
    """

    def __init__(
        self, context: tuple[str, ...], max_values: int, curve: Curve, rate: float, delay: int
    ) -> None:
        is_named = type(context) is tuple and all([isinstance(name, str) for name in context])
        intact.require(is_named and context, "the context has no names")
        intact.number("the limit on context values", max_values, 1, ranges.MOST_COUNTED)
        curves.check_mixing(curve, rate)
        intact.number("the delay", delay, 0, ranges.MOST_COUNTED)
        self.curve = curve
        self.rate = rate
        self.delay = delay
        self.head_at = self.row_at = self.scratch_at = 0
        groups = len(context) + 1
        reads = layout.PRIORS + groups * effects_layout.PRIOR_SIZE
        scratch = layout.READINGS + groups * effects_layout.READING_SIZE
        arguments = (context, max_values, curve, rate, delay)
        self.declare(arguments, layout.HEAD_SIZE, reads, False, scratch)
        self.read_context(context, max_values)
        self.empty_row = bytearray(8 * values_layout.SIZE)
        self.unseen = native.doubles(self.empty_row)

    def follow(self, head: int, row: int, scratch: int) -> None:
        """Leave this much of each to the stage that this one is a part of."""
        self.head_at = head
        self.row_at = row
        self.scratch_at = scratch

    def new_row(self) -> list[float]:
        row = [0.0] * layout.PRIORS
        row[layout.TRUST] = row[layout.GROUP_TRUST] = 0.5
        row[layout.BLEND_WEIGHT] = 1.0
        row[layout.HINT_WEIGHT] = _FLOOR
        offset, slope, fading = _SHARED_PRIOR
        row += effects.new_prior(offset, slope, fading)
        offset, slope, fading = _COLUMN_PRIOR
        return row + effects.new_prior(offset, slope, fading) * self.columns

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return layout.head(self.columns), layout.row(self.columns)

    def row_of(self, frame: Frame, k: int) -> Doubles:
        return native.after(frame.state, frame.rows[k] + self.row_at)

    def scratch_of(self, frame: Frame, k: int) -> Doubles:
        return native.after(frame.work, self.scratch_at * frame.size + k * self.scratch)

    def key_of(self, frame: Frame, row: Doubles, column: int) -> float:
        owner = native.whole(row[layout.NUMBER]) * self.columns + column
        return values.joint_key(frame.context[column], owner)

    def value_of(self, frame: Frame, k: int, column: int) -> Doubles:
        """The table's row for hint k and this column, as `prepare` found it, or an empty one."""
        slot = frame.marks[k * self.columns + column]
        return self.unseen if slot < 0 else frame.table.row(slot)

    def prepare(self, frame: Frame) -> None:
        for k in range(frame.size):
            row = self.row_of(frame, k)
            work = self.scratch_of(frame, k)
            for column in range(self.columns):
                slot = frame.table.find(self.key_of(frame, row, column))
                frame.marks[k * self.columns + column] = slot
            low = scaling.soften(scaling.floored_log(frame.hints[k]))
            logit = low - scaling.soften(scaling.floored_log(1.0 - frame.hints[k]))
            deviation = math.sqrt(
                row[layout.LOGIT_VARIANCE] + 1.0 / (1.0 + row[layout.SEEN]) + 0.01
            )
            work[layout.LOGIT] = logit
            centred = logit - row[layout.MEAN_LOGIT] if row[layout.SEEN] > 0.0 else 0.0
            work[layout.FEATURE] = native.clip(centred / deviation, -6.0, 6.0)
            self.filter(frame, k, 0)
            frame.out[k] = self.mix(frame, k)

    def filter(self, frame: Frame, k: int, age: int) -> None:
        """Read hint k's groups as they were `age` labels ago."""
        row = self.row_of(frame, k)
        work = self.scratch_of(frame, k)
        then = frame.count - age + 0.0
        logit = work[layout.LOGIT]
        history = native.after(row, layout.SHARED)
        for group in range(self.columns + 1):
            if group > 0:
                history = native.after(self.value_of(frame, k, group - 1), values_layout.HISTORY)
            record = effects.recall(history, then) if age > 0 else history
            reading = _reading(work, group)
            logit += effects.read(record, _prior(row, group), then, work[layout.FEATURE], reading)
            if group == 0:
                work[layout.SHARED_ALONE] = scaling.sigmoid(logit)
        work[layout.FILTERED] = scaling.sigmoid(logit)

    def mix(self, frame: Frame, k: int) -> float:
        row = self.row_of(frame, k)
        work = self.scratch_of(frame, k)
        hint = frame.hints[k]
        alone = work[layout.SHARED_ALONE]
        work[layout.CORRECTED] = alone + row[layout.GROUP_TRUST] * (work[layout.FILTERED] - alone)
        work[layout.BLEND] = hint + row[layout.TRUST] * (work[layout.CORRECTED] - hint)
        work[layout.HINT] = hint
        factors = native.after(work, layout.FACTORS)
        self.curve.factors(self.rate, native.after(work, layout.BLEND), 2, factors)
        awake = row[layout.HINT_WEIGHT]
        for column in range(self.columns):
            awake += max(self.value_of(frame, k, column)[values_layout.HINT_WEIGHT], _FLOOR)
        work[layout.AWAKE] = awake
        if_zero = row[layout.BLEND_WEIGHT] * factors[0] + awake * factors[1]
        if_one = row[layout.BLEND_WEIGHT] * factors[2] + awake * factors[3]
        return compression.equalise(self.curve, self.rate, if_zero, if_one)

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        self.teach(frame, y, w, age)

    def teach(self, frame: Frame, y: float, w: float, age: int) -> None:
        """Learn a prepared event, and leave in `frame.out` what was predicted for it."""
        head = native.after(frame.state, self.head_at)
        past = native.after(head, layout.TEMPERING)
        age = min(self.delay if age < 0 else age, frame.count)
        mean_age = tempering.note_age(past, age)
        pace = tempering.pace(past, frame.count)
        error = 0.0
        for k in range(frame.size):
            error = max(error, abs(y - self.scratch_of(frame, k)[layout.BLEND]))
        w = tempering.effective_weight(past, w, error)
        for k in range(frame.size):
            row = self.row_of(frame, k)
            if row[layout.NUMBER] == 0.0:
                head[layout.HINTS_SEEN] += 1.0
                row[layout.NUMBER] = head[layout.HINTS_SEEN]
            if age > 0:
                self.filter(frame, k, age)
                frame.out[k] = self.mix(frame, k)
            gain = self.judge(frame, k, y, w, pace)
            if age > 0:
                self.filter(frame, k, 0)
            self.track(frame, k, y, w, gain, mean_age)

    def judge(self, frame: Frame, k: int, y: float, w: float, pace: float) -> float:
        """Update the priors and both mixes. Return what the hint's weights are multiplied by."""
        row = self.row_of(frame, k)
        work = self.scratch_of(frame, k)
        p = work[layout.FILTERED]
        for group in range(self.columns + 1):
            levers = native.after(_reading(work, group), effects_layout.LEVERS)
            effects.note(_prior(row, group), levers, w * (y - p), w * p * (1.0 - p))
        effects.adapt(_prior(row, native.whole(row[layout.TURN])))  # in turn, to save time
        row[layout.TURN] = row[layout.TURN] + 1.0 if row[layout.TURN] < self.columns else 0.0
        paced = w * pace
        now = frame.count + 0.0
        alone = _chance(work[layout.SHARED_ALONE], y)
        trust = effects.retrust(row[layout.GROUP_TRUST], _chance(p, y), alone, paced, now)
        row[layout.GROUP_TRUST] = trust
        corrected = _chance(work[layout.CORRECTED], y)
        hint = _chance(frame.hints[k], y)
        row[layout.TRUST] = effects.retrust(row[layout.TRUST], corrected, hint, paced, now)
        factors = native.after(work, layout.FACTORS + 2 * native.whole(y))
        odds = factors[1] / factors[0]
        if paced != 1.0:
            odds = math.exp(native.clip(paced * math.log(odds), -100.0, 100.0))
        # The experts that are awake keep their total weight.
        blend = row[layout.BLEND_WEIGHT]
        scale = (blend + work[layout.AWAKE]) / (blend + odds * work[layout.AWAKE])
        row[layout.BLEND_WEIGHT] = max(blend * scale, _FLOOR)
        row[layout.HINT_WEIGHT] = max(row[layout.HINT_WEIGHT] * odds * scale, _FLOOR)
        return odds * scale

    def track(self, frame: Frame, k: int, y: float, w: float, gain: float, mean_age: float) -> None:
        """Add the label to each of hint k's groups."""
        row = self.row_of(frame, k)
        work = self.scratch_of(frame, k)
        now = frame.count + 0.0
        p = work[layout.FILTERED]
        spread = 0.0
        for group in range(self.columns + 1):
            spread += _reading(work, group)[effects_layout.SPREAD]
        precision = effects.precision_of(p, y, w, spread)
        history = native.after(row, layout.SHARED)
        for group in range(self.columns + 1):
            if group > 0:
                value = self.enrol(frame, k, group - 1)
                value[values_layout.HINT_WEIGHT] = gain * max(
                    value[values_layout.HINT_WEIGHT], _FLOOR
                )
                history = native.after(value, values_layout.HISTORY)
            if mean_age > 0.0:
                effects.remember(history, now, mean_age)
            reading = _reading(work, group)
            effects.track(history, reading, now, w * (y - p), precision, spread)
        row[layout.SEEN] = min(row[layout.SEEN] + 1.0, _MEMORY)
        part = 1.0 / row[layout.SEEN]
        gap = work[layout.LOGIT] - row[layout.MEAN_LOGIT]
        row[layout.MEAN_LOGIT] += part * gap
        row[layout.LOGIT_VARIANCE] = (1.0 - part) * (row[layout.LOGIT_VARIANCE] + part * gap * gap)

    def enrol(self, frame: Frame, k: int, column: int) -> Doubles:
        """The value's own row. In a full table, another value of this event may have taken it."""
        key = self.key_of(frame, self.row_of(frame, k), column)
        slot = frame.marks[k * self.columns + column]
        if slot < 0 or frame.table.row(slot)[values_layout.KEY] != key:
            slot = frame.table.add(key, frame.count)
        frame.table.use(slot)
        return frame.table.row(slot)


def _chance(p: float, y: float) -> float:
    return p if y > 0.0 else 1.0 - p


def _prior(row: Doubles, group: int) -> Doubles:
    return native.after(row, layout.PRIORS + group * effects_layout.PRIOR_SIZE)


def _reading(work: Doubles, group: int) -> Doubles:
    return native.after(work, layout.READINGS + group * effects_layout.READING_SIZE)
