"""One line of progress, on a terminal only."""

import sys
import time

FIRST_AFTER = 1.0
EVERY = 0.2


class Progress:
    """The line that shows how far a run is."""

    def __init__(self, wanted: bool = True) -> None:
        self._on = wanted and sys.stderr.isatty()
        self._next = time.monotonic() + FIRST_AFTER
        self._width = 0

    def show(self, rows: int, share: float | None) -> None:
        if self._on and time.monotonic() >= self._next:
            self._next = time.monotonic() + EVERY
            line = f"{rows:,} rows" + ("" if share is None else f", {min(share, 1):.0%}")
            self._write(line.ljust(self._width))
            self._width = len(line)

    def clear(self) -> None:
        if self._width:
            self._write(" " * self._width + "\r")

    def _write(self, text: str) -> None:
        print(f"\r{text}", end="", file=sys.stderr, flush=True)
