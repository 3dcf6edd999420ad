"""A guard against correcting a new model by its predecessor's errors, while labels are late.

When recent hints are unlike those that were learned, either the traffic has changed or the model
has. If it is the traffic, a hint's own correction is right. If it is the model, the right one is
that of the learned hint with the same rank. The median of those two and the hint itself moves from
the hint only as far as both agree. Ranks are matched by the mean and spread of the log-odds.

A version that is announced starts a model of its own. Until that has learned, it gets the same
median from a copy of its predecessor's curve.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import nowcast
from streamrecal.engine.delays.memory import zeros

# Moments of some hints' log-odds.
COUNT, MEAN, VARIANCE = 0, 1, 2
# The state: the moments of RECENT hints, of those LEARNED, and of those that the predecessor had;
# the INFORMATION in its own LABELS, and their RATE; and the predecessor's CURVE, as log-odds.
RECENT, LEARNED, BEFORE, INFORMATION, LABELS, RATE, CURVE = 0, 3, 6, 9, 10, 11, 12
KNOTS, _FURTHEST = 25, 12.0
WIDTH = CURVE + KNOTS

# These were tuned, on the streams with versions and on the year's scenarios.
_LEAST_LAG = 64.0  # events between a hint and its turn; with fewer, the model follows at once
_RECENT_SHARE, _FEWEST_RECENT, _MOST_RECENT = 0.05, 32.0, 2000.0  # of those events
_LEARNED_MEMORY = 100.0  # units of information, of which a label at the rate p has p(1 − p)
_RATE_MEMORY = 10_000.0
_APART = 10.0  # standard errors, within which hints are alike; so many, as traffic has its hours
_LEAST_SPREAD, _MOST_STRETCH, _SURE = 0.1, 3.0, 9.0  # log-odds
_HANDOVER, _HANDED_OVER = 20.0, 400.0  # information, with which a version is half its own, and all


def median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


def mapped(hint: float, offset: float, scale: float) -> float:
    return nowcast.shifted(0.5, offset + scale * nowcast.logit(hint))


def on_curve(curve: Doubles, hint: float) -> float:
    """Beyond its ends, the curve keeps its last shift."""
    logit = nowcast.logit(hint)
    inside = native.clip(logit, -_FURTHEST, _FURTHEST)
    place = min((inside + _FURTHEST) * (KNOTS - 1) / (2.0 * _FURTHEST), KNOTS - 1.000001)
    k = native.whole(place)
    return nowcast.shifted(0.5, curve[k] + (place - k) * (curve[k + 1] - curve[k]) + logit - inside)


def knot(k: int) -> float:
    return nowcast.shifted(0.5, (2.0 * k / (KNOTS - 1) - 1.0) * _FURTHEST)


def _note(moments: Doubles, hint: float, weight: float, memory: float) -> None:
    moments[COUNT] = min(moments[COUNT] + weight, memory)
    events = max(moments[COUNT] / weight, 1.0)
    gap = native.clip(nowcast.logit(hint), -_SURE, _SURE) - moments[MEAN]
    step = gap / events
    moments[MEAN] += step
    moments[VARIANCE] += (gap * (gap - step) - moments[VARIANCE]) / events


def _spread(moments: Doubles) -> float:
    return math.sqrt(max(moments[VARIANCE], _LEAST_SPREAD * _LEAST_SPREAD))


class Guard:
    """One segment's moments. `match` leaves the map of ranks in `offset` and `scale`."""

    NUMBER_RANGES = ranges.of(
        WIDTH, {RECENT: ranges.of(3, {COUNT: ranges.SUM}) * 3, INFORMATION: ranges.SUM * 3}
    )

    def __init__(self, memory: "array[float] | None" = None) -> None:
        self.memory = memory or zeros(WIDTH)
        self.state = native.doubles(self.memory)

    def note_hint(self, hint: float, lag: float) -> None:
        memory = native.clip(_RECENT_SHARE * lag, _FEWEST_RECENT, _MOST_RECENT)
        _note(native.after(self.state, RECENT), hint, 1.0, memory)
        if self.state[INFORMATION] == 0.0:  # All that corrects a hint is then the nowcast.
            _note(native.after(self.state, LEARNED), hint, 1.0, 1e18)

    def note_learned(self, outcome: float) -> None:
        state = self.state
        # Its outcomes, and not a hint that may be far off, say how fast a model can learn.
        state[RATE] += (outcome - state[RATE]) / min(state[LABELS] + 1.0, _RATE_MEMORY)
        state[LABELS] += 1.0
        if state[INFORMATION] == 0.0:
            state[LEARNED + COUNT] = min(state[LEARNED + COUNT], _FEWEST_RECENT)
        state[INFORMATION] += self.information_each()

    def information_each(self) -> float:
        return max(self.state[RATE] * (1.0 - self.state[RATE]), 1.0 / _RATE_MEMORY)

    def note_turn(self, hint: float, share: float) -> None:
        """Count a hint from the time that the model is now learning, whether or not it has a label.

        Those that were sampled or labelled may be the high ones, which would pass for a redeploy.
        So all count, each with the `share` that makes them like the recent hints.
        """
        if self.state[INFORMATION] > 0.0:
            memory = _LEARNED_MEMORY / self.information_each()
            _note(native.after(self.state, LEARNED), hint, share, memory)

    def match(self, to: int, errors: float) -> None:
        """Map recent hints on to those at `to`, if they differ by so many standard errors."""
        recent = native.after(self.state, RECENT)
        other = native.after(self.state, to)
        self.offset = 0.0
        self.scale = 1.0
        if min(recent[COUNT], other[COUNT]) < 0.5 * _FEWEST_RECENT:
            return
        noise = errors * errors * (0.5 / recent[COUNT] + 0.5 / other[COUNT])
        ratio = _spread(other) / _spread(recent)
        gap = other[MEAN] - recent[MEAN]
        change = 2.0 * (ratio - 1.0) / (ratio + 1.0)  # about its logarithm
        if change * change > noise or gap * gap > noise * max(other[VARIANCE], recent[VARIANCE]):
            self.scale = native.clip(ratio, 1.0 / _MOST_STRETCH, _MOST_STRETCH)
            self.offset = other[MEAN] - self.scale * recent[MEAN]

    def match_learned(self, lag: float) -> None:
        self.match(LEARNED, _APART if lag >= _LEAST_LAG else 1e9)

    def inherited(self) -> float:
        """The share of its predictions that it still takes from its predecessor."""
        state = self.state
        if state[BEFORE + COUNT] == 0.0 or state[RECENT + COUNT] < 0.5 * _FEWEST_RECENT:
            return 0.0
        left = max(1.0 - state[INFORMATION] / _HANDED_OVER, 0.0)
        return left * _HANDOVER / (_HANDOVER + state[INFORMATION])
