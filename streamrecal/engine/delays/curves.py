"""The share of each outcome that has been reported by each age.

Each bin adds the labels that came at that age, over the weight that has reached it. For an open
cohort that weight is its expected number of the outcome, which starts as the model's prediction. So
what cannot be seen yet is taken to be as predicted.
"""

import math

from streamrecal.core import native
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import ages, cohorts
from streamrecal.engine.delays.memory import zeros

_POOLED = 10.0
"""Tuned: a band's curve leans on that of all bands as on this many events of its own."""


class Curves:
    """Scratch space, which the segments share. `fit` fills it for one of them."""

    def __init__(self) -> None:
        size = (ages.BINS + 1) * ages.CURVES
        self.buffers = (zeros(size), zeros(size), zeros(2 * cohorts.MOST))
        self.reached = native.doubles(self.buffers[0])
        self.shares = native.doubles(self.buffers[1])
        self.places = native.doubles(self.buffers[2])
        self.size = 0

    def fit(self, table: ages.Ages, groups: cohorts.Cohorts, now: float, unit: float) -> None:
        """`unit` is the weight of an ordinary event."""
        self.size = table.size
        self.expose(table, groups, now)
        width = ages.CURVES
        for curve in range(width):
            self.shares[curve] = 0.0
        for k in range(self.size):
            reported = native.after(table.bins, k * ages.WIDTH + ages.WEIGHTS)
            reached = native.after(self.reached, k * width)
            shares = native.after(self.shares, k * width)
            for outcome in range(2):
                labels = 0.0
                weight = 0.5 * unit
                for band in range(ages.BANDS):
                    labels += reported[2 * band + outcome]
                    weight += reached[2 * band + outcome]
                prior = _POOLED * unit * labels / weight
                for band in range(ages.BANDS):
                    curve = 2 * band + outcome
                    rise = (reported[curve] + prior) / (reached[curve] + _POOLED * unit)
                    shares[width + curve] = min(shares[curve] + rise, 1.0)

    def expose(self, table: ages.Ages, groups: cohorts.Cohorts, now: float) -> None:
        """Find each cohort's place, as two points, and the weight that has passed each bin."""
        width = ages.CURVES
        for i in range((self.size + 1) * width):
            self.reached[i] = 0.0
        for c in range(groups.size):
            cohort = groups.at(c)
            spread = math.sqrt(cohort[cohorts.SCATTER] / cohort[cohorts.EVENTS])
            for side in range(2):
                age = now - cohort[cohorts.MEAN] + (spread if side else -spread)
                place = native.clip(ages.place_of(age) - table.first, 0.0, self.size)
                self.places[2 * c + side] = place
                self.pass_bins(cohort, place)
        for k in range(self.size - 2, -1, -1):
            for curve in range(width):
                self.reached[k * width + curve] += self.reached[(k + 1) * width + curve]
        for k in range(self.size):
            for curve in range(width):
                self.reached[k * width + curve] += groups.head[cohorts.SETTLED + curve]

    def pass_bins(self, cohort: Doubles, place: float) -> None:
        """Add half a cohort to the bins below `place`, as differences from the bin above."""
        k = native.whole(place)
        part = place - k
        for band in range(ages.BANDS):
            cell = cohorts.cell_of(cohort, band)
            positives = cohorts.positives(cell, cell[cohorts.POSITIVES])
            for outcome in range(2):
                weight = positives if outcome else max(cell[cohorts.WEIGHT] - positives, 0.0)
                weight *= 0.5 * cohort[cohorts.FADE]
                at = k * ages.CURVES + 2 * band + outcome
                self.reached[at] += part * weight
                if k > 0:
                    self.reached[at - ages.CURVES] += (1.0 - part) * weight

    def reported(self, c: int, curve: int) -> float:
        """The share of a curve's outcome that cohort c should have reported by now."""
        return 0.5 * (self.at(self.places[2 * c], curve) + self.at(self.places[2 * c + 1], curve))

    def rise(self, c: int, curve: int) -> float:
        """How much of it comes within about a bin of the cohort's age, and so may be in or not."""
        place = 0.5 * (self.places[2 * c] + self.places[2 * c + 1])
        return self.at(place + 0.5, curve) - self.at(place - 0.5, curve)

    def at(self, place: float, curve: int) -> float:
        place = native.clip(place, 0.0, self.size)
        k = native.whole(place)
        low = self.shares[k * ages.CURVES + curve]
        if k == self.size:
            return low
        return low + (place - k) * (self.shares[(k + 1) * ages.CURVES + curve] - low)
