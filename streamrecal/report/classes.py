"""Scores of whole class vectors, and of each class, before and after."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamrecal.report.scored import Vector
from streamrecal.report.tally import BINS, LOG_LOSS_FLOOR, bin_of

MOST_CLASSES = 2000


class ClassRow(NamedTuple):
    """One class. Each pair is before and after, and the ECE is that of "is it this class?"."""

    name: str
    observed: float
    predicted: tuple[float, float]
    ece: tuple[float, float]


class ClassScores:
    """Sums over the rows that have classes."""

    def __init__(self) -> None:
        self.count = 0
        self._weight = 0.0
        self._log_loss, self._brier = np.zeros(2), np.zeros(2)
        self._labels: dict[str, float] = {}
        self._gaps: dict[str, np.ndarray] = {}

    def add(self, vectors: Sequence[Vector]) -> None:
        by_classes = defaultdict(list)
        for names, *rest in vectors:
            by_classes[names].append(rest)
        for names, rows in by_classes.items():
            before, after, labels, weights = map(np.array, zip(*rows, strict=True))
            self._add(names, np.stack([before, after]), labels, weights)

    def _add(self, names: Sequence[str], p: np.ndarray, labels: np.ndarray, w: np.ndarray) -> None:
        """`p` is by side, event and class. A label that is no class was given 0."""
        hit = labels[:, None] == np.arange(len(names))
        self.count += len(w)
        self._weight += float(w.sum())
        self._log_loss -= np.log(np.maximum((p * hit).sum(axis=2), LOG_LOSS_FLOOR)) @ w
        self._brier += (((p - hit) ** 2).sum(axis=2) + (labels < 0)) @ w
        cells = bin_of(p) + BINS * (np.arange(2)[:, None, None] + 2 * np.arange(len(names)))
        gaps = np.bincount(cells.ravel(), (w[:, None] * (p - hit)).ravel(), 2 * BINS * len(names))
        for name, own, weight in zip(names, gaps.reshape(-1, 2, BINS), w @ hit, strict=True):
            if name in self._gaps or len(self._gaps) < MOST_CLASSES:
                self._gaps[name] = self._gaps.get(name, 0.0) + own
                self._labels[name] = self._labels.get(name, 0.0) + weight

    def rows(self) -> list[ClassRow]:
        """The class with the largest error before comes first."""
        rows = []
        for name, gaps in self._gaps.items() if self._weight else ():
            observed = self._labels[name] / self._weight
            predicted = observed + gaps.sum(axis=1) / self._weight
            errors = np.abs(gaps).sum(axis=1) / self._weight
            rows.append(ClassRow(name, observed, tuple(predicted), tuple(errors)))
        return sorted(rows, key=lambda row: -row.ece[0])

    def line(self) -> str:
        """Empty if no event had classes."""
        if not (rows := self.rows()):
            return ""
        scores = {
            "log loss": self._log_loss / self._weight,
            "Brier score": self._brier / self._weight,
            "mean ECE of a class": np.mean([row.ece for row in rows], axis=0),
        }
        parts = (f"{name} {before:.5f} to {after:.5f}" for name, (before, after) in scores.items())
        return f"Over all {len(rows):,} classes, before to after: {'; '.join(parts)}."
