"""A warning as data."""

from dataclasses import dataclass, field
from typing import Any

from streamrecal.formats.keywords import in_python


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
