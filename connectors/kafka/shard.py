"""One partition's work: records in; outputs, dead letters and state changes out. No I/O."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from streamrecal.engine.bulk import BulkCodec
from streamrecal.engine.clock import Source
from streamrecal.engine.engine import Engine
from streamrecal.engine.event import Event
from streamrecal.errors import InputError, LimitError
from streamrecal.report.scored import Scored

from .letters import dead_letter, size_of
from .merge import Merge
from .records import UNREADABLE, Record, Records
from .settings import Settings
from .topics import Layout, room_in

CHUNK = 2000
"""Records decoded at once. One odd record sends only its own chunk down the slow path."""
_ROWS_FOR_REPLAY = 32
"""With fewer, the loop is quicker than a replay."""


@dataclass
class Work:
    """What one transaction must write for one partition."""

    publish: Callable[[Records], None]
    """Takes outputs as they are made, so that the broker stores some while the next are made."""
    dead_letters: list[Record] = field(default_factory=list)
    first_refusal: str = ""
    taken: list[int] = field(default_factory=lambda: [0, 0])
    """Records finished, by source."""
    idle: list[int] = field(default_factory=list)
    replayed: list[Scored] = field(default_factory=list)
    """Outcomes that `Engine.take_outcomes` does not hold."""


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
        self._taken_names: dict[str, list[str]] = {}
        self._idle_timeout = settings.idle_timeout
        self._codec = BulkCodec(settings.fields(), settings.limits(), settings.spelling())

    def begin(self, layout: Layout) -> None:
        """Forget what was read but not applied: reading starts again from `offsets`."""
        self._layout = layout
        self._room = room_in(layout.output)
        self._needs_key = "compact" in layout.output.cleanup_policy
        self._queues = (Records(), Records())
        self._decoded: tuple[list[Any], list[Any]] = ([], [])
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
        queue, self._queues = self._queues[Source.INPUT], (Records(), Records())
        for start in range(0, len(queue), CHUNK):
            records = queue.part(start, start + CHUNK)
            self._collect(Source.INPUT, records, self._results(records, work), work)

    def _work_merged(self, behind: Sequence[bool], work: Work) -> None:
        for source, (queue, decoded) in enumerate(zip(self._queues, self._decoded, strict=True)):
            for start in range(len(decoded), len(queue), CHUNK):
                events = self._decode(source, queue.part(start, start + CHUNK))
                decoded += events
                self._merge.add(source, _times_of(events))
        order = self._merge.take(behind)
        for start in range(0, len(order), CHUNK):
            self._work_in_turns(order[start : start + CHUNK], work)

    def _work_in_turns(self, order: np.ndarray, work: Work) -> None:
        sources = order.tolist()
        hints, labels = map(iter, self._decoded)
        results = self._process(list(map(next, map((hints, labels).__getitem__, sources))), sources)
        for source, mask in enumerate(((order == 0).tolist(), sources)):
            if own := list(compress(results, mask)):
                del self._decoded[source][: len(own)]
                self._collect(source, self._queues[source].pop_first(len(own)), own, work)

    def _results(self, records: Records, work: Work) -> list[Any]:
        """Plain events that carry their label are replayed, which is several times quicker.

        A replay cannot stop halfway to refuse an event. So it is only for models that have been
        seen to take these very hint names, one event at a time.
        """
        batch = None
        if len(records) >= _ROWS_FOR_REPLAY and self.engine.takes_batches:
            batch = self._codec.decode_batch(records.values) if self._surely_fit(records) else None
        if batch is None:
            return self._process(self._decode(Source.INPUT, records), [0] * len(records))
        wanted = dict.fromkeys(batch.segments or [""], batch.names)
        if wanted.items() <= self._taken_names.items():
            predictions = self.engine.replay(batch)
            if predictions is not None:
                columns = batch.hints, predictions, batch.labels, batch.weights
                work.replayed.append(Scored.from_columns(batch.names, *columns))
                return predictions.tolist()
        results = self._process(self._decode(Source.INPUT, records), [0] * len(records))
        if set(map(type, results)) == {float} and (batch.weights is None or batch.weights.all()):
            self._taken_names |= wanted
        return results

    def _decode(self, source: int, records: Records) -> Sequence[Event | InputError]:
        sound = (
            self._surely_fit(records)
            if source == Source.INPUT
            else UNREADABLE not in records.headers
        )
        if min(records.timestamps) >= 0 and sound:
            events = self._codec.decode_many(records.values, records.timestamps)
            if events is not None:
                return events
        return [self._decode_one(source, record) for record in records]

    def _decode_one(self, source: int, record: Record) -> Event | InputError:
        _, timestamp, _, value, headers = record
        if headers == UNREADABLE:
            return InputError("the name of one of the record's headers is not UTF-8 text.")
        if value is None:
            return InputError("the record has no value (it is a tombstone).")
        try:
            event = self._codec.decode(value, timestamp if timestamp >= 0 else None)
            if source == Source.INPUT and event.hints is not None:
                self._check_publishable(record, event)
        except InputError as error:
            return InputError(str(error))  # Without its frames, as it may wait in a queue.
        return event

    def _process(self, events: Sequence[Any], sources: list[int]) -> list[Any]:
        """For each event: its prediction, None if it has none, or why it was refused."""
        if set(map(type, events)) == {Event}:
            return self.engine.process_many(events, sources)
        sound = [isinstance(event, Event) for event in events]
        kept = list(compress(events, sound)), list(compress(sources, sound))
        results = iter(self.engine.process_many(*kept))
        return [next(results) if ok else error for ok, error in zip(sound, events, strict=True)]

    def _collect(self, source: int, records: Records, results: list[Any], work: Work) -> None:
        work.taken[source] += len(records)
        kinds = set(map(type, results))
        if kinds == {type(None)}:
            return
        if kinds != {float}:
            published = []
            for record, result in zip(records, results, strict=True):
                if isinstance(result, InputError):
                    self._refuse(source, record, result, work)
                elif result is not None:
                    published.append((record, result))
            records = Records.of(record for record, _ in published)
            results = [result for _, result in published]
        work.publish(records.with_values(self._codec.encode_many(records.values, results)))

    def _surely_fit(self, records: Records) -> bool:
        """A quick test that the output topic takes all of these, with any one-number prediction."""
        if not all(records.values) or (self._needs_key and None in records.keys):
            return False
        room = self._room - self._growth(0.0, 1)
        if not any(records.headers):
            together = len(b"".join(records.values)) + len(b"".join(filter(None, records.keys)))
            if together <= room:
                return True
        return UNREADABLE not in records.headers and max(map(size_of, records)) <= room

    def _check_publishable(self, record: Record, event: Event) -> None:
        """An output that the broker refused would fail its transaction, after each restart too."""
        output = self._layout.output
        if self._needs_key and record[2] is None:
            raise InputError(f"the record has no key, and the compacted {output.name} needs one.")
        if event.classes and isinstance(event.hints, dict):
            size = size_of(record) + self._growth(event.hints, len(event.hints))
        else:
            size = size_of(record) + self._growth(0.0, 1)
        if size > self._room:
            raise LimitError(
                f"with its prediction the record could be {size:,} bytes, and {output.name} has "
                f"room for {self._room:,}. Raise that topic's max.message.bytes."
            )

    def _growth(self, like: Any, numbers: int) -> int:
        """The most bytes that a prediction of this shape adds. A number takes up to 24."""
        return len(self._codec.encode(b"{}", like)) + 24 * numbers

    def _refuse(self, source: int, record: Record, error: InputError, work: Work) -> None:
        topic, partition = place = self.places[source]
        room = room_in(self._layout.dead_letters)
        work.dead_letters.append(dead_letter(place, record, str(error), room))
        if not work.first_refusal:
            work.first_refusal = f"{topic}, partition {partition}, offset {record[0]}: {error}"


def _times_of(events: Sequence[Any]) -> list[int | None]:
    return [event.time if event.__class__ is Event else None for event in events]
