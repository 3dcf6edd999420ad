"""Predictions beside their labels, as arrays."""

from itertools import compress
from typing import NamedTuple, Self

import numpy as np


class Scored(NamedTuple):
    names: list[str]
    hints: np.ndarray
    """One column for each name. NaN marks an absent hint."""
    published: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    segments: list[str] | None = None

    @classmethod
    def from_columns(
        cls,
        names: list[str],
        hints: np.ndarray,
        published: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray | None = None,
        segments: list[str] | None = None,
    ) -> Self:
        """The rows that have a label, which is to say one that is not NaN."""
        weights = np.ones(len(labels)) if weights is None else weights
        known = ~np.isnan(labels)
        if known.all():
            return cls(names, hints, published, labels, weights, segments)
        if segments is not None:
            segments = list(compress(segments, known.tolist()))
        return cls(names, hints[known], published[known], labels[known], weights[known], segments)

    def before(self) -> np.ndarray:
        """The hint, or with several, the mean of those present."""
        return self.hints[:, 0] if len(self.names) == 1 else np.nanmean(self.hints, axis=1)
