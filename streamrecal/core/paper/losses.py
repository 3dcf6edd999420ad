"""Lipschitz proper losses, with the constants that the theorems need."""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamrecal.core.paper.curves import BrierCurve, Curve, LogCurve, SphericalCurve, TableCurve
from streamrecal.errors import SettingError

_CELLS = 4096


class Shape(NamedTuple):
    """A loss's curve, and its constants."""

    curve: Curve
    lipschitz: float
    smoothness: float
    mixability: float
    identity: str


class ProperLoss:
    """A loss ℓ(p, y) whose expectation is smallest when p is the true probability.

    Pass a function, or subclass and write `__call__`. It is read once, at 4,097 probabilities,
    and refused unless it is finite, proper and Lipschitz there. The algorithms then use the proper
    loss that interpolates those values, so they never call your code. The metrics call it.

    >>> cubic = ProperLoss(lambda p, y: p**3 * 2 / 3 - y * p**2)
    >>> round(cubic.lipschitz, 2), round(cubic.smoothness, 2), round(cubic.mixability, 2)
    (2.0, 2.0, 3.37)
    >>> ProperLoss(lambda p, y: abs(p - y))
    Traceback (most recent call last):
    streamrecal.errors.SettingError: The loss is not proper: ...
    """

    _function: Callable[[float, int], float] | None = None

    def __init__(self, function: Callable[[float, int], float] | None = None) -> None:
        if function is not None:
            self._function = function
            _ = self.shape

    def __call__(self, p: float, y: int) -> float:
        if self._function is None:
            raise SettingError("Give ProperLoss a function of (p, y), or write its __call__.")
        return self._function(p, y)

    @cached_property
    def shape(self) -> Shape:
        return _tabulate(self)

    @property
    def lipschitz(self) -> float:
        """L: the steepest slope of ℓ(·, y), and at least 1, as the paper assumes."""
        return max(1.0, self.shape.lipschitz)

    @property
    def smoothness(self) -> float:
        """G: the steepest slope of the link ψ."""
        return self.shape.smoothness

    @property
    def mixability(self) -> float:
        """η: the highest rate at which the aggregating algorithm may mix."""
        return self.shape.mixability

    def link(self, p: float) -> float:
        """ψ(p) = ℓ(p, 0) − ℓ(p, 1)."""
        return self(p, 0) - self(p, 1)

    def entropy(self, p: float) -> float:
        """H(p): the expected loss of predicting the true probability p."""
        return (1 - p) * self(p, 0) + p * self(p, 1)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class _BuiltInLoss(ProperLoss):
    """A loss that has a compiled curve."""

    def __call__(self, p: float, y: int) -> float:
        return self.shape.curve.at(p, y)


class BrierLoss(_BuiltInLoss):
    """(p − y)²."""

    def __init__(self) -> None:
        self.shape = Shape(BrierCurve(), 2.0, 2.0, 2.0, "brier")


class SphericalLoss(_BuiltInLoss):
    """One minus the label's probability over the length of (p, 1 − p)."""

    def __init__(self) -> None:
        steepest = (1 + math.sqrt(17)) / 8
        lipschitz = steepest / math.hypot(steepest, 1 - steepest) ** 3
        self.shape = Shape(SphericalCurve(), lipschitz, math.sqrt(8), math.sqrt(2), "spherical")


class LogLoss(_BuiltInLoss):
    """Log loss, made Lipschitz by capping its curvature within `cap` of 0 and 1.

    Between the caps it is the usual log loss less a constant of about cap / 2.

    >>> loss = LogLoss()
    >>> round(loss(0.5, 1), 3), round(loss(0.0, 1), 3)
    (0.693, 7.908)
    """

    def __init__(self, cap: float = 1e-3) -> None:
        if not 1e-12 <= cap < 0.5:
            raise SettingError(f"cap is {cap!r}. It must be at least 1e-12 and below 0.5.")
        self.cap = cap
        curvature = 1 / (cap * (1 - cap))
        identity = "log" if cap == 1e-3 else f"log(cap={cap!r})"
        self.shape = Shape(LogCurve(cap), curvature, curvature, 1.0, identity)

    def __repr__(self) -> str:
        return f"LogLoss(cap={self.cap!r})"


LOSSES = {"brier": BrierLoss(), "log": LogLoss(), "spherical": SphericalLoss()}


def as_loss(loss: str | ProperLoss) -> ProperLoss:
    """Return the loss that a `loss=` option names, checked."""
    if isinstance(loss, ProperLoss):
        _ = loss.shape
        return loss
    if isinstance(loss, str) and loss in LOSSES:
        return LOSSES[loss]
    raise SettingError(f"loss is {loss!r}. Use one of {', '.join(LOSSES)}, or a ProperLoss.")


def _tabulate(loss: ProperLoss) -> Shape:
    knots = np.sin(np.linspace(0, np.pi / 2, _CELLS + 1)) ** 2
    values = np.array([[_finite(loss, p, y) for p in knots.tolist()] for y in (0, 1)])
    rises = np.diff(values)
    tolerance = 1e-13 * np.abs(values).max()
    # If no probability prefers a neighbouring knot, none prefers a farther one.
    for truth, other, sign in ((knots[:-1], knots[1:], 1), (knots[1:], knots[:-1], -1)):
        gain = -sign * ((1 - truth) * rises[0] + truth * rises[1])
        worst = gain.argmax()
        if gain[worst] > tolerance:
            raise SettingError(
                f"The loss is not proper: when the true probability is {truth[worst]:.6g}, "
                f"predicting {other[worst]:.6g} costs less than predicting the truth."
            )
    links = np.maximum.accumulate(values[0] - values[1])
    curvature = np.diff(links) / np.diff(knots)
    if links[-1] - links[0] <= tolerance:
        raise SettingError("The loss is constant, so it prefers no prediction to another.")
    # A slope that keeps growing as the cells shrink has no bound.
    if curvature.max() > 1.9 * (np.diff(links[::4]) / np.diff(knots[::4])).max():
        raise SettingError(
            f"The loss is not Lipschitz: it jumps or steepens without bound near p = "
            f"{knots[curvature.argmax()]:.3g}. Cap its curvature there, as LogLoss does."
        )
    central = np.clip(0.5, knots[:-1], knots[1:])
    summary = np.round(links[::64] - links[0], 9).tolist()
    return Shape(
        TableCurve(knots.tolist(), links.tolist()),
        float((curvature * np.maximum(knots[1:], 1 - knots[:-1])).max()),
        float(curvature.max()),
        float(1 / (curvature * central * (1 - central)).max()),
        f"custom({hashlib.sha256(repr(summary).encode()).hexdigest()[:12]})",
    )


def _finite(loss: ProperLoss, p: float, y: int) -> float:
    problem = f"The loss is not finite at p = {p:.6g}, y = {y}. Cap it, as LogLoss does."
    try:
        with np.errstate(all="ignore"):
            value = float(loss(p, y))
    except SettingError:
        raise
    except (ArithmeticError, ValueError) as error:
        raise SettingError(problem) from error
    if not math.isfinite(value):
        raise SettingError(problem)
    return value
