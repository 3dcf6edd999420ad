"""Put one partition's hints and labels back in time order. No I/O."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any


class Merge:
    """Two queues, 0 for the input and 1 for the labels, each kept in its own order.

    >>> merge = Merge(idle_timeout=60)
    >>> merge.add(0, [10, 30], ["hint 1", "hint 2"])
    >>> merge.add(1, [20], ["label 1"])
    >>> [item for _, item in merge.take(behind=[False, True])]
    ['hint 1', 'label 1']
    >>> [item for _, item in merge.take(behind=[False, False])]
    ['hint 2']
    """

    def __init__(self, idle_timeout: float) -> None:
        self.items: tuple[deque[Any], deque[Any]] = (deque(), deque())
        self._times: tuple[deque[float], deque[float]] = (deque(), deque())
        self._idle_timeout = idle_timeout
        self._awaited_since: list[float | None] = [None, None]
        self._heard = [False, False]

    def add(self, source: int, times: Sequence[float | None], items: Sequence[Any]) -> None:
        """An item with no time goes as soon as it is at the front."""
        queue = self._times[source]
        for time in times:
            if time is None:
                queue.append(-math.inf)
                continue
            # An item is no later than the next. Otherwise one time in the far future would hold
            # its topic back while the other ran to the end.
            if queue and queue[-1] > time:
                queue[-1] = time
            queue.append(time)
        self.items[source].extend(items)
        self._heard[source] = True

    def take(self, behind: Sequence[bool]) -> Iterator[tuple[int, Any]]:
        """Yield (source, item) in time order, hints first in a tie.

        `behind` says which sources have records on the broker that are not here yet. When such a
        queue runs out, the other waits. Otherwise it goes on, so a live hint never waits.
        """
        times, items = self._times, self.items
        hints, labels = times
        while hints and labels:
            source = 1 if labels[0] < hints[0] else 0
            times[source].popleft()
            yield source, items[source].popleft()
        source = 0 if hints else 1
        if not behind[1 - source]:
            while times[source]:
                times[source].popleft()
                yield source, items[source].popleft()

    def newly_idle(self, now: float, drained: Sequence[bool]) -> list[int]:
        """The sources that have now been silent for the idle timeout.

        Silence counts from the other source's next record, so a pause of both is not idleness.
        `drained` says which sources have nothing more on the broker, committed or not.
        """
        idle = []
        for source, since in enumerate(self._awaited_since):
            if self._heard[source] or self.items[source] or not drained[source]:
                self._awaited_since[source] = None
            elif since is None and self._heard[1 - source]:
                self._awaited_since[source] = now
            elif since is not None and now - since >= self._idle_timeout:
                self._awaited_since[source] = math.inf
                idle.append(source)
        self._heard = [False, False]
        return idle
