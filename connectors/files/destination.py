"""Where a command writes: a file or standard output, but never a state file or its own input."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from streamrecal.engine.saved.records import MAGIC
from streamrecal.errors import SettingError
from streamrecal.stream.atomic import AtomicFile


@contextlib.contextmanager
def destination(path: str | None, others: Iterable[str | None] = ()) -> Iterator[BinaryIO]:
    """The stream for a file, which appears only if the block ends well, or for standard output.

    That is for None or "-". It must not be one of the `others` that the run reads or writes.
    """
    if path is None or path == "-" or is_standard_output(path):
        for other in filter(is_standard_output, filter(None, others)):
            name = "standard input" if other == "-" else other
            raise SettingError(
                f"The output is redirected to {name}, which this run also uses. "
                "Redirect it to another file, or name one with -o."
            )
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.flush()
        return
    check_no_state(path)
    with AtomicFile(path) as file:
        yield file.stream
        check_no_state(path)  # Another run may have saved its first one in the meantime.


def check_no_state(path: str, name: str = "") -> None:
    """Refuse to write to a state file. `name` is what to call it, if not by its path."""
    if os.path.isfile(path):
        with contextlib.suppress(OSError), open(path, "rb") as stream:
            if stream.read(len(MAGIC)) == MAGIC:
                raise SettingError(
                    f"{name or path} is the state file of a model, and what that has learned would "
                    "be lost. Write to another file."
                )


def is_standard_output(path: str) -> bool:
    """Whether standard output is redirected to this file. "-" stands for standard input's."""
    try:
        ours = os.fstat(sys.stdout.fileno())
        theirs = os.stat(0 if path == "-" else path)
    except (OSError, ValueError):
        return False
    return stat.S_ISREG(ours.st_mode) and os.path.samestat(ours, theirs)
