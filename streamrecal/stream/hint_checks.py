"""Signs that valid hints are not the probabilities they were taken for."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.formats.scales import likely_scale
from streamrecal.stream.warning import StreamWarning

_FEWEST_ROWS = 3
_SAMPLED_ROWS = 256
_MOST_SAMPLED = 100_000
_EDGE = 1e-15
_SURE = 5.0
"""Standard errors. A hint that says nothing seldom comes this far by chance."""

_Change = Callable[[np.ndarray], np.ndarray]
# For each scale: its name in a sentence, the way to a probability, and the way back.
_SCALES: dict[str, tuple[str, _Change, _Change]] = {
    "probability": ("probabilities", lambda x: x, lambda p: p),
    "percent": ("percentages", lambda x: x / 100, lambda p: 100 * p),
    "odds": ("decimal odds", lambda x: 1 / x, lambda p: 1 / p),
    "logit": ("log-odds", lambda x: 1 / (1 + np.exp(-x)), lambda p: np.log(p / (1 - p))),
    "logprob": ("logs of probabilities", np.exp, np.log),
}


class ScaleCheck:
    """Numbers that --scale accepts, but that look like another scale's and fit that one better."""

    def __init__(self, scale: str) -> None:
        self._scale = scale
        self._hints: list[float] = []
        self._labels: list[float] = []

    def see(self, batch: Batch) -> None:
        if self._scale not in ("probability", "score") and len(self._hints) < _MOST_SAMPLED:
            hints, labels = _lone_hints(batch)
            step = len(hints) // _SAMPLED_ROWS + 1
            self._hints += hints[::step].tolist()
            self._labels += labels[::step].tolist()

    def warnings(self) -> Iterator[StreamWarning]:
        if len(self._hints) < _FEWEST_ROWS:
            return
        given, labels = self._scale, np.array(self._labels)
        numbers = _SCALES[given][2](np.clip(self._hints, _EDGE, 1 - _EDGE)).round(9)
        likely = likely_scale(numbers.tolist())
        if likely is None or likely == given or (given, likely) == ("logprob", "logit"):
            return
        if (given, likely) == ("logit", "probability"):
            fits_better = True  # No model's log-odds all lie between 0 and 1.
        elif np.isnan(labels).all():
            # Percentages and odds can be told apart only by the outcomes.
            fits_better = given == "logit" or likely == "probability"
        else:
            fits_better = _loss(likely, numbers, labels) < _loss(given, numbers, labels)
        if fits_better:
            remedy = "leave out --scale" if likely == "probability" else f"give --scale {likely}"
            text = (
                f"the hints were read as {_SCALES[given][0]}, but they look like "
                f"{_SCALES[likely][0]}. If they are, {remedy}."
            )
            yield StreamWarning("wrong_scale", text, {"hints": len(numbers)})


def backwards(pairs: Sequence[float]) -> Iterator[StreamWarning]:
    """A hint that falls as the outcome gets likelier. `pairs` are the engine's `Teacher`'s."""
    w, squares, p, y, pp, py = pairs
    if (spread := (w * pp - p * p) * y * (w - y)) > 0:
        correlation = (w * py - p * y) / math.sqrt(spread)
        if correlation * w < -_SURE * math.sqrt(squares):
            text = (
                "the higher the hint, the rarer a positive label. If it is the other outcome's "
                "probability, name the right column with --hint, or that outcome with --positive."
            )
            yield StreamWarning("reversed_hint", text, {"correlation": correlation})


class ShareCheck:
    """Hints that always sum to 1 are one model's classes, and not rival models."""

    def __init__(self) -> None:
        self._rows: Counter[bool] = Counter()

    def see(self, batch: Batch) -> None:
        hints = batch.hints
        for code, (names, classes) in enumerate(hints.layouts):
            if len(names) > 1 and not classes and not self._rows[False]:
                starts = hints.starts[hints.codes == code][:_SAMPLED_ROWS]
                shares = hints.values[starts[:, None] + np.arange(len(names))]
                shares = shares[np.ptp(shares, axis=1) > 0]  # Two cold models both say 0.5.
                self._rows.update((abs(shares.sum(axis=1) - 1) < 0.011).tolist())

    def warnings(self) -> Iterator[StreamWarning]:
        if self._rows[True] >= _FEWEST_ROWS and not self._rows[False]:
            text = (
                "each row's hints sum to 1, as one model's classes do, but they were mixed as "
                "rival models. Name the positive class's alone with --hint, or all with --probs."
            )
            yield StreamWarning("hints_sum_to_one", text, {"rows": self._rows[True]})


def _lone_hints(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The hints and labels of the good rows that have just one hint."""
    hints, labels = batch.hints, batch.column("label")
    is_lone = [len(names) == 1 and not classes for names, classes in hints.layouts]
    rows = np.array([*is_lone, False])[hints.codes]
    rows[list(batch.errors)] = False
    values = hints.values[hints.starts[rows]]
    return values, np.full(len(values), np.nan) if labels is None else labels[rows]


def _loss(scale: str, numbers: np.ndarray, labels: np.ndarray) -> float:
    hints = np.clip(_SCALES[scale][1](numbers), _EDGE, 1 - _EDGE)
    return -np.log(hints[labels == 1]).sum() - np.log1p(-hints[labels == 0]).sum()
