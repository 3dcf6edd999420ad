"""Tell when a partition has been silent for so long that windows may close without it. No I/O."""

from collections.abc import Iterable, Sequence


class Silence:
    """Silence counts from another partition's next record, so a pause of all is not idleness.

    >>> silence = Silence(partitions=2, timeout=60)
    >>> silence.hear(0)
    >>> silence.newly_idle(1000, drained=[True, True]), silence.newly_idle(1060, [True, True])
    ([], [1])
    """

    def __init__(self, partitions: int, timeout: float, idle: Iterable[int] = ()) -> None:
        self.idle = set(idle)
        self._timeout = timeout
        self._awaited_since: list[float | None] = [None] * partitions
        self._heard: set[int] = set()

    def hear(self, partition: int) -> None:
        self._heard.add(partition)
        self.idle.discard(partition)

    def newly_idle(self, now: float, drained: Sequence[bool]) -> list[int]:
        """`drained` says which have nothing more, here or on the broker, committed or not."""
        found = []
        for partition, since in enumerate(self._awaited_since):
            if partition in self._heard or partition in self.idle or not drained[partition]:
                self._awaited_since[partition] = None
            elif since is None and self._heard:
                self._awaited_since[partition] = now
            elif since is not None and now - since >= self._timeout:
                found.append(partition)
        self.idle.update(found)
        self._heard.clear()
        return found
