"""Read and write a state file, tell one from other files, and keep two runs from sharing it."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator

from streamrecal.engine.saved.records import MAGIC, Record, from_file_bytes, to_file_bytes
from streamrecal.errors import InputError, SettingError, StateError
from streamrecal.stream.atomic import AtomicFile

_EDITION_BYTES = 32
"""A state file ends in its checksum, which tells one edition of it from another."""


def read_state(path: str | os.PathLike[str]) -> list[Record]:
    return read_edition(path)[0]


def read_edition(path: str | os.PathLike[str]) -> tuple[list[Record], bytes]:
    """A state file's records, and the mark of this edition of it."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(len(MAGIC))
            data += stream.read() if data == MAGIC else b""
        return from_file_bytes(data), data[-_EDITION_BYTES:]
    except OSError as error:
        raise StateError(f"{path}: cannot be read: {error.strerror}.") from None
    except StateError as error:
        raise StateError(f"{path}: {error}") from None


def write_state(
    path: str | os.PathLike[str], state: Iterable[Record], replacing: bytes | None = None
) -> bytes:
    """Returns the new edition's mark. With `replacing`, a file that is there must be that one."""
    with locked(path):
        check_replaceable(path)
        if replacing and os.path.isfile(path) and _edition_of(path) not in (replacing, b""):
            raise StateError(
                f"{path} has been saved by another run since this one read or wrote it, and that "
                "learning would be lost. Open it again and repeat this run, or save to another."
            )
        with AtomicFile(path) as file:
            for piece in to_file_bytes(state):
                file.stream.write(piece)
    return piece


def _edition_of(path: str | os.PathLike[str]) -> bytes:
    with open(path, "rb") as stream:
        stream.seek(max(os.fstat(stream.fileno()).st_size - _EDITION_BYTES, 0))
        return stream.read()


@contextlib.contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Be the only run that may replace this state file. Those that only read it are not kept out.

    The lock is the system's, on a file beside it, so it ends with the process however that ends.
    """
    if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe is never replaced.
        yield
        return
    folder, name = os.path.split(os.path.realpath(path))
    lock = os.path.join(folder, f".{name[:60]}.lock")
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
        with open(descriptor, "rb"):
            if not _try_lock(descriptor):
                raise StateError(
                    f"{path} is in use by another run, and the learning of one would be lost. "
                    "Run this again when that one has ended."
                )
            # The run before removes the file as it ends, and may have done so since it was opened.
            if os.fstat(descriptor).st_nlink:
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        os.unlink(lock)
                return


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # Some network file systems have no locks, and must still take state.
        pass
    return True


def check_replaceable(path: str | os.PathLike[str]) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as stream:
            if stream.read(len(MAGIC)) not in (MAGIC, b""):
                raise SettingError(f"{path} exists, and is no state file. Save to another.")
