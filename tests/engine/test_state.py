import contextlib
import random
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.engine.saved import records
from streamrecal.engine.saved.summary import describe
from streamrecal.errors import StateError
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method

from .streams import engine, feed, mixed_streams, published, take


def busy_engine():
    e = engine(delay=2)
    for t in range(30):
        take(e, dict(hint=0.4, id=t, time=t, segment="ab"[t % 2]))
        take(e, dict(hint=0.7, label=t % 2))
        if t % 3 == 0:
            take(e, dict(id=t, label=1, time=t))
    return e


SNAPSHOT = list(busy_engine().snapshot())
FILE = b"".join(records.to_file_bytes(SNAPSHOT))


@given(mixed_streams(), st.sampled_from(["drop", "negative"]), st.integers(0, 3), st.randoms())
def test_commits_and_restarts_change_no_result(stream, on_timeout, delay, rng):
    options = {"on_duplicate": rng.choice(["first", "last"]), "censor_above": rng.choice([0.7, 1])}

    def new():
        return engine(10, on_timeout, {"remembered": 4}, two_sources=True, delay=delay, **options)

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
def test_the_log_stays_bounded_and_always_restores(commit_every):
    def new():
        return engine(300, limits={"remembered": 1}, blueprint=Blueprint(build_method("calibeat")))

    rng, e, stored, largest = random.Random(0), new(), {}, 0
    take(e, {"hint": 0.5, "id": "never removed", "time": 299})
    for start in range(0, min(30_000, 4000 * commit_every), commit_every):
        published(
            [{"hint": 0.5, "id": t, "time": t} for t in range(start, start + commit_every)], e
        )
        stored = records.latest([*stored.items(), *e.changes()])
        largest = max(largest, sum(map(len, stored.values())))
        if rng.random() < commit_every / 700:
            before, e = list(e.snapshot()), new()
            e.restore(stored.items())
            assert list(e.snapshot()) == before
    assert largest < 400_000


def test_a_commit_does_not_grow_with_the_events_held():
    e = engine(10**6)
    sizes = []
    for start in range(0, 50_000, 100):
        published([{"hint": 0.3, "id": t, "time": t} for t in range(start, start + 100)], e)
        changes = e.changes()
        sizes.append((len(changes), sum(len(value) for _, value in changes)))
    assert sizes[-1][0] == 3
    assert sizes[-1][1] < 1.1 * sizes[20][1]
    assert e.changes() == []


def test_no_record_nears_a_megabyte():
    e = engine(10**6)
    hints = {f"{'long name ' * 15}{k}": 0.5 for k in range(64)}
    published([{"hints": hints, "id": t, "time": t} for t in range(300)], e)
    take(e, {"hints": hints, "label": 1})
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
    take(e, dict(hint=0.4, label=1, segment="a"))
    take(e, dict(hint=0.4))
    take(e, dict(hint=0.4))
    log += e.changes()
    assert b"model/1/a" not in records.latest(log)
    restored.restore(log)
    assert list(restored.snapshot()) == list(e.snapshot())


def test_ten_thousand_segments_are_saved_only_when_they_change():
    e, restored = engine(), engine()
    published([{"hint": 0.3, "label": y, "segment": k} for k in range(10_000) for y in (0, 1)], e)
    log = e.changes()
    take(e, {"hint": 0.3, "label": 1, "segment": 77})
    changes = e.changes()
    assert dict(changes).keys() - {b"delays/77"} == {b"model/0/77", b"head"}
    restored.restore(log + changes)
    assert len(restored.learners()) == 10_000
    assert restored.learners()["77"].dump() == e.learners()["77"].dump()


def test_a_warm_start_takes_the_models_and_writes_them_again():
    old, warm, restored = busy_engine(), engine(), engine()
    warm.restore(SNAPSHOT)
    warm.warm_start(warm)
    restored.restore(warm.changes())
    assert list(restored.snapshot()) == list(warm.snapshot())
    assert restored.status.held == 0
    assert restored.status.counts.learned == 0
    assert restored.learners()[""].count == old.learners()[""].count + old.status.delayed == 30


def test_a_rule_of_numpy_values_is_saved():
    saved = engine(np.float64(2.5), np.str_("negative")).snapshot()
    assert list(saved) == list(engine(2.5, "negative").snapshot())


def test_describe_needs_no_model():
    summary = describe(SNAPSHOT)
    assert summary.segments == {name: m.count for name, m in busy_engine().learners().items()}
    assert summary.segments[""] == 29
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
    with pytest.raises(StateError, match=r"format 4.*Upgrade"):
        records.from_file_bytes(FILE.replace(records.MAGIC + b"\0\3", records.MAGIC + b"\0\4"))
    with pytest.raises(StateError, match=r"format 4.*Upgrade"):
        engine().restore([(key, b"\0\4" + value[2:]) for key, value in SNAPSHOT])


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


def test_a_commit_writes_only_the_groups_that_changed_and_a_warm_start_all():
    def new():
        return engine(blueprint=Blueprint(build_method("auto", context=["user"])))

    def send(e, users):
        lines = [b'{"hint": 0.3, "label": %d, "user": %d}' % (k % 2, k) for k in users]
        return e.take(codec.decode(lines)).predictions.tolist()

    codec, e = JsonCodec(EventReader(Fields(context=("user",)))), new()
    send(e, [k % 2000 for k in range(20_000)])
    log = e.changes()
    send(e, [7])
    changes = e.changes()
    assert sum(len(value) for _, value in changes) < sum(len(value) for _, value in log) / 10
    restored, warm, warm_restored = new(), new(), new()
    restored.restore(log + changes)
    warm.restore(e.snapshot())
    warm.warm_start(warm)
    warm_restored.restore(warm.changes())
    assert send(restored, range(50)) == send(warm_restored, range(50)) == send(e, range(50))
    with pytest.raises(StateError):
        new().restore(record for record in log if not record[0].startswith(b"groups/1/"))
