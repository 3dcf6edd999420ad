"""How far neighbouring rows err together, and so how many of them count as one."""

import math

import numpy as np

SCALES = 9
"""Blocks of 1, 2, 4, ... 256 rows. What lasts longer is drift, and no longer noise."""
_FEWEST_BLOCKS = 24


class Dependence:
    """The Allan variance of the errors, at each scale, over their own variance.

    That is half the mean squared step from one block's sum to the next. It is 1 for independent
    rows, and r for rows that come r times. A steady or slowly drifting error leaves it alone.

    >>> errors = np.random.default_rng(0).choice([-0.5, 0.5], 4000)
    >>> alone, repeated = Dependence(), Dependence()
    >>> alone.add(errors + 0.1)
    >>> repeated.add(errors.repeat(4))
    >>> alone.inflation(), 3.5 < repeated.inflation() < 6
    (1.0, True)
    """

    def __init__(self) -> None:
        self._squares = 0.0
        self._blocks = [0] * SCALES
        self._last = [np.zeros(0)] * SCALES
        self._steps = np.zeros(SCALES)
        self._largest = np.zeros(SCALES)

    def add(self, errors: np.ndarray) -> None:
        self._squares += float(errors @ errors)
        sums = errors
        for scale in range(SCALES):
            if not len(sums):
                break
            joined = np.append(self._last[scale], sums)
            steps = np.diff(joined) ** 2
            self._steps[scale] += steps.sum()
            self._largest[scale] = steps.max(initial=self._largest[scale])
            unpaired = joined if self._blocks[scale] % 2 else sums
            self._blocks[scale] += len(sums)
            self._last[scale] = sums[-1:].copy()
            sums = unpaired[:-1:2] + unpaired[1::2]

    def inflation(self, scales: int = SCALES) -> float:
        """By how much dependence within the first `scales` multiplies the variance of a sum."""
        found = 1.0
        for scale, blocks in enumerate(self._blocks[:scales]):
            if blocks >= _FEWEST_BLOCKS and self._squares:
                # The largest step is left out, since one sudden break is no dependence.
                steps = (self._steps[scale] - self._largest[scale]) / (2 * (blocks - 2))
                ratio = steps / (2**scale * self._squares / self._blocks[0])
                found = max(found, beyond_chance(float(ratio), blocks))
        return found


def beyond_chance(ratio: float, terms: int) -> float:
    """A ratio of variances from so many steps: 1 if it may be 1, and else on the safe side."""
    error = math.sqrt(3 / terms)
    return ratio * (1 + error) if ratio > max(1 + 3 * error, 1.05) else 1.0
