"""An engine's way to and from records."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import streamrecal
from streamrecal.core import intact
from streamrecal.core.model import Model
from streamrecal.engine import idle, matching, room
from streamrecal.engine.counts import NAMES
from streamrecal.engine.engine import Engine
from streamrecal.engine.saved import head, journal, segments
from streamrecal.engine.saved.head import Extent, Head
from streamrecal.engine.saved.log import Log
from streamrecal.engine.saved.records import Record
from streamrecal.engine.segment import Segment
from streamrecal.errors import SettingError, StateError

_LEARNED = ("model", "taught", "direct", "surprise", "expected", "used", "guard", "watch")
"""What a segment has from its labels. The rest is about its open windows, or its traffic."""


class Store:
    """One engine's way to and from records. `settings` go into the head, for those who open it."""

    def __init__(self, engine: Engine, settings: dict[str, Any]) -> None:
        self.engine = engine
        self._recipe = engine.recipe
        self._model = json.dumps(engine.recipe.description), str(engine.recipe)
        self.settings = settings
        self._numbers: list[tuple[Any, str]] = [(engine.room, name) for name in room.SAVED]
        self._numbers += [(engine.idle, name) for name in idle.SAVED]
        self._numbers += [(engine.matching, name) for name in matching.SAVED]
        self._log = Log(engine)
        self.journal = journal.Journal(engine)
        self._part_counts: dict[str, int] = {}
        self._unwritten: list[Record] = []
        self._is_new = True
        self.discarded = 0
        """The open windows that `load` discarded, because the state had been frozen."""
        self._saved_head: Record | None = self._head(self._log.extent())

    def changes(self, checkpoint: bool) -> list[Record]:
        if not self.engine.rows.tracked:
            raise SettingError("This engine does not track its changes. Use snapshot().")
        if self.journal.is_cheaper() and not (checkpoint or self._unwritten or self._is_new):
            modes = {"two_sources": self.engine.clock.two_sources}
            return self.journal.write(self.settings | modes, self._head(self._log.extent()))
        changed, self._unwritten = self._unwritten + self.journal.clear(), []
        teacher = self.engine.teacher
        for segment in teacher.retired:
            keys = segments.keys_of(segment, self._part_counts.pop(segment.name, 0))
            changed += [(key, None) for key in keys]
        for segment in teacher.changed:
            changed += self._segment_changes(segment) if segment.code >= 0 else []
        teacher.changed.clear()
        teacher.retired.clear()
        changed += self._log.changes()
        if (now := self._head(self._log.extent())) != self._saved_head:
            changed.append(now)
            self._saved_head, self._is_new = now, False
        return changed

    def snapshot(self) -> Iterator[Record]:
        for _, segment in sorted(self.engine.teacher.by_name.items()):
            yield from segments.model_records(segment)
            yield from segments.page_records(segment, changed_only=False)
            yield segments.delays_record(segment)
        pages = 0
        for page in self._log.snapshot():
            pages += 1
            yield page
        yield self._head(Extent(0, pages, self.engine.rows.size))

    def load(self, found: dict[bytes, bytes], stored: dict[bytes, bytes]) -> None:
        """Load `stored`, which was made of the records that were `found`."""
        if stored is not found and self.engine.rows.tracked:
            self._unwritten = [(key, None) for key in found if key not in stored]
            self._unwritten += [item for item in stored.items() if item[1] != found.get(item[0])]
        saved = head.read_head(stored)
        if difference := self._recipe.mismatch(saved.description()):
            raise StateError(
                f"the state does not fit the model: {difference.rstrip('.')}. "
                "Use the options that it was made with, or start with new state."
            )
        self._load_segments(stored, saved.segments)
        self._load_head(saved)
        self._log.load(stored, saved.events)
        self._saved_head = self._head(self._log.extent())
        self._is_new = False
        if self.engine.room.is_spoiled and self.engine.frozen is None:
            self.discarded = self.engine.room.start_over()
        if journal.KEY in stored:
            self.journal.replay(stored)

    def start_with(self, models: Mapping[str, Model]) -> None:
        """Take these models, and write even the head of an engine that has none."""
        for name, model in models.items():
            segment = self._add(name, model)
            segment.warm = model.learned()
            self._unwritten += segments.page_records(segment, changed_only=False)
        self._saved_head = None

    def put_back(self, saved: Mapping[str, Segment], discard: bool) -> None:
        """Take what these segments had learned. One that is not among them begins anew."""
        teacher = self.engine.teacher
        self.journal.is_whole = False
        if discard:
            self.engine.room.start_over()
        for name in sorted(saved.keys() | teacher.by_name.keys()):
            theirs = saved.get(name) or Segment(name, -1, self._recipe.new(), self.engine.rows)
            segment = teacher.by_name.get(name) or self._add(name, self._recipe.new())
            self._unwritten += [(key, None) for key in segments.keys_of(segment, 0)]
            traffic = segment.model.learned() - segment.warm
            for field in _LEARNED:
                setattr(segment, field, getattr(theirs, field))
            if discard:
                segment.tracker = theirs.tracker and theirs.tracker.emptied()
            segment.warm = max(segment.model.learned() - traffic, 0)
            self._unwritten += segments.page_records(segment, changed_only=False)
            teacher.note_change(segment, True)
            teacher.note_change(segment, False)

    def _add(self, name: str, model: Model) -> Segment:
        teacher = self.engine.teacher
        segment = Segment(name, -1, model, self.engine.rows)
        teacher.keep(segment)
        return segment

    def _segment_changes(self, segment: Segment) -> list[Record]:
        changed: list[Record] = []
        if segment.model_changed:
            changed += segments.model_records(segment)
            count, before = len(changed), self._part_counts.get(segment.name, 0)
            changed += [(segments.model_key(k, segment.name), None) for k in range(count, before)]
            self._part_counts[segment.name] = count
            changed += segments.page_records(segment, changed_only=True)
        if segment.delays_changed:
            changed.append(segments.delays_record(segment))
        segment.model_changed = segment.delays_changed = False
        return changed

    def _load_segments(self, stored: dict[bytes, bytes], expected: int) -> None:
        pages = segments.stored_pages(stored)
        for name, count, data in segments.stored_models(stored):
            self._part_counts[name] = count
            segment = self._add(name, self._recipe.load(data, pages.pop(name, {})))
            segments.load_delays(segment, stored)
            segment.model_changed = segment.delays_changed = False
        self.engine.teacher.changed.clear()
        if (found := len(self.engine.teacher.by_name)) != expected:
            raise intact.corrupt(f"it has {found} of {expected} segments")

    def _load_head(self, saved: Head) -> None:
        engine = self.engine
        for k, name in enumerate(NAMES):
            engine.counts[k] = saved.counts.get(name, 0)
        engine.clock.restore(saved.clock)
        saved.fill(engine.turns.report_times)
        engine.turns.has_joined = (
            saved.counts.get("joined", 0) + saved.counts.get("shared_labels", 0) > 0
        )
        for part, name in self._numbers:
            setattr(part, name, saved.numbers.get(name, getattr(part, name)))
        engine.rows.serial, engine.teacher.widest = saved.serial, saved.widest
        engine.matching.has_classes = saved.has_classes

    def _head(self, events: Extent) -> Record:
        engine, status = self.engine, self.engine.status()
        return Head(
            streamrecal.__version__,
            *self._model,
            status.segments,
            dict(status.counts),
            engine.clock.memory.tolist(),
            engine.rows.serial,
            engine.matching.has_classes,
            events,
            status.held,
            status.queued,
            status.delayed,
            head.sparse(status.times),
            engine.rule,
            self.settings,
            {name: getattr(part, name) for part, name in self._numbers},
            engine.teacher.widest,
        ).to_record()
