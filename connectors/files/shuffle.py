"""Take rows that have no time order in a random one, and give their results back in place."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from streamrecal.engine.batch import Batch, Hints, Layout, Results
from streamrecal.errors import InputError, LimitError

from .chunk import Chunk

BYTES_A_ROW = 1000
"""Of memory, for each row that the limit allows. Wider rows use the limit up sooner."""
_BYTES_A_CELL = 64
_SAMPLED_ROWS = 8
_NONE: dict[str, Any] = {
    "id": "",
    "segment": "",
    "model_version": "",
    "label_class": "",
    "context": (),
}
_TIMES = ("time", "label_time")


class Shuffled:
    """Holds every chunk. Rows with no label come last, so that they gain from all the others."""

    def __init__(self, chunks: Iterable[Chunk], seed: int, limit: int) -> None:
        self._chunks = list(_within(chunks, limit))
        self._whole = whole = _joined([chunk.batch() for chunk in self._chunks])
        labels = whole.columns.get("label", np.zeros(len(whole)))
        rows = np.random.default_rng(seed % 2**64).permutation(len(whole))
        rows = rows[~np.isin(rows, list(whole.errors))]
        self._rows = rows[np.argsort(np.isnan(labels[rows]), kind="stable")]
        self._results = Results(np.full(len(whole), np.nan), {}, dict(whole.errors))

    def __len__(self) -> int:
        return len(self._rows)

    def part(self, start: int, stop: int) -> Batch:
        """These rows of the shuffled order. Bad rows are left out of it."""
        rows, hints = self._rows[start:stop], self._whole.hints
        columns = {
            role: column[rows].tolist() if role in _NONE else column[rows]
            for role, column in self._whole.columns.items()
        }
        return Batch(hints._replace(codes=hints.codes[rows], starts=hints.starts[rows]), columns)

    def put(self, start: int, results: Results) -> None:
        """Keep what became of the part that began at `start`."""
        rows = self._rows[start : start + len(results.predictions)]
        self._results.predictions[rows] = results.predictions
        self._results.classes.update((int(rows[k]), one) for k, one in results.classes.items())
        self._results.errors.update((int(rows[k]), one) for k, one in results.errors.items())

    def in_place(self) -> Iterator[tuple[Chunk, Results]]:
        """Each chunk, in the input's order, with what became of its rows."""
        (predictions, classes, errors, _), start = self._results, 0
        for chunk in self._chunks:
            stop = start + len(chunk.numbers)
            own = _between(classes, start, stop), _between(errors, start, stop)
            yield chunk, Results(predictions[start:stop], *own)
            start = stop


def _between(by_row: dict[int, Any], start: int, stop: int) -> dict[int, Any]:
    rows = range(start, stop) if by_row else ()
    return {row - start: by_row[row] for row in rows if row in by_row}


def _within(chunks: Iterable[Chunk], limit: int) -> Iterator[Chunk]:
    rows = memory = 0.0
    for chunk in chunks:
        batch = chunk.batch()
        for row in np.flatnonzero(batch.hints.codes < 0).tolist():
            if row not in batch.errors:
                raise InputError(
                    f"{chunk.place(row)}: this label is apart from its hint, so the rows' order "
                    "matters, and --shuffle does not fit. Give the labels with --labels FILE."
                )
        rows += len(batch)
        memory += len(batch) * _bytes_of_a_row(chunk)
        if rows > limit or memory > limit * BYTES_A_ROW:
            raise LimitError(
                f"{chunk.file}: --shuffle holds every row in memory, and takes at most {limit:,} "
                f"rows, or {limit * BYTES_A_ROW / 1e6:,g} MB of them. Raise --max-held, drop "
                "some columns, or shuffle the file first."
            )
        yield chunk


def _bytes_of_a_row(chunk: Chunk) -> float:
    size, errors = len(chunk.numbers), chunk.batch().errors
    sizes = [
        2 * len(chunk.text(row)) + _BYTES_A_CELL * (1 if row in errors else len(chunk.record(row)))
        for row in range(0, size, size // _SAMPLED_ROWS + 1)
    ]
    return sum(sizes) / max(len(sizes), 1)


def _joined(batches: Sequence[Batch]) -> Batch:
    """One batch of them all, with no times. Every column is an array, of objects if need be."""
    layouts: dict[Layout, int] = {}
    codes, starts, values = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    taken = 0
    for hints in (batch.hints for batch in batches):
        own = [layouts.setdefault(layout, len(layouts)) for layout in hints.layouts]
        codes.append(np.array([*own, -1])[hints.codes])
        starts.append(hints.starts + taken)
        values.append(hints.values)
        taken += len(hints.values)
    whole = Batch(
        Hints(list(layouts), np.concatenate(codes), np.concatenate(starts), np.concatenate(values))
    )

    roles = {role for batch in batches for role in batch.columns}.difference(_TIMES)
    if not any(layout.classes for layout in layouts):
        roles.discard("label_class")
    for role in roles:
        none = _NONE.get(role, np.nan)
        parts = [
            batch.column(role) if role in batch.columns else [none] * len(batch)
            for batch in batches
        ]
        whole.columns[role] = (
            np.fromiter(chain.from_iterable(parts), object, len(whole))
            if role in _NONE
            else np.concatenate(parts)
        )
    for batch, first in zip(batches, accumulate(map(len, batches), initial=0), strict=False):
        whole.errors.update((first + row, error) for row, error in batch.errors.items())
    return whole
