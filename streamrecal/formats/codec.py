"""What a record format must do, for the worker to read and write it."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from streamrecal.engine.batch import Prediction
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.columns import Errors

MAX_NESTING = 32
TOO_DEEP = f"the record nests more than {MAX_NESTING} levels deep, which is the limit."


class Codec(Protocol):
    """A record format."""

    def parse(self, record: bytes, /) -> dict[str, Any]:
        """All its fields, as JSON would give them, or an `InputError`."""

    def parse_all(self, records: Sequence[bytes], errors: Errors, /) -> list[dict[str, Any]]:
        """What `parse` gives for each, less some fields with no role; `{}` for a bad one."""

    def encode(self, records: Sequence[bytes], predictions: Sequence[Prediction], /) -> list[bytes]:
        """Records that passed `parse_all` and `growth`, each with its prediction added."""

    def growth(self, classes: Sequence[str], records: Sequence[bytes], /) -> int:
        """The most bytes that a prediction adds: of these classes or, with none, one number.

        An `InputError` if one of the records has no place for it.
        """


def parse_each(
    parse: Callable[[bytes], Any], records: Sequence[bytes], errors: Errors
) -> list[dict[str, Any]]:
    objects = []
    for row, record in enumerate(records):
        try:
            objects.append(parse(record))
        except InputError as error:
            errors[row] = error.with_traceback(None)
            objects.append({})
    return objects


def too_long(size: int, limit: int) -> LimitError:
    return LimitError(
        f"the record is {size:,} bytes long. The limit is {limit:,} (--max-record-bytes)."
    )


def expands(limit: int) -> LimitError:
    return LimitError(f"the record expands past the limit of {limit:,} bytes (--max-record-bytes).")
