import contextlib
import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.engine.event import Event
from streamrecal.engine.saved import records
from streamrecal.engine.saved.summary import describe
from streamrecal.engine.table import Table
from streamrecal.errors import StateError
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method

from .streams import engine, event, feed, mixed_streams


def busy_engine():
    e = engine(delay=2)
    for t in range(30):
        e.process(event(hint=0.4, id=t, time=t, segment="ab"[t % 2]))
        e.process(event(hint=0.7, label=t % 2))
        if t % 3 == 0:
            e.process(event(id=t, label=1, time=t))
    return e


SNAPSHOT = list(busy_engine().snapshot())
FILE = b"".join(records.to_file_bytes(SNAPSHOT))


@given(mixed_streams(), st.sampled_from(["drop", "negative"]), st.integers(0, 3), st.randoms())
def test_commits_and_restarts_change_no_result(stream, on_timeout, delay, rng):
    def new():
        return engine(10, on_timeout, {"remembered": 4}, two_sources=True, delay=delay)

    steady, restarted, saved, log = new(), new(), new(), []
    for fields, on_labels in stream:
        expected = feed(steady, fields, on_labels)
        assert feed(restarted, fields, on_labels) == expected
        assert feed(saved, fields, on_labels) == expected
        if rng.random() < 0.5:
            log += restarted.changes()
            if rng.random() < 0.5:
                log = list(records.latest(log).items())[::-1]
            if rng.random() < 0.5:
                restarted = new()
                restarted.restore(log)
                data = b"".join(records.to_file_bytes(saved.snapshot()))
                saved = new()
                saved.restore(records.from_file_bytes(data))
    assert list(restarted.snapshot()) == list(steady.snapshot()) == list(saved.snapshot())


@pytest.mark.parametrize("commit_every", [1, 7, 500])
def test_a_tables_log_stays_bounded_and_always_restores(commit_every):
    rng = random.Random(0)
    table, stored, largest = Table(b"t", {}, incremental=True), {}, 0
    table.put("never removed", b"x")
    for step in range(30_000):
        table.put(str(step), b"row")
        if step >= 300:
            table.remove(str(step - 300))
        if step % commit_every == 0:
            for key, value in table.changes():
                stored[key] = value
                if value is None:
                    del stored[key]
            largest = max(largest, sum(map(len, stored.values())))
            if rng.random() < commit_every / 700:
                rows, first, end = table.rows, table.first_page, table.next_page
                assert len(stored) == end - first
                table = Table(b"t", {}, incremental=True)
                table.load(dict(stored), first, end)
                assert table.rows == rows
    assert largest < 60_000


def test_a_commit_does_not_grow_with_the_events_held():
    e = engine(10**6)
    sizes = []
    for t in range(50_000):
        e.process(Event(0.3, id=f"{t:08}", time=t))
        if t % 100 == 99:
            changes = e.changes()
            sizes.append((len(changes), sum(len(value) for _, value in changes)))
    assert sizes[-1][0] == 2
    assert sizes[-1][1] < 1.1 * sizes[1][1]
    assert e.changes() == []


def test_no_record_nears_a_megabyte():
    e = engine(10**6)
    hints = {f"{'long name ' * 15}{k}": 0.5 for k in range(64)}
    for t in range(300):
        e.process(Event(hints, id=str(t), time=t))
    e.process(Event(hints, True))
    changes = e.changes()
    assert sum(len(value) for _, value in changes) > 3_000_000
    assert max(len(value) for _, value in changes) < 270_000
    restored = engine(10**6)
    restored.restore(changes)
    assert list(restored.snapshot()) == list(e.snapshot())


def test_a_large_model_is_split_over_records(monkeypatch):
    monkeypatch.setattr(records, "PART_BYTES", 100)
    e, restored = busy_engine(), engine(delay=2)
    log = e.changes()
    assert b"model/1/a" in dict(log)
    monkeypatch.undo()
    e.process(event(hint=0.4, label=1, segment="a"))
    e.process(event(hint=0.4))
    e.process(event(hint=0.4))
    log += e.changes()
    assert b"model/1/a" not in records.latest(log)
    restored.restore(log)
    assert list(restored.snapshot()) == list(e.snapshot())


def test_ten_thousand_segments_are_saved_only_when_they_change():
    e, restored = engine(), engine()
    for k in range(10_000):
        e.process(Event(0.3, True, segment=str(k)))
    log = e.changes()
    e.process(Event(0.3, True, segment="77"))
    changes = e.changes()
    assert [key for key, _ in changes] == [b"model/0/77", b"head"]
    restored.restore(log + changes)
    assert len(restored.models) == 10_000
    assert restored.models["77"].dump() == e.models["77"].dump()


@pytest.mark.parametrize("held", [False, True])
def test_a_warm_start_takes_the_models_and_writes_them_again(held):
    old, warm, restored = busy_engine(), engine(), engine()
    warm.warm_start(SNAPSHOT, held=held)
    restored.restore(warm.changes())
    assert list(restored.snapshot()) == list(warm.snapshot())
    assert restored.held == (old.held if held else 0)
    assert restored.counts.learned == 0
    assert restored.models[""].count == old.models[""].count + old.delayed == 30


def test_describe_needs_no_model():
    summary = describe(SNAPSHOT)
    assert summary.segments == {"": 29, "a": 5, "b": 5}
    assert (summary.held, summary.delayed, summary.counts["joined"]) == (8, 1, 10)
    assert describe([]) is None


@pytest.mark.parametrize("change", [{"seed": 1}, {"epsilon": 0.2}])
def test_state_from_another_model_is_refused(change):
    e = engine(blueprint=Blueprint(build_method(METHODS[0], **change)))
    with pytest.raises(StateError, match=f"does not fit the model.*{next(iter(change))}"):
        e.restore(SNAPSHOT)


@pytest.mark.parametrize("missing", range(len(SNAPSHOT)))
def test_a_missing_record_is_noticed(missing):
    e = busy_engine()
    with pytest.raises(StateError, match="corrupt"):
        e.restore(SNAPSHOT[:missing] + SNAPSHOT[missing + 1 :])
    assert list(e.snapshot()) == SNAPSHOT


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(StateError, match=r"format 2.*Upgrade"):
        records.from_file_bytes(FILE.replace(records.MAGIC + b"\0\1", records.MAGIC + b"\0\2"))
    with pytest.raises(StateError, match=r"format 2.*Upgrade"):
        engine().restore([(key, b"\0\2" + value[2:]) for key, value in SNAPSHOT])


@given(st.integers(0, len(FILE) - 1), st.integers(1, 255))
def test_any_damage_to_a_file_is_noticed(position, flip):
    for damaged in (
        FILE[:position],
        FILE[:position] + bytes([FILE[position] ^ flip]) + FILE[position + 1 :],
        FILE + bytes([flip]),
    ):
        with pytest.raises(StateError):
            records.from_file_bytes(damaged)


@pytest.mark.parametrize("index", range(len(SNAPSHOT)))
@given(data=st.data())
def test_a_damaged_record_raises_only_state_errors(index, data):
    key, value = SNAPSHOT[index]
    position = data.draw(st.integers(6, len(value) - 1))
    body = value[6:position] + data.draw(st.binary(max_size=3)) + value[position + 1 :]
    others = SNAPSHOT[:index] + SNAPSHOT[index + 1 :]
    if zlib.crc32(body) != zlib.crc32(value[6:]):
        with pytest.raises(StateError, match="checksum"):
            engine().restore([*others, (key, value[:6] + body)])
    with contextlib.suppress(StateError):
        engine().restore([*others, records.seal(key, body)])
