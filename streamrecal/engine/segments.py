"""A model for each segment, and the records that save them."""

from collections.abc import Iterator
from typing import Any

import msgspec

from streamrecal.engine import records
from streamrecal.engine.event import Counts, Hints, Outcome
from streamrecal.engine.records import Record
from streamrecal.engine.shim import DictModel
from streamrecal.engine.values import shown
from streamrecal.errors import LimitError
from streamrecal.steps.blueprint import Blueprint

_FIRST_PART = b"model/0/"


class _Part(msgspec.Struct, array_like=True):
    parts: int
    learned: int
    data: bytes


class Lesson(msgspec.Struct, array_like=True, gc=False):
    """What is kept of a predicted event until it is learned."""

    segment: str
    hints: Hints
    classes: bool
    weight: float
    predicted_at: int
    published: float
    label: bool | str | None = None


class Segments:
    def __init__(self, blueprint: Blueprint, limit: int, counts: Counts) -> None:
        self.models: dict[str, Any] = {}
        self.changed: set[str] = set()
        self.outcomes: list[Outcome] | None = None
        self._blueprint = blueprint
        self._limit = limit
        self._counts = counts
        self._parts: dict[str, int] = {}

    def new_model(self, segment: str) -> Any:
        """A model for a new segment. It is kept only by `add`, once its first event is taken."""
        if not self.has_room(1):
            raise LimitError(
                f"the segment {shown(segment)} is one more than the limit of {self._limit:,}. "
                "Use a coarser segment, or raise --max-segments."
            )
        return DictModel(self._blueprint.new())

    def has_room(self, new: int) -> bool:
        return len(self.models) + new <= self._limit

    def add(self, segment: str, model: Any) -> None:
        self.models[segment] = model
        self.changed.add(segment)

    def learn(self, lesson: Lesson) -> None:
        """Learn an event that was predicted earlier."""
        model = self.models[lesson.segment]
        learn = model.learn_classes if lesson.classes else model.learn
        try:
            learn(lesson.hints, lesson.label, lesson.weight, lesson.predicted_at)
        except LimitError:
            self._counts.unlearnable += 1
        else:
            self._counts.learned += 1
            self.changed.add(lesson.segment)

    def score(self, lesson: Lesson) -> None:
        if self.outcomes is None:
            return
        hints, label = lesson.hints, lesson.label
        if lesson.classes and isinstance(hints, dict):
            top = top_class(hints)
            hints, label = hints[top], label == top
        outcome = Outcome(hints, lesson.published, bool(label), lesson.weight, lesson.segment)
        self.outcomes.append(outcome)

    def changes(self) -> list[Record]:
        written: list[Record] = []
        for segment in self.changed:
            parts = list(self._records(segment))
            before = self._parts.get(segment, 0)
            written += parts
            written += [(_key(part, segment), None) for part in range(len(parts), before)]
            self._parts[segment] = len(parts)
        self.changed.clear()
        return written

    def snapshot(self) -> Iterator[Record]:
        for segment in sorted(self.models):
            yield from self._records(segment)

    def load(self, stored: dict[bytes, bytes]) -> None:
        for segment, first in _first_parts(stored):
            data = [first.data]
            for part in range(1, first.parts):
                key = _key(part, segment)
                data.append(records.unseal(key, stored.get(key), _Part).data)
            self.models[segment] = DictModel(self._blueprint.load(b"".join(data)))
            self._parts[segment] = first.parts

    def _records(self, segment: str) -> Iterator[Record]:
        model = self.models[segment]
        data = model.dump()
        starts = range(0, max(len(data), 1), records.PART_BYTES)
        for number, start in enumerate(starts):
            part = _Part(len(starts), model.count, data[start : start + records.PART_BYTES])
            yield records.seal(_key(number, segment), records.pack(part))


def top_class(probs: dict[str, float]) -> str:
    return max(probs, key=probs.__getitem__)


def learned_by_segment(stored: dict[bytes, bytes]) -> dict[str, int]:
    return {segment: first.learned for segment, first in _first_parts(stored)}


def _first_parts(stored: dict[bytes, bytes]) -> Iterator[tuple[str, _Part]]:
    for key in sorted(stored):
        if key.startswith(_FIRST_PART):
            segment = key.removeprefix(_FIRST_PART).decode(errors="replace")
            yield segment, records.unseal(key, stored[key], _Part)


def _key(part: int, segment: str) -> bytes:
    return b"model/%d/%s" % (part, segment.encode())
