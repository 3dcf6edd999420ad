"""Read and write a state file, and tell one from other files."""

import os
from collections.abc import Iterable

from streamrecal.engine.saved.records import MAGIC, Record, from_file_bytes, to_file_bytes
from streamrecal.errors import SettingError, StateError
from streamrecal.stream.atomic import AtomicFile


def read_state(path: str | os.PathLike[str]) -> list[Record]:
    try:
        with open(path, "rb") as stream:
            data = stream.read(len(MAGIC))
            return from_file_bytes(data + stream.read() if data == MAGIC else data)
    except OSError as error:
        raise StateError(f"{path}: cannot be read: {error.strerror}.") from None
    except StateError as error:
        raise StateError(f"{path}: {error}") from None


def write_state(path: str | os.PathLike[str], state: Iterable[Record]) -> None:
    check_replaceable(path)
    with AtomicFile(path) as file:
        file.stream.writelines(to_file_bytes(state))


def check_replaceable(path: str | os.PathLike[str]) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as stream:
            if stream.read(len(MAGIC)) not in (MAGIC, b""):
                raise SettingError(f"{path} exists, and is no state file. Save to another.")
