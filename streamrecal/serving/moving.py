"""Make one state of a group's shards, for another group to start from.

The models stay as bytes, so this also moves those with steps that only their user can make.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from streamrecal.core.model import Model
from streamrecal.engine.engine import Engine
from streamrecal.engine.saved import migrations, records, segments
from streamrecal.engine.saved.head import read_head
from streamrecal.engine.saved.records import Record


class _Unopened(Model):
    def __init__(self, data: bytes, pages: Mapping[int, bytes], learned: int) -> None:
        self._data, self._pages, self._learned = data, dict(pages), learned

    def learned(self) -> int:
        return self._learned

    def dump(self) -> bytes:
        return self._data

    def pages(self, changed_only: bool) -> dict[int, bytes]:
        return self._pages


class _AsStored:
    """A `Recipe` that is whatever the state says, and can only load that state's models."""

    context = ()

    def __init__(self, stored: dict[bytes, bytes]) -> None:
        self.head = read_head(stored)
        self.description = self.head.description()
        learned = segments.learned_by_segment(stored)
        self._learned = {data: learned[name] for name, _, data in segments.stored_models(stored)}

    def new(self) -> Model:
        return Model()

    def load(self, data: bytes, pages: Mapping[int, bytes]) -> Model:
        return _Unopened(data, pages, self._learned[data])

    def mismatch(self, stored: Any) -> None:
        return None

    def __str__(self) -> str:
        return self.head.model_name


def unopened(state: Iterable[Record]) -> Engine:
    """An engine that has checked its state, and can only save it again."""
    stored = migrations.upgrade(records.latest(state))
    recipe = _AsStored(stored)
    engine = Engine(recipe, recipe.head.rule, incremental=False)
    engine.restore(stored.items())
    return engine


def merged(shards: Sequence[Engine]) -> Iterator[Record]:
    """A lone shard as it is. Of several, each segment's model that has learned the most.

    Models cannot be added up, as their weights and audits are each of one history. Nor can held
    events, whose clocks differ, so those are left out.
    """
    if len(shards) == 1:
        return shards[0].snapshot()
    best: dict[str, Model] = {}
    for shard in shards:
        for name, model in shard.sound_models().items():
            if name not in best or model.learned() > best[name].learned():
                best[name] = model
    result = Engine(shards[0].recipe, shards[0].rule, incremental=False)
    result.start_with(best, any(shard.has_classes for shard in shards))
    return result.snapshot()
