"""Stop a group that can read nothing in a topic, before it sends it all to dead letters. No I/O."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from streamrecal.engine.engine import Source
from streamrecal.errors import InputError

from .shard import Refusal, Shard, Work

ALIKE = 5
"""This many records refused for one reason are no accident."""
ASSORTED = 50


class FirstRecords:
    """Watches each topic until one of its records has been taken, now or in an earlier run."""

    def __init__(self) -> None:
        self._readable: set[Source] = set()
        self._refused: dict[Source, set[Refusal]] = defaultdict(set)

    def check(self, shards: Iterable[Shard], works: Iterable[Work]) -> None:
        """Call before the work is committed."""
        for counts in (shard.stream.status.counts for shard in shards):
            taken = zip(Source, (counts.predicted, counts.labels), strict=True)
            self._readable.update(source for source, count in taken if count)
        for work in works:
            for source in set(Source) - self._readable:
                refused = [refusal for refusal in work.refusals if refusal.source == source]
                if work.taken[source] > len(refused):
                    self._readable.add(source)
                self._refused[source].update(one for one in refused if not one.is_tombstone)
        for source in set(Source) - self._readable:
            _check(sorted(self._refused[source]))


def _check(refused: list[Refusal]) -> None:
    if not refused:
        return
    kinds = [re.sub(r"\d+", "", refusal.reason) for refusal in refused]
    kind, count = Counter(kinds).most_common(1)[0]
    if count >= ALIKE or len(refused) >= ASSORTED:
        example = refused[kinds.index(kind)]
        raise InputError(
            f"None of the first {len(refused):,} records of {example.place[0]} can be used, so the "
            f"worker stops before it commits them. {example} If only the topic's start is at "
            "fault, move the group past it with kafka-consumer-groups --reset-offsets."
        )
