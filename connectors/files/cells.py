"""A table's cells, as the columns that events are read from."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.columns import Errors
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import COLUMNS
from streamrecal.formats.paths import ABSENT, path_of

from .chunk import Chunk, OpenFile
from .opening import Opening

ColumnAt = Callable[[int], Sequence[Any]]


class TableReader:
    """A reader of events from a table.

    `positions` has the column that each field is, or that its path starts from.
    """

    def __init__(self, reader: EventReader, positions: dict[str, int]) -> None:
        self.reader = reader
        self.positions = positions

    def batch(self, column_at: ColumnAt, rows: int, errors: Errors) -> Batch:
        return self.reader.read(headers.TableSource(self.positions, column_at, rows), errors)


class Table(TableReader):
    """A file's columns in the order of the first file's, and then those of its folders' names.

    `order` has the file's own position of each of the former, and `constants` the latter's values.
    """

    def __init__(self, own_header: list[str], opening: Opening) -> None:
        self._opening = opening
        self._own_header = own_header
        has = set(map(headers.plain, own_header))
        constants = {k: v for k, v in opening.constants.items() if headers.plain(k) not in has}
        self.constants = list(constants.values())
        self.order = list(range(len(own_header)))
        self.header = [*own_header, *constants]
        if (first := opening.first) is not None:
            self.order = _order_like(first, own_header, list(constants))
            self.header = first.columns
        self.is_as_written = not constants and self.order == sorted(self.order)
        fields = headers.with_pattern_as_spelled(opening.reader.fields, self.header)
        reader = opening.reader.with_fields(probs=fields.probs)
        reader = headers.with_guessed_context(reader, self.header, first.context if first else None)
        super().__init__(reader, headers.locate(self.header, reader.fields, opening))

    def opened(self, chunks: Iterator["TableChunk"], unit: str = "line") -> OpenFile:
        fields = self.reader.fields
        roles = self._roles()
        classes = headers.classes_in(self.positions, fields)
        unseen: dict[str, InputError] = {
            name: headers.missing(name, role, self.header, self._opening)
            for role, names in roles.items()
            for name in names
            if name not in self.positions
        }
        return OpenFile(
            self._following(chunks, unseen),
            # Classes that are inside a cell are not known beforehand, just as in JSON.
            header=None if fields.has_class_columns and not classes else self.header,
            used={role: list(map(self._shown, names)) for role, names in roles.items()},
            context=fields.context,
            classes=classes,
            unit=unit,
            columns=self.header,
            own_columns=len(self._own_header),
            unseen=unseen,
        )

    def _roles(self) -> dict[str, list[str]]:
        """The names of the fields that the table has, for each role."""
        fields = self.reader.fields
        named = {role: [getattr(fields, role)] for role in COLUMNS}
        if fields.context and not self.reader.guesses_context:
            named["context"] = list(fields.context)
        if "hint" in self._opening.needs:
            found = headers.find_hints(self.header, fields)
            hints = list(fields.hint or found or headers.find_containers(self.header, fields))
            named = {"hint": hints, **named}
        return {
            role: names
            for role, names in named.items()
            if names[0] and path_of(names[0]).root_in(self.positions) is not None
        }

    def _shown(self, name: str) -> str:
        return self.header[self.positions[name]].strip() if name in self.positions else name

    def _following(
        self, chunks: Iterator["TableChunk"], unseen: dict[str, InputError]
    ) -> Iterator[Chunk]:
        """Strike from `unseen` each path that leads somewhere."""
        for chunk in chunks:
            for name in list(unseen):
                root = path_of(name).root_in(self.positions) or name
                cells = path_of(name).below(root, chunk.column(self.positions[root]))
                if cells.count(ABSENT) < len(cells):
                    del unseen[name]
            yield chunk


class TableChunk(Chunk):
    """Some rows of a `Table`."""

    @abstractmethod
    def column(self, position: int) -> Sequence[Any]:
        """The cells of a column of the `Table`."""


def _order_like(first: OpenFile, header: list[str], constants: list[str]) -> list[int]:
    """Where each of the first file's columns is in this one."""
    ours, theirs = (
        headers.distinct(list(map(headers.plain, names)))
        for names in ([*header, *constants], first.columns)
    )
    size = len(header)
    if size == first.own_columns and (set(ours), ours[size:]) == (set(theirs), theirs[size:]):
        positions = {name: position for position, name in enumerate(ours)}
        return [positions[name] for name in theirs[:size]]
    if not first.columns:
        raise InputError("this is a table, and the first file is JSON. Give files of one kind.")
    raise InputError(
        f"its columns are {headers.listed([*header, *constants])}, and the first file's are "
        f"{headers.listed(first.columns)}. Files that are read together need the same columns. "
        "For a file of labels, use --labels; else run each in turn, with --state."
    )
