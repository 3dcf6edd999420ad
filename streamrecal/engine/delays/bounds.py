"""What the labels in hand already prove, whatever their delays.

If 70% of a cohort are known negatives, its rate is at most 0.3, however the rest turn out. Known
positives bound it from below in the same way.
"""

import math

from streamrecal.core import native
from streamrecal.engine.delays import ages, cohorts, nowcast

_ERRORS = 3.0
"""Chosen: the standard errors by which the bounds are widened."""
# These were tuned. Cohorts are judged together, up to this many events. Older ones are not asked
# once a newer has this share of its labels, as they would bring back a rate that has passed.
_ENOUGH, _TELLING = 1000.0, 0.8


def shift_into(groups: cohorts.Cohorts, first: int, fit: nowcast.Nowcast) -> float:
    """What must be added to the published log-odds, for the newest cohorts to allow them."""
    shift = weight = squares = negatives = positives = published = 0.0
    for c in range(groups.size - 1, first - 1, -1):
        cohort = groups.at(c)
        squares += cohort[cohorts.SQUARES]
        for band in range(ages.BANDS):
            cell = cohorts.cell_of(cohort, band)
            if cell[cohorts.WEIGHT] > 0.0:
                weight += cell[cohorts.WEIGHT]
                negatives += cell[cohorts.KNOWN]
                positives += cell[cohorts.KNOWN + 1]
                published += cell[cohorts.WEIGHT] * fit.published(
                    band, cell[cohorts.HINTS] / cell[cohorts.WEIGHT]
                )
        if weight <= 0.0 or squares <= 0.0 or (weight * weight < _ENOUGH * squares and c > first):
            continue
        events = weight * weight / squares
        rate = published / weight
        allowed = native.clip(
            rate, _least(positives / weight, events), 1.0 - _least(negatives / weight, events)
        )
        needed = nowcast.logit(allowed) - nowcast.logit(rate)
        # An older cohort has more of its labels, and may tighten what a newer one has shown.
        if needed * shift >= shift * shift:
            shift = needed
        if negatives + positives > _TELLING * weight or positives > _TELLING * published:
            break
        weight = squares = negatives = positives = published = 0.0
    return shift


def _least(share: float, events: float) -> float:
    """The lower end of Wilson's interval."""
    share = native.clip(share, 0.0, 1.0)
    spread = _ERRORS * _ERRORS / events
    return (share + 0.5 * spread - math.sqrt(spread * (share * (1.0 - share) + 0.25 * spread))) / (
        1.0 + spread
    )
