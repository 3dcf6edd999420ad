"""Kafka records to a batch of events, less those that the output topic would refuse. No I/O."""

import logging

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.engine.engine import Source
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.codec import Codec
from streamrecal.formats.labels import LabelDoubts

from .cluster import Topic
from .letters import size_of
from .records import UNREADABLE, KafkaRecord, Records
from .topics import room_in

log = logging.getLogger("streamrecal.worker")


class Intake:
    def __init__(self, codec: Codec, output: Topic, doubts: LabelDoubts) -> None:
        self._doubts = doubts
        self._codec = codec
        self._output = output
        self._room = room_in(output)
        self._needs_key = "compact" in output.cleanup_policy

    def decode(self, source: Source, records: Records) -> Batch:
        values, has_headers = records.values, any(records.headers)
        if all(values):
            batch = self._codec.decode(values, records.timestamps)
        else:
            batch = self._codec.decode([value or b"" for value in values], records.timestamps)
            tombstone = InputError("the record has no value (it is a tombstone).")
            batch.errors.update({row: tombstone for row, v in enumerate(values) if v is None})
        if has_headers and UNREADABLE in records.headers:
            unreadable = InputError("the name of one of the record's headers is not UTF-8 text.")
            rows = (row for row, headers in enumerate(records.headers) if headers == UNREADABLE)
            batch.errors.update(dict.fromkeys(rows, unreadable))
        if source == Source.INPUT:
            self._refuse_unpublishable(records, batch, has_headers)
        if self._doubts.watch(batch) and (warning := self._doubts.warning()):
            log.warning("%s", warning[0].upper() + warning[1:])
        return batch

    def _refuse_unpublishable(self, records: Records, batch: Batch, has_headers: bool) -> None:
        """An output that the broker refused would fail its transaction, after each restart too."""
        growths = [
            self._codec.growth(list(map(str, names)) if classes else [])
            for names, classes in batch.hints.layouts
        ]
        if has_headers:
            largest = max(map(size_of, records))
        else:  # No record is larger than all of them together, and that is quick to find.
            largest = len(b"".join(filter(None, records.values + records.keys)))
            if largest > self._room // 2:
                parts = records.values, records.keys
                largest = sum(max(map(len, filter(None, part)), default=0) for part in parts)
        is_keyed = not self._needs_key or None not in records.keys
        if is_keyed and largest + max(growths, default=0) <= self._room:
            return
        for row in np.flatnonzero(batch.hints.codes >= 0).tolist():
            if error := self._fault(records.at(row), growths[batch.hints.codes[row]]):
                batch.errors.setdefault(row, error)

    def _fault(self, record: KafkaRecord, growth: int) -> InputError | None:
        name, size = self._output.name, size_of(record) + growth
        if self._needs_key and record[2] is None:
            return InputError(f"the record has no key, and the compacted {name} needs one.")
        if size > self._room:
            return LimitError(
                f"with its prediction the record could be {size:,} bytes, and {name} has "
                f"room for {self._room:,}. Raise that topic's max.message.bytes."
            )
        return None
