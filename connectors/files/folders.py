"""Which files of a folder or an archive hold rows, and in what order."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

from streamrecal.errors import InputError

from .destination import is_standard_output

# What Spark, macOS and Excel leave beside the data, and what people put there.
_NO_DATA = re.compile(
    r"[._][^=]*|~\$.*|(readme|licen[sc]e)(\..*)?|.*\.(crc|md|pdf|html|png|rejects\.jsonl)", re.I
)
# Such a folder also holds the files of old versions, and its log says which.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi"}
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class Part(NamedTuple):
    """One file of the input, with the columns that its folders' names give."""

    path: str
    constants: dict[str, str]
    """The columns in the names of its folders."""


def parts_of(paths: Sequence[str]) -> list[Part]:
    """Files stay in the order given. A folder stands for its files, in the order of their names."""
    parts = []
    for path in paths:
        if path == "-" or not os.path.isdir(path):
            parts.append(Part(path, {}))
            continue
        try:
            inside = data_files(_files_below(path))
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        parts += [Part(os.path.join(path, name), constants) for name, constants in inside]
    return parts


def data_files(names: Iterable[str]) -> list[Part]:
    parts = []
    for name in sorted(names, key=name_order):
        steps = PurePosixPath(name).parts
        if kind := next(filter(None, map(_VERSIONED.get, steps)), None):
            raise InputError(
                f"this is a {kind} table, with its old versions. Export it as Parquet."
            )
        if not any(map(_NO_DATA.fullmatch, steps)):
            pairs = (map(unquote, step.split("=", 1)) for step in steps[:-1] if "=" in step[1:])
            parts.append(Part(name, {key: text.replace(_NO_VALUE, "") for key, text in pairs}))
    if not parts:
        raise InputError("there is no file of rows in it.")
    return parts


def name_order(name: str) -> tuple[list[str | int], str]:
    """Numbers count by their value, so that part-2 comes before part-10."""
    pieces = re.split("([0-9]+)", name)
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], name


def _files_below(folder: str) -> Iterator[str]:
    def fail(error: OSError) -> None:
        raise error

    for place, _, names in os.walk(folder, onerror=fail):
        for name in names:
            path = os.path.join(place, name)
            # The shell has just made the file that the output is redirected to.
            if not (is_standard_output(path) and os.path.getsize(path) == 0):
                yield os.path.relpath(path, folder).replace(os.sep, "/")
