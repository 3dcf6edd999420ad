"""One stream's work: records in; outputs, dead letters and state changes out. No I/O."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamrecal.engine.batch import Results
from streamrecal.engine.engine import Source
from streamrecal.stream.stream import Stream

from .bookmark import Mark
from .client import Place
from .codecs import Codecs
from .intake import Intake
from .letters import dead_letter
from .merge import Merge
from .partition import Partition
from .records import KafkaRecord, Records
from .settings import Settings
from .silence import Silence
from .topics import Topics, room_in

CHUNK = 2000
"""Records decoded at once. The broker stores their outputs while the next are made."""


class Refusal(NamedTuple):
    """Where a refused record was, and why it was refused."""

    source: Source
    place: Place
    offset: int
    reason: str
    is_tombstone: bool

    def __str__(self) -> str:
        return f"{self.place[0]}, partition {self.place[1]}, offset {self.offset}: {self.reason}"


class Progress(NamedTuple):
    """How far a partition has been read."""

    position: int
    is_behind: bool
    """It has committed records on the broker that are not here yet."""
    is_drained: bool
    """It has nothing more on the broker, committed or not."""


@dataclass
class Work:
    """What one transaction must write for one shard."""

    publish: Callable[[int, Records], None]
    """Takes outputs, with their input's partition, as they are made."""
    dead_letters: list[KafkaRecord] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    taken: list[int] = field(default_factory=lambda: [0, 0])
    """Records finished, by source."""
    idle: list[Place] = field(default_factory=list)
    results: list[Results] = field(default_factory=list)


class Shard:
    """A stream, and the records that have been read for it but not yet applied."""

    def __init__(self, number: int, stream: Stream, settings: Settings, codecs: Codecs) -> None:
        self.number = number
        self.stream = stream
        self.marks: dict[Place, Mark] = {}
        """Where to resume, as last committed."""
        self.note: str | None = None
        """What the last commit wrote beside its offsets. None while the engine is ahead of it."""
        self.partitions: dict[Place, Partition] = {}
        self._settings = settings
        self._codecs = codecs

    def begin(self, layout: Topics, empty: Collection[Place] = ()) -> None:
        """Forget what was read but not applied: reading starts again from `marks`.

        A partition that is `empty` beside others of its topic that are not holds no window open.
        """
        self._layout = layout
        self._intake = Intake(self._codecs, layout.output)
        sources = self._settings.sources
        self.partitions = {
            place: Partition(place, Source(sources.index(place[0])), self.marks[place])
            for place in layout.places_of(self.number)
        }
        self._queues = queues = list(self.partitions.values())
        self._of_source = {
            Source(source): {k for k, queue in enumerate(queues) if queue.source == source}
            for source in range(len(sources))
        }
        in_use = {place[0] for place in self.partitions if place not in empty}
        unused = (k for k, q in enumerate(queues) if q.place in empty and q.place[0] in in_use)
        self._merge = Merge(len(queues))
        self._silence = Silence(len(queues), self._settings.idle_timeout, unused)

    def apply(self, work: Work, now: float, progress: Mapping[Place, Progress], limit: int) -> None:
        """Apply what can be applied, in time order, up to `limit` records."""
        if len(self._queues) == 1 and self._queues[0].is_plain():
            self._work_in_order(self._queues[0], work)
            return
        for k, queue in enumerate(self._queues):
            for times in queue.decode(self._intake.decode, CHUNK):
                self._merge.add(k, times)
                self._silence.hear(k)
        self._tell_losses(progress)
        self._tell_times()
        order = self._merge.take([progress[q.place].is_behind for q in self._queues], limit)
        for start in range(0, len(order), size := CHUNK * len(self._queues)):
            self._take_turns(order[start : start + size], work)
        drained = [progress[q.place].is_drained and not q.records for q in self._queues]
        if idle := self._silence.newly_idle(now, drained):
            work.idle = [self._queues[k].place for k in idle]
            self._stop_waiting()

    def marks_at(self, progress: Mapping[Place, Progress]) -> dict[Place, Mark]:
        """What `marks` will be once the work so far is committed."""
        return self.marks | {
            place: Mark(
                *place,
                one.resume_at(progress[place].position),
                self.marks[place].topic_id,
                one.time,
                one.lost_at,
            )
            for place, one in self.partitions.items()
        }

    def _tell_times(self) -> None:
        """The engine waits for the slower topic. This makes it wait for each partition too."""
        times = [
            -math.inf if (time := self._queues[k].time) is None else time
            for own in self._of_source.values()
            if len(own) > 1
            for k in own - self._silence.idle
        ]
        self.stream.parts_are_at(min(times, default=math.inf), max(times, default=-math.inf))

    def _tell_losses(self, progress: Mapping[Place, Progress]) -> None:
        """Labels were lost up to the first that was kept. With none, until that was found."""
        for queue in self._queues:
            if queue.lost_at is not None and queue.first_time is not None:
                self.stream.lose_labels(queue.first_time)
                queue.lost_at = None
            elif queue.lost_at is not None and progress[queue.place].is_drained:
                times = (one.time for one in self._queues if one.time is not None)
                self.stream.lose_labels(min(queue.lost_at, max(times, default=0.0) + 1))

    def _stop_waiting(self) -> None:
        self._tell_times()
        self.stream.idle(*(s for s, own in self._of_source.items() if own <= self._silence.idle))

    def _work_in_order(self, queue: Partition, work: Work) -> None:
        while records := queue.records.pop_first(CHUNK):
            batch = self._intake.decode(queue.source, records)
            self._collect(queue, records, self.stream.take(batch), work)

    def _take_turns(self, order: np.ndarray, work: Work) -> None:
        """`order` names a queue for each turn. The engine wants it to name a batch."""
        parts = [
            (queue, *part)
            for queue, count in zip(self._queues, np.bincount(order).tolist(), strict=False)
            for part in queue.pop_decoded(count)
        ]
        turns = np.empty_like(order)
        sizes = [len(batch) for _, _, batch in parts]
        turns[np.argsort(order, kind="stable")] = np.repeat(np.arange(len(parts)), sizes)
        results = self.stream.take_merged([(q.source, batch) for q, _, batch in parts], turns)
        for (queue, records, _), own in zip(parts, results, strict=True):
            self._collect(queue, records, own, work)

    def _collect(self, queue: Partition, records: Records, results: Results, work: Work) -> None:
        work.taken[queue.source] += len(records)
        work.results.append(results)
        room = room_in(self._layout.dead_letters)
        for row, error in sorted(results.errors.items()):
            offset, _, _, value, _ = record = records.at(row)
            work.dead_letters.append(dead_letter(queue.place, record, str(error), room))
            refusal = Refusal(queue.source, queue.place, offset, str(error), value is None)
            work.refusals.append(refusal)
        rows, predictions = results.published()
        if predictions:
            work.publish(queue.place[1], self._codecs.encode(records.only(rows), predictions))
