"""A piecewise-linear correction to a logit, for maps that no beta curve fits.

It is the sum of a coarse and a fine spline over asinh(12 · logit q). That scale has room both for a
weak model whose hints all lie near 0.5 and for a naive one whose hints differ at 1e-12. Each knot
has a value and a variance, and a label updates the four around its hint by a diagonal Kalman step.
"""

import math

from streamrecal.core import native
from streamrecal.core.default import scaling
from streamrecal.core.layouts import spline as layout
from streamrecal.core.native import Doubles

_COARSE_PRIOR, _FINE_PRIOR = 2.0, 0.3
_DRIFT = 1e-4  # a share of the prior, for each label
_STRETCH = 12.0
_REACH = math.asinh(_STRETCH * 37.0)  # a float's logit, floored as in `scaling`, is below 37


def initial_variances() -> list[float]:
    """One for each knot."""
    return [_COARSE_PRIOR] * layout.FIRST_FINE + [_FINE_PRIOR] * (layout.FINE_CELLS + 1)


def place_of(logit: float) -> float:
    """Where a hint's logit lies along the knots, in (0, 1)."""
    size = _STRETCH * abs(logit)
    half = 0.5 * math.log(size + math.sqrt(size * size + 1.0)) / _REACH
    return 0.5 + half if logit > 0.0 else 0.5 - half


def correction(state: Doubles, knots: int, place: float) -> float:
    coarse = _between(state, knots, place * layout.COARSE_CELLS)
    return coarse + _between(state, knots + layout.FIRST_FINE, place * layout.FINE_CELLS)


def _between(state: Doubles, first: int, position: float) -> float:
    j = native.whole(position)
    return state[first + j] + (position - j) * (state[first + j + 1] - state[first + j])


def track(
    state: Doubles, knots: int, variances: int, place: float, p: float, y: float, w: float
) -> None:
    """Update the knots around `place`, given the corrected prediction p."""
    coarse = native.whole(place * layout.COARSE_CELLS)
    coarse_part = place * layout.COARSE_CELLS - coarse
    fine = native.whole(place * layout.FINE_CELLS)
    fine_part = place * layout.FINE_CELLS - fine
    fine += layout.FIRST_FINE
    variance = _spread(state, variances + coarse, coarse_part)
    variance += _spread(state, variances + fine, fine_part)
    precision = scaling.precision_of(p, y, w, variance)
    scale = 1.0 / (1.0 + precision * variance)
    for corner in range(4):
        j = (coarse if corner < 2 else fine) + (corner & 1)
        part = coarse_part if corner < 2 else fine_part
        share = part if corner & 1 else 1.0 - part
        prior = _COARSE_PRIOR if corner < 2 else _FINE_PRIOR
        gain = state[variances + j] * share
        state[knots + j] += gain * w * (y - p) * scale
        change = w * share * _DRIFT * prior - gain * gain * precision * scale
        state[variances + j] = native.clip(state[variances + j] + change, 0.0, 4.0 * prior)


def _spread(state: Doubles, at: int, part: float) -> float:
    return state[at] * (1.0 - part) * (1.0 - part) + state[at + 1] * part * part
