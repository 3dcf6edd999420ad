"""Return freed memory to the system."""

import ctypes
from contextlib import suppress


def give_back() -> None:
    """glibc keeps what a restore or a backlog used, which can be more than the state itself."""
    with suppress(AttributeError, OSError, TypeError):  # Other C libraries have no such call.
        ctypes.CDLL(None).malloc_trim(0)
