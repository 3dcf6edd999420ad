"""Event time, by the slower of the sources."""

from enum import IntEnum


class Source(IntEnum):
    INPUT = 0
    LABELS = 1


class Clock:
    """Each source stands at the time of its last event.

    That is the last and not the greatest, so one wild time cannot stop the clock for good.
    """

    def __init__(self, two_sources: bool) -> None:
        self.times: list[int | None] = [None, None]
        self.idle = [False, False]
        self._two_sources = two_sources

    def tick(self, source: int, time: int) -> None:
        self.times[source] = time
        self.idle[source] = False

    def watermark(self, source: int, time: int) -> int | None:
        """The time that every source has reached, if `source` stands at `time`."""
        if not self._two_sources or self.idle[1 - source]:
            return time
        other = self.times[1 - source]
        return other if other is None or other < time else time
