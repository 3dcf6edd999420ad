"""Write a file so that it appears whole or not at all."""

import contextlib
import os
import re
import secrets
import stat
import sys
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from streamrecal.errors import InputError

_DRAFT_ENDING = ".streamrecal.tmp"
_NAME_LENGTH = 50  # With the rest of a draft's name, so many characters fit in 255 bytes.


class AtomicFile:
    """Writes a hidden draft beside `path`, which takes its place when the `with` block ends well.

    A device or a pipe cannot be replaced, so it is written directly.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._name = str(path)
        self._path = Path(os.path.realpath(path))
        self._draft: Path | None = None
        self.stream: BinaryIO

    def __enter__(self) -> Self:
        try:
            mode = os.stat(self._name).st_mode if os.path.exists(self._name) else None
            is_descriptor = self._name.startswith(("/dev/std", "/dev/fd/"))
            if mode is not None and (is_descriptor or not stat.S_ISREG(mode)):
                self.stream = open(self._name, "ab")
                return self
            clear_drafts(self._path)
            self._draft, self.stream = _new_draft(self._path)
        except OSError as error:
            raise InputError(f"{self._name}: cannot be written: {error.strerror}.") from None
        if mode is not None:
            with contextlib.suppress(OSError):
                self._draft.chmod(stat.S_IMODE(mode))
        return self

    def sync(self) -> None:
        """Put what was written on the disk, so that a full disk shows before anything is moved."""
        self.stream.flush()
        if self._draft is not None:
            os.fsync(self.stream.fileno())

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if kind is None:
                self.sync()
                if sys.platform == "win32":  # Elsewhere it stays open, and so locked, until moved.
                    self.stream.close()
                if self._draft is not None:
                    self._draft.replace(self._path)
        finally:
            with contextlib.suppress(OSError):
                self.stream.close()
            if self._draft is not None:
                self._draft.unlink(missing_ok=True)


def clear_drafts(path: str | os.PathLike[str]) -> None:
    """Remove the drafts that killed runs have left in this file's folder.

    A run keeps its draft locked, and the system lifts a lock however its process ends.
    """
    target = Path(os.path.realpath(path))
    # Release 0.2 gave its drafts an ending that other programs use too.
    older = re.compile(rf"\.{re.escape(target.name[:60])}\.[0-9a-f]{{8}}\.tmp")
    with contextlib.suppress(OSError):
        for name in os.listdir(target.parent):
            if name.startswith(".") and (name.endswith(_DRAFT_ENDING) or older.fullmatch(name)):
                with contextlib.suppress(OSError):
                    _remove_unless_in_use(target.with_name(name))


def _remove_unless_in_use(draft: Path) -> None:
    if sys.platform == "win32":  # It removes no file that is open.
        draft.unlink()
    elif draft.is_file():
        import fcntl

        with open(draft, "rb") as stream:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            draft.unlink()


def _new_draft(path: Path) -> tuple[Path, BinaryIO]:
    while True:
        draft = path.with_name(f".{path.name[:_NAME_LENGTH]}.{secrets.token_hex(4)}{_DRAFT_ENDING}")
        stream = open(draft, "xb")  # noqa: SIM115
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # Where there are no locks, no draft is cleared.
                fcntl.flock(stream, fcntl.LOCK_EX)
        if draft.exists():  # Another run may have cleared it before it was locked.
            return draft, stream
        stream.close()
