"""One partition's work: records in; outputs, dead letters and state changes out. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from streamrecal.engine.clock import Source
from streamrecal.engine.codec import Codec
from streamrecal.engine.engine import Engine
from streamrecal.engine.event import Event
from streamrecal.errors import InputError, LimitError

from .client import Record
from .letters import dead_letter, size_of
from .merge import Merge
from .settings import Settings
from .topics import Layout, room_in

_TOMBSTONE = "the record has no value (it is a tombstone)."


@dataclass
class Work:
    """What one transaction must write for one partition."""

    outputs: list[Record] = field(default_factory=list)
    dead_letters: list[Record] = field(default_factory=list)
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
        self._codec = Codec(settings.fields(), settings.limits(), settings.spelling())

    def begin(self, layout: Layout) -> None:
        """Forget what was read but not applied: reading starts again from `offsets`."""
        self._layout = layout
        self._room = room_in(layout.output)
        self._needs_key = "compact" in layout.output.cleanup_policy
        self._arrived: tuple[list[Record], list[Record]] = ([], [])
        self._merge = Merge(self._idle_timeout)

    def add(self, source: int, records: list[Record]) -> None:
        self._arrived[source].extend(records)

    def queued(self, source: int) -> int:
        """How many records wait for the other topic to catch up."""
        return len(self._merge.items[source])

    def resume_at(self, source: int, position: int) -> int:
        """After `work`: the first offset that was not applied, given the consumer's position."""
        queue = self._merge.items[source]
        return queue[0][0][0] if queue else position

    def work(self, now: float, behind: Sequence[bool], drained: Sequence[bool]) -> Work:
        """Apply all that can be applied. See `Merge` for `behind` and `drained`."""
        work = Work()
        arrived, self._arrived = self._arrived, ([], [])
        if len(self.places) == 1:
            self._work_in_order(arrived[0], work)
            return work
        for source, records in enumerate(arrived):
            if records:
                self._enqueue(source, records)
        self._work_merged(behind, work)
        work.idle = self._merge.newly_idle(now, drained)
        for source in work.idle:
            self.engine.idle(Source(source))
        return work

    def _work_in_order(self, records: list[Record], work: Work) -> None:
        decode, encode, process = self._codec.decode, self._codec.encode, self.engine.process
        publish, small, needs_key = work.outputs.append, self._small, self._needs_key
        for record in records:
            offset, timestamp, key, value, headers = record
            try:
                if value is None:
                    raise InputError(_TOMBSTONE)
                event = decode(value, timestamp if timestamp >= 0 else None)
                if headers or needs_key or len(value) > small or (key and len(key) > small):
                    self._check_publishable(record, event)
                prediction = process(event)
            except InputError as error:
                self._refuse(Source.INPUT, record, error, work)
                continue
            if prediction is not None:
                publish((offset, timestamp, key, encode(value, prediction), headers))
        work.taken[Source.INPUT] = len(records)

    def _enqueue(self, source: int, records: list[Record]) -> None:
        decode = self._codec.decode
        times: list[int | None] = []
        items: list[tuple[Record, Event | InputError]] = []
        for record in records:
            _, timestamp, _, value, _ = record
            try:
                if value is None:
                    raise InputError(_TOMBSTONE)
                event = decode(value, timestamp if timestamp >= 0 else None)
            except InputError as error:
                times.append(None)
                items.append((record, InputError(str(error))))  # Without its frames.
            else:
                times.append(event.time)
                items.append((record, event))
        self._merge.add(source, times, items)

    def _work_merged(self, behind: Sequence[bool], work: Work) -> None:
        encode, process, learn = self._codec.encode, self.engine.process, self.engine.process_label
        publish, small, needs_key = work.outputs.append, self._small, self._needs_key
        before = self.queued(0), self.queued(1)
        for source, (record, event) in self._merge.take(behind):
            try:
                if event.__class__ is not Event:
                    raise event
                if source:
                    learn(event)
                    continue
                offset, timestamp, key, value, headers = record
                if headers or needs_key or len(value) > small or (key and len(key) > small):
                    self._check_publishable(record, event)
                prediction = process(event)
            except InputError as error:
                self._refuse(source, record, error, work)
                continue
            if prediction is not None:
                publish((offset, timestamp, key, encode(value, prediction), headers))
        work.taken = [before[source] - self.queued(source) for source in Source]

    @property
    def _small(self) -> int:
        """A key and a value of this size leave room for any prediction."""
        return self._room // 10

    def _check_publishable(self, record: Record, event: Event) -> None:
        """An output that the broker refused would fail its transaction, after each restart too."""
        if event.hints is None:
            return
        output = self._layout.output
        if self._needs_key and record[2] is None:
            raise InputError(f"the record has no key, and the compacted {output.name} needs one.")
        prediction = event.hints if event.classes else 0.0
        numbers = len(event.hints) if event.classes and isinstance(event.hints, dict) else 1
        size = size_of(record) + len(self._codec.encode(b"{}", prediction)) + 24 * numbers
        if size > self._room:
            raise LimitError(
                f"with its prediction the record could be {size:,} bytes, and {output.name} has "
                f"room for {self._room:,}. Raise that topic's max.message.bytes."
            )

    def _refuse(self, source: int, record: Record, error: InputError, work: Work) -> None:
        topic, partition = place = self.places[source]
        room = room_in(self._layout.dead_letters)
        work.dead_letters.append(dead_letter(place, record, str(error), room))
        if not work.first_refusal:
            work.first_refusal = f"{topic}, partition {partition}, offset {record[0]}: {error}"
