"""What is asked of a file as it is opened, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader

from .chunk import OpenFile


class EmptyFileError(InputError):
    """Among several files, such a one is passed over."""


@dataclass(frozen=True)
class Opening:
    reader: EventReader
    encoding: str | None = None
    sheet: str | None = None
    no_header: bool = False
    needs: tuple[str, ...] = ("hint", "label")
    """The roles that a table must have, unless they are turned off. The first finds its header."""
    elsewhere: tuple[str, ...] = ()
    """The roles that it may lack though they were named, as another file has them."""
    warn: Callable[[str], None] = lambda _: None
    first: OpenFile | None = None
    """The first of several files, if this is a later one."""
    constants: dict[str, str] = field(default_factory=dict)
    """The columns that a partitioned folder keeps in its names, as ``day=2024-03-01``."""

    @property
    def needed(self) -> dict[str, str]:
        """The name of each role in `needs`. Of several hints, the first."""
        fields = self.reader.fields
        hint = fields.hint[0] if fields.hint else "hint"
        names = {role: hint if role == "hint" else getattr(fields, role) for role in self.needs}
        return {role: name for role, name in names.items() if name}

    def flag_for(self, role: str) -> str:
        is_own = role in ("id", "sheet") and "hint" not in self.needs
        return f"--{'label-' * is_own}{role.replace('_', '-')}"
