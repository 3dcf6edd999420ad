"""Find errors that began lately, which the long history before them would drown."""

from typing import NamedTuple

import numpy as np

FEWEST_ROWS = 40
_BAR = 19.0
"""On a chi-square with two degrees of freedom. It allows for the many stretches that are tried."""
_WORTH_SAYING = 0.05
"""A gap, as a share of the rarer outcome's rate."""
_PER_DOUBLING = 8
_FIRST_STEP = 8

# A row's terms. Each of the last four is there times 1, p and p², in the columns that follow.
_POSITIVES, _WEIGHT, _ERROR, _SEEN_VARIANCE, _DUE_VARIANCE, _WIDTH = 0, 1, 4, 7, 10, 13


class Lately(NamedTuple):
    """The stretch at the end of the stream that is most clearly off."""

    rows: int
    predicted: float
    observed: float
    gap: float
    """The root mean square of the error, as a line in the prediction gives it."""
    earlier_gap: float
    is_only: bool
    """Whether the rows before it show no error of that kind."""


class Recent:
    """Running sums, noted at places that thin out with their age, so in logarithmic memory.

    Each stretch from such a place to the end is tested for an error that is a line in the
    prediction: a shift, a wrong spread, or both.
    """

    def __init__(self) -> None:
        self._rows = 0
        self._total = np.zeros(_WIDTH)
        self._places = np.zeros(0, np.int64)
        self._sums = np.zeros((0, _WIDTH))

    def add(self, p: np.ndarray, y: np.ndarray, w: np.ndarray) -> None:
        terms = [w, w * (y - p), (w * (y - p)) ** 2, w * p * (1 - p)]
        columns = np.array([w * y, *(term * x for term in terms for x in (1, p, p * p))])
        start, self._rows = self._rows, self._rows + len(p)
        fresh = np.arange(start - start % _FIRST_STEP + _FIRST_STEP, self._rows + 1, _FIRST_STEP)
        fresh = fresh[self._stays(fresh)]
        running = columns.cumsum(axis=1)
        stay = self._stays(self._places)
        self._places = np.append(self._places[stay], fresh)
        self._sums = np.vstack([self._sums[stay], self._total + running[:, fresh - start - 1].T])
        self._total = self._total + running[:, -1]

    def finding(self, inflation: float, lightest: float) -> Lately | None:
        """The stretch must be off, and differ from the rows before it.

        `inflation` multiplies every variance, and `lightest` is the least weight of a row.
        """
        rows = self._rows - self._places
        tried = (rows >= FEWEST_ROWS * inflation) & (rows <= 0.6 * self._rows)
        tried &= (self._sums[:, _WEIGHT] > 0) & (self._sums[:, _WEIGHT] < self._total[_WEIGHT])
        if not tried.any():
            return None
        early, late, rows = self._sums[tried], self._total - self._sums[tried], rows[tried]
        errors = late[:, _ERROR : _ERROR + 2]
        off = _chi_square(errors, late, lightest)
        usual = np.einsum("kij,kj->ki", _matrix(late, _WEIGHT), _line(early))
        unusual = _chi_square(errors - usual, late, lightest) * (1 - rows / self._rows)
        strength = np.minimum(off, unusual) / inflation
        k = int(strength.argmax())
        weight, rate = late[k, _WEIGHT], self._total[_POSITIVES] / self._total[_WEIGHT]
        gap = _gap(late[k])
        if strength[k] < _BAR or gap < _WORTH_SAYING * min(rate, 1 - rate):
            return None
        before = _chi_square(early[:, _ERROR : _ERROR + 2], early, lightest)[k] / inflation
        return Lately(
            int(rows[k]),
            float(np.clip(late[k, _WEIGHT + 1] / weight, 0, 1)),
            float(np.clip(late[k, _POSITIVES] / weight, 0, 1)),
            gap,
            _gap(early[k]),
            bool(before < _BAR * 0.6),
        )

    def _stays(self, places: np.ndarray) -> np.ndarray:
        ages = np.maximum((self._rows - places) // _PER_DOUBLING, 1)
        return places % (1 << np.log2(ages).astype(np.int64)) == 0


def _matrix(sums: np.ndarray, first: int) -> np.ndarray:
    """A term's sums as a 2 × 2 matrix for each stretch. Constant hints leave it invertible."""
    matrix = sums[:, [[first, first + 1], [first + 1, first + 2]]]
    return matrix * (1 + 1e-5 * np.eye(2)) + 1e-12 * sums[:, first, None, None] * np.eye(2)


def _solved(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("kij,kj->ki", np.linalg.pinv(matrices), vectors)


def _line(sums: np.ndarray) -> np.ndarray:
    """The least-squares intercept and slope of the error in the prediction."""
    return _solved(_matrix(sums, _WEIGHT), sums[:, _ERROR : _ERROR + 2])


def _gap(sums: np.ndarray) -> float:
    explained = _line(sums[None])[0] @ sums[_ERROR : _ERROR + 2]
    return float(np.sqrt(max(explained, 0) / sums[_WEIGHT]))


def _chi_square(errors: np.ndarray, sums: np.ndarray, lightest: float) -> np.ndarray:
    """By the errors' own variance or by what the predictions imply, whichever says less."""
    seen = _matrix(sums, _SEEN_VARIANCE)
    due = lightest * _matrix(sums, _DUE_VARIANCE) + 1e-6 * seen
    return np.minimum(*((errors * _solved(one, errors)).sum(axis=1) for one in (seen, due)))
