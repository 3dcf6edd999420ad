"""A warning as data, and the wording of a remedy for those who use Python and not flags."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from streamrecal.errors import InputError, SettingError
from streamrecal.stream.settings import DECLARED

# What is in quotes is the user's own text, and stays as it is.
_FLAG = re.compile(r"(?<!\w)'[^']*'(?!\w)|--([a-z-]+[a-z])(?: ('[^']*'|[^\s,;]*[^\s,;.]))?")
_ARGUMENTS = {*DECLARED, "delay", "on_error", "shuffle", "keep_order"}


@dataclass(frozen=True)
class StreamWarning:
    """A sign that the input is not what it was taken for, or that learning is held up.

    `code` names its kind, and does not change. `numbers` has the figures behind it. `text` says
    what was found and what to do, in Python's terms. `with_flags` says it for a command line.
    """

    code: str
    with_flags: str = field(repr=False)
    numbers: dict[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return in_python(self.with_flags[0].upper() + self.with_flags[1:])

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"StreamWarning({self.code!r}, {self.text!r})"


def in_python(text: str) -> str:
    """A message, with a keyword in place of each flag.

    >>> in_python("Raise --label-timeout, or add --on-timeout negative. Add --unknown 'n a'.")
    "Raise label_timeout=, or add on_timeout='negative'. Add unknown='n a'."
    """
    return _FLAG.sub(_as_keyword, text)


@contextlib.contextmanager
def python_terms() -> Iterator[None]:
    """Reword the errors that are raised within."""
    try:
        yield
    except (InputError, SettingError) as error:
        error.args = (in_python(str(error)),)
        raise


def _as_keyword(found: re.Match[str]) -> str:
    name, word = (found[1] or "").replace("-", "_"), found[2] or ""
    if name not in _ARGUMENTS:
        return found[0]
    takes = DECLARED[name].metadata.get("takes") if name in DECLARED else None
    is_choice = word in takes if isinstance(takes, tuple) else False
    if (
        word.startswith("'")
        or is_choice
        or (name in ("unknown", "censored") and word not in ("", "and"))
    ):
        return f"{name}={word if word.startswith(chr(39)) else repr(word)}"
    return f"{name}={f' {word}' if word else ''}"
