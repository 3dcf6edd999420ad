"""One partition's work: records in; outputs, dead letters and state changes out. No I/O."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamrecal.engine.batch import Batch, Results
from streamrecal.engine.engine import Engine, Source
from streamrecal.errors import InputError

from .intake import Intake
from .letters import dead_letter
from .merge import Merge
from .records import KafkaRecord, Records
from .settings import Settings
from .topics import Topics, room_in

CHUNK = 2000
"""Records decoded at once. The broker stores their outputs while the next are made."""


@dataclass
class Work:
    """What one transaction must write for one partition."""

    publish: Callable[[Records], None]
    """Takes outputs as they are made, so that the broker stores some while the next are made."""
    dead_letters: list[KafkaRecord] = field(default_factory=list)
    first_refusal: str = ""
    taken: list[int] = field(default_factory=lambda: [0, 0])
    """Records finished, by source."""
    idle: list[int] = field(default_factory=list)


class Shard:
    """An engine, and the records that have been read for it but not yet applied."""

    def __init__(self, partition: int, engine: Engine, settings: Settings) -> None:
        self.partition = partition
        self.engine = engine
        self.places = [(topic, partition) for topic in settings.sources]
        self.offsets: dict[str, int] = {}
        """Where to resume, by topic, as last committed."""
        self.note: str | None = None
        """What the last commit wrote beside its offsets. None while the engine is ahead of it."""
        self._idle_timeout = settings.idle_timeout
        self._codec = settings.codec()

    def begin(self, layout: Topics) -> None:
        """Forget what was read but not applied: reading starts again from `offsets`."""
        self._layout = layout
        self._intake = Intake(self._codec, layout.output)
        self._queues = (Records(), Records())
        self._decoded: tuple[deque[Batch], deque[Batch]] = (deque(), deque())
        self._merge = Merge(self._idle_timeout)

    def add(self, source: int, records: Records) -> None:
        self._queues[source].extend(records)

    def queued(self, source: int) -> int:
        return len(self._queues[source])

    def resume_at(self, source: int, position: int) -> int:
        """The first offset that was not applied, given the consumer's position."""
        queue = self._queues[source]
        return queue.offsets[0] if queue else position

    def apply(
        self, work: Work, now: float, behind: Sequence[bool], drained: Sequence[bool]
    ) -> None:
        """Apply all that can be applied. See `Merge` for `behind` and `drained`."""
        if len(self.places) == 1:
            self._work_in_order(work)
            return
        self._work_merged(behind, work)
        work.idle = self._merge.newly_idle(now, drained)
        for source in work.idle:
            self.engine.idle(Source(source))

    def _work_in_order(self, work: Work) -> None:
        while records := self._queues[Source.INPUT].pop_first(CHUNK):
            batch = self._intake.decode(Source.INPUT, records)
            self._collect(Source.INPUT, records, self.engine.process(batch), work)

    def _work_merged(self, behind: Sequence[bool], work: Work) -> None:
        for source, queue, decoded in zip(Source, self._queues, self._decoded, strict=True):
            for start in range(sum(map(len, decoded)), len(queue), CHUNK):
                decoded.append(self._intake.decode(source, queue.part(start, start + CHUNK)))
                self._merge.add(source, _times_of(decoded[-1]))
        order = self._merge.take(behind)
        while len(order):
            order = order[self._take_turns(order[: 2 * CHUNK], work) :]

    def _take_turns(self, order: np.ndarray, work: Work) -> int:
        """Apply as many of these turns as the first batch of each source covers. Returns that."""
        for source, decoded in enumerate(self._decoded):
            turns = np.flatnonzero(order == source)
            if len(turns) and len(turns) > len(decoded[0]):
                order = order[: turns[len(decoded[0])]]
        counts = {Source(k): n for k, n in enumerate(np.bincount(order).tolist()) if n}
        batches = {source: self._pop_decoded(source, count) for source, count in counts.items()}
        results = self.engine.process_merged(batches, order - min(counts))
        for (source, count), own in zip(counts.items(), results, strict=True):
            self._collect(source, self._queues[source].pop_first(count), own, work)
        return len(order)

    def _pop_decoded(self, source: Source, count: int) -> Batch:
        batch = self._decoded[source].popleft()
        if count < len(batch):
            self._decoded[source].appendleft(batch.part(count, len(batch)))
        return batch.part(0, count)

    def _collect(self, source: int, records: Records, results: Results, work: Work) -> None:
        work.taken[source] += len(records)
        for row, error in sorted(results.errors.items()):
            self._refuse(source, records.at(row), error, work)
        rows, predictions = results.published()
        if predictions:
            published = records.only(rows)
            work.publish(published.with_values(self._codec.encode(published.values, predictions)))

    def _refuse(self, source: int, record: KafkaRecord, error: InputError, work: Work) -> None:
        topic, partition = place = self.places[source]
        room = room_in(self._layout.dead_letters)
        work.dead_letters.append(dead_letter(place, record, str(error), room))
        if not work.first_refusal:
            work.first_refusal = f"{topic}, partition {partition}, offset {record[0]}: {error}"


def _times_of(batch: Batch) -> np.ndarray:
    """When each row happened, or NaN. A label happens at its `label_time`, if it has one."""
    times, label_times = batch.column("time").copy(), batch.column("label_time")
    if label_times is not None:
        times = np.where((batch.hints.codes < 0) & ~np.isnan(label_times), label_times, times)
    times[list(batch.errors)] = np.nan
    return times
