"""Put the records of several partitions in time order. No I/O."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


class Merge:
    """The times of some queues, one for each partition. Each keeps its own order.

    >>> merge = Merge(queues=2)
    >>> merge.add(0, [10, 30])
    >>> merge.add(1, [20])
    >>> merge.take(behind=[False, True], limit=100)
    array([0, 1])
    >>> merge.take(behind=[False, False], limit=100)
    array([0])
    """

    def __init__(self, queues: int) -> None:
        self._times = [np.empty(0)] * queues

    def add(self, queue: int, times: ArrayLike) -> None:
        """An item with no time goes as soon as it is at the front."""
        self._times[queue] = np.concatenate([self._times[queue], np.array(times, float)])

    def take(self, behind: Sequence[bool], limit: int) -> np.ndarray:
        """Remove the items that may go now. Returns the queue of each, in the order to apply.

        `behind` says which queues have records on the broker that are not here yet. When such a
        queue runs out, the others wait. Otherwise they go on, so a live hint never waits.
        In a tie the earlier queue goes first.
        """
        if any(late and not len(times) for late, times in zip(behind, self._times, strict=True)):
            return np.empty(0, int)
        turns = [_turns(times[: limit + 1]) for times in self._times]
        # Nothing may pass the last known item of a queue that has more.
        horizon, last = min(
            ((own[-1], k) for k, own in enumerate(turns) if behind[k] or len(own) > limit),
            default=(math.inf, len(turns)),
        )
        due = [
            own[: own.searchsorted(horizon, "right" if k <= last else "left")]
            for k, own in enumerate(turns)
        ]
        queues = np.repeat(np.arange(len(due)), list(map(len, due)))
        order = queues[np.argsort(np.concatenate(due), kind="stable")[:limit]]
        for queue, count in enumerate(np.bincount(order).tolist()):
            self._times[queue] = self._times[queue][count:]
        return order


def _turns(times: np.ndarray) -> np.ndarray:
    """When each item of a queue is due: never before those ahead of it.

    An item is also no later than the next. Otherwise one time in the far future would hold its
    partition back while the others ran to the end.
    """
    turns = np.where(np.isnan(times), -np.inf, times)
    np.fmin(turns[:-1], times[1:], out=turns[:-1])
    return np.maximum.accumulate(turns)
