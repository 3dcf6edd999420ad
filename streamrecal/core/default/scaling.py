"""Online Platt and beta scaling, by an extended Kalman filter that starts at the identity.

The model is logit p = logit q + θ · (1, logit q, log 4q(1 − q)). These features span those of beta
calibration, and Platt scaling leaves out the last. θ takes a random walk, so the filter never stops
following. Its steps are scaled by 4p(1 − p): a rare-event stream drifts by the positive, not by the
event, or one positive would throw it far off.
"""

import math

from streamrecal.core import intact, native, ranges
from streamrecal.core.layouts import scaling as layout
from streamrecal.core.native import Doubles
from streamrecal.core.runtime.base import BaseStage, Frame

# Relative to the intercept's: the prior variance and the drift of the slope and of the bend.
_SLOPE_PRIOR, _BEND_PRIOR = 1.0, 0.1
_SLOPE_DRIFT, _BEND_DRIFT = 0.03, 0.3
# Drift stops at this variance, so a direction that no hint excites cannot grow without bound.
_MAX_VARIANCE = 4.0
# Below this log probability, about 1e-4, a hint's order is trusted more than its size.
_KNEE = -9.0
_LOG_4 = math.log(4.0)
# No float below 1 is nearer to it than this. Hints get far nearer to 0.
_EDGE = 2.0**-53
_LOG_EDGE, _LOG_FLOOR = math.log(_EDGE), math.log(1e-16)


def depth(p: float) -> float:
    """How far p is below 2⁻⁵³: 0 if it is not, and 1 at 0.

    It gains about 0.1 as the digits beyond that double, and is 0.89 for the smallest float.
    """
    if p >= _EDGE:
        return 0.0
    return 0.152 * math.log(1.0 + 0.5 * (_LOG_EDGE - math.log(p))) if p > 0.0 else 1.0


def floored_log(p: float) -> float:
    """log p. Below 2⁻⁵³ it only keeps the order, and falls no further than log 1e-16."""
    if p >= _EDGE:
        return math.log(p)
    return _LOG_FLOOR + (1.0 - depth(p)) * (_LOG_EDGE - _LOG_FLOOR)


def soften(log: float) -> float:
    """Shorten the tail of a log probability, so that a hint of 0 or 1 cannot dominate a fit."""
    return log if log >= _KNEE else _KNEE - math.log(1.0 + _KNEE - log)


def sigmoid(logit: float) -> float:
    return 1.0 / (1.0 + math.exp(-native.clip(logit, -30.0, 30.0)))


def precision_of(p: float, y: float, w: float, variance: float) -> float:
    """How much a label tells a filter whose logit has this variance.

    It is w p (1 − p), raised where needed to keep the logit's step within 1. The linearisation is
    wrong beyond that, and a confident miss would overshoot.
    """
    precision = w * p * (1.0 - p)
    pull = w * abs(y - p)
    return precision if (pull - precision) * variance <= 1.0 else pull - 1.0 / variance


def initial_covariance(prior: float, platt: bool) -> list[float]:
    """The upper triangle, row by row."""
    return [prior, 0.0, 0.0, prior * _SLOPE_PRIOR, 0.0, 0.0 if platt else prior * _BEND_PRIOR]


def slope_feature(low: float, high: float) -> float:
    """logit q, from the softened log q and log(1 − q)."""
    return low - high


def bend_feature(low: float, high: float) -> float:
    return low + high + _LOG_4


def logit_of(state: Doubles, theta: int, slope: float, bend: float) -> float:
    line = slope + state[theta + layout.INTERCEPT] + state[theta + layout.SLOPE] * slope
    return line + state[theta + layout.BEND] * bend


def track(
    state: Doubles,
    theta: int,
    cov: int,
    slope: float,
    bend: float,
    p: float,
    y: float,
    w: float,
    drift: float,
) -> None:
    """Update θ at `theta` and its covariance at `cov`, given its prediction p."""
    c00, c01, c02 = state[cov + layout.C00], state[cov + layout.C01], state[cov + layout.C02]
    c11, c12, c22 = state[cov + layout.C11], state[cov + layout.C12], state[cov + layout.C22]
    gain0 = c00 + c01 * slope + c02 * bend
    gain1 = c01 + c11 * slope + c12 * bend
    gain2 = c02 + c12 * slope + c22 * bend
    variance = gain0 + gain1 * slope + gain2 * bend
    step = 0.0
    shrink = 0.0
    if variance > 0.0:  # rounding can use it up, after weights of very different sizes
        precision = precision_of(p, y, w, variance)
        scale = 1.0 / (1.0 + precision * variance)
        step = w * (y - p) * scale
        # One label may not remove all the variance, or the covariance could turn indefinite.
        shrink = precision * scale if scale > 1e-6 else 0.999999 / variance
    noise = drift * w * 4.0 * p * (1.0 - p)
    bend_noise = noise * _BEND_DRIFT if c22 != 0.0 else 0.0  # Platt scaling has no bend
    c00 = _widen(c00 - gain0 * gain0 * shrink, noise, _MAX_VARIANCE)
    c11 = _widen(c11 - gain1 * gain1 * shrink, noise * _SLOPE_DRIFT, _MAX_VARIANCE * _SLOPE_PRIOR)
    c22 = _widen(c22 - gain2 * gain2 * shrink, bend_noise, _MAX_VARIANCE * _BEND_PRIOR)
    state[theta + layout.INTERCEPT] += gain0 * step
    state[theta + layout.SLOPE] += gain1 * step
    state[theta + layout.BEND] += gain2 * step
    state[cov + layout.C00] = c00
    state[cov + layout.C11] = c11
    state[cov + layout.C22] = c22
    state[cov + layout.C01] = c01 - gain0 * gain1 * shrink
    state[cov + layout.C02] = c02 - gain0 * gain2 * shrink
    state[cov + layout.C12] = c12 - gain1 * gain2 * shrink


def newton_step(theta: Doubles, size: int, gradient: Doubles, w: float, drift: float) -> None:
    """Update any `size` parameters, which their full covariance follows, row by row.

    The outer product of the log likelihood's `gradient` stands in for the curvature, so a confident
    miss limits its own step. The `size` numbers after the gradient are scratch space.
    """
    covariance = native.after(theta, size)
    gain = native.after(gradient, size)
    variance = 0.0
    for i in range(size):
        gain[i] = 0.0
        for j in range(size):
            gain[i] += covariance[i * size + j] * gradient[j]
        variance += gain[i] * gradient[i]
    # One label may not remove all the variance, or the covariance could turn indefinite.
    step = 1.0 / (1.0 / w + 1.000001 * max(variance, 0.0))
    for i in range(size):
        theta[i] += step * gain[i]
        for j in range(size):
            covariance[i * size + j] -= step * (gain[i] * gain[j])
        covariance[i * (size + 1)] = _widen(covariance[i * (size + 1)], drift, 1.0)


def _widen(variance: float, noise: float, limit: float) -> float:
    return max(variance, min(variance + noise, limit))


class ScaleStage(BaseStage):
    """One filter for each hint name."""

    def __init__(self, drift: float, platt: bool) -> None:
        intact.number("the drift", drift, 0.0, 1.0)
        self.declare((drift, platt), 0, layout.PARAMETERS, False, layout.FEATURES)
        self.drift = drift
        self.platt = platt

    def new_row(self) -> list[float]:
        return [0.0, 0.0, 0.0, *initial_covariance(1.0, self.platt)]

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        return ranges.NOTHING, layout.row

    def prepare(self, frame: Frame) -> None:
        for k in range(frame.size):
            low = soften(floored_log(frame.hints[k]))
            high = soften(floored_log(1.0 - frame.hints[k]))
            slope = frame.work[layout.FEATURES * k + layout.SLOPE_FEATURE] = slope_feature(
                low, high
            )
            bend = frame.work[layout.FEATURES * k + layout.BEND_FEATURE] = bend_feature(low, high)
            frame.out[k] = sigmoid(logit_of(frame.state, frame.rows[k], slope, bend))

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        self.ready(frame)
        for k in range(frame.size):
            row = frame.rows[k]
            slope = frame.work[layout.FEATURES * k + layout.SLOPE_FEATURE]
            bend = frame.work[layout.FEATURES * k + layout.BEND_FEATURE]
            cov = row + layout.PARAMETERS
            track(frame.state, row, cov, slope, bend, frame.out[k], y, w, self.drift)
