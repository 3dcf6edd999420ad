"""Read a state file, and tell one from other files."""

import os
from pathlib import Path

from streamrecal.engine.saved.records import MAGIC, Record, from_file_bytes
from streamrecal.errors import StateError


def read_state(path: str | Path) -> list[Record]:
    try:
        with open(path, "rb") as stream:
            data = stream.read(len(MAGIC))
            return from_file_bytes(data + stream.read() if data == MAGIC else data)
    except OSError as error:
        raise StateError(f"{path}: cannot be read: {error.strerror}.") from None
    except StateError as error:
        raise StateError(f"{path}: {error}") from None


def holds_other_data(path: str | Path) -> bool:
    """Whether saving a state there would replace something that is no state."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(MAGIC)) not in (MAGIC, b"")
