"""Feedback that pays back the errors made so far, in each range of probabilities.

A fit removes future bias, but leaves past errors as they are. This keeps, for each of seven knots,
the sum S of its own errors y − p and the weight W behind it. It moves the link ψ by 4 S / (W + 50),
interpolated between knots, and never by more than 7/8 of the way to 0 or 1.

It costs little on any stream. For a proper loss, a move of Δψ costs at most −Δψ (y − p), and that
telescopes in S² to a total of at most 15 log(1 + T / 350).
"""

import math

from streamrecal.core import native
from streamrecal.core.layouts import balance as layout
from streamrecal.core.native import Doubles
from streamrecal.core.paper.curves import Curve

_GAIN = 4.0
_PATIENCE = 50.0


def cost(events: int) -> float:
    """The most that the feedback can add to the total loss."""
    knots = layout.CELLS + 1.0
    return 0.5 * _GAIN * (1.0 + 1.0 / _PATIENCE) * knots * math.log1p(events / knots / _PATIENCE)


def _mean_error(sums: Doubles, knot: int) -> float:
    return sums[knot + layout.ERROR_SUM] / (sums[knot + layout.WEIGHT] + _PATIENCE)


def push(sums: Doubles, curve: Curve, hint: float, strength: float, move: Doubles) -> float:
    """Return the hint, moved by `strength` in [0, 1] times what the sums ask for.

    The move is noted in `move`, for `settle`.
    """
    j = min(native.whole(hint * layout.CELLS), layout.CELLS - 1)
    low = _mean_error(sums, layout.KNOT_SIZE * j)
    high = _mean_error(sums, layout.KNOT_SIZE * (j + 1))
    wanted = _GAIN * (low + (hint * layout.CELLS - j) * (high - low))
    link = curve.link(hint)
    p = native.clip(curve.inverse(link + strength * wanted), 0.125 * hint, 0.875 + 0.125 * hint)
    applied = strength
    if abs(wanted) > 1e-9:
        applied = native.clip((curve.link(p) - link) / wanted, 0.0, 1.0)
    move[layout.MOVED_FROM] = hint
    move[layout.MOVED_TO] = p
    move[layout.SHARE_APPLIED] = applied
    return p


def settle(sums: Doubles, move: Doubles, y: float, w: float) -> None:
    """Add the error of what `push` returned."""
    hint, p, applied = move[layout.MOVED_FROM], move[layout.MOVED_TO], move[layout.SHARE_APPLIED]
    j = min(native.whole(hint * layout.CELLS), layout.CELLS - 1)
    part = hint * layout.CELLS - j
    for side in range(2):
        weight = w * (part if side else 1.0 - part)
        knot = layout.KNOT_SIZE * (j + side)
        # The bound needs the error counted in the same proportion as the move was applied.
        sums[knot + layout.ERROR_SUM] += weight * applied * (y - p)
        sums[knot + layout.WEIGHT] += weight
