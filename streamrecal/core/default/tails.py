"""A correction to the spline's logit, for hints beyond its last knots: below 2⁻⁵³, or exactly 1.

Naive Bayes and long products give such hints, and their order often still tells. The correction is
a staircase over `scaling.depth`, with a ramp for each step. A hint takes every step above it, so
what is learned of 1e-20 holds for 1e-200 until labels say otherwise. Each step has a height and a
variance, and a label updates those that its hint takes by a diagonal Kalman step.
"""

from streamrecal.core import native
from streamrecal.core.default import scaling
from streamrecal.core.layouts import tails as layout
from streamrecal.core.native import Doubles

_PRIOR = 0.5
_DRIFT = 1e-5  # a share of the prior, for each label


def initial_variances() -> list[float]:
    return [_PRIOR] * layout.STEPS


def place_of(hint: float) -> float:
    """How many steps down a hint is: 0 for most, and −1 for a hint of 1."""
    return -1.0 if hint == 1.0 else layout.STEPS_DOWN * scaling.depth(hint)


def _share(place: float, step: int) -> float:
    """How much of a step a hint takes."""
    return native.clip(-place if step == layout.STEP_UP else place - step, 0.0, 1.0)


def correction(heights: Doubles, place: float) -> float:
    total = 0.0
    if place != 0.0:
        for step in range(layout.STEPS):
            total += heights[step] * _share(place, step)
    return total


def track(heights: Doubles, variances: Doubles, place: float, p: float, y: float, w: float) -> None:
    """Update the steps down to `place`, given the corrected prediction p."""
    if place == 0.0:
        return
    variance = 0.0
    for step in range(layout.STEPS):
        share = _share(place, step)
        variance += variances[step] * share * share
    precision = scaling.precision_of(p, y, w, variance)
    scale = 1.0 / (1.0 + precision * variance)
    for step in range(layout.STEPS):
        share = _share(place, step)
        gain = variances[step] * share
        heights[step] += gain * w * (y - p) * scale
        change = w * share * _DRIFT * _PRIOR - gain * gain * precision * scale
        variances[step] = native.clip(variances[step] + change, 0.0, 4.0 * _PRIOR)
