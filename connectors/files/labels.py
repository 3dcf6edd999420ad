"""Outcomes in a file of their own, matched to the scores by id."""

import math
import sys
from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from streamrecal.engine.batch import Batch, Hints
from streamrecal.engine.ids import plain_id
from streamrecal.engine.messages import shown
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import columns
from streamrecal.formats.columns import Cells, Errors
from streamrecal.formats.events import EventReader, NoHintError
from streamrecal.formats.fields import COLUMNS
from streamrecal.formats.sources import ColumnSource, Followed
from streamrecal.inputs.labels import NOT_KNOWN, outcome_of, word_of

from .chunk import Chunk
from .rejects import Rejects, refuse
from .source import InputFile

NONE = -1
_ROLES = ("id", "label", "label_time", "time", "weight")
_LABEL, _LABEL_TIME = "its label (in --labels)", "its label time (in --labels)"


class LabelReader(EventReader):
    """Reads a file of labels. A label stays as written, as only its hint tells what it may be."""

    def read(
        self, source: ColumnSource, errors: Errors, timestamps: Sequence[int] | None = None
    ) -> Batch:
        source = Followed(source, self.fields)
        batch = Batch(Hints.of_matrix([], np.empty((len(source), 0))), {}, errors)
        for role in _ROLES:
            name = getattr(self.fields, role)
            cells = source.column(name) if name in source.names else [None] * len(source)
            read = columns.READERS["name" if role == "label" else COLUMNS[role]]
            # The scores' time is only looked for here, so it makes no row bad.
            batch.columns[role] = read(cells, name, self.spelling, {} if role == "time" else errors)
        return batch


class Labels:
    """Every label of a file, by id. Its rows count against the limit on held events.

    With `keeps_last`, an id's later label replaces its earlier one.
    """

    def __init__(self, source: InputFile, default: str | None, keeps_last: bool) -> None:
        self.source = source
        self.name = source.name
        self.default = default
        """The label of an id that the file lacks."""
        self.ids: dict[str, int] = {}
        self.names: list[str] = []
        self.label_times, self.times, self.weights = array("d"), array("d"), array("d")
        self.numbers = array("q")
        """Each label's line, or row number."""
        self.repeats = 0
        self._keeps_last = keeps_last
        self._unknown = NOT_KNOWN.union(map(word_of, source.opening.reader.spelling.unknown))
        self._respelled: dict[str, int] | None = None

    def load(self, rejects: Rejects | None) -> None:
        limit, rows = self.source.opening.reader.limits.held, 0
        with self.source:
            for chunk in self.source.chunks():
                if (rows := rows + len(chunk.numbers)) > limit:
                    raise LimitError(
                        f"{self.name}: there are over {limit:,} labels, which is the limit. Raise "
                        "--max-held, or join the files first."
                    )
                for row, error in sorted(self._add(chunk).items()):
                    refuse(chunk, row, error, rejects)
        self.is_matched, self.is_earlier = np.zeros((2, len(self.names)), bool)
        """Whether each label went to a row of the scores, or to a hint of an earlier run."""

    def find(self, ids: Sequence[str]) -> list[int]:
        """Each id's label, or `NONE`. An id that is not there as written may be in another form."""
        found = list(map(self.ids.get, ids))
        return [self._like(name) if k is None else k for name, k in zip(ids, found, strict=True)]

    def _like(self, name: str) -> int:
        """The only label whose id is the same number, or the same UUID."""
        if self._respelled is None:
            self._respelled = {}
            for own, k in self.ids.items():
                if (form := plain_id(own)) != own:
                    is_taken = form in self._respelled or form in self.ids
                    self._respelled[form] = NONE if is_taken else k
        form = plain_id(name)
        return self._respelled.get(form, self.ids.get(form, NONE))

    def _add(self, chunk: Chunk) -> Errors:
        errors = dict(chunk.batch().errors)
        kept: list[Any] = [self.names, self.label_times, self.times, self.weights, self.numbers]
        rows = zip(*map(chunk.batch().column, _ROLES), chunk.numbers, strict=True)
        for row, (id_, name, *rest) in enumerate(rows):
            if row in errors or not name:
                continue
            if not id_:
                errors[row] = InputError("the label has no id.")
            elif (k := self.ids.setdefault(id_, len(self.names))) == len(self.names):
                for column, cell in zip(kept, (sys.intern(name), *rest), strict=True):
                    column.append(cell)
            elif word_of(name) in self._unknown or _meaning(name) == _meaning(self.names[k]):
                self.repeats += 1
            elif self._keeps_last or word_of(self.names[k]) in self._unknown:
                self.repeats += 1
                for column, cell in zip(kept, (name, *rest), strict=True):
                    column[k] = cell
            else:
                errors[row] = InputError(
                    f"the id {id_!r} has the label {shown(name)}, and on an earlier row "
                    f"{shown(self.names[k])}. Keep one label for each id."
                )
        return errors


class LabelledReader(EventReader):
    """Reads each row as if it carried its label."""

    def __init__(self, plain: EventReader, labels: Labels) -> None:
        super().__init__(plain.fields, plain.limits, plain.spelling, plain.guesses_context)
        self.labels = labels

    def read(
        self, source: ColumnSource, errors: Errors, timestamps: Sequence[int] | None = None
    ) -> Batch:
        labels, name, own = self.labels, self.fields.id, Followed(source, self.fields)
        cells = own.column(name) if name in own.names else [None] * len(source)
        found = labels.find(columns.names(cells, name, self.spelling, {}))
        more = {_LABEL: [labels.default if k == NONE else labels.names[k] for k in found]}
        if "label_time" in labels.source.rows.used:
            more[_LABEL_TIME] = [None] * len(source)  # With it, each row's own time is checked.
        reader = self.with_fields(label=_LABEL, label_time=_LABEL_TIME)
        batch = EventReader.read(reader, _Extended(source, more), errors)
        if _LABEL_TIME in more:
            batch.columns["label_time"] = _at(labels.label_times, found)
        if "weight" in labels.source.rows.used:
            weights = _at(labels.weights, found)
            own_weights = batch.columns.get("weight", math.nan)
            batch.columns["weight"] = np.where(np.isnan(weights), own_weights, weights)
        for row in np.flatnonzero(batch.hints.codes < 0).tolist():
            errors.setdefault(row, NoHintError("the hint is empty."))
        return batch


class MatchCheck:
    """Says how well the two files fit, and refuses them if they do not.

    If the rows `may_wait` for a later run's labels, the files need have no id in common.
    """

    def __init__(self, labels: Labels, may_wait: bool) -> None:
        self._labels = labels
        self._may_wait = may_wait and labels.default is None
        self._is_used = labels.is_matched.data
        self._respelled: dict[int, str] = {}
        self._rows = self._unlabelled = self._shared = 0
        self._example = ""

    def see(self, chunk: Chunk) -> None:
        batch, exact = chunk.batch(), self._labels.ids
        ids = batch.column("id") or [""] * len(batch)
        for row, (name, k) in enumerate(zip(ids, self._labels.find(ids), strict=True)):
            if row in batch.errors:
                continue
            self._rows += 1
            if k == NONE:
                self._unlabelled += 1
                self._example = self._example or name
                continue
            form = "" if name in exact else name
            if self._is_used[k] and form != self._respelled.get(k, ""):
                batch.errors[row] = InputError(
                    f"the id {name!r} and an earlier row's are two spellings of one id in "
                    f"{self._labels.name}. Write the ids alike in both files."
                )
                continue
            self._shared += self._is_used[k]
            self._is_used[k] = True
            if form:
                self._respelled[k] = form

    def finish(self) -> Iterator[str]:
        labels = self._labels
        is_unused = ~(labels.is_earlier | labels.is_matched)
        if self._rows and self._unlabelled == self._rows and not self._may_wait:
            theirs = f"ids such as {next(iter(labels.ids))!r}" if labels.ids else "no labels"
            raise InputError(
                f"no row's id is in {labels.name}. That has {theirs}, and the scores have ids "
                f"such as {self._example!r}. Name the columns with --id and --label-id."
            )
        if self._unlabelled and labels.default is None and not self._may_wait:
            is_list = len(set(map(_meaning, set(labels.names)))) == 1
            yield (
                f"{self._unlabelled:,} of {self._rows:,} rows have no label in {labels.name}, "
                f"such as id {self._example!r}."
                + " If it lists one outcome alone, give the other with --label-default."
                * is_list
            )
        if unused := int(is_unused.sum()):
            example = next(name for name, k in labels.ids.items() if is_unused[k])
            nor = " and no earlier hint waits for it" * self._may_wait
            yield (
                f"{unused:,} of {len(labels.names):,} labels in {labels.name} were not used, as no "
                f"row has their id{nor}, such as {example!r}."
            )
        if self._respelled:
            yield (
                f"ids matched only when spelled another way: {len(self._respelled):,}, such as "
                f"{next(iter(self._respelled.values()))!r}."
            )
        if labels.repeats:
            yield f"duplicate labels in {labels.name}, which were left out: {labels.repeats:,}."
        if self._shared:
            yield (
                f"rows with a duplicate id: {self._shared:,}. Each got that id's label, which the "
                "model had then seen already, so the scores may flatter it."
            )


class _Extended:
    """A `ColumnSource` with some more columns."""

    def __init__(self, source: ColumnSource, more: Mapping[str, Cells]) -> None:
        self.names = [*source.names, *more]
        self.keys = source.keys
        self._source = source
        self._more = more

    def __len__(self) -> int:
        return len(self._source)

    def column(self, name: str) -> Cells:
        return self._more[name] if name in self._more else self._source.column(name)


def _meaning(label: str) -> Any:
    return word_of(label) if outcome_of(label) is None else outcome_of(label)


def _at(values: "array[float]", places: list[int]) -> np.ndarray:
    return np.array([math.nan if k == NONE else values[k] for k in places])
