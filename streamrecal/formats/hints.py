"""Find each record's hints: in one field, in several, or in an object of hints or of classes."""

from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from streamrecal.core.paper import toplabel
from streamrecal.engine.batch import Hints, Layout
from streamrecal.engine.messages import shown
from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import columns, values
from streamrecal.formats.class_lists import named_shares
from streamrecal.formats.columns import Cells, Errors
from streamrecal.formats.fields import COLUMNS, HINT_PREFIX, Fields
from streamrecal.formats.paths import opened, path_of, spell
from streamrecal.formats.sources import ColumnSource
from streamrecal.formats.spelling import Spelling
from streamrecal.formats.suggestions import advice, looks_like_id

MAX_CLASSES = 1000
_LARGEST_BOOK = 1.5


class HintReader:
    """The part of an `EventReader` that reads hints."""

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
            matrix = self._column(source, single, errors)
        hints = Hints.of_matrix(["hint"], matrix[:, None])
        if fields.hint:
            return hints
        found_in = [single] * len(source)
        for name in (fields.hints, fields.probs):
            if name and name in present:
                cells = self._unrivalled(source.column(name), name, found_in, hints, errors)
                cells = self._only_hints(source, cells, name, errors)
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
            matrix[:, k] = self._column(source, name, errors)
        return matrix

    def _column(self, source: ColumnSource, name: str, errors: Errors) -> np.ndarray:
        label = self._fields.label
        labels = partial(source.column, label) if label in source.names else list
        return columns.hints(source.column(name), _place(name), self._spelling, errors, labels)

    def _unrivalled(
        self, cells: Cells, name: str, found_in: list[str], found: Hints, errors: Errors
    ) -> list[dict[str, Any]]:
        """The objects in these cells, but an empty one for a row that has its hints already."""
        objects = []
        for row, (cell, code) in enumerate(zip(cells, found.codes.tolist(), strict=True)):
            if code < 0:
                cell = opened(cell)
                cell = _by_class(cell, name, row, errors) if name == self._fields.probs else cell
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

    def _only_hints(
        self, source: ColumnSource, objects: list[dict[str, Any]], field: str, errors: Errors
    ) -> list[dict[str, Any]]:
        """Less the members that have another role. An object that is a table's row is refused."""
        fields, inside = self._fields, path_of(field).steps
        paths = [path_of(name).steps for name in fields.names()]
        keys = set().union(*objects)
        if taken := keys & {steps[-1] for steps in paths if steps[:-1] == inside}:
            objects = [{k: v for k, v in one.items() if k not in taken} for one in objects]
        if field == fields.probs:  # A class may have any name, and the sum is checked.
            return objects
        named = {path_of(getattr(fields, role)).steps[-1] for role in COLUMNS} - {""}
        # Debezium's and Connect's rows. Java writes every float with a point.
        is_row = inside[-1] in ("before", "after") or _is_envelope(source, objects, inside)
        for key in sorted(map(str, keys - taken)):
            if is_row or key in named or key.lower() in COLUMNS or looks_like_id(key):
                for row, one in enumerate(objects):
                    if row not in errors and _is_no_hint(key, one.get(key)):
                        errors[row] = InputError(
                            f"{spell([*inside, key])} is {shown(one[key])}, which is no hint, but "
                            f"--hints takes all of {field}. Name each hint with --hint."
                            + advice([_nested(inside, one)], "hint", "hint")
                        )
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
        if self._spelling.scale == "odds" and len(rows):
            # A bookmaker's odds imply chances that sum to more than 1. That margin is taken out.
            margins = np.where((totals > 1) & (totals <= _LARGEST_BOOK), totals, 1.0)
            hints.values[:] /= np.repeat(margins, np.diff([*hints.starts[rows], len(hints.values)]))
            totals = totals / margins
        for row, total in zip(rows.tolist(), totals.tolist(), strict=True):
            try:
                if (scale := self._spelling.scale) in ("logit", "score"):
                    raise InputError(f"--scale {scale} does not apply to {field}. Use a softmax.")
                toplabel.check_sum(total, "The")
            except InputError as error:
                errors.setdefault(row, error.with_traceback(None))


def _by_class(cell: Any, field: str, row: int, errors: Errors) -> Any:
    """Class probabilities in any form, as an object. A bare list's classes are 0, 1, and so on."""
    if isinstance(cell, dict) and not isinstance(next(reversed(cell.values()), None), list):
        return cell  # the usual form, told quickly
    pairs = named_shares(cell)
    if pairs is None:
        return {str(k): share for k, share in enumerate(cell)} if isinstance(cell, list) else cell
    if len(shares := dict(pairs)) < len(pairs):
        errors.setdefault(row, InputError(f"{field} lists a class twice: {shown(cell)}."))
    return shares


def _is_envelope(source: ColumnSource, objects: list[Any], steps: tuple[str, ...]) -> bool:
    first = next((row for row, one in enumerate(objects) if one), None)
    return steps == ("payload",) and first is not None and "schema" in source.keys(first)


def _is_no_hint(key: str, value: object) -> bool:
    """A model may be called "time" or "by_user_id", but then its values have fractions."""
    has_fraction = isinstance(value, float) or (isinstance(value, str) and "." in value)
    return not values.is_blank(value) and (key.lower() in ("id", "label") or not has_fraction)


def _nested(steps: tuple[str, ...], value: Any) -> dict[str, Any]:
    return {steps[0]: _nested(steps[1:], value) if steps[1:] else value}


def _place(name: object) -> str:
    return name if isinstance(name, str) and name.isprintable() and name else repr(name)
