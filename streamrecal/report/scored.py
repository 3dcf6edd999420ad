"""Predictions beside their labels, as arrays."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

Hints = float | dict[str, float]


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

    @classmethod
    def from_outcomes(cls, outcomes: Sequence[tuple[Hints, float, bool, float, str]]) -> Self:
        """From an engine's outcomes: hints, prediction, label, weight and segment."""
        if not outcomes:
            return cls([], np.empty((0, 0)), np.empty(0), np.empty(0), np.empty(0))
        hints, published, labels, weights, segments = zip(*outcomes, strict=True)
        if dict in set(map(type, hints)):
            named = [one if isinstance(one, dict) else {"hint": one} for one in hints]
            names = list({name: None for one in named for name in one})
            matrix = np.array([[one.get(name, math.nan) for name in names] for one in named])
        else:
            names, matrix = ["hint"], np.array(hints).reshape(-1, 1)
        columns = (np.array(column, float) for column in (published, labels, weights))
        return cls(names, matrix, next(columns), next(columns), next(columns), list(segments))

    def before(self) -> np.ndarray:
        """The hint, or with several, the mean of those present."""
        return self.hints[:, 0] if len(self.names) == 1 else np.nanmean(self.hints, axis=1)
