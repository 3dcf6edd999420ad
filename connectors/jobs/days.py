"""With state, a day's input may be scores whose labels come later, or labels for earlier scores."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator

from streamrecal.errors import InputError
from streamrecal.formats import columns, headers
from streamrecal.formats.fields import COLUMNS
from streamrecal.stream.rows import reader_of_labels

from ..files.chunk import Chunk
from ..files.header import is_fraction
from ..files.opening import Opening
from ..files.source import InputFile

_OF_A_LABEL = ("label", "label_time", "weight")
_SAMPLED_ROWS = 20


class _LabelsMayFollow(Opening):
    """Asks for hints alone, though a label's column still helps to find the header."""

    @property
    def needed(self) -> dict[str, str]:
        return headers.Wanted(self.reader).needed


def open_day(open_as: Callable[[Opening], InputFile], opening: Opening) -> InputFile:
    """The input, asked for labels alone if that is all that it has, and otherwise for hints."""
    of_labels = dataclasses.replace(opening, needs=("id", "label"), elsewhere=tuple(COLUMNS))
    ahead = open_as(dataclasses.replace(of_labels, reader=reader_of_labels(opening.reader)))
    if not ahead.is_pipe and _has_only_labels(ahead):
        reader = reader_of_labels(opening.reader, "time" in ahead.rows.used)
        return open_as(dataclasses.replace(of_labels, reader=reader))
    asked = _LabelsMayFollow(**vars(opening))
    source = open_as(dataclasses.replace(asked, needs=("hint",), elsewhere=_OF_A_LABEL))
    source.checks.append(LabelColumnCheck(source))
    return source


def _has_only_labels(source: InputFile) -> bool:
    fields = source.opening.reader.fields
    with contextlib.suppress(InputError), source:
        header = source.rows.columns
        if headers.find_hints(header, fields) or headers.find_containers(header, fields):
            return False
        return not any(
            (chunk.batch().hints.codes >= 0).any() or _may_have_hints(chunk, source)
            for chunk in source.chunks()
        )
    return False


def _may_have_hints(chunk: Chunk, source: InputFile) -> bool:
    """Whether a column with no role looks like hints that the user forgot to name."""
    good = (row for row in range(len(chunk.numbers)) if row not in chunk.batch().errors)
    records = [chunk.record(row) for row, _ in zip(good, range(_SAMPLED_ROWS), strict=False)]
    taken = {name for names in source.rows.used.values() for name in names}
    for name in set().union(*records) - taken:
        cells, errors = [record.get(name) for record in records], columns.Errors()
        if any(is_fraction(str(cell)) for cell in cells):
            columns.hints(cells, name, source.opening.reader.spelling, errors)
            if not errors:
                return True
    return False


class LabelColumnCheck:
    """The label's columns may be missing only if all are, and the rows have ids to wait by."""

    def __init__(self, source: InputFile) -> None:
        self._source = source
        self._seen: set[str] = set()
        self._keys: list[str] = []

    def see(self, chunk: Chunk) -> None:
        rows, batch = self._source.rows, chunk.batch()
        self._seen.update(batch.columns)
        if rows.columns:
            self._check(rows.columns, set(rows.used))
        elif not self._keys and 0 not in batch.errors:
            self._keys = list(chunk.record(0))
            # Any record of JSON may lack a field, so the first ones do not tell.
            rows.used.update({role: [name] for role, name in self._named().items()})

    def finish(self) -> Iterator[str]:
        if self._keys:
            self._check(self._keys, self._seen)
        return iter(())

    def _named(self) -> dict[str, str]:
        names = {role: getattr(self._source.opening.reader.fields, role) for role in _OF_A_LABEL}
        return {role: name for role, name in names.items() if name not in ("", role)}

    def _check(self, header: list[str], roles: set[str]) -> None:
        opening, needed = self._source.opening, self._named()
        if self._source.rows.columns and opening.reader.fields.label:
            needed = {"label": opening.reader.fields.label} | needed
        if "label" in roles or "id" not in roles:
            for role in (role for role in needed if role not in roles):
                raise headers.missing(needed[role], role, header, opening)
