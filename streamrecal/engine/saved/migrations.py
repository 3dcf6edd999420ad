"""Bring state of an earlier format up to date, one format at a time.

A new format adds a function here. It takes the last value of each key, and returns them as the next
format has them. The store then writes whatever differs, with the engine's next changes.
"""

from collections.abc import Callable

from streamrecal.core import intact
from streamrecal.engine.saved import format1, format2, head, records

Stored = dict[bytes, bytes]

FROM_FORMAT: dict[int, Callable[[Stored], Stored]] = {1: format1.upgrade, 2: format2.upgrade}


def upgrade(stored: Stored) -> Stored:
    """`stored` itself, if its format is today's. The head's format is that of the whole."""
    records.unseal(head.KEY, stored.get(head.KEY), object)
    for version in range(records.format_of(stored[head.KEY]), records.FORMAT):
        with intact.reading(f"a record of format {version}"):
            stored = FROM_FORMAT[version](stored)
    return stored
