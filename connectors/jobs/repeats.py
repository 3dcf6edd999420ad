"""Know an input that an earlier run has learned, so that a retry does no harm.

The state keeps a fingerprint of each recent run's input. Of the last run that predicted, it also
keeps a mark of each row and the values that it published. While the rows go on matching those, they
get the same values, so a pipe needs no second reading.
"""

from collections.abc import Sequence
from itertools import repeat
from typing import Annotated

import msgspec
import numpy as np

from streamrecal.engine import ids
from streamrecal.engine.batch import Batch, Results
from streamrecal.engine.saved import records
from streamrecal.engine.saved.records import Record

from ..files.labels import Labels

KEY = b"runs"
_MOST_RUNS = 1000
VALUES_PER_HELD_EVENT = 5
"""Derived: at 16 bytes each, the values then take less room than the held events may."""
_FEWEST_SHARED = 20
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Runs(msgspec.Struct):
    """What the state keeps of earlier runs. The arrays are little-endian, of 8-byte numbers."""

    fingerprints: list[Annotated[bytes, msgspec.Meta(min_length=8, max_length=8)]] = []
    marks: bytes = b""
    values: bytes = b""


class Repeats:
    """Compares this run's rows with those of the earlier runs in `state`."""

    def __init__(self, state: Sequence[Record], max_held: int) -> None:
        value = dict(state).get(KEY)
        self._before = before = Runs() if value is None else records.unseal(KEY, value, Runs)
        if len(before.marks) % 8 or len(before.values) % 8:
            raise records.corrupt("its last run is not whole")
        self._old_marks = np.frombuffer(before.marks, "<u8")
        self._old_values = np.frombuffer(before.values, "<f8")
        if not ((self._old_values >= 0) & (self._old_values <= 1)).all():
            raise records.corrupt("its last run has a value that is no probability")
        self.has_ids = self.has_same_values = True
        """Whether every row so far had an id, and whether each got the last run's value."""
        self.predicted = 0
        self._sorted_marks = np.sort(self._old_marks)
        self._marks, self._values = bytearray(), bytearray()
        self._most_values = VALUES_PER_HELD_EVENT * max_held
        self._sum = self._values_seen = self._labelled = self._shared = 0

    def see(self, batch: Batch, results: Results) -> Results:
        """`results`, or else the last run's, if its rows up to here were the same."""
        marks, names = marks_of(batch), batch.column("id")
        is_event = np.ones(len(batch), bool)
        is_event[list(batch.errors)] = False
        self._sum += int(marks[is_event].sum())
        self.has_ids &= names is not None and all(np.array(names, object)[is_event])
        rows = np.flatnonzero(~np.isnan(results.predictions))
        self.has_same_values &= self.has_ids
        if self.has_ids:
            self._count_shared(
                marks[rows], batch.columns.get("label", np.full(len(batch), np.nan))[rows]
            )
            results = self._recall(marks[rows], rows, results)
        self.predicted += len(rows)
        return results

    def see_labels(self, labels: Labels) -> None:
        marks = _mixed([_hashes(list(labels.ids)), _hashes(labels.names)])
        self._sum += int(marks.sum())

    @property
    def is_known(self) -> bool:
        """Whether an earlier run had the same rows, in any order."""
        return self._sum > 0 and self._fingerprint() in self._before.fingerprints

    @property
    def learned_again(self) -> int:
        """How many rows with labels the last run had too, if they are too many for chance."""
        is_many = 2 * self._shared >= min(self._labelled, len(self._old_marks))
        return self._shared if is_many and self._shared >= _FEWEST_SHARED else 0

    def record(self, has_learned: bool) -> Record:
        if not has_learned:  # So the same rows can still teach a later run.
            return records.seal(KEY, records.pack(self._before))
        runs = Runs([*self._before.fingerprints, self._fingerprint()][-_MOST_RUNS:])
        if not self.predicted:
            runs.marks, runs.values = self._before.marks, self._before.values
        elif self.has_ids:
            runs.marks, runs.values = bytes(self._marks), bytes(self._values)
        return records.seal(KEY, records.pack(runs))

    def _fingerprint(self) -> bytes:
        return (self._sum % 2**64).to_bytes(8, "little")

    def _count_shared(self, marks: np.ndarray, labels: np.ndarray) -> None:
        marks, old = marks[~np.isnan(labels)], self._sorted_marks
        self._labelled += len(marks)
        if len(old):
            self._shared += int((old[np.searchsorted(old, marks) % len(old)] == marks).sum())

    def _recall(self, marks: np.ndarray, rows: np.ndarray, results: Results) -> Results:
        values = _values_of(results, rows)
        old_marks = self._old_marks[self.predicted :][: len(marks)]
        old_values = self._old_values[self._values_seen :][: len(values)]
        self.has_same_values &= np.array_equal(marks, old_marks) and len(values) == len(old_values)
        if self.has_same_values:
            values = old_values
            results = _with_values(results, rows, values)
        self._values_seen += len(values)
        if self._values_seen <= self._most_values:
            self._marks += marks.astype("<u8").tobytes()
            self._values += values.astype("<f8").tobytes()
        return results


def marks_of(batch: Batch) -> np.ndarray:
    """64 bits for each row, from all that says which event it is and what it teaches."""
    hints = batch.hints
    sizes = np.array([len(layout.names) for layout in hints.layouts] + [0])[hints.codes]
    values = np.append(hints.values, 0.0)
    ends = (hints.starts, hints.starts + sizes - 1)
    columns = [sizes, *(values[np.where(sizes > 0, at, -1)] for at in ends)]
    nothing = np.full(len(batch), np.nan)
    for role in ("label", "weight", "time", "label_time"):
        columns.append(batch.column(role) if role in batch.columns else nothing)
    has_classes = any(layout.classes for layout in hints.layouts) or not hints.layouts
    for role in ("id", "segment", "model_version", *["label_class"] * has_classes):
        columns.append(_hashes(batch.column(role)) if role in batch.columns else nothing)
    return _mixed(columns)


def _hashes(names: Sequence[str]) -> np.ndarray:
    found = map(ids.hash_of, map(str.encode, names), repeat(1))
    return np.fromiter(found, float, len(names))


def _mixed(columns: Sequence[np.ndarray]) -> np.ndarray:
    marks = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        marks ^= np.where(np.isnan(column), -1.0, column).view(np.uint64)
        for _ in range(2):
            marks ^= marks >> np.uint64(32)
            marks *= _ODD
    return marks


def _values_of(results: Results, rows: np.ndarray) -> np.ndarray:
    """Each row's prediction, or with classes, each class's."""
    if not results.classes:
        return results.predictions[rows]
    published = results.published()[1]
    each = (one.values() if isinstance(one, dict) else [one] for one in published)
    return np.array([value for values in each for value in values])


def _with_values(results: Results, rows: np.ndarray, values: np.ndarray) -> Results:
    predictions, classes, rest = results.predictions.copy(), {}, iter(values.tolist())
    for row in rows.tolist():
        if row in results.classes:
            classes[row] = {name: next(rest) for name in results.classes[row]}
        else:
            predictions[row] = next(rest)
    return Results(predictions, classes, results.errors)
