"""The input since the last checkpoint, which is saved in its place while many segments are busy.

A model is thousands of bytes, and an event is tens. When each of many segments has had only a few
events, a commit writes those events, and a restore takes them again. The engine is deterministic,
so it reaches the same state. Once they come to many for each segment, a checkpoint replaces them.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from streamrecal.core import intact
from streamrecal.engine.batch import Batch, Hints, Layout
from streamrecal.engine.engine import Engine, Source
from streamrecal.engine.saved import checks, head, records
from streamrecal.engine.saved.head import Count, Finite
from streamrecal.engine.saved.records import Record
from streamrecal.errors import InputError

KEY = b"journal/head"
# These were tuned, on the worker's benchmark of busy segments.
_MANY_SEGMENTS = 256
_EVENTS_A_SEGMENT = 64
_EVENTS_A_RECORD = 50  # what a record costs to restore, beyond its events
_NUMBERS = ("label", "weight", "time", "label_time")


class Index(msgspec.Struct):
    """The journal's head: how many records it has, and the settings that its events met."""

    parts: Count
    cost: Count
    settings: dict[str, Any]
    head: bytes
    """The record that a checkpoint would have for a head, for those who only describe the state."""


class _Batch(msgspec.Struct, array_like=True):
    """A `Batch`, with its arrays as bytes."""

    source: Source
    layouts: list[tuple[tuple[str, ...], bool]]
    codes: bytes
    starts: bytes
    values: bytes
    numbers: dict[str, bytes]
    texts: dict[str, list[str]]
    context: list[tuple[str, ...]] | None
    errors: list[int]
    has_label_times: bool


class _Call(msgspec.Struct, array_like=True):
    """One call to the engine: the clock's unsaved numbers, and then what was asked."""

    clock: tuple[float, float, int, int]
    batches: list[_Batch] = []
    order: bytes = b""
    idle: list[Source] | None = None
    lost_until: Finite | None = None


class Journal:
    """The calls that an engine has taken since the last commit. Unless `is_whole`, not all."""

    def __init__(self, engine: Engine) -> None:
        self.is_whole = engine.rows.tracked
        self._engine = engine
        self._calls: list[tuple[Any, ...]] = []
        self.parts = self._cost = 0

    def note(
        self,
        batches: Sequence[tuple[Source, Batch]] = (),
        order: Any = (),
        idle: Sequence[Source] | None = None,
        lost_until: float | None = None,
    ) -> None:
        """Call this before the engine."""
        if self.is_whole:
            clock = self._engine.clock
            unsaved = clock.slowest, clock.fastest, *clock.idle
            self._calls.append((unsaved, batches, order, idle, lost_until))
            self._cost += len(order)

    def is_cheaper(self) -> bool:
        """Than a checkpoint."""
        changed = len(self._engine.teacher.changed)
        return (
            self.is_whole and changed > _MANY_SEGMENTS and self._cost < _EVENTS_A_SEGMENT * changed
        )

    def write(self, settings: dict[str, Any], latest: Record) -> list[Record]:
        calls = [
            _Call(
                clock, [_packed(*one) for one in batches], np.asarray(order, "<i8").tobytes(), *rest
            )
            for clock, batches, order, *rest in self._calls
        ]
        data, self._calls = records.pack(calls), []
        written = []
        for start in range(0, len(data), records.PART_BYTES):
            stop = start + records.PART_BYTES
            body = records.pack((data[start:stop], stop >= len(data)))
            written.append(records.seal(_key_of(self.parts), body))
            self.parts, self._cost = self.parts + 1, self._cost + _EVENTS_A_RECORD
        index = Index(self.parts, self._cost, settings, latest[1] or b"")
        return [*written, records.seal(KEY, records.pack(index))]

    def clear(self) -> list[Record]:
        """Begin anew at a checkpoint. Returns the deletions."""
        keys = [*map(_key_of, range(self.parts)), KEY] if self.parts else []
        self._calls, self.parts, self._cost, self.is_whole = [], 0, 0, True
        return [(key, None) for key in keys]

    def replay(self, stored: dict[bytes, bytes]) -> None:
        """Take the calls again, into an engine that has loaded their checkpoint."""
        index, engine, data = read_index(stored), self._engine, b""
        self.parts, self._cost = index.parts, index.cost
        for key in map(_key_of, range(index.parts)):
            part, is_last = records.unseal(key, stored.get(key), tuple[bytes, bool])
            data += part
            for call in records.unpack(data, list[_Call]) if is_last else ():
                with intact.reading("its journal"):
                    _take(engine, call)
            data = b"" if is_last else data
        engine.clock.slowest, engine.clock.fastest, engine.clock.idle = np.inf, -np.inf, [0, 0]


def read_index(stored: dict[bytes, bytes]) -> Index:
    return records.unseal(KEY, stored.get(KEY), Index)


def _take(engine: Engine, call: _Call) -> None:
    slowest, fastest, *idle = call.clock
    engine.clock.slowest, engine.clock.fastest = slowest, fastest
    engine.clock.idle = [bool(flag) for flag in idle]
    batches, order = list(map(_unpacked, call.batches)), np.frombuffer(call.order, "<i8")
    is_whole = (order < len(batches)).all() and not np.isnan(call.clock).any()
    intact.require(is_whole, "a call in its journal is misshapen")
    engine.run(batches, order)
    if call.idle is not None:
        engine.time.stop_waiting_for(call.idle)
    if call.lost_until is not None:
        engine.time.lose_labels(call.lost_until)


def latest_head(stored: dict[bytes, bytes]) -> head.Head:
    """The head as of the last commit. With a journal, that is newer than the checkpoint."""
    return head.read_head({head.KEY: read_index(stored).head} if KEY in stored else stored)


def _key_of(number: int) -> bytes:
    return b"journal/%d" % number


def _packed(source: Source, batch: Batch) -> _Batch:
    columns = {role: batch.column(role) for role in batch.columns}
    context, hints = columns.pop("context", None), batch.hints
    return _Batch(
        source,
        [(tuple(map(str, names)), classes) for names, classes in hints.layouts],
        np.asarray(hints.codes, "<i4").tobytes(),
        np.asarray(hints.starts, "<i4").tobytes(),
        np.asarray(hints.values, "<f8").tobytes(),
        {r: np.asarray(c, "<f8").tobytes() for r, c in columns.items() if r in _NUMBERS},
        {role: column for role, column in columns.items() if role not in _NUMBERS},
        context,
        list(batch.errors),
        batch.has_label_times,
    )


def _unpacked(one: _Batch) -> tuple[Source, Batch]:
    codes, starts = (np.frombuffer(data, "<i4").astype(int) for data in (one.codes, one.starts))
    values = np.frombuffer(one.values, "<f8").astype(float)
    columns: dict[str, Any] = {
        r: np.frombuffer(data, "<f8").copy() for r, data in one.numbers.items()
    }
    columns |= one.texts | ({} if one.context is None else {"context": one.context})
    is_typed = one.numbers.keys() <= {*_NUMBERS} and one.texts.keys().isdisjoint(
        [*_NUMBERS, "context"]
    )
    intact.require(is_typed, "a batch in its journal has a wrong column")
    hints = Hints([Layout(*layout) for layout in one.layouts], codes, starts, values)
    errors = dict.fromkeys(one.errors, InputError("it was refused."))
    batch = Batch(hints, columns, errors, one.has_label_times)
    checks.check_batch(batch)
    return one.source, batch
