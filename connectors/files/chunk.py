"""What every input format gives the run: its rows, a few thousand at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError


class Chunk(ABC):
    """Rows of a file. A row's index counts from the chunk's start."""

    numbers: Sequence[int]
    """Each row's line, or row number, in the file."""
    file = ""
    unit = "line"
    _batch: Batch | None = None

    def place(self, index: int) -> str:
        return f"{self.file}, {self.unit} {self.numbers[index]}"

    def batch(self) -> Batch:
        """The rows' events. A bad row is in its `errors`."""
        if self._batch is None:
            self._batch = self.read()
        return self._batch

    @abstractmethod
    def read(self) -> Batch: ...

    @abstractmethod
    def text(self, index: int) -> str:
        """A row as the file had it."""

    @abstractmethod
    def record(self, index: int) -> dict[str, Any]:
        """The fields of a row that is not bad."""

    @abstractmethod
    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        """These rows as JSON objects."""

    def columns(self, keep: Sequence[int]) -> list[list[str]]:
        """These rows as columns of text. Only a file with a header has them."""
        raise NotImplementedError

    def csv_text(self, keep: Sequence[int]) -> str | None:
        """These rows as lines of standard CSV, if the file has them in that form already."""
        return None


@dataclass
class OpenFile:
    """An open input file."""

    chunks: Iterator[Chunk]
    header: list[str] | None = None
    """None for JSON lines, where each row has its own fields."""
    used: dict[str, list[str]] = field(default_factory=dict)
    """The columns that play each role."""
    context: tuple[str, ...] = ()
    """The columns of each row's context, be they named or guessed."""
    classes: list[str] = field(default_factory=list)
    """Those that have a column each, if there is a header."""
    unit: str = "line"
    schema: object = None
    """A Parquet or Feather file's column types."""
    columns: list[str] = field(default_factory=list)
    """A table's columns, which later files must have too. The first `own_columns` are in the file,
    and the rest in the names of its folders."""
    own_columns: int = 0
    unseen: dict[str, InputError] = field(default_factory=dict)
    """The fields that were named, but that no row so far has; and the error if none does."""
