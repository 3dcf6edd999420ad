"""Notice that positives stop above some score, as they do when such events are declined.

A declined payment never gets a chargeback, so its silence is no negative. The sign of that is a
cliff: the rate of positives rises with the score up to a cut, and just above it is a fraction of
what it was. A hint that is only too high has no cliff, and one that ranks backwards does not rise.
The cut may be on the hint or on the published value, so both are watched.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import nowcast
from streamrecal.engine.delays.memory import zeros

# Scores fall in bins of their log-odds.
_BINS, _LOWEST, _BINS_A_UNIT = 96, -11.0, 6.0
# The head. CUTS has, for each score, the first bin above its cliff, or 0. NEWS counts the positives
# since the last review, which was at REVIEWED. DELAY is a positive's usual age. The last two are
# the mean hint and prediction just below the hints' cut.
CUTS, NEWS, TOTAL, REVIEWED, DELAY, EDGE_HINT, EDGE_PREDICTION = 0, 2, 3, 4, 5, 6, 7
ABSENT = 8  # when the published values last had no cliff
_HEAD, _SUMS = 9, 4
# A bin: events too young for their labels to have come, the other events, and the positives.
YOUNG, EVENTS, POSITIVES = 0, 1, 2
WIDTH = _HEAD + 2 * 3 * _BINS

_SURE = 12.0
"""Derived: a log likelihood ratio that chance reaches once in 160,000 looks."""
# These were tuned, on simulated declines and on real streams with none.
_LIKELY = 4.0  # enough for the cliff itself, if the scores are right in shape up to it
_DROP = 4.0  # times fewer positives, which the likelihoods test for
_BAND = 5  # bins on each side that are compared
_RISE = 3.0  # standard errors by which the rate must rise up to a cut
_CLIFF = 0.3  # the most that is left of the rate across it
_IN_SHAPE = 0.6  # the least that is left, just below it, of the positives for each that is foretold
_FEWEST, _MEMORY, _MOST_NEWS = 8.0, 1500.0, 64.0  # positives
_CAUTION = 3.0  # the power of their maturity by which younger events count for less
_EDGE_MEMORY = 32.0


def bin_of(score: float) -> int:
    return native.whole(
        native.clip((nowcast.logit(score) - _LOWEST) * _BINS_A_UNIT, 0.0, _BINS - 1.0)
    )


def score_at(place: float) -> float:
    return 1.0 / (1.0 + math.exp(-_LOWEST - place / _BINS_A_UNIT))


def _evidence(below: float, above: float, due_below: float, due_above: float) -> float:
    """For a drop, over none, from the positives on each side and those that each was due."""
    return (below + above) * math.log(
        (due_below + due_above) / (due_below + due_above / _DROP)
    ) - above * math.log(_DROP)


class Watch:
    """One segment's events and positives, by the hint (side 0) and by the published value (1)."""

    NUMBER_RANGES = ranges.of(
        WIDTH,
        {
            CUTS: ranges.between(0.0, _BINS - 1.0) * 2,
            NEWS: ranges.SUM * 2,
            _HEAD: ranges.SUM * (WIDTH - _HEAD),
        },
    )

    def __init__(self, memory: "array[float] | None" = None) -> None:
        self.memory = memory or zeros(WIDTH)
        self.state = native.doubles(self.memory)

    def at(self, side: int, place: int) -> Doubles:
        return native.after(self.state, _HEAD + 3 * (side * _BINS + place))

    def cut(self, side: int) -> float:
        """The score above which events look declined, or 1. The bin of the cliff is above it."""
        return score_at(self.state[CUTS + side] - 1.0) if self.state[CUTS + side] else 1.0

    def cliff(self, side: int) -> float:
        return score_at(self.state[CUTS + side]) if self.state[CUTS + side] else 1.0

    def hides(self, hint: float, published: float) -> bool:
        return hint > self.cut(0) or published > self.cut(1)

    def note_prediction(self, hint: float, prediction: float) -> None:
        state = self.state
        if state[CUTS] and state[CUTS] - _BAND - 1.0 <= bin_of(hint) < state[CUTS] - 1.0:
            state[EDGE_HINT] += (hint - state[EDGE_HINT]) / _EDGE_MEMORY
            state[EDGE_PREDICTION] += (prediction - state[EDGE_PREDICTION]) / _EDGE_MEMORY

    def edge_shift(self) -> float:
        """How far the model moves the log-odds of a hint just below the cut."""
        return nowcast.logit(self.state[EDGE_PREDICTION]) - nowcast.logit(self.state[EDGE_HINT])

    def count(
        self, hint: float, published: float, young: float, events: float, positives: float
    ) -> None:
        """Add to an event's bins. One that is taken back may have come of age since."""
        for side in range(2):
            own = self.at(side, bin_of(published if side else hint))
            own[EVENTS] = max(own[EVENTS] + events + min(own[YOUNG] + young, 0.0), 0.0)
            own[YOUNG] = max(own[YOUNG] + young, 0.0)
            own[POSITIVES] = max(own[POSITIVES] + positives, 0.0)
        self.state[NEWS] += abs(positives)
        self.state[TOTAL] = max(self.state[TOTAL] + positives, 0.0)

    def note_age(self, age: float) -> None:
        self.state[DELAY] += (age - self.state[DELAY]) / max(self.state[TOTAL], 1.0)

    def review(self, now: float) -> bool:
        """Look again, if enough positives have come. True if more now looks declined."""
        state = self.state
        if state[NEWS] < native.clip(state[TOTAL] / _MOST_NEWS, 1.0, _MOST_NEWS):
            return False
        aged = 1.0 - math.exp(-max(now - state[REVIEWED], 0.0) / max(state[DELAY], 1e-9))
        kept = 0.5 if state[TOTAL] > _MEMORY else 1.0
        state[NEWS], state[REVIEWED] = 0.0, now
        state[TOTAL] *= kept
        has_fallen = False
        for side in range(2):
            for place in range(_BINS):
                own = self.at(side, place)
                own[EVENTS] = kept * (own[EVENTS] + aged * own[YOUNG])
                own[YOUNG] *= 1.0 - aged
                own[POSITIVES] *= kept
            before = self.cut(side)
            state[CUTS + side] = self.find_cut(side)
            if side == 1 and not state[CUTS + side]:
                state[ABSENT] = now
            elif side == 1 and before == 1.0 and now < state[ABSENT] + state[DELAY]:
                state[CUTS + side] = 0.0  # A correction that overshot looks so, until labels come.
            has_fallen = has_fallen or self.cut(side) < before
            if side == 0 and self.cut(side) != before:
                state[EDGE_HINT] = state[EDGE_PREDICTION] = self.cut(side)
        return has_fallen

    def find_cut(self, side: int) -> int:
        # Running sums: the events, the positives, those that the scores foretold, and the young.
        scratch = zeros(_SUMS * (_BINS + 1))
        self.sums = native.doubles(scratch)
        for place in range(_BINS):
            own = self.at(side, place)
            sums = native.after(self.sums, _SUMS * place)
            sums[_SUMS] = sums[0] + own[EVENTS]
            sums[_SUMS + 1] = sums[1] + own[POSITIVES]
            sums[_SUMS + 2] = sums[2] + (
                own[EVENTS] * score_at(place + 0.5) if own[EVENTS] else 0.0
            )
            sums[_SUMS + 3] = sums[3] + own[YOUNG]
        current = native.whole(self.state[CUTS + side])
        # A cut stays on half the evidence, until another has clearly more.
        most = self.strength(side, current) if current else 0.0
        best = current if most >= 0.5 else 0
        most = max(most + 0.5, 1.0) if best else 1.0
        for place in range(_BAND + 1, _BINS - 1):
            if (strength := self.strength(side, place)) > most:
                best, most = place, strength
        return best

    def strength(self, side: int, place: int) -> float:
        """The evidence for a cliff below this bin, as a share of what it takes."""
        low = native.after(self.sums, _SUMS * max(place - _BAND, 0))
        cut = native.after(self.sums, _SUMS * place)
        near = native.after(self.sums, _SUMS * min(place + _BAND, _BINS))
        top = native.after(self.sums, _SUMS * _BINS)
        events, positives, due = cut[0] - low[0], cut[1] - low[1], cut[2] - low[2]
        if positives < _FEWEST or min(events, near[0] - cut[0]) <= 0.0 or low[0] < 0.5 * events:
            return 0.0
        rate, pooled = positives / events, cut[1] / cut[0]
        error = math.sqrt(pooled * max(1.0 - pooled, 0.0) * (1.0 / events + 1.0 / low[0]))
        # Scores that have only lately been high have had less time for their labels.
        aged_below = events / (events + cut[3] - low[3])
        aged_above = (top[0] - cut[0]) / (top[0] - cut[0] + top[3] - cut[3])
        aged = math.pow(min(aged_above / aged_below, 1.0), _CAUTION)
        near_events, all_events = aged * (near[0] - cut[0]), aged * (top[0] - cut[0])
        if rate - low[1] / low[0] <= _RISE * error or top[1] - cut[1] > rate * all_events:
            return 0.0
        if near[1] - cut[1] > _CLIFF * rate * near_events:
            return 0.0
        # These two take no more for granted than that the rate does not fall as the score rises.
        cliff = max(
            _evidence(positives, near[1] - cut[1], events, near_events),
            _evidence(positives, top[1] - cut[1], events, all_events),
        )
        # The published values move with time, so their shape is no guide.
        if side == 1 or positives * low[2] < _IN_SHAPE * due * low[1]:
            return cliff / _SURE
        shortfall = _evidence(positives, top[1] - cut[1], due, aged * (top[2] - cut[2]))
        return max(cliff / _SURE, min(cliff / _LIKELY, shortfall / _SURE))
