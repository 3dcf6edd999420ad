"""What a segment measures of its labels for `fairness`, and what stands in for a missing one.

Labels come *alike* when both outcomes take as long. Those in hand are then fair, however few. If
they do not, the missing ones may be mostly of one outcome. A few missing labels are imputed: as
near to the hint as the known labels allow, which cannot be further from the truth than the hint is.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import ages

# What the last review found. PROMPT is the age of a quick label, and PATIENCE that past which no
# label is expected.
ALIKE, PROMPT, PATIENCE, NEXT_REVIEW = 0, 1, 2, 3
# Weights since the start: of all hints, of the positives that they predict, and of each outcome's
# labels. FIRST is the first hint's stamp.
HINTED, EXPECTED, REPORTED, FIRST = 4, 5, 6, 8
# Fading sums over the events whose turn has come: their number, those with no label, the positives,
# and the weights of their hints and of their labels.
TURNS, MISSING, POSITIVE, HINT_WEIGHT, LABEL_WEIGHT = 9, 10, 11, 12, 13
# STALLED is set while a stall may have cost events their labels.
STALLED = 14
CLOSED = 15  # set once a window has closed with no label
# For each range of hints, narrower near 0 and 1: how far its known labels fall short of its hints,
# the weight with no label, and the part of a positive that is still to be imputed.
RANGES_AT, RANGES = 16, 10
SHORTFALL, UNKNOWN, CARRY = 0, 1, 2
RANGE = 3
WIDTH = RANGES_AT + RANGES * RANGE
NUMBER_RANGES = (
    ranges.of(RANGES_AT, {PROMPT: ranges.SUM, HINTED: ranges.SUM * (RANGES_AT - HINTED)})
    + ranges.of(RANGE, {UNKNOWN: ranges.SUM}) * RANGES,
)

# These were tuned, on the hostile feeds of the tests.
_TURNS_KEPT, _RANGE_KEPT = 1.0 - 1.0 / 512.0, 1.0 - 1.0 / 2048.0  # of the fading sums, at each turn
_FEWEST = 8.0  # labels of each outcome, before their ages are compared
_APART = 3.8  # standard errors, past which two delays differ
_REVIEW_SHARE, _MOST_UNREVIEWED = 0.0625, 32.0  # labels between reviews
_QUICK, _SLOW = 0.1, 0.9  # the quantiles of a prompt label's age, and of a slow one's
# Labels have ceased by this many times a slow one's age, and this many times the ages' spread.
_CEASED, _CEASED_SPREAD = 1.2, 2.0
_PATIENCE = 4.0  # times the slowest label's age
# An outcome is reported in full if within this factor of what the hints foretell, and the other
# hardly if this many times less. Before a window has closed, it takes these shares, give or take
# this many standard errors but at most this much, and the other this share of that.
_FULL, _HARDLY = 2.0, 12.0
_NEAR_LOW, _NEAR_HIGH, _ERRORS, _MOST_ERROR, _LESS = 0.9, 1.05, 2.5, 0.35, 0.8


class Sample:
    """Sums over one segment's hints and labels."""

    def __init__(self, memory: "array[float]") -> None:
        self.memory = memory
        self.state = native.doubles(memory)

    def note_hint(self, stamp: float, hint: float, weight: float) -> None:
        state = self.state
        if state[HINTED] == 0.0:
            state[FIRST] = stamp
        state[HINTED] += weight
        state[EXPECTED] += weight * hint

    def note_label(self, table: ages.Ages, now: float, outcome: int, weight: float) -> None:
        self.state[REPORTED + outcome] += weight
        self.state[NEXT_REVIEW] -= 1.0
        if self.state[NEXT_REVIEW] <= 0.0:
            self.review(table, now)

    def review(self, table: ages.Ages, now: float) -> None:
        state = self.state
        state[NEXT_REVIEW] = min(
            (table.labels(0) + table.labels(1)) * _REVIEW_SHARE, _MOST_UNREVIEWED
        )
        slowest = table.slowest()
        state[PROMPT] = min(table.quantile(0, _QUICK, slowest), table.quantile(1, _QUICK, slowest))
        has_classes = table.labels(ages.HALVES) + table.labels(ages.HALVES + 1) > 0.0
        if table.fewest(ages.LABELS) < _FEWEST or (
            has_classes and table.fewest(ages.HALVES) < _FEWEST
        ):
            return
        # Early on, any two delays look alike: it takes events so old that their labels have ceased.
        slow = max(table.quantile(0, _SLOW, slowest), table.quantile(1, _SLOW, slowest))
        ceased = now - state[FIRST] > _CEASED * slow + _CEASED_SPREAD * (slow - state[PROMPT])
        differ = max(table.difference(ages.LABELS), table.difference(ages.HALVES)) > _APART
        state[ALIKE] = 1.0 if ceased and not (differ or self.favours_one(table)) else 0.0
        state[PATIENCE] = _PATIENCE * slowest

    def favours_one(self, table: ages.Ages) -> bool:
        """Whether one outcome is reported as often as the hints foretell, and the other far less.

        A right hint explains that more simply than a wrong one and a random few labels. Until a
        window has closed, the rest may yet come, so a smaller gap is enough.
        """
        state = self.state
        positive = state[REPORTED + 1] / max(state[EXPECTED], 1e-300)
        negative = state[REPORTED] / max(state[HINTED] - state[EXPECTED], 1e-300)
        more = max(positive, negative)
        less = min(positive, negative)
        reported = (state[REPORTED] + state[REPORTED + 1]) / max(state[HINTED], 1e-300)
        if 1.0 / _FULL < more < _FULL and _HARDLY * less < more and reported < 1.0 / _FULL:
            return True
        error = min(_ERRORS / math.sqrt(table.labels(1 if positive > negative else 0)), _MOST_ERROR)
        is_near = _NEAR_LOW - error < more < _NEAR_HIGH + error
        return is_near and less < _LESS * more and reported < _NEAR_LOW and not state[CLOSED]

    def note_turn(self, label: int, hint_weight: float, label_weight: float) -> None:
        """Count an event whose turn to be learned has come. `label` is −1 if it has none."""
        state = self.state
        for k in range(TURNS, STALLED):
            state[k] *= _TURNS_KEPT
        state[TURNS] += 1.0
        state[HINT_WEIGHT] += hint_weight
        if label < 0:
            state[MISSING] += 1.0
        else:
            state[POSITIVE] += label
            state[LABEL_WEIGHT] += label_weight

    def note_known(self, hint: float, label: int, weight: float) -> Doubles:
        """Count a turn in its range of hints, and return that range. No label counts as 0."""
        place = 0.5 + 0.5 * (math.sqrt(hint) - math.sqrt(1.0 - hint))
        own = native.after(
            self.state, RANGES_AT + RANGE * min(native.whole(place * RANGES), RANGES - 1)
        )
        own[SHORTFALL] = _RANGE_KEPT * own[SHORTFALL] + weight * (hint - label)
        own[UNKNOWN] *= _RANGE_KEPT
        return own

    def impute(self, hint: float, weight: float) -> int:
        """A label for a missing one. They are spread evenly, at the rate that fits the hints."""
        own = self.note_known(hint, 0, weight)
        own[UNKNOWN] += weight
        own[CARRY] += native.clip(own[SHORTFALL] / (own[UNKNOWN] + 1e-300), 0.0, 1.0)
        label = 1 if own[CARRY] > 0.5 else 0
        own[CARRY] -= label
        return label
