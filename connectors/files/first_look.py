"""Signs, in an input's first rows, that a field is valid but means something else."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from streamrecal.formats.class_lists import name_and_share
from streamrecal.formats.events import EventReader
from streamrecal.formats.paths import opened, path_of, spell
from streamrecal.formats.times import SPREADSHEET_DAYS

from .chunk import Chunk

_SAMPLED_ROWS = 50


class FirstLook:
    """A check for a hint that is the score of whichever class won, and for days read as seconds."""

    def __init__(self, reader: EventReader) -> None:
        self._reader = reader
        self._warnings: list[str] | None = None

    def see(self, chunk: Chunk) -> None:
        if self._warnings is None:
            self._warnings = [*self._changing_classes(chunk), *self._days_as_seconds(chunk)]

    def finish(self) -> Iterator[str]:
        yield from self._warnings or ()

    def _changing_classes(self, chunk: Chunk) -> Iterator[str]:
        for hint in self._reader.fields.hint:
            *above, _ = path_of(hint).steps
            # An object outside a list may be the whole event, with its true label.
            is_listed = bool(above) and above[-1].lstrip("-").isdigit()
            if is_listed and len(_classes_at(spell(above), chunk)) > 1:
                yield (
                    f"{hint} is the score of one class in some rows, and of another in others. A "
                    "hint is always the positive class's. Give the whole list to --probs."
                )

    def _days_as_seconds(self, chunk: Chunk) -> Iterator[str]:
        times = None if self._reader.spelling.time_unit else chunk.batch().column("time")
        seconds = np.empty(0) if times is None else times[~np.isnan(times)] / 1000
        days = SPREADSHEET_DAYS
        if len(seconds) > 1 and days.start <= seconds.min() < seconds.max() < days.stop:
            yield (
                "the times were read as seconds, but they look like a spreadsheet's day numbers. "
                "If they are, add --time-unit days, and if not, --time-unit seconds."
            )


def _classes_at(path: str, chunk: Chunk) -> set[str]:
    """The classes that the first rows name there, in objects like {"label": "a", "score": 0.9}."""
    good = (row for row in range(len(chunk.numbers)) if row not in chunk.batch().errors)
    cells: Iterator[Any] = (path_of(path).find(chunk.record(row)) for row in good)
    pairs = filter(None, map(name_and_share, map(opened, islice(cells, _SAMPLED_ROWS))))
    return {str(name) for name, _ in pairs}
