"""Feedback that pays back the errors made so far, in each range of probabilities.

A fit removes future bias, but leaves past errors on the books. This keeps, for each of seven knots,
the sum S of its own errors y − p and the weight W behind it. It moves the link ψ by 4 S / (W + 50),
interpolated between knots, and never by more than 7/8 of the way to 0 or 1.

It costs little on any stream. For a proper loss, a move of Δψ costs at most −Δψ (y − p), and that
telescopes in S² to a total of at most 15 log(1 + T / 350).
"""

import math

from streamrecal.core import native
from streamrecal.core.native import Doubles
from streamrecal.core.paper.curves import Curve

_CELLS = 6
_GAIN = 4.0
_PATIENCE = 50.0


def state_size() -> int:
    return 2 * (_CELLS + 1)


def cost(events: int) -> float:
    """The most that the feedback can add to the total loss."""
    knots = _CELLS + 1.0
    return 0.5 * _GAIN * (1.0 + 1.0 / _PATIENCE) * knots * math.log1p(events / knots / _PATIENCE)


def push(sums: Doubles, curve: Curve, hint: float, strength: float, slip: Doubles) -> float:
    """Return the hint, moved by `strength` in [0, 1] times what the sums ask for.

    `slip` gets three numbers for `settle`.
    """
    j = min(native.whole(hint * _CELLS), _CELLS - 1)
    low = sums[2 * j] / (sums[2 * j + 1] + _PATIENCE)
    high = sums[2 * j + 2] / (sums[2 * j + 3] + _PATIENCE)
    wanted = _GAIN * (low + (hint * _CELLS - j) * (high - low))
    link = curve.link(hint)
    p = native.clip(curve.inverse(link + strength * wanted), 0.125 * hint, 0.875 + 0.125 * hint)
    applied = strength
    if abs(wanted) > 1e-9:
        applied = native.clip((curve.link(p) - link) / wanted, 0.0, 1.0)
    slip[0], slip[1], slip[2] = hint, p, applied
    return p


def settle(sums: Doubles, slip: Doubles, y: float, w: float) -> None:
    """Book the error of what `push` returned."""
    hint, p, applied = slip[0], slip[1], slip[2]
    j = min(native.whole(hint * _CELLS), _CELLS - 1)
    part = hint * _CELLS - j
    for side in range(2):
        weight = w * (part if side else 1.0 - part)
        # The bound needs the error counted in the same proportion as the move was applied.
        sums[2 * (j + side)] += weight * applied * (y - p)
        sums[2 * (j + side) + 1] += weight
