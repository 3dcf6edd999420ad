"""Rows that have no hint. They are written with no prediction, unless the hint is misnamed."""

from collections.abc import Iterator

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError
from streamrecal.formats.events import NoHintError

from .chunk import Chunk
from .source import InputFile


class BlankCheck:
    """A check for rows with no hint.

    With `is_all`, no other run has hints that this file's labels could be for.
    """

    def __init__(self, source: InputFile, is_all: bool) -> None:
        self._source = source
        self._has_events = False
        self._count = 0
        self._first = ""
        self._has_label_rows = None if is_all and not source.is_pipe else True

    def see(self, chunk: Chunk) -> None:
        batch = chunk.batch()
        if lone := _lone_labels(batch):
            if self._has_label_rows is None:
                self._has_label_rows = _has_label_rows(self._source)
            if not self._has_label_rows:
                batch.errors.update(dict.fromkeys(lone, NoHintError("the hint is empty.")))
        blanks = {row: e for row, e in batch.errors.items() if isinstance(e, NoHintError)}
        self._has_events |= len(batch.errors) < len(batch)
        for row, error in sorted(blanks.items()):
            if error.lacks_field and not self._has_events:
                batch.errors[row] = InputError(str(error))
            else:
                self._count += 1
                self._first = self._first or chunk.place(row)

    def finish(self) -> Iterator[str]:
        if self._count and not self._has_events:
            raise InputError("no row has a hint. Name the column that has them with --hint.")
        if self._count:
            rows = "1 row has" if self._count == 1 else f"{self._count:,} rows have"
            yield f"{rows} no hint, and so no prediction. The first is {self._first}."


def _lone_labels(batch: Batch) -> list[int]:
    rows = np.flatnonzero(batch.hints.codes < 0).tolist()
    return [row for row in rows if row not in batch.errors]


def _has_label_rows(source: InputFile) -> bool:
    """Whether rows with an id, a label and no hint are the labels of other rows.

    They are not if most hints have their own label, and none of the rest has such a row's id.
    """
    lone: set[str] = set()
    waiting: set[str] = set()
    labelled = 0
    try:
        with source.again() as ahead:
            for batch in (chunk.batch() for chunk in ahead.chunks()):
                if (ids := batch.column("id")) is None:
                    continue
                labels, has_hint = batch.column("label"), batch.hints.codes >= 0
                waits = has_hint if labels is None else has_hint & np.isnan(labels)
                labelled += int((has_hint & ~waits).sum())
                new_lone = {ids[row] for row in _lone_labels(batch)}
                new_waiting = {ids[row] for row in np.flatnonzero(waits).tolist()}
                lone |= new_lone
                waiting |= new_waiting
                is_full = len(lone) + len(waiting) > source.opening.reader.limits.held
                if is_full or new_lone & waiting or new_waiting & lone:
                    return True
    except InputError:  # The run itself will get there, and report it.
        return True
    return labelled <= len(waiting)
