"""Labels made late on purpose, to replay history as it would have happened."""

from collections import OrderedDict

import msgspec

from streamrecal.engine import records
from streamrecal.engine.segments import Lesson, Segments
from streamrecal.engine.table import Table
from streamrecal.errors import SettingError

_unpack = msgspec.msgpack.Decoder(Lesson).decode


class Delay:
    """Learns event t − `events` right after event t is predicted. Rows are keyed by their t."""

    def __init__(self, events: int, segments: Segments, limit: int, incremental: bool) -> None:
        if not 0 <= events <= limit:
            raise SettingError(f"The delay is {events}. Make it from 0 to {limit:,} (--max-held).")
        self.events = events
        self.queue = Table(b"delayed", OrderedDict(), incremental)
        self._segments = segments

    def add(self, position: int, lesson: Lesson) -> None:
        self.queue.put(str(position), records.pack(lesson))

    def release(self, up_to: float) -> None:
        rows = self.queue.rows
        while rows and int(key := next(iter(rows))) <= up_to:
            self._segments.learn(_unpack(rows[key]))
            self.queue.remove(key)

    def index(self) -> None:
        """Check the rows that were loaded, and put them back in order."""
        rows = self.queue.rows
        for key, row in rows.items():
            lesson = records.unpack(row, Lesson)
            if not key.isdecimal() or lesson.segment not in self._segments.models:
                raise records.corrupt(f"the delayed event {key!r} is not whole")
        ordered = sorted(rows.items(), key=lambda item: int(item[0]))
        rows.clear()
        rows.update(ordered)
