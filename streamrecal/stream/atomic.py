"""Write a file so that it appears whole or not at all."""

import contextlib
import os
import secrets
import stat
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from streamrecal.errors import InputError


class AtomicFile:
    """Writes beside `path`, and takes its place when the `with` block ends without an error.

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
            draft = self._path.with_name(f".{self._path.name[:60]}.{secrets.token_hex(4)}.tmp")
            self.stream = open(draft, "xb")
        except OSError as error:
            raise InputError(f"{self._name}: cannot be written: {error.strerror}.") from None
        self._draft = draft
        if mode is not None:
            with contextlib.suppress(OSError):
                draft.chmod(stat.S_IMODE(mode))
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
                self.stream.close()
                if self._draft is not None:
                    self._draft.replace(self._path)
        finally:
            with contextlib.suppress(OSError):
                self.stream.close()
            if self._draft is not None:
                self._draft.unlink(missing_ok=True)
