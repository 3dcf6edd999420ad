"""Put one partition's hints and labels back in time order. No I/O."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


class Merge:
    """The times of two queues, 0 for the input and 1 for the labels. Each keeps its own order.

    >>> merge = Merge(idle_timeout=60)
    >>> merge.add(0, [10, 30])
    >>> merge.add(1, [20])
    >>> merge.take(behind=[False, True])
    array([0, 1])
    >>> merge.take(behind=[False, False])
    array([0])
    """

    def __init__(self, idle_timeout: float) -> None:
        self._times = [np.empty(0), np.empty(0)]
        self._idle_timeout = idle_timeout
        self._awaited_since: list[float | None] = [None, None]
        self._heard = [False, False]

    def add(self, source: int, times: ArrayLike) -> None:
        """An item with no time goes as soon as it is at the front."""
        self._times[source] = np.concatenate([self._times[source], np.array(times, float)])
        self._heard[source] = True

    def take(self, behind: Sequence[bool]) -> np.ndarray:
        """Remove the items that may go now. Returns the source of each, in the order to apply.

        `behind` says which sources have records on the broker that are not here yet. When such a
        queue runs out, the other waits. Otherwise it goes on, so a live hint never waits.
        """
        hints, labels = map(_turns, self._times)
        # A stable sort puts hints first in a tie.
        sources = np.argsort(np.concatenate([hints, labels]), kind="stable") >= len(hints)
        for source in (0, 1):
            if behind[source]:
                turns = np.flatnonzero(sources == source)
                if len(turns) == len(self._times[source]):
                    sources = sources[: turns[-1] + 1 if len(turns) else 0]
        for source in (0, 1):
            self._times[source] = self._times[source][np.count_nonzero(sources == source) :]
        return sources.astype(int)

    def newly_idle(self, now: float, drained: Sequence[bool]) -> list[int]:
        """The sources that have now been silent for the idle timeout.

        Silence counts from the other source's next record, so a pause of both is not idleness.
        `drained` says which sources have nothing more on the broker, committed or not.
        """
        idle = []
        for source, since in enumerate(self._awaited_since):
            if self._heard[source] or len(self._times[source]) or not drained[source]:
                self._awaited_since[source] = None
            elif since is None and self._heard[1 - source]:
                self._awaited_since[source] = now
            elif since is not None and now - since >= self._idle_timeout:
                self._awaited_since[source] = math.inf
                idle.append(source)
        self._heard = [False, False]
        return idle


def _turns(times: np.ndarray) -> np.ndarray:
    """When each item of a queue is due: never before those ahead of it.

    An item is also no later than the next. Otherwise one time in the far future would hold its
    topic back while the other ran to the end.
    """
    turns = np.nan_to_num(times, nan=-np.inf)
    turns[:-1] = np.minimum(turns[:-1], np.nan_to_num(times[1:], nan=np.inf))
    return np.maximum.accumulate(turns)
