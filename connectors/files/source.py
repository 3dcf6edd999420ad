"""Read files, folders, archives or standard input as one table."""

import contextlib
import dataclasses
import os
import stat
import zipfile
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from types import TracebackType
from typing import Any, Protocol, Self

from streamrecal.errors import InputError

from . import folders, packing
from .chunk import Chunk, OpenFile
from .excel import open_workbook
from .first_look import FirstLook
from .kinds import open_rows
from .opening import EmptyFileError, Opening
from .workbook import is_workbook

PIECE_BYTES = 1 << 19
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")


class Check(Protocol):
    """Looks for signs that the rows do not mean what they were taken to mean."""

    def see(self, chunk: Chunk) -> None:
        """It may refuse rows, in the errors of the chunk's batch, or raise to refuse the file."""

    def finish(self) -> Iterator[str]:
        """Its warnings. It may still refuse the file."""


class InputFile:
    """An input, of one file or several. Every error that it raises names the file."""

    def __init__(self, paths: Sequence[str], opening: Opening) -> None:
        first = "standard input" if paths[0] == "-" else paths[0]
        self.name = first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"
        self.parts = folders.parts_of(paths)
        self.is_several = len(self.parts) > 1
        self.is_pipe = not all(_size(part.path) is not None for part in self.parts)
        self.checks: list[Check] = [FirstLook(opening.reader)]
        self.warnings: list[str] = []
        self.opening = opening
        self.rows: OpenFile
        self._paths = paths
        self._place = self.name
        self._size = sum(_size(part.path) or 0 for part in self.parts)
        self._done = 0
        self._first: OpenFile | None = None
        self._empty = EmptyFileError()
        self._said: set[str] = set()

    def __enter__(self) -> Self:
        self._files = self._open_all()
        with self._naming_errors():
            self.rows = next(self._files)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._files.close()

    def chunks(self) -> Iterator[Chunk]:
        unseen = self.rows.unseen
        rows: OpenFile | None = self.rows
        with self._naming_errors():
            while rows is not None:
                for chunk in rows.chunks:
                    chunk.file, chunk.unit = self._place, rows.unit
                    for check in self.checks:
                        check.see(chunk)
                    yield chunk
                unseen = {name: error for name, error in unseen.items() if name in rows.unseen}
                rows = next(self._files, None)
            self._place = self.name
            for error in unseen.values():
                raise error
            for check in self.checks:
                self.warnings += check.finish()

    def again(self) -> Self:
        """The same input, to be read from its start, with no checks added. Not for a pipe."""
        return type(self)(self._paths, self.opening)

    def share_read(self) -> float | None:
        if self.is_pipe or not self._size:
            return None
        return (self._done + (0 if self._stream.closed else self._stream.tell())) / self._size

    def _open_all(self) -> Generator[OpenFile, None, None]:
        """Each file stays open until the next is asked for."""
        for path, constants in self.parts:
            piped = path == "-"
            self._place = "standard input" if piped else path
            with open(0 if piped else path, "rb", closefd=not piped) as self._stream:
                yield from self._open(self._stream, constants)
            self._done += _size(path) or 0
        if self._first is None:
            raise self._empty

    def _open(
        self, stream: Any, constants: dict[str, str], is_member: bool = False
    ) -> Iterator[OpenFile]:
        """One file, or each that a zip archive holds."""
        opening = dataclasses.replace(
            self.opening, warn=self._warn, first=self._first, constants=constants
        )
        stream = packing.unpacked(stream)
        with contextlib.ExitStack() as closer:
            try:
                if not stream.peek(4).startswith(_ZIP_STARTS):
                    # From a pipe, take what has come, so that a live feed is answered line by line.
                    read = stream.read1 if self.is_pipe else stream.read
                    pieces = iter(lambda: read(PIECE_BYTES), b"")
                    rows = open_rows(stream, self._place, pieces, opening, closer)
                elif is_workbook(archive := _archive(whole := packing.on_disk(stream, closer))):
                    rows = open_workbook(whole, opening, closer)
                elif is_member:
                    raise InputError("this is an archive in an archive. Unpack the outer one.")
                else:
                    yield from self._open_members(archive, constants)
                    return
            except EmptyFileError as error:
                self._empty = error
                return
            self._first = self._first or rows
            yield rows

    def _open_members(
        self, archive: zipfile.ZipFile, constants: dict[str, str]
    ) -> Iterator[OpenFile]:
        place = self._place
        namesakes = defaultdict(list)
        for member in archive.infolist():
            namesakes[member.filename].append(member)
        files = folders.data_files(name for name in namesakes if name[-1:] != "/")
        self.is_several |= sum(len(namesakes[name]) for name, _ in files) > 1
        for name, more in files:
            self._place = f"{place}/{name}"
            if len(namesakes[name]) > 1:
                self._warn(
                    "the archive has several files of this name, and all were read. If the last "
                    "was to replace the others, unpack it."
                )
            for member in namesakes[name]:
                with _member(archive, member) as stream:
                    yield from self._open(stream, constants | more, is_member=True)

    def _warn(self, warning: str) -> None:
        """Once, however many files it holds for."""
        if warning not in self._said:
            self._said.add(warning)
            self.warnings.append(f"{self._place}: {warning}" if self.is_several else warning)

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            joint = ", " if str(error).startswith(("line ", "record ")) else ": "
            raise type(error)(f"{self._place}{joint}{error}") from None
        except packing.DAMAGE:
            raise InputError(
                f"{self._place}: the compressed file is damaged or cut short."
            ) from None
        except OSError as error:
            raise InputError(f"{self._place}: cannot be read: {error.strerror or error}.") from None


def _size(path: str) -> int | None:
    """None for a pipe or a device."""
    try:
        status = None if path == "-" else os.stat(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return status.st_size if status and stat.S_ISREG(status.st_mode) else None


def _archive(stream: Any) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(
            "this starts as an Excel workbook or a zip archive does, but is damaged or cut short."
        ) from None
    if {"mimetype", "xl/workbook.bin"}.intersection(archive.namelist()):
        raise InputError("this is an OpenDocument or binary workbook. Save it as .xlsx or CSV.")
    return archive


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    try:
        return archive.open(member)
    except RuntimeError:
        raise InputError("it has a password, or is packed in a rare way. Unpack it.") from None
