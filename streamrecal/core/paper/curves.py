"""Proper losses in the form that the algorithms call.

`value` is the paper's ℓ(p, y), shifted so that a sure and right prediction costs 0. `link` is
ψ(p) = ℓ(p, 0) − ℓ(p, 1), which never falls, and `inverse` undoes it.
"""

import math
from array import array
from collections.abc import Sequence
from typing import Any

from streamrecal.core import intact, native, ranges
from streamrecal.core.native import Doubles

_MOST_EXPONENT = 100.0
"""Derived: a loss times its mixability is at most that of log loss, which is below 30."""


def check(curve: Any) -> float:
    """Refuse a damaged pickle's curve. Returns the most that a prediction can cost."""
    # Unless its constructor has run, a curve's arguments are None or 0.
    arguments = curve.__reduce__()[1] if isinstance(curve, Curve) else None
    intact.require(arguments is not None and all(arguments), "a loss has no curve")
    worst = max(curve.at(0.0, 1.0), curve.at(1.0, 0.0))
    intact.number("the most that a loss costs", worst, 1.0 / ranges.LARGEST, ranges.LARGEST)
    return worst


def check_mixing(curve: Any, rate: Any) -> None:
    intact.number("a rate of mixing", rate, 1.0 / ranges.LARGEST, _MOST_EXPONENT / check(curve))


def check_rising(what: str, points: Any, each: ranges.Ranges) -> None:
    """Refuse a damaged pickle's points, unless `cell_of` can search them."""
    with intact.reading(what):
        floats = array("d", points)
    intact.check(what, floats, each * 2, each)
    intact.require(floats.tolist() == sorted(floats), f"{what} is out of order")


def cell_of(points: Doubles, size: int, value: float) -> int:
    """Return j with points[j] <= value < points[j + 1], or the nearer end cell."""
    low = 0
    cells = size - 1
    while cells > 1:
        half = cells >> 1
        low += half if points[low + half] <= value else 0
        cells -= half
    return low


class Curve:
    """The interface."""

    def value(self, p: float, y: float) -> float:
        return 0.0

    def link(self, p: float) -> float:
        return 0.0

    def inverse(self, link: float) -> float:
        return 0.0

    def factors(self, rate: float, ps: Doubles, size: int, out: Doubles) -> None:
        """Write exp(−rate · ℓ(p, 0)) for each p, then the same for ℓ(p, 1). `rate` is at most η."""
        for i in range(size):
            out[i] = math.exp(-rate * self.value(ps[i], 0.0))
            out[size + i] = math.exp(-rate * self.value(ps[i], 1.0))

    def at(self, p: float, y: float) -> float:
        """`value`, for Python callers."""
        return self.value(p, y)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class BrierCurve(Curve):
    """The Brier loss."""

    def value(self, p: float, y: float) -> float:
        return (p - y) * (p - y)

    def link(self, p: float) -> float:
        return 2.0 * p - 1.0

    def inverse(self, link: float) -> float:
        return native.clip(0.5 * (link + 1.0), 0.0, 1.0)

    def factors(self, rate: float, ps: Doubles, size: int, out: Doubles) -> None:
        for i in range(size):
            out[i] = _small_exp(-rate * ps[i] * ps[i])
            out[size + i] = _small_exp(-rate * (1.0 - ps[i]) * (1.0 - ps[i]))


def _small_exp(x: float) -> float:
    """exp(x) for x in [−2, 0], to 1e-12: a Padé approximant of exp(x / 8), squared three times.

    The default spends much of its time here. Unlike a call to exp, this compiles to vector code.
    """
    t = 0.125 * x
    square = t * t
    even = 1680.0 + square * (180.0 + square)
    odd = t * (840.0 + 20.0 * square)
    root = (even + odd) / (even - odd)
    root *= root
    root *= root
    return root * root


class SphericalCurve(Curve):
    """The spherical loss."""

    def value(self, p: float, y: float) -> float:
        return 1.0 - (p if y > 0.5 else 1.0 - p) / math.sqrt(p * p + (1.0 - p) * (1.0 - p))

    def link(self, p: float) -> float:
        return (2.0 * p - 1.0) / math.sqrt(p * p + (1.0 - p) * (1.0 - p))

    def inverse(self, link: float) -> float:
        link = native.clip(link, -1.0, 1.0)
        return native.clip(0.5 + 0.5 * link / math.sqrt(2.0 - link * link), 0.0, 1.0)


class LogCurve(Curve):
    """Log loss whose curvature ψ' = 1 / (p (1 − p)) stops growing within `cap` of 0 and 1."""

    def __init__(self, cap: float) -> None:
        intact.number("a loss's cap", cap, 1e-12, 0.5)
        self.cap = cap
        self.curvature = 1.0 / (cap * (1.0 - cap))
        self.edge = math.log((1.0 - cap) / cap)
        self.offset = 0.5 * self.curvature * cap * cap + math.log(1.0 - cap)

    def value(self, p: float, y: float) -> float:
        miss = 1.0 - p if y > 0.5 else p
        hit = p if y > 0.5 else 1.0 - p
        if miss < self.cap:
            return 0.5 * self.curvature * miss * miss
        if hit < self.cap:
            return 0.5 * self.curvature * hit * hit + self.edge + self.curvature * (self.cap - hit)
        return self.offset - math.log(hit)

    def link(self, p: float) -> float:
        if p < self.cap:
            return -self.edge - self.curvature * (self.cap - p)
        if 1.0 - p < self.cap:
            return self.edge + self.curvature * (self.cap - (1.0 - p))
        return math.log(p / (1.0 - p))

    def inverse(self, link: float) -> float:
        if link < -self.edge:
            return native.clip(self.cap + (link + self.edge) / self.curvature, 0.0, 1.0)
        if link > self.edge:
            return native.clip(1.0 - self.cap + (link - self.edge) / self.curvature, 0.0, 1.0)
        return 1.0 / (1.0 + math.exp(-link))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cap,)


class TableCurve(Curve):
    """The proper loss whose link is linear between the given knots."""

    def __init__(self, knots: Sequence[float], links: Sequence[float]) -> None:
        check_rising("a loss's grid", knots, ranges.SHARE)
        check_rising("a loss's link", links, ranges.ANY)
        intact.require(len(knots) == len(links), "a loss's link has the wrong size")
        self.size = len(knots)
        losses = [0.0]  # ℓ(p, 0) = ∫ t ψ'(t) dt
        for j in range(self.size - 1):
            losses.append(losses[j] + (links[j + 1] - links[j]) * (knots[j] + knots[j + 1]) / 2.0)
        shift = losses[self.size - 1] - links[self.size - 1]
        self.owners = (
            array("d", knots),
            array("d", [link + shift for link in links]),
            array("d", losses),
        )
        self.arguments = (knots, links)
        self.knots = native.doubles(self.owners[0])
        self.links = native.doubles(self.owners[1])
        self.losses = native.doubles(self.owners[2])

    def value(self, p: float, y: float) -> float:
        j = cell_of(self.knots, self.size, p)
        link = self.link(p)
        return self.losses[j] + (link - self.links[j]) * (self.knots[j] + p) / 2.0 - y * link

    def link(self, p: float) -> float:
        return _interpolate(self.knots, self.links, self.size, p)

    def inverse(self, link: float) -> float:
        return _interpolate(self.links, self.knots, self.size, link)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.arguments


def _interpolate(xs: Doubles, ys: Doubles, size: int, x: float) -> float:
    j = cell_of(xs, size, x)
    width = xs[j + 1] - xs[j]
    part = native.clip((x - xs[j]) / width, 0.0, 1.0) if width > 0.0 else 0.0
    return ys[j] + part * (ys[j + 1] - ys[j])
