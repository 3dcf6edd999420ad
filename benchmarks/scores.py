"""Scores of whole arrays, and tables of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def brier(p: Any, y: Any) -> float:
    return float(np.mean((p - y) ** 2))


FLOOR = 1e-6
"""On streams whose hints can be 0 or 1, a probability below this counts as this."""


def log_loss(p: Any, y: Any, floor: float = 0.0) -> float:
    return float(-np.mean(np.log(np.maximum(np.where(y, p, 1 - p), floor))))


def ece(p: Any, y: Any) -> float:
    return float(np.abs(np.bincount(np.minimum(p * 15, 14).astype(int), p - y)).sum() / len(p))


def calibration(p: Any, y: Any) -> tuple[float, float]:
    """K1, and the square of K2."""
    groups = np.unique(p, return_inverse=True)[1]
    errors = np.bincount(groups, p - y)
    return float(np.abs(errors).sum() / len(p)), float(
        (errors**2 / np.bincount(groups)).sum() / len(p)
    )


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 4
) -> None:
    """Print a Markdown table."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
