"""What is asked of a file as it is opened, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streamrecal.errors import InputError
from streamrecal.formats.headers import Wanted

from .chunk import OpenFile


class EmptyFileError(InputError):
    """Among several files, such a one is passed over."""


@dataclass(frozen=True)
class Opening(Wanted):
    """What is asked of a file, and what is known of it beforehand."""

    encoding: str | None = None
    sheet: str | None = None
    no_header: bool = False
    warn: Callable[[str], None] = lambda _: None
    first: OpenFile | None = None
    """The first of several files, if this is a later one."""
    constants: dict[str, str] = field(default_factory=dict)
    """The columns that a partitioned folder keeps in its names, as ``day=2024-03-01``."""

    def flag_for(self, role: str) -> str:
        is_own = role in ("id", "sheet") and "hint" not in self.needs
        return f"--{'label-' * is_own}{role.replace('_', '-')}"
