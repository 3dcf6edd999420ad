"""One checked event, a batch of them, and the counts of what became of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

Hints = float | dict[str, float]
Prediction = float | dict[str, float]


class Event(msgspec.Struct, gc=False):
    """An event whose values have been checked. It has hints, a label, or both."""

    hints: Hints | None = None
    label: bool | None = None
    id: str | None = None
    segment: str = ""
    weight: float | None = None
    time: int | None = None
    """Milliseconds since 1970."""
    classes: bool = False
    """Whether `hints` holds class probabilities."""
    label_class: str | None = None
    """The label as a class name. A label on its own has both forms, if it can."""


class Batch(NamedTuple):
    """Checked events that need no join, as columns. NaN marks an absent hint or label."""

    names: list[str]
    hints: np.ndarray
    labels: np.ndarray
    weights: np.ndarray | None = None
    ids: list[str] | None = None
    segments: list[str] | None = None


def hints_by_row(names: list[str], matrix: np.ndarray) -> list[Hints | None]:
    """Each row's hints as an event has them."""
    if names == ["hint"]:
        return [None if math.isnan(hint) else hint for hint in matrix[:, 0].tolist()]
    return [
        {name: hint for name, hint in zip(names, row, strict=True) if not math.isnan(hint)} or None
        for row in matrix.tolist()
    ]


class Outcome(NamedTuple):
    """A published prediction beside its label. For classes, all refer to the top class."""

    hints: Hints
    published: float
    label: bool
    weight: float
    segment: str


@dataclass(slots=True)
class Counts:
    """How often each thing has happened. The counts are part of the saved state."""

    predicted: int = 0
    learned: int = 0
    labels: int = 0
    """Labels that came apart from their prediction. Each is waiting, or in one count below."""
    joined: int = 0
    """Labels that met their hint, whichever came first."""
    labels_with_hint: int = 0
    """Labels that brought their own hint, and were learned with it."""
    duplicate_labels: int = 0
    late_labels: int = 0
    """Labels that came after their hint's window had closed."""
    unmatched_labels: int = 0
    """Labels that waited a whole window for a hint."""
    unusable_labels: int = 0
    """Labels that came early and did not fit their hint: a class name for a binary one."""
    early_labels: int = 0
    """Labels that came before any hint with their id, and waited."""
    duplicate_hints: int = 0
    expired_hints: int = 0
    """Hints whose window closed with no label, and that were dropped."""
    assumed_negative: int = 0
    """Hints whose window closed with no label, and that were learned as negatives."""
    unlearnable: int = 0
    """Held events that their model refused, having met too many hint names meanwhile."""
