"""Many hints to one, for the default: a mix of the hints and of their stack.

A mix can only match the best hint. The stack, a logistic regression on all their logits, can beat
it. With z̄ the logits' mean by the hints' weights, the stack says
z̄ + Σ a_k (z_k − z̄) + Σ b_k z̄ / √m. These features are nearly uncorrelated, so a diagonal Kalman
filter serves, and the cost is linear in m.

No sum depends on the order of the hints.
"""

import math
from collections.abc import Sequence

from streamrecal.core import native
from streamrecal.core.default import scaling
from streamrecal.core.layouts import stacking as layout
from streamrecal.core.paper import compression
from streamrecal.core.paper.curves import Curve
from streamrecal.core.runtime.base import Frame

_CONTRAST_PRIOR, _SLOPE_PRIOR = 0.06, 0.02
_DRIFT = 1e-4  # a share of the prior, for each label at p = 0.5


def new_row() -> list[float]:
    return [1.0, 1.0, 0.0, 0.0, _CONTRAST_PRIOR, _SLOPE_PRIOR]


def _exact(term: float) -> float:
    """Round a term to a multiple of 2⁻³⁰ or so, so that sums of such terms are exact."""
    return (term + 6291456.0) - 6291456.0


def set_prediction(frame: Frame, k: int, value: float) -> None:
    """Note the prediction of hint number k."""
    frame.work[layout.PREDICTIONS * frame.size + 2 * k] = value


def _mean_logit(frame: Frame) -> float:
    work = frame.work
    top = 0.0
    for k in range(frame.size):
        top = max(top, work[2 * k])
    weight = 0.0
    total = 0.0
    for k in range(frame.size):
        part = _exact(work[2 * k] / top)
        weight += part
        total += _exact(part * work[layout.LOGITS * frame.size + k])
    return total / weight


def stack(frame: Frame) -> None:
    """Fill in the weights, the logits and the stack's prediction, after each `set_prediction`."""
    m = frame.size
    work = frame.work
    for k in range(m):
        work[2 * k] = max(frame.state[frame.rows[k] + layout.OWN_WEIGHT], 1e-300)
        work[2 * k + 1] = max(frame.state[frame.rows[k] + layout.STACK_WEIGHT], 1e-300)
        value = work[layout.PREDICTIONS * m + 2 * k]
        low = scaling.soften(scaling.floored_log(value))
        work[layout.LOGITS * m + k] = low - scaling.soften(scaling.floored_log(1.0 - value))
    mean = _mean_logit(frame)
    level = mean / math.sqrt(m)
    logit = 0.0
    for k in range(m):
        row = frame.rows[k]
        logit += _exact(frame.state[row + layout.CONTRAST] * (work[layout.LOGITS * m + k] - mean))
        logit += _exact(frame.state[row + layout.SLOPE] * level)
    p = scaling.sigmoid(mean + logit)
    for k in range(m):
        work[layout.PREDICTIONS * m + 2 * k + 1] = p


def mix(frame: Frame, curve: Curve, rate: float) -> float:
    size = 2 * frame.size
    return compression.substitute(curve, rate, frame.work, native.after(frame.work, size), size)


def fit(frame: Frame, y: float, w: float) -> None:
    """Update the stack's coefficients."""
    m = frame.size
    work = frame.work
    state = frame.state
    p = work[layout.PREDICTIONS * m + 1]
    mean = _mean_logit(frame)
    level = mean / math.sqrt(m)
    variance = 0.0
    for k in range(m):
        row = frame.rows[k]
        contrast = work[layout.LOGITS * m + k] - mean
        from_contrast = state[row + layout.CONTRAST_VARIANCE] * contrast * contrast
        variance += _exact(from_contrast + state[row + layout.SLOPE_VARIANCE] * level * level)
    # Rounding may have made the sum too small, which would make the step too long.
    variance += m * 1e-9
    precision = scaling.precision_of(p, y, w, variance)
    scale = 1.0 / (1.0 + precision * variance)
    noise = _DRIFT * w * 4.0 * p * (1.0 - p)
    for k in range(m):
        for i in range(2):
            at = frame.rows[k] + (layout.SLOPE if i else layout.CONTRAST)
            variance_at = frame.rows[k] + (layout.SLOPE_VARIANCE if i else layout.CONTRAST_VARIANCE)
            prior = _SLOPE_PRIOR if i else _CONTRAST_PRIOR
            gain = state[variance_at] * (level if i else work[layout.LOGITS * m + k] - mean)
            state[at] += gain * w * (y - p) * scale
            change = noise * prior - gain * gain * precision * scale
            state[variance_at] = native.clip(state[variance_at] + change, 0.0, prior)


def reweigh(frame: Frame, curve: Curve, y: float, rate: float, share: float) -> None:
    """Weigh the hints and the stack by their losses, keep their total, and share some evenly."""
    size = 2 * frame.size
    mass = compression.total(frame.work, size)
    left = compression.discount(curve, rate, frame.work, native.after(frame.work, size), size, y)
    kept = (1.0 - share) * mass / left
    shared = share * mass / size
    for i in range(size):
        at = frame.rows[i >> 1] + (layout.STACK_WEIGHT if i & 1 else layout.OWN_WEIGHT)
        frame.state[at] = kept * frame.work[i] + shared


def shares(rows: Sequence[Sequence[float]]) -> list[tuple[float, float]]:
    """Each hint's share of the mix, and its part of the stack's share, by its coefficient."""
    total = sum([row[layout.OWN_WEIGHT] + row[layout.STACK_WEIGHT] for row in rows])
    stacked = sum([row[layout.STACK_WEIGHT] for row in rows]) / total
    rest = (1.0 - sum([row[layout.CONTRAST] for row in rows])) / sum(
        [row[layout.OWN_WEIGHT] for row in rows]
    )
    parts = [max(row[layout.CONTRAST] + rest * row[layout.OWN_WEIGHT], 0.0) for row in rows]
    return [
        (row[layout.OWN_WEIGHT] / total, stacked * parts[k] / sum(parts))
        for k, row in enumerate(rows)
    ]
