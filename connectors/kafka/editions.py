"""The follower's side of the models topic: its records in, whole editions out. No I/O."""

import json
from collections import defaultdict
from typing import Any, NamedTuple

from streamrecal.engine.correction import Correction
from streamrecal.engine.saved import records
from streamrecal.errors import StateError
from streamrecal.serving.models import Edition, Served
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.rebuilding import step_from

from .models import KEY, Body, Head, Part, checksum_of

_MISSED_HEADS = 3
"""A group that has been silent for so many of its intervals gives way to another."""


class Newest(NamedTuple):
    """The latest whole edition, with who sent it and when."""

    edition: Edition
    group: str
    sent_at: float
    """When the stalest of its shards was published."""


class _Packed:
    """One version of a model. Most that a follower reads as it starts are never opened."""

    def __init__(self, segment: str, body: bytes) -> None:
        self.checksum = checksum_of(segment, body)
        self._content: bytes | Served = body

    def opened(self, blueprint: Blueprint) -> Served:
        if isinstance(self._content, bytes):
            body = records.unpack(self._content, Body)
            model = blueprint.load(body.model, body.pages)
            self._content = Served(model, Correction(*body.correction), body.traffic)
        return self._content


class _Set(NamedTuple):
    """All the models of a shard, as of one head."""

    head: Head
    models: dict[str, _Packed]


class _Draft:
    """What one run of a shard's publisher has sent so far."""

    def __init__(self, run: str) -> None:
        self.run = run
        self.parts: dict[str, dict[int, Part]] = defaultdict(dict)
        self.models: dict[str, _Packed] = {}

    def finish(self, head: Head) -> _Set | None:
        """None if the models do not add up to the head."""
        for name, parts in list(self.parts.items()):
            if 0 in parts and all(number in parts for number in range(parts[0].parts)):
                body = b"".join(parts[number].data for number in range(parts[0].parts))
                self.models[name] = _Packed(name, body)
                del self.parts[name]
        if sum(model.checksum for model in self.models.values()) != head.checksum:
            return None
        return _Set(head, dict(self.models))


class Editions:
    """A shard's models count once a head has come that they add up to.

    With a `group`, other groups' records are passed over. `step` is as for `streamrecal.load`.
    """

    def __init__(self, step: Any = None, group: str | None = None) -> None:
        self.unfinished: set[tuple[str, int]] = set()
        """The shards whose last records make no whole set, by group and number."""
        self._step = step
        self._group = group
        self._drafts: dict[tuple[str, int], _Draft] = {}
        self._sets: dict[tuple[str, int], _Set] = {}  # in the order of their heads
        self._blueprints: dict[str, Blueprint] = {}

    def take(self, key: bytes | None, value: bytes | None) -> bool:
        """Say whether the topic's next record ends a set. One that is refused changes nothing."""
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
                draft.models.pop(name := found["segment"].decode(errors="replace"), None)
                draft.parts.pop(name, None)
            return is_head
        record = records.unseal(found[0], value, Head if is_head else Part)
        draft = self._drafts.get(shard)
        if draft is None or draft.run != record.run:
            draft = self._drafts[shard] = _Draft(record.run)
        self.unfinished.add(shard)
        if not is_head:
            draft.parts[found["segment"].decode(errors="replace")][int(found["part"])] = record
        elif whole := draft.finish(record):
            self._sets.pop(shard, None)
            self._sets[shard] = whole
            self.unfinished.remove(shard)
        return shard not in self.unfinished

    def newest(self) -> Newest | None:
        """None until a shard has published."""
        if not self._sets:
            return None
        group, sets = self._chosen()
        blueprint = self._blueprint_of(sets[0].head)
        shards = [{name: m.opened(blueprint) for name, m in one.models.items()} for one in sets]
        edition = Edition(shards, blueprint.context, any(one.head.has_classes for one in sets))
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
            description = json.loads(head.model)
            blueprint = Blueprint(step_from(description) if self._step is None else self._step)
            if difference := blueprint.mismatch(description):
                raise StateError(f"the models do not fit: {difference}.")
            self._blueprints[head.model] = blueprint
        return self._blueprints[head.model]


def _is_at_work(head: Head, now: float) -> bool:
    return head.next_in > 0 and now < head.sent_at + _MISSED_HEADS * head.next_in
