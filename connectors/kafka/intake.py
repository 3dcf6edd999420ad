"""Kafka records to a batch of events, less those that the output topic would refuse."""

from collections.abc import Iterator

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.engine.engine import Source
from streamrecal.errors import InputError, LimitError

from .cluster import Topic
from .codecs import Codecs, Part
from .letters import size_of
from .records import UNREADABLE, KafkaRecord, Records
from .topics import room_in


class Intake:
    """Decodes records for one output topic."""

    def __init__(self, codecs: Codecs, output: Topic) -> None:
        self._codecs = codecs
        self._output = output
        self._room = room_in(output)
        self._needs_key = "compact" in output.cleanup_policy

    def decode(self, source: Source, records: Records) -> Batch:
        batch, parts = self._codecs.decode(source, records)
        if not all(records.values):
            tombstone = InputError("the record has no value (it is a tombstone).")
            batch.errors.update({r: tombstone for r, v in enumerate(records.values) if v is None})
        if any(records.headers) and UNREADABLE in records.headers:
            unreadable = InputError("the name of one of the record's headers is not UTF-8 text.")
            rows = (row for row, headers in enumerate(records.headers) if headers == UNREADABLE)
            batch.errors.update(dict.fromkeys(rows, unreadable))
        if source == Source.INPUT:
            for classes, part in _by_prediction(batch, parts):
                self._refuse_unpublishable(records, classes, part, batch)
        return batch

    def _refuse_unpublishable(
        self, records: Records, classes: list[str], part: Part, batch: Batch
    ) -> None:
        """An output that the broker refused would fail its transaction, after each restart too."""
        try:
            growth = part.codec.growth(classes, part.payloads)
        except InputError as error:
            if len(part.rows) == 1:
                batch.errors[part.rows[0]] = error.with_traceback(None)
                return
            for index in range(len(part.rows)):
                self._refuse_unpublishable(records, classes, part.only([index]), batch)
            return
        own = records.only(part.rows).with_values(list(part.payloads))
        is_keyed = not self._needs_key or None not in own.keys
        if not is_keyed or self._largest(own) + growth > self._room:
            for row, record in zip(part.rows, own, strict=True):
                if fault := self._fault(record, growth):
                    batch.errors[row] = fault

    def _largest(self, records: Records) -> int:
        """No less than the size of any."""
        if any(records.headers):
            return max(map(size_of, records))
        # No record is larger than all of them together, and that is quick to find.
        total = len(b"".join(filter(None, records.values + records.keys)))
        if total <= self._room // 2:
            return total
        columns = records.values, records.keys
        return sum(max(map(len, filter(None, column)), default=0) for column in columns)

    def _fault(self, record: KafkaRecord, growth: int) -> InputError | None:
        name, size = self._output.name, size_of(record) + growth
        if self._needs_key and record[2] is None:
            return InputError(f"the record has no key, and the compacted {name} needs one.")
        if size > self._room:
            return LimitError(
                f"with its prediction the record could be {size:,} bytes, and {name} has "
                f"room for {self._room:,}. Raise that topic's max.message.bytes, or the "
                "worker's max.request.size if that is lower."
            )
        return None


def _by_prediction(batch: Batch, parts: list[Part]) -> Iterator[tuple[list[str], Part]]:
    """The records that will be published, by their schema and their prediction's classes."""
    layouts = batch.hints.layouts
    kinds = [names if classes else () for names, classes in layouts]
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    codes = np.array([*map(numbers.__getitem__, kinds), -1])[batch.hints.codes]
    codes[list(batch.errors)] = -1
    for part in parts:
        own = codes if len(part.rows) == len(codes) else codes[list(part.rows)]
        for kind, number in numbers.items():
            if chosen := np.flatnonzero(own == number).tolist():
                yield list(map(str, kind)), part.only(chosen)
