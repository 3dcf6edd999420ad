"""Move models: out of a group's shards into one state, and from a saved state back into them.

Those of steps that only their user can make stay as bytes on the way out, so they move too.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from streamrecal.core.model import Model
from streamrecal.engine.saved import journal, migrations, records, segments
from streamrecal.engine.saved.head import read_head
from streamrecal.engine.saved.records import Record
from streamrecal.errors import StateError
from streamrecal.steps.rebuilding import step_from
from streamrecal.stream.stream import Stream


class _Unopened(Model):
    """A model that stays as its bytes."""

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


def checked(state: Iterable[Record]) -> Stream:
    """A stream that has checked its state. With a step of the user's own, it can only save that."""
    stored = migrations.upgrade(records.latest(state))
    description = read_head(stored).description()
    try:
        step = step_from(description)
    except StateError:
        # Only its real models can take the journal's events. Without them, it is a little behind.
        stored.pop(journal.KEY, None)
        step = _AsStored(stored)
    return Stream.of_state(stored.items(), step)


def merged(shards: Sequence[Stream]) -> Iterator[Record]:
    """A lone shard as it is. Of several, each segment's model that has learned the most."""
    if len(shards) > 1:
        shards[0].warm_start(*shards)
    return shards[0].snapshot()


def restored(
    states: Sequence[Iterable[Record]], path: str, discard: bool, step: Any = None
) -> list[Stream]:
    """Each state as a stream with the models of a state file, and ready to be stored.

    `discard` is as for `Stream.put_back`.
    """
    streams = [Stream.of_state(one, step, two_sources=True, incremental=True) for one in states]
    saved = Stream.open(path, streams[0].recipe)
    for stream in streams:
        stream.put_back(saved, discard)
    return streams
