"""Predictions beside their labels, as arrays."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

Vector = tuple[tuple[str, ...], Sequence[float], Sequence[float], int, float]
"""The classes, their probabilities before and after, the label's place or −1, and the weight."""


class Scored(NamedTuple):
    """Some predictions, with their hints and labels."""

    names: list[str]
    hints: np.ndarray
    """One column for each name. NaN marks an absent hint."""
    published: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    segments: list[str] | None = None
    context: Sequence[tuple[str, ...]] = ()
    """Each row's, or () for none. It may be empty if no row has any."""
    vectors: Sequence[Vector] = ()
    """The whole of each row that has classes. The fields above have its top class."""
    versions: list[str] | None = None
    """Of the model that gave each hint."""
    positions: np.ndarray | None = None
    """Of each event among all the stream's predictions, labelled or not."""

    @classmethod
    def from_columns(
        cls,
        names: list[str],
        hints: np.ndarray,
        published: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray | None = None,
        segments: list[str] | None = None,
        context: Sequence[tuple[str, ...]] = (),
    ) -> Self:
        """The rows that have a label, which is to say one that is not NaN."""
        weights = np.ones(len(labels)) if weights is None else weights
        known = ~np.isnan(labels)
        if known.all():
            return cls(names, hints, published, labels, weights, segments, context)
        context = list(compress(context, known.tolist()))
        if segments is not None:
            segments = list(compress(segments, known.tolist()))
        return cls(
            names, hints[known], published[known], labels[known], weights[known], segments, context
        )

    def before(self) -> np.ndarray:
        """The hint, or with several, the mean of those present."""
        return self.hints[:, 0] if len(self.names) == 1 else np.nanmean(self.hints, axis=1)
