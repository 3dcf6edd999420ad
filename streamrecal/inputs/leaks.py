"""Ways in which a batch gives its own labels away, so that what a model learns from it is false."""

import warnings
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from streamrecal.errors import InputError
from streamrecal.inputs.arrays import Floats
from streamrecal.inputs.checks import scalar
from streamrecal.inputs.labels import is_missing

# These were chosen, not tuned. Fewer rows than this may equal their labels by chance.
_FEWEST_COPIED = 30
# In a random order, the chance of an eighth of so many changes of label is about one in 100,000.
_FEWEST_CHANGES, _SORTED_SHARE = 20, 1 / 8
_LABEL_NAMES = ("label", "labels", "y", "y_true", "target")
# This is no part of a model's state, so it is neither pickled nor cloned.
_ORDERS: "WeakKeyDictionary[Any, _Order]" = WeakKeyDictionary()


def check_label_is_no_hint(
    hints: Mapping[Hashable, Floats], labels: Floats, name: Any, in_frame: bool
) -> None:
    """Refuse a hint that is the label, left in its frame. `name` is that of the labels' series.

    Columns that are not in a frame were picked one by one, and may be meant as a perfect hint.
    """
    known = ~np.isnan(labels)
    for key, column in hints.items():
        if not len(column) or column[0] not in (0.0, 1.0):
            continue
        ours, theirs = column[known], labels[known]
        is_copy = bool(known.any()) and (ours == theirs).all()
        is_named = key == name or str(key).lower() in _LABEL_NAMES
        is_sure = len(hints) > 1 and len(ours) >= _FEWEST_COPIED and np.ptp(ours) > 0
        if (is_copy and is_named) or (is_sure and (is_copy or (ours == 1 - theirs).all())):
            text = (
                f"The column {key!r} gives every label away, but is among the hints. "
                "Leave it out, or name the hints with on=."
            )
            if in_frame or is_named:
                raise InputError(text)
            warnings.warn(text, stacklevel=6)


def watch_order(model: Any, labels: Any, hints: Floats | None = None, delay: int = 0) -> None:
    """Warn if the labels that a model has just learned, with those of its last batches, are sorted.

    They are a list of classes, or else an array of 0, 1 and NaN. Long runs are no surprise if the
    `hints` foretold them, and do no harm if they are shorter than the `delay`.
    """
    if isinstance(labels, list):
        labels = np.fromiter((scalar(y) for y in labels if not is_missing(y)), object)
    elif not (known := ~np.isnan(labels)).all():
        labels, hints = labels[known], None if hints is None else hints[known]
    if len(labels):
        order = _ORDERS.setdefault(model, _Order()) if isinstance(model, Hashable) else _Order()
        order.see(labels, hints, delay)


class _Order:
    """How often the label has changed, since there were last enough rows to judge by."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._counts: Counter[Any] = Counter()
        self._changes = 0
        self._foretold = 0.0
        self._last: Any = None

    def see(self, labels: Any, hints: Floats | None, delay: int) -> None:
        before = np.concatenate([labels[:1] if self._last is None else self._last, labels[:-1]])
        self._last = labels[-1:].copy()
        self._changes += int(np.count_nonzero(labels != before))
        is_unknown = hints is None or before.dtype == object
        self._foretold += len(labels) if is_unknown else float(np.abs(before - hints).sum())
        if labels.dtype == object:
            self._counts.update(labels.tolist())
        else:
            positives = int(np.count_nonzero(labels))
            self._counts.update({1: positives, 0: len(labels) - positives})
        rows, changes = self._counts.total(), self._changes
        by_rates = rows - sum(count * count for count in self._counts.values()) / rows
        expected = min(by_rates, self._foretold)
        if expected < _FEWEST_CHANGES:
            return
        self._start()
        if changes < _SORTED_SHARE * expected and rows / (changes + 1) > delay:
            warnings.warn(
                f"The rows look sorted by label: it changes {changes:,} time{'s' * (changes != 1)} "
                f"in {rows:,} rows, where about {expected:,.0f} changes would be expected. An "
                "online model follows the latest labels, so it now echoes the last ones. Unless "
                "events really come like this, start again with the rows in time order, or "
                "shuffled.",
                stacklevel=5,
            )
