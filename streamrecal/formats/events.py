"""Columns of cells to a batch of events. This is the definition of what a valid event is."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from streamrecal.engine.batch import CLASS_NAME, Batch, Unread
from streamrecal.engine.messages import already_there, not_binary, shown
from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError
from streamrecal.formats import columns
from streamrecal.formats.columns import Cells, Errors
from streamrecal.formats.fields import COLUMNS, Fields
from streamrecal.formats.hints import HintReader
from streamrecal.formats.sources import ColumnSource, Followed
from streamrecal.formats.spelling import Spelling
from streamrecal.formats.suggestions import advice
from streamrecal.inputs.labels import NOT_KNOWN, word_of


class NoHintError(InputError):
    """A record that has no hint, and is no label. A file's is written with no prediction."""

    lacks_field = False
    """Whether the hint's field is not even there, which may be because it has another name."""


class EventReader:
    """Every format hands its records to this, as columns.

    With `guesses_context`, a file's other columns are read as context, and none of them is refused.
    """

    def __init__(
        self,
        fields: Fields | None = None,
        limits: Limits | None = None,
        spelling: Spelling | None = None,
        guesses_context: bool = False,
    ) -> None:
        self.guesses_context = guesses_context
        self.fields = fields or Fields()
        self.limits = limits or Limits()
        self.spelling = spelling or Spelling()

    def read(
        self, source: ColumnSource, errors: Errors, timestamps: Sequence[int] | None = None
    ) -> Batch:
        """`errors` has the records that could not be parsed. The others that are bad join them."""
        source = Followed(source, self.fields)
        hints = self.hints().read(source, errors)
        batch = Batch(hints, {}, errors)
        named = {role: getattr(self.fields, role) for role in COLUMNS}
        cells = {
            role: source.column(name)
            for role, name in named.items()
            if name and name in source.names
        }
        spelling = self.spelling_beside(
            n for one in hints.layouts if one.classes for n in one.names
        )
        for role, kind in COLUMNS.items():
            if role in cells and kind != "time":
                read = columns.READERS[kind]
                batch.columns[role] = read(cells[role], named[role], spelling, errors)
        if "label" in cells:
            read_classes = partial(columns.label_classes, spelling=spelling)
            batch.columns["label_class"] = Unread(read_classes, cells["label"])
        if self.fields.context:
            batch.columns["context"] = self._context(source, {} if self.guesses_context else errors)
        labels = batch.columns.get("label", np.full(len(batch), np.nan))
        self._check_roles(source, batch, labels)
        self._add_times(batch, cells, timestamps, labels)
        return batch

    def with_fields(self, **changes: Any) -> Self:
        reader = copy.copy(self)
        reader.fields = dataclasses.replace(self.fields, **changes)
        return reader

    def hints(self) -> HintReader:
        return HintReader(self.fields, self.limits, self.spelling)

    def spelling_beside(self, classes: Iterable[Any]) -> Spelling:
        """A label such as "none" is not absent if a class is called so."""
        words = NOT_KNOWN.intersection(map(word_of, classes))
        return dataclasses.replace(self.spelling, classes=tuple(words)) if words else self.spelling

    def _context(self, source: ColumnSource, errors: Errors) -> list[tuple[str, ...]]:
        texts = (
            columns.context(source.column(name), name, errors)
            if name in source.names
            else [""] * len(source)
            for name in self.fields.context
        )
        return list(zip(*texts, strict=True))

    def _check_roles(self, source: Followed, batch: Batch, labels: np.ndarray) -> None:
        """An event has hints, or an id and a label."""
        fields, errors, codes = self.fields, batch.errors, batch.hints.codes
        lone = codes < 0
        idle = lone & (np.isnan(labels) | ~_has_id(batch)) if lone.any() else lone
        added = [fields.calibrated]
        if fields.has_class_columns:
            added = list(map(fields.output_for, fields.class_columns(source.names)))
        for name in set(added).intersection(source.names):
            for row in _rows(~lone | idle, errors):
                if source.has(row, name):
                    errors[row] = already_there(f"field {name!r}")
        for row in _rows(idle, errors):
            errors[row] = self._nothing_to_do(source, row)
        if (named := labels == CLASS_NAME).any():
            is_binary = np.array([not layout.classes for layout in batch.hints.layouts] + [False])
            written = source.column(fields.label)
            for row in _rows(named & is_binary[codes], errors):
                errors[row] = not_binary(written[row], fields.label)

    def _add_times(
        self,
        batch: Batch,
        cells: dict[str, Cells],
        timestamps: Sequence[int] | None,
        labels: np.ndarray,
    ) -> None:
        """Only the join needs times, so only an event that must be joined is refused for one."""
        given = [cells.get("time") or [], timestamps or []]
        if not any(given):
            return
        joins = (batch.hints.codes < 0) | np.isnan(labels)
        if "label_time" not in cells and not ("id" in cells and joins.any()):
            batch.columns["time"] = Unread(partial(self._times, {}), *given)
            return
        unreadable: Errors = {}
        batch.columns["time"] = self._times(unreadable, *given)
        if "label_time" in cells:
            field, written = self.fields.label_time, cells["label_time"]
            batch.columns["label_time"] = columns.times(written, field, self.spelling, unreadable)
        for row, error in unreadable.items():
            if "label_time" in cells or (joins[row] and batch.columns["id"][row]):
                batch.errors.setdefault(row, error)

    def _times(self, unreadable: Errors, cells: Cells, timestamps: Sequence[int]) -> np.ndarray:
        stamps = np.array(timestamps, float)
        stamps[stamps < 0] = np.nan
        if not cells:
            return stamps
        own: Errors = {}
        times = columns.times(cells, self.fields.time, self.spelling, own)
        if timestamps:
            times = np.where(np.isnan(times), stamps, times)
            times[list(own)] = np.nan
        unreadable.update(own)
        return times

    def _nothing_to_do(self, source: Followed, row: int) -> NoHintError:
        fields, record = self.fields, source.keys(row)
        names = fields.hint or (fields.probs if fields.has_class_columns else "hint",)
        if present := [name for name in names if source.has(row, name)]:
            return NoHintError(
                f"{present[0]} is empty, and only a label with an id can do without a hint."
            )
        message = (
            f"there is no hint in {' or '.join(map(repr, names))}, and no id with a label. "
            f"The fields are {shown(list(record))}. Name the hint's with --hint."
        )
        if not isinstance(record, Mapping):
            return NoHintError(message)
        wanted = {"probs" if fields.has_class_columns else "hint": names[0]}
        for role in ("hints", "probs", "id", "label"):
            name = getattr(fields, role)
            if name and (name != role or role in COLUMNS) and not source.has(row, name):
                wanted[role] = name
        error = NoHintError(message + "".join(advice([record], *pair) for pair in wanted.items()))
        error.lacks_field = True
        return error


def _has_id(batch: Batch) -> np.ndarray:
    ids = batch.columns.get("id")
    if ids is None or all(ids):
        return np.full(len(batch), ids is not None)
    return np.fromiter(map(bool, ids), bool, len(ids))


def _rows(mask: np.ndarray, errors: Errors) -> list[int]:
    """The rows of a mask that have no error yet."""
    return [row for row in np.flatnonzero(mask).tolist() if row not in errors]
