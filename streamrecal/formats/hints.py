"""Find each record's hints: in one field, in several, or in an object of hints or of classes."""

from itertools import chain
from typing import Any, Protocol

import numpy as np

from streamrecal.core.paper import toplabel
from streamrecal.engine.batch import Hints, Layout
from streamrecal.engine.fields import HINT_PREFIX, Fields
from streamrecal.engine.messages import shown
from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import columns, values
from streamrecal.formats.columns import Cells, Errors
from streamrecal.formats.spelling import Spelling

MAX_CLASSES = 1000


class ColumnSource(Protocol):
    """Some records of any format, by field name."""

    @property
    def names(self) -> list[str]:
        """The fields that some record has. Those that can have no role may be left out."""

    def __len__(self) -> int: ...

    def column(self, name: str, /) -> Cells:
        """A field's value in each record, or None where it is absent."""

    def keys(self, row: int, /) -> list[str]:
        """All the fields of one record."""


class HintReader:
    def __init__(self, fields: Fields, limits: Limits, spelling: Spelling) -> None:
        self._fields = fields
        self._limit = limits.hints
        self._spelling = spelling

    def read(self, source: ColumnSource, errors: Errors) -> Hints:
        fields, present = self._fields, source.names
        if fields.has_class_columns:
            return self._from_class_columns(source, errors)
        if len(fields.hint) > 1:
            return self._from_columns(source, [n for n in fields.hint if n in present], errors)
        single = fields.hint[0] if fields.hint else "hint"
        matrix = np.full(len(source), np.nan)
        if single in present:
            matrix = columns.hints(source.column(single), single, self._spelling, errors)
        hints = Hints.of_matrix(["hint"], matrix[:, None])
        if fields.hint:
            return hints
        found_in = [single] * len(source)
        for name in (fields.hints, fields.probs):
            if name and name in present:
                cells = self._unrivalled(source.column(name), name, found_in, hints, errors)
                hints = hints.otherwise(self._from_objects(cells, name, errors))
        prefixed = [n for n in present if n.startswith(HINT_PREFIX) and n not in fields.names()]
        if prefixed and (wanting := hints.codes < 0).any():
            theirs: Errors = {}
            hints = hints.otherwise(self._from_columns(source, prefixed, theirs))
            errors.update({r: e for r, e in theirs.items() if wanting[r] and r not in errors})
        return hints

    def _from_columns(self, source: ColumnSource, names: list[str], errors: Errors) -> Hints:
        hints = Hints.of_matrix(names, self._matrix(source, names, errors))
        self._check_layouts(hints, "the record", errors)
        return hints

    def _from_class_columns(self, source: ColumnSource, errors: Errors) -> Hints:
        found = self._fields.class_columns(source.names)
        hints = Hints.of_matrix(
            list(found), self._matrix(source, list(found.values()), errors), True
        )
        self._check_layouts(hints, "the record", errors)
        self._check_classes(hints, self._fields.probs, errors)
        return hints

    def _matrix(self, source: ColumnSource, names: list[str], errors: Errors) -> np.ndarray:
        matrix = np.empty((len(source), len(names)))
        for k, name in enumerate(names):
            matrix[:, k] = columns.hints(source.column(name), _place(name), self._spelling, errors)
        return matrix

    @staticmethod
    def _unrivalled(
        cells: Cells, name: str, found_in: list[str], found: Hints, errors: Errors
    ) -> list[dict[str, Any]]:
        """The objects in these cells, but an empty one for a row that has its hints already."""
        objects = []
        for row, (cell, code) in enumerate(zip(cells, found.codes.tolist(), strict=True)):
            is_object = isinstance(cell, dict)
            if is_object and code >= 0:
                message = f"there is both {found_in[row]!r} and {name!r}. Send only one of them."
                errors.setdefault(row, InputError(message))
            elif not (is_object or code >= 0 or values.is_blank(cell)):
                message = f'{name} is {shown(cell)}. It must be an object like {{"a": 0.2}}.'
                errors.setdefault(row, InputError(message))
            elif is_object:
                found_in[row] = name
            objects.append(cell if is_object and code < 0 else {})
        return objects

    def _from_objects(self, objects: list[dict[str, Any]], field: str, errors: Errors) -> Hints:
        cells = list(chain.from_iterable(map(dict.values, objects)))
        numbers = columns.hints(cells, field, self._spelling, {}) if cells else np.empty(0)
        if np.isnan(numbers).any():
            objects = [self._without_gaps(one, row, errors) for row, one in enumerate(objects)]
            numbers = numbers[~np.isnan(numbers)]
        keys = list(map(tuple, objects))
        codes = {names: code for code, names in enumerate(dict.fromkeys([(), *keys]), -1)}
        sizes = np.fromiter(map(len, keys), np.int64, len(keys))
        classes = field == self._fields.probs
        hints = Hints(
            [Layout(names, classes) for names in codes if names],
            np.fromiter(map(codes.__getitem__, keys), np.int64, len(keys)),
            sizes.cumsum() - sizes,
            numbers,
        )
        self._check_layouts(hints, field, errors)
        if classes:
            self._check_classes(hints, field, errors)
        return hints

    def _without_gaps(self, named: dict[str, Any], row: int, errors: Errors) -> dict[str, Any]:
        kept = {}
        for name, value in named.items():
            try:
                if not values.is_blank(value):
                    kept[name] = values.read_hint(value, _place(name), self._spelling)
            except InputError as error:
                errors.setdefault(row, error.with_traceback(None))
        return kept

    def _check_layouts(self, hints: Hints, field: str, errors: Errors) -> None:
        for code, (names, classes) in enumerate(hints.layouts):
            limit = MAX_CLASSES if classes else self._limit
            try:
                if len(names) > limit:
                    what, flag = ("classes", "") if classes else ("hints", " (--max-hints)")
                    raise LimitError(
                        f"{field} has {len(names):,} {what}. The limit is {limit:,}{flag}."
                    )
                for name in names:
                    values.check_name(str(name), f"a name in {field}")
            except InputError as error:
                for row in np.flatnonzero(hints.codes == code).tolist():
                    errors.setdefault(row, error.with_traceback(None))

    def _check_classes(self, hints: Hints, field: str, errors: Errors) -> None:
        rows = np.flatnonzero(hints.codes >= 0)
        totals = np.add.reduceat(hints.values, hints.starts[rows]) if len(rows) else hints.values
        for row, total in zip(rows.tolist(), totals.tolist(), strict=True):
            try:
                if self._spelling.scale == "logit":
                    raise InputError(f"--scale logit does not apply to {field}. Use a softmax.")
                toplabel.check_sum(total, "The")
            except InputError as error:
                errors.setdefault(row, error.with_traceback(None))


def _place(name: object) -> str:
    return name if isinstance(name, str) and name.isprintable() and name else repr(name)
