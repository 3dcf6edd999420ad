"""What takes the rows themselves to see, and so is looked for only in the first of them."""

from typing import NamedTuple

import numpy as np

MOST_ROWS = 1 << 15
_FEWEST_ROWS = 100
_FEWEST_ECHOES = 15
"""Of the rarer outcome. A few may meet at some distance by luck."""
_SHARP = 0.35


class Period(NamedTuple):
    """A distance at which rows repeat."""

    rows: int
    repeats: float


class FirstRows:
    """
    >>> rng, first = np.random.default_rng(0), FirstRows()
    >>> first.add(np.tile(rng.random(100) < 0.5, 4), np.tile(rng.random(100), 4))
    >>> first.period.rows, round(first.period.repeats)
    (100, 4)
    """

    def __init__(self) -> None:
        self._labels = self._hints = np.zeros(0)
        self._period: Period | None = None
        self._is_stale = False

    def add(self, labels: np.ndarray, hints: np.ndarray) -> None:
        if room := MOST_ROWS - len(self._labels):
            self._labels = np.append(self._labels, labels[:room])
            self._hints = np.append(self._hints, hints[:room])
            self._is_stale = True

    @property
    def hint_variance(self) -> float:
        """Among rows with the same label."""
        return float(self._own_hints().var()) if len(self._labels) else 0.0

    @property
    def period(self) -> Period | None:
        """The distance at which rows come again, as when the same questions are forecast daily."""
        if self._is_stale:
            self._period, self._is_stale = self._find_period(), False
        return self._period

    def _find_period(self) -> Period | None:
        """Drift and seasons correlate the errors too, but not at one distance alone."""
        rows, positives = len(self._labels), self._labels.sum()
        if rows < _FEWEST_ROWS:
            return None
        errors = _autocorrelation(self._labels - self._hints)
        peaks = errors[2:-1] - np.maximum(errors[1:-2], errors[3:])
        lag = 2 + int(peaks.argmax())
        peak = peaks[lag - 2]
        if peak < max(
            _SHARP, 6 / rows**0.5, _FEWEST_ECHOES / (1 + min(positives, rows - positives))
        ):
            return None
        # Labels alone may have a period, as when each case is followed by its controls.
        if _autocorrelation(self._own_hints())[lag] < _SHARP / 2:
            return None
        return Period(lag, min(1 / max(1 - float(errors[lag]), 1e-9), rows / lag))

    def _own_hints(self) -> np.ndarray:
        """Less the mean hint of their label."""
        labels = self._labels.astype(np.intp)
        means = np.bincount(labels, self._hints) / np.maximum(np.bincount(labels), 1)
        return self._hints - means[labels]


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    size = 2 << len(values).bit_length()
    power = np.abs(np.fft.rfft(values - values.mean(), size)) ** 2
    sums = np.fft.irfft(power)[: len(values)]
    return sums / (sums[0] + 1e-12)
