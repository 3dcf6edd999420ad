"""Open a file, or standard input, and tell its format from its first bytes."""

import bz2
import contextlib
import gzip
import lzma
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from types import TracebackType
from typing import Any, Self

from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader

from .chunk import Chunk, OpenFile
from .csv_input import open_csv
from .json_input import open_json_lines
from .parquet import open_parquet
from .text import Block, read_blocks

PIECE_BYTES = 1 << 19
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_UNREADABLE = {
    b"PK\x03\x04": "an Excel workbook or a zip archive. Save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it in with zstd -dc",
}
_JSON_START = re.compile(r"\s*(\{|\[\s*([{\]]|$))")


class InputFile:
    """An input file. Every error that it raises names the file."""

    def __init__(self, path: str, reader: EventReader, encoding: str | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.warnings: list[str] = []
        self.rows: OpenFile
        self._path = path
        self._reader = reader
        self._encoding = encoding
        self._size = 0
        self._closer = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as closer, self._naming_errors():
            piped = self._path == "-"
            self._stream: Any = closer.enter_context(
                open(0 if piped else self._path, "rb", closefd=not piped)
            )
            self.rows = self._open()
            self._closer = closer.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._closer.close()

    def chunks(self) -> Iterator[Chunk]:
        with self._naming_errors():
            for chunk in self.rows.chunks:
                chunk.file, chunk.unit = self.name, self.rows.unit
                yield chunk

    @property
    def is_pipe(self) -> bool:
        return self._path == "-" or not self._size

    def again(self) -> Self:
        """The same file, to be read from its start. Not for a pipe."""
        return type(self)(self._path, self._reader, self._encoding)

    def share_read(self) -> float | None:
        return self._stream.tell() / self._size if self._size else None

    def _open(self) -> OpenFile:
        stream = self._stream
        status = os.fstat(stream.fileno())
        self._size = status.st_size if stat.S_ISREG(status.st_mode) else 0
        start = stream.peek(8)
        if start.startswith(b"PAR1\x15"):
            return open_parquet(stream, self._reader)
        for mark, what in _UNREADABLE.items():
            if start.startswith(mark):
                raise InputError(f"this is {what}.")
        for mark, unpack in _COMPRESSED.items():
            if start.startswith(mark):
                stream = unpack(stream)
        # From a pipe, take what has come, so that a live feed is answered line by line.
        read = stream.read1 if self.is_pipe else stream.read
        pieces = iter(lambda: read(PIECE_BYTES), b"")
        limit = self._reader.limits.record_bytes
        blocks = read_blocks(pieces, self._encoding, limit, self.warnings.append)
        first = Block(1, "")
        for block in blocks:
            first = Block(1, first.text + block.text)
            if first.text.strip() or len(first.text) > PIECE_BYTES:
                break
        named_json = re.search(r"\.(jsonl|ndjson)(\.gz)?$", self._path.lower())
        if _JSON_START.match(first.text) or (named_json and first.text.strip()):
            return open_json_lines(first, blocks, self._reader)
        return open_csv(chain([first], blocks), self._reader, self.warnings.append)

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            joint = ", " if str(error).startswith("line ") else ": "
            raise type(error)(f"{self.name}{joint}{error}") from None
        except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError):
            raise InputError(f"{self.name}: the compressed file is damaged or cut short.") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror or error}.") from None
