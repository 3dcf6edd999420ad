"""The follower's side of the models topic: its records in, whole editions out. No I/O."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from streamrecal.engine import correction
from streamrecal.engine.saved import records
from streamrecal.engine.saved.head import description_in
from streamrecal.errors import StateError
from streamrecal.serving.models import Edition, Served, reader_of
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.rebuilding import step_from

from .models import KEY, Body, Head, Part, checksum_of

_MISSED_HEADS = 3
"""A group that has been silent for so many of its intervals gives way to another."""
_WORK, _REST = 0.002, 0.0002
"""Chosen: the seconds for which a follower works at a stretch, and then yields to its host."""


class _Pace:
    """Rests now and then. Checksums let go of the GIL so briefly that no other thread gets it."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self) -> None:
        if time.monotonic() > self._due:
            time.sleep(_REST)
            self._due = time.monotonic() + _WORK


class Newest(NamedTuple):
    """The latest whole edition, with who sent it and when."""

    edition: Edition
    group: str
    sent_at: float
    """When the stalest of its shards was published."""


class _Draft:
    """What one run of a shard's publisher has sent so far.

    The models stay as bytes until they are used. Thousands of open ones would set off Python's
    collector, which stops the host's threads too.
    """

    def __init__(self, run: str) -> None:
        self.run = run
        self.parts: dict[str, dict[int, Part]] = defaultdict(dict)
        self.bodies: dict[str, bytes] = {}
        self.checksums: dict[str, int] = {}
        self.hints: dict[int, frozenset[Any]] = {}
        """Those of each model that has been checked, by its checksum."""
        self.opened: dict[str, tuple[bytes, Served]] = {}
        self.model = ""
        """The description by which those were checked and opened."""

    def add(self, name: str, number: int, part: Part) -> None:
        parts = self.parts[name]
        parts[number] = part
        if 0 in parts and all(k in parts for k in range(parts[0].parts)):
            body = b"".join(parts[k].data for k in range(parts[0].parts))
            self.remove(name)
            self.bodies[name], self.checksums[name] = body, checksum_of(name, body)

    def remove(self, name: str) -> None:
        self.hints.pop(self.checksums.pop(name, -1), None)
        for table in (self.parts, self.bodies, self.opened):
            table.pop(name, None)


class _Set(Mapping[str, Served]):
    """All the models of a shard, as of one head."""

    def __init__(self, head: Head, draft: _Draft) -> None:
        self.head = head
        if head.model != draft.model:
            draft.model, draft.hints, draft.opened = head.model, {}, {}
        self._known, self._opened = draft.hints, draft.opened
        self._bodies, self._checksums = draft.bodies.copy(), draft.checksums.copy()
        self._hints: set[Any] | None = None

    def check(self, blueprint: Blueprint, pace: _Pace) -> set[Any]:
        """Open each new model once, so that none fails when it is used. Returns their hints."""
        self._blueprint, known = blueprint, self._known
        if self._hints is None:
            kinds: dict[frozenset[Any], frozenset[Any]] = {}
            for name, checksum in self._checksums.items():
                pace()
                hints = known[checksum] if checksum in known else self._open(name).hints
                known[checksum] = kinds.setdefault(hints, hints)
            self._hints = set().union(*kinds)
        return self._hints

    def _open(self, name: str) -> Served:
        body = records.unpack(self._bodies[name], Body)
        model = self._blueprint.load(body.model, body.pages)
        misled, share, fit = body.correction
        return Served(model, correction.restored(misled, share, fit, body.more), body.traffic)

    def __getitem__(self, name: str) -> Served:
        found = self._opened.get(name)
        if found is None or found[0] is not self._bodies[name]:
            found = self._opened[name] = self._bodies[name], self._open(name)
        return found[1]

    def __contains__(self, name: object) -> bool:
        return name in self._bodies

    def __iter__(self) -> Iterator[str]:
        return iter(self._bodies)

    def __len__(self) -> int:
        return len(self._bodies)


class Editions:
    """A shard's models count once a head has come that they add up to.

    With a `group`, other groups' records are passed over. `step` is as for `streamrecal.load`.
    """

    def __init__(self, step: Any = None, group: str | None = None) -> None:
        self.unfinished: set[tuple[str, int]] = set()
        """The shards whose last records make no whole set, by group and number."""
        self._step = step
        self._pace = _Pace()
        self._group = group
        self._drafts: dict[tuple[str, int], _Draft] = {}
        self._sets: dict[tuple[str, int], _Set] = {}  # in the order of their heads
        self._blueprints: dict[str, Blueprint] = {}

    def take(self, key: bytes | None, value: bytes | None) -> bool:
        """Say whether the topic's next record ends a set. One that is refused changes nothing."""
        self._pace()
        found = KEY.fullmatch(key or b"")
        if found is None:
            raise StateError("a record is not one of a worker's models. Name its --models topic.")
        shard, is_head = (found["group"].decode(), int(found["shard"])), found["part"] is None
        if self._group not in (None, shard[0]):
            return False
        if value is None:
            if is_head:
                self._sets.pop(shard, None)
                self.unfinished.discard(shard)
            elif draft := self._drafts.get(shard):
                draft.remove(found["segment"].decode(errors="replace"))
            return is_head
        record = records.unseal(found[0], value, Head if is_head else Part)
        draft = self._drafts.get(shard)
        if draft is None or draft.run != record.run:
            draft = self._drafts[shard] = _Draft(record.run)
        self.unfinished.add(shard)
        if not is_head:
            draft.add(found["segment"].decode(errors="replace"), int(found["part"]), record)
        elif sum(draft.checksums.values()) == record.checksum:
            self._sets.pop(shard, None)
            self._sets[shard] = _Set(record, draft)
            self.unfinished.remove(shard)
        return shard not in self.unfinished

    def newest(self) -> Newest | None:
        """None until a shard has published."""
        if not self._sets:
            return None
        group, sets = self._chosen()
        blueprint = self._blueprint_of(sets[0].head)
        hints = set().union(*(one.check(blueprint, self._pace) for one in sets))
        has_classes = any(one.head.has_classes for one in sets)
        reader = reader_of(sets[0].head.hint_fields, blueprint.context)
        edition = Edition(sets, blueprint.context, has_classes, hints, reader)
        return Newest(edition, group, min(one.head.sent_at for one in sets))

    def _chosen(self) -> tuple[str, list[_Set]]:
        """The group that was heard last, unless another is still at work and has learned more.

        One that lacks some of its shards counts only if all do. A group that began anew with other
        settings is another group.
        """
        groups: dict[tuple[str, int, str], dict[int, _Set]] = {}
        for (name, number), one in self._sets.items():
            key = name, one.head.shards, one.head.model
            groups[key] = groups.pop(key, {})
            groups[key][number] = one
        whole = [key for key, sets in groups.items() if len(sets) == key[1]]
        *others, last = whole or groups
        now = max(one.head.sent_at for one in groups[last].values())
        rivals = [k for k in others if any(_is_at_work(s.head, now) for s in groups[k].values())]
        best = max([*rivals, last], key=lambda k: sum(s.head.learned for s in groups[k].values()))
        return best[0], [one for _, one in sorted(groups[best].items())]

    def _blueprint_of(self, head: Head) -> Blueprint:
        if head.model not in self._blueprints:
            description = description_in(head.model)
            blueprint = Blueprint(step_from(description) if self._step is None else self._step)
            if difference := blueprint.mismatch(description):
                raise StateError(f"the models do not fit: {difference}.")
            self._blueprints[head.model] = blueprint
        return self._blueprints[head.model]


def _is_at_work(head: Head, now: float) -> bool:
    return head.next_in > 0 and now < head.sent_at + _MISSED_HEADS * head.next_in
