"""The label join: hints wait for labels, and labels for hints, until their window closes."""

import heapq
import math
from itertools import islice

import msgspec

from streamrecal.engine import records, values
from streamrecal.engine.clock import Clock
from streamrecal.engine.event import Counts, Event
from streamrecal.engine.segments import Lesson, Segments
from streamrecal.engine.settings import JoinRule, Limits
from streamrecal.engine.table import Table
from streamrecal.errors import InputError, LimitError

# MessagePack's unsigned integers sort as their bytes do. With times made positive, a packed row
# is its own heap key, and a held event costs one bytes object.
TIME_SHIFT = 2**48


class _Waiting(msgspec.Struct, array_like=True, gc=False):
    """A hint that waits for its label or its window's end; or, with no lesson, an early label."""

    shifted_time: int
    serial: int
    id: str
    lesson: Lesson | None
    early: tuple[bool | None, str | None, float | None] | None = None


class _Finished(msgspec.Struct, array_like=True, gc=False):
    serial: int
    time: int
    labelled: bool


_pack = records.pack
unpack_waiting = msgspec.msgpack.Decoder(_Waiting).decode
_unpack_finished = msgspec.msgpack.Decoder(_Finished).decode


class Join:
    def __init__(
        self,
        rule: JoinRule,
        limits: Limits,
        segments: Segments,
        counts: Counts,
        clock: Clock,
        incremental: bool,
    ) -> None:
        self.waiting = Table(b"held", {}, incremental)
        self.finished = Table(b"finished", {}, incremental)
        self.most_finished = limits.remembered + limits.remembered // 16
        self.learns_at_close = rule.on_timeout == "negative"
        self.expects_labels = True
        self.serial = 0
        self.has_classes = False
        self.timeout = round(rule.timeout * 1000)
        self.limits = limits
        self._segments = segments
        self._counts = counts
        self._clock = clock
        self.heap: list[bytes] = []
        self.first_end: float = math.inf

    def time_of(self, event: Event, source: int) -> int:
        """The event's time. One that has none is taken to be as old as the one before it."""
        if event.time is not None:
            return event.time
        if self.learns_at_close:
            raise InputError(
                "the event has no readable time, and --on-timeout negative needs one "
                "to close its window. Name the field with --time."
            )
        return self._clock.times[source] or 0

    def is_due(self, source: int, time: int) -> bool:
        """Whether a window closes when `source` reaches `time`."""
        if time <= self.first_end:
            return False
        watermark = self._clock.watermark(source, time)
        return watermark is not None and watermark > self.first_end

    def check_room(self, name: str, source: int, time: int) -> None:
        rows = self.waiting.rows
        if len(rows) < self.limits.held or name in rows or name in self.finished.rows:
            return
        self._drop_stale_top()
        if not self.is_due(source, time):
            raise LimitError(
                f"{len(rows):,} events are already waiting for their label or hint, which is "
                "the limit. Shorten --label-timeout, raise --max-held, or give --id '' for no join."
            )

    def move_to(self, source: int, time: int) -> None:
        self._clock.tick(source, time)
        if time > self.first_end:
            self.close_windows(self._clock.watermark(source, time))

    def close_windows(self, watermark: int | None) -> None:
        if watermark is None:
            return
        while self.heap and watermark > self.first_end:
            row = self.heap[0]
            entry = unpack_waiting(row)
            self.first_end = entry.shifted_time - TIME_SHIFT + self.timeout
            if watermark > self.first_end:
                heapq.heappop(self.heap)
                if self.waiting.rows.get(entry.id) == row:
                    self._close(entry)
        if not self.heap:
            self.first_end = math.inf

    def add_hint(self, name: str, lesson: Lesson, time: int) -> None:
        counts = self._counts
        row = self.waiting.rows.get(name)
        if row is not None:
            entry = unpack_waiting(row)
            if entry.early is None:
                counts.duplicate_hints += 1
                return
            label, label_class, weight = entry.early
            known = label_class if lesson.classes else label
            if lesson.label is not None:
                counts.duplicate_labels += 1
            elif known is None:
                counts.unusable_labels += 1
            else:
                self._match(name, lesson, known, weight, time)
                return
        elif (row := self.finished.rows.get(name)) is not None and (
            time <= _unpack_finished(row).time + self.timeout
        ):
            counts.duplicate_hints += 1
            return
        self._wait(name, time, lesson)

    def add_label(self, name: str, event: Event, source: int) -> None:
        """Take a label that has an id. It may close windows, its own hint's among them."""
        time = self.time_of(event, source)
        rows, counts = self.waiting.rows, self._counts
        row = rows.get(name)
        entry = None if row is None else unpack_waiting(row)
        lesson = None if entry is None else entry.lesson
        takes_class = self.has_classes if lesson is None else lesson.classes
        if event.label is None and not takes_class:
            raise values.not_binary(event.label_class, "the label")
        if lesson is not None and lesson.classes and event.label_class is None:
            raise InputError("the label came with a binary hint, but its id is held with probs.")
        if row is None:
            self.check_room(name, source, time)
        self.move_to(source, time)
        counts.labels += 1
        if entry is not None and name in rows:
            if lesson is None or lesson.label is not None:
                counts.duplicate_labels += 1
            else:
                label = event.label_class if lesson.classes else event.label
                self._match(name, lesson, label, event.weight, entry.shifted_time - TIME_SHIFT)
        elif name not in self.finished.rows:
            counts.early_labels += 1
            self._wait(name, time, None, (event.label, event.label_class, event.weight))
        elif self._is_labelled(name):
            counts.duplicate_labels += 1
        else:
            counts.late_labels += 1

    def _is_labelled(self, name: str) -> bool:
        row = self.finished.rows.get(name)
        return row is not None and _unpack_finished(row).labelled

    def knows(self, name: str, source: int, time: int) -> bool:
        """Whether a label at this time would meet its hint, or repeat a label that did."""
        row = self.waiting.rows.get(name)
        if row is None:
            return self._is_labelled(name)
        entry, watermark = unpack_waiting(row), self._clock.watermark(source, time)
        end = entry.shifted_time - TIME_SHIFT + self.timeout
        is_open = watermark is None or watermark <= end
        return entry.lesson is not None and (is_open or entry.lesson.label is not None)

    def remember(self, name: str, time: int, labelled: bool) -> None:
        finished = self.finished
        if name in finished.rows:
            finished.remove(name)
        self.serial += 1
        finished.put(name, _pack(_Finished(self.serial, time, labelled)))
        if len(finished.rows) > self.most_finished:
            self.forget_oldest()

    def forget_oldest(self) -> None:
        """Many at a time, because finding a dict's first key is slow after deletions."""
        rows = self.finished.rows
        self.finished.remove_all(list(islice(rows, len(rows) - self.limits.remembered)))

    def index(self) -> None:
        """Check the rows that were loaded, and put them back in order."""
        for name, row in self.waiting.rows.items():
            entry = records.unpack(row, _Waiting)
            lesson = entry.lesson
            sound = entry.early if lesson is None else lesson.segment in self._segments.models
            if entry.id != name or not sound:
                raise records.corrupt(f"the held event {name!r} is not whole")
        rows = self.finished.rows
        ordered = sorted(rows.items(), key=lambda item: records.unpack(item[1], _Finished).serial)
        rows.clear()
        rows.update(ordered)
        self._rebuild_heap()

    def _match(
        self, name: str, lesson: Lesson, label: bool | str | None, weight: float | None, time: int
    ) -> None:
        self._counts.joined += 1
        lesson.label = label
        if weight is not None:
            lesson.weight = weight
        if self.learns_at_close:
            # Positives come early and negatives only at the close. Learning each as it is
            # known would show the model nothing but positives for a whole window.
            self._wait(name, time, lesson)
        else:
            self._finish(name, lesson, time, labelled=True)

    def _close(self, entry: _Waiting) -> None:
        lesson, time = entry.lesson, entry.shifted_time - TIME_SHIFT
        if lesson is None:
            self._counts.unmatched_labels += 1
            self.waiting.remove(entry.id)
        elif lesson.label is not None:
            self._finish(entry.id, lesson, time, labelled=True)
        elif self.learns_at_close and not lesson.classes:
            self._counts.assumed_negative += 1
            lesson.label = False
            self._finish(entry.id, lesson, time, labelled=False)
        else:
            self._counts.expired_hints += 1
            self.waiting.remove(entry.id)
            self.remember(entry.id, time, labelled=False)

    def _finish(self, name: str, lesson: Lesson, time: int, labelled: bool) -> None:
        self._segments.learn(lesson)
        self._segments.score(lesson)
        self.waiting.remove(name)
        self.remember(name, time, labelled)

    def _wait(
        self,
        name: str,
        time: int,
        lesson: Lesson | None,
        early: tuple[bool | None, str | None, float | None] | None = None,
    ) -> None:
        self.serial += 1
        row = _pack(_Waiting(time + TIME_SHIFT, self.serial, name, lesson, early))
        self.waiting.put(name, row)
        heapq.heappush(self.heap, row)
        if time + self.timeout < self.first_end:
            self.first_end = time + self.timeout
        self.tidy_heap()

    def tidy_heap(self) -> None:
        """A row that was replaced or removed stays in the heap until there are many such."""
        if len(self.heap) > 1.25 * len(self.waiting.rows) + 5000:
            self._rebuild_heap()

    def _rebuild_heap(self) -> None:
        self.heap = list(self.waiting.rows.values())
        heapq.heapify(self.heap)
        self._drop_stale_top()

    def _drop_stale_top(self) -> None:
        self.first_end = math.inf
        while self.heap:
            entry = unpack_waiting(self.heap[0])
            if self.waiting.rows.get(entry.id) == self.heap[0]:
                self.first_end = entry.shifted_time - TIME_SHIFT + self.timeout
                return
            heapq.heappop(self.heap)
