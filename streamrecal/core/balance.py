"""Feedback that pays back the errors made so far, in each range of probabilities.

A fit removes future bias, but leaves past errors on the books. This keeps, for each of seven knots,
the sum S of its own errors y − p and the weight W behind it. It moves the link ψ by 3 S / (W + 50),
interpolated between knots, and never by more than half the way to 0 or 1.

It costs little on any stream. For a proper loss, a move of Δψ costs at most −Δψ (y − p), and that
telescopes in S² to a total of at most 11 log(1 + T / 350).
"""

import math

from streamrecal.core import native
from streamrecal.core.curves import Curve
from streamrecal.core.stage import Frame

_CELLS = 6
_GAIN = 3.0
_PATIENCE = 50.0


def state_size() -> int:
    return 2 * (_CELLS + 1)


def cost(events: int) -> float:
    """The most that the feedback can add to the total loss."""
    knots = _CELLS + 1.0
    return 0.5 * _GAIN * (1.0 + 1.0 / _PATIENCE) * knots * math.log1p(events / knots / _PATIENCE)


def push(frame: Frame, at: int, curve: Curve) -> float:
    """Return `frame.mixed`, moved by the sums at `state[at]`."""
    state = frame.state
    hint = frame.mixed
    j = min(native.whole(hint * _CELLS), _CELLS - 1)
    low = state[at + 2 * j] / (state[at + 2 * j + 1] + _PATIENCE)
    high = state[at + 2 * j + 2] / (state[at + 2 * j + 3] + _PATIENCE)
    wanted = _GAIN * (low + (hint * _CELLS - j) * (high - low))
    link = curve.link(hint)
    room = 0.5 * min(hint, 1.0 - hint)
    p = native.clip(curve.inverse(link + wanted), hint - room, hint + room)
    frame.applied = 1.0
    if abs(wanted) > 1e-9:
        frame.applied = native.clip((curve.link(p) - link) / wanted, 0.0, 1.0)
    return p


def settle(frame: Frame, at: int, y: float, w: float) -> None:
    """Book the error of `frame.hint`, which `push` returned."""
    j = min(native.whole(frame.mixed * _CELLS), _CELLS - 1)
    part = frame.mixed * _CELLS - j
    for side in range(2):
        weight = w * (part if side else 1.0 - part)
        # The bound needs the error counted in the same proportion as the move was applied.
        frame.state[at + 2 * (j + side)] += weight * frame.applied * (y - frame.hint)
        frame.state[at + 2 * (j + side) + 1] += weight
