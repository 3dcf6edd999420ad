"""Are the labels that have come a fair sample, and what stands in for those that never come?

Labels come *alike* when both outcomes take as long. Those in hand are then fair, however few. If
they do not, the missing ones may be mostly of one outcome. A few missing labels are imputed: as
near to the hint as the known labels allow, which cannot be further from the truth than the hint is.
When most are missing, nothing is learned.
"""

import math
from array import array

from streamrecal.core import native
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import ages

# What the last review found. PROMPT is the age of a quick label, and PATIENCE that past which no
# label is expected.
ALIKE, DIFFERENT, PROMPT, PATIENCE, NEXT_REVIEW = 0, 1, 2, 3, 4
# Weights since the start: of all hints, of the positives that they predict, and of each outcome's
# labels. FIRST is the first hint's stamp.
HINTED, EXPECTED, REPORTED, FIRST = 5, 6, 7, 9
# Fading sums over the events whose turn has come: their number, those with no label, the positives,
# and the weights of their hints and of their labels.
TURNS, MISSING, POSITIVE, HINT_WEIGHT, LABEL_WEIGHT = 10, 11, 12, 13, 14
# STALLED is set while a stall may have cost events their labels.
STALLED = 15
CLOSED = 16  # set once a window has closed with no label
# For each range of hints, narrower near 0 and 1: how far its known labels fall short of its hints,
# the weight with no label, and the part of a positive that is still to be imputed.
RANGES_AT, RANGES = 17, 10
SHORTFALL, UNKNOWN, CARRY = 0, 1, 2
RANGE = 3
WIDTH = RANGES_AT + RANGES * RANGE
_KEPT = 1.0 - 1.0 / 2048.0

_FEWEST = 8.0
"""Labels of each outcome, before their ages are compared."""
_MEMORY = 400.0
"""Labels of the rarer outcome that are compared."""
# Delays differ once their gap passes the first, in standard errors, and until it is under the
# second.
_APART, _TOGETHER = 3.8, 2.2


class Sample:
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
        negatives = table.labels(0)
        positives = table.labels(1)
        state[NEXT_REVIEW] = min((negatives + positives) / 16.0, 32.0)
        slowest = table.slowest()
        state[PROMPT] = min(table.quantile(0, 0.1, slowest), table.quantile(1, 0.1, slowest))
        if min(negatives, positives) < _FEWEST:
            return
        limit = _TOGETHER if state[DIFFERENT] else _APART
        gap = max(table.difference(ages.LABELS), table.difference(ages.HALVES))
        state[DIFFERENT] = 1.0 if gap > limit else 0.0
        # Early on, any two delays look alike: it takes events so old that their labels have ceased.
        slow = max(table.quantile(0, 0.9, slowest), table.quantile(1, 0.9, slowest))
        ceased = now - state[FIRST] > 1.2 * slow + 2.0 * (slow - state[PROMPT])
        state[ALIKE] = 1.0 if ceased and not (state[DIFFERENT] or self.is_one_sided(table)) else 0.0
        state[PATIENCE] = 4.0 * slowest
        if min(negatives, positives) > _MEMORY:
            table.fade(ages.LABELS, ages.WEIGHTS, 0.5)

    def is_one_sided(self, table: ages.Ages) -> bool:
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
        if 0.5 < more < 2.0 and 12.0 * less < more and reported < 0.5:
            return True
        chance = min(2.5 / math.sqrt(table.labels(1 if positive > negative else 0)), 0.35)
        is_near = 0.9 - chance < more < 1.05 + chance
        return is_near and less < 0.8 * more and reported < 0.9 and not state[CLOSED]

    def note_turn(self, label: int, hint_weight: float, label_weight: float) -> None:
        """Count an event whose turn to be learned has come. `label` is −1 if it has none."""
        state = self.state
        for k in range(TURNS, STALLED):
            state[k] *= 1.0 - 1.0 / 512.0
        state[TURNS] += 1.0
        state[HINT_WEIGHT] += hint_weight
        if label < 0:
            state[MISSING] += 1.0
        else:
            state[POSITIVE] += label
            state[LABEL_WEIGHT] += label_weight

    def has_both(self) -> bool:
        return self.state[REPORTED] > 0.0 and self.state[REPORTED + 1] > 0.0

    def stands_for_all(self) -> bool:
        """Whether the labels in hand speak for the missing, by coming alike or by weight."""
        state = self.state
        if state[STALLED]:
            return False
        if state[ALIKE]:
            return True
        labelled = 1.0 - state[MISSING] / max(state[TURNS], 1.0)
        return (
            self.has_both() and state[LABEL_WEIGHT] > max(0.7, 1.3 * labelled) * state[HINT_WEIGHT]
        )

    def is_mostly_missing(self) -> bool:
        state = self.state
        one_outcome = state[STALLED] > 0.0 or not self.has_both()
        most = max((0.02 if one_outcome else 0.5) * state[TURNS], 8.0)
        return state[MISSING] > most and not self.stands_for_all()

    def needs_imputing(self) -> bool:
        reported = self.state[REPORTED] + self.state[REPORTED + 1]
        if reported == 0.0 or self.state[STALLED]:
            return False
        return not (self.stands_for_all() or self.is_mostly_missing())

    def is_complete(self) -> bool:
        """Whether too few labels are missing to sway a rate."""
        state = self.state
        rarer = min(state[POSITIVE], state[TURNS] - state[MISSING] - state[POSITIVE])
        return state[MISSING] <= 0.1 * rarer + 0.5

    def can_be_scored(self) -> bool:
        return self.is_complete() or self.stands_for_all()

    def note_known(self, hint: float, label: int, weight: float) -> Doubles:
        """Count a turn in its range of hints, and return that range. No label counts as 0."""
        place = 0.5 + 0.5 * (math.sqrt(hint) - math.sqrt(1.0 - hint))
        own = native.after(
            self.state, RANGES_AT + RANGE * min(native.whole(place * RANGES), RANGES - 1)
        )
        own[SHORTFALL] = _KEPT * own[SHORTFALL] + weight * (hint - label)
        own[UNKNOWN] *= _KEPT
        return own

    def impute(self, hint: float, weight: float) -> int:
        """A label for a missing one. They are spread evenly, at the rate that fits the hints."""
        own = self.note_known(hint, 0, weight)
        own[UNKNOWN] += weight
        own[CARRY] += native.clip(own[SHORTFALL] / (own[UNKNOWN] + 1e-300), 0.0, 1.0)
        label = 1 if own[CARRY] > 0.5 else 0
        own[CARRY] -= label
        return label
