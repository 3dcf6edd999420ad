"""All that an engine remembers, and its way to and from records."""

import dataclasses
import json
from collections.abc import Iterable, Iterator

import streamrecal
from streamrecal.engine import records
from streamrecal.engine.clock import Clock
from streamrecal.engine.delay import Delay
from streamrecal.engine.event import Counts
from streamrecal.engine.head import Extent, Head, read_head
from streamrecal.engine.join import Join
from streamrecal.engine.records import Record
from streamrecal.engine.segments import Segments
from streamrecal.engine.settings import JoinRule, Limits
from streamrecal.errors import SettingError, StateError
from streamrecal.steps.blueprint import Blueprint


class State:
    def __init__(
        self,
        blueprint: Blueprint,
        rule: JoinRule,
        limits: Limits,
        two_sources: bool,
        delay: int,
        incremental: bool,
    ) -> None:
        self.counts = Counts()
        self.clock = Clock(two_sources)
        self.segments = Segments(blueprint, limits.segments, self.counts)
        self.join = Join(rule, limits, self.segments, self.counts, self.clock, incremental)
        self.delay = Delay(delay, self.segments, limits.held, incremental)
        self._tables = (self.join.waiting, self.join.finished, self.delay.queue)
        self._blueprint = blueprint
        self._model = (json.dumps(blueprint.description), str(blueprint))
        self.incremental = incremental
        self._saved_head = self._current_head()

    def changes(self) -> list[Record]:
        if not self.incremental:
            raise SettingError("This engine does not track its changes. Use snapshot().")
        changed = self.segments.changes()
        for table in self._tables:
            changed += table.changes()
        head = self._current_head()
        if head != self._saved_head:
            changed.append(head)
            self._saved_head = head
        return changed

    def snapshot(self) -> Iterator[Record]:
        yield from self.segments.snapshot()
        extents = []
        for table in self._tables:
            pages = 0
            for page in table.snapshot():
                pages += 1
                yield page
            extents.append(Extent(0, pages, len(table.rows)))
        yield self._head(extents)

    def load(self, state: Iterable[Record]) -> None:
        stored = records.latest(state)
        if not stored:
            return
        head = read_head(stored)
        if difference := self._blueprint.mismatch(head.description()):
            raise StateError(
                f"the state does not fit the model: {difference.rstrip('.')}. "
                "Use the options that it was made with, or start with new state."
            )
        self.segments.load(stored)
        if (found := len(self.segments.models)) != head.segments:
            raise records.corrupt(f"it has {found} of {head.segments} segments")
        for table, extent in zip(self._tables, head.tables, strict=True):
            table.load(stored, extent.first_page, extent.next_page)
            if len(table.rows) != extent.rows:
                raise records.corrupt(f"it has {len(table.rows)} of {extent.rows} held events")
        self._set_counts(head.counts)
        self.clock.times[:] = head.times
        self.join.serial = head.serial
        self.join.has_classes = head.has_classes
        self.join.index()
        self.delay.index()
        self._saved_head = self._current_head()

    def start_anew(self, keep_held: bool) -> None:
        """Cut the ties to the records that were loaded, so that all is written again."""
        if not keep_held:
            self.join.waiting.rows.clear()
            self.join.finished.rows.clear()
            self.join.index()
            self.clock.times[:] = None, None
        self._set_counts(Counts())
        self.segments.changed.update(self.segments.models)
        for table in self._tables:
            table.start_log()
        self._saved_head = (b"", None)

    def _set_counts(self, counts: Counts) -> None:
        for name, count in dataclasses.asdict(counts).items():
            setattr(self.counts, name, count)

    def _current_head(self) -> Record:
        return self._head([Extent(t.first_page, t.next_page, len(t.rows)) for t in self._tables])

    def _head(self, extents: list[Extent]) -> Record:
        return Head(
            streamrecal.__version__,
            *self._model,
            len(self.segments.models),
            self.counts,
            (self.clock.times[0], self.clock.times[1]),
            self.join.serial,
            self.join.has_classes,
            (extents[0], extents[1], extents[2]),
        ).to_record()
