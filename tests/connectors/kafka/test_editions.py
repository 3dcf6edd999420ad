"""From a worker's engines, through the records of the models topic, to a follower's edition."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.connectors.kafka.editions import Editions
from streamrecal.connectors.kafka.models import ModelPublisher
from streamrecal.engine.saved import records
from streamrecal.serving.models import Models
from streamrecal.steps.methods import build_method
from streamrecal.stream.saved import edition_of, open_state
from tests.engine.streams import batch_of
from tests.serving.streams import late, plain, trained
from tests.serving.test_load import Own

INTERVAL = 5.0


def answers(edition, segments=("", "a", "b")):
    models = Models(edition)
    return [models.predict(hint, segment=name) for name in segments for hint in (0.1, 0.4, 0.9)]


def frozen(*engines):
    return answers(edition_of([open_state(engine.snapshot()) for engine in engines]))


def published(engine, group="g", shard=0, shards=1, at=0.0, next_in=INTERVAL):
    return ModelPublisher(engine, shard, shards, group, lambda: at).changed(next_in)


def reading(log, editions=None):
    editions = editions or Editions()
    for record in log:
        editions.take(*record)
    return editions


@pytest.mark.parametrize("on_timeout", ["drop", "negative"])
def test_the_nowcast_travels_too_and_publishing_changes_nothing(on_timeout):
    engine, _ = late(400, on_timeout)
    before = list(engine.snapshot())
    assert answers(reading(published(engine)).newest().edition) == frozen(engine)
    assert list(engine.snapshot()) == before


def test_publishing_leaves_the_changed_groups_to_the_changelog():
    step = build_method("auto", context=["shop"])
    engine, twin = trained(plain(50), step), trained(plain(50), step)
    edition = reading(published(engine)).newest().edition
    assert (edition.context, answers(edition)) == (("shop",), frozen(engine))
    assert engine.changes() == twin.changes()


def test_only_what_changed_is_sent_again():
    engine = trained(plain(20, segment="a") + plain(20, segment="b\n/1"))
    publisher = ModelPublisher(engine, 0, 1, "g")
    editions = reading(publisher.changed(INTERVAL))
    assert [key for key, _ in publisher.changed(INTERVAL)] == [b"g/0/head"]
    engine.take(batch_of(plain(1, segment="b\n/1")))
    log = publisher.changed(INTERVAL)
    assert [key for key, _ in log] == [b"g/0/model/0/b\n/1", b"g/0/head"]
    assert Models(reading(log, editions).newest().edition).segments == {"a": 20, "b\n/1": 21}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["a", "b", "restart", "forget"]), max_size=6), st.randoms())
def test_an_edition_is_always_one_that_was_published_however_the_log_is_compacted(steps, rng):
    engine = trained(plain(10))
    publisher, log, versions = ModelPublisher(engine, 0, 1, "g"), [], []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "PART_BYTES", 4000)
        for number, step in enumerate(["a", *steps]):
            if step in "ab":
                engine.take(batch_of(plain(10, number, segment=step)))
            else:
                engine = engine if step == "restart" else trained(plain(10, number))
                publisher = ModelPublisher(engine, 0, 1, "g")
            log += publisher.changed(INTERVAL)
            versions.append(frozen(engine))
    assert any(b"/model/1/" in key for key, _ in log)
    last = {key: place for place, (key, _) in enumerate(log)}
    editions = Editions()
    for place, (key, value) in enumerate(log):
        if place == last[key] or rng.random() < 0.8:
            editions.take(key, value)
            assert editions.newest() is None or answers(editions.newest().edition) in versions
    assert (answers(editions.newest().edition), editions.unfinished) == (versions[-1], set())


def test_a_new_group_takes_over_once_it_is_whole_and_the_old_one_has_ended():
    old = [trained(plain(200, seed)) for seed in range(3)]
    new = [trained(plain(50, seed, error=-1)) for seed in range(2)]
    editions = Editions()

    def after(engines, group, shards, **when):
        for k in shards:
            reading(published(engines[k], group, k, len(engines), **when), editions)
        return editions.newest().group

    assert editions.newest() is None
    assert after(old, "old", [1], at=0) == "old"
    assert answers(editions.newest().edition) == frozen(old[1])
    after(old, "old", [0, 2], at=1)
    assert (answers(editions.newest().edition), editions.newest().sent_at) == (frozen(*old), 0)
    assert after(new, "new", [0], at=100) == "old"
    after(old, "old", [0, 1, 2], at=100)
    assert after(new, "new", [0, 1], at=101) == "old"
    assert after(new, "new", [0, 1], at=101 + 3 * INTERVAL) == "new"
    assert after(old, "old", [0, 1, 2], at=200, next_in=0) == "old"
    assert after(new, "new", [1], at=199) == "new"
    assert answers(editions.newest().edition) == frozen(*new)


@pytest.mark.parametrize(("before", "now"), [(3, 1), (1, 3), (3, 2)])
def test_a_group_that_begins_anew_with_another_count_leaves_no_shard_behind(before, now):
    editions = Editions()
    for count, size in ((before, 200), (now, 30)):
        engines = [trained(plain(size, seed)) for seed in range(count)]
        for number, engine in enumerate(engines):
            reading(published(engine, shard=number, shards=count), editions)
    assert answers(editions.newest().edition) == frozen(*engines)


def test_one_group_can_be_chosen_or_deleted():
    log = published(trained(plain(10)), "small") + published(trained(plain(99)), "large")
    assert reading(log).newest().group == "large"
    assert reading(log, Editions(group="small")).newest().group == "small"
    assert reading([*log, (b"large/0/head", None)]).newest().group == "small"


def test_a_damaged_or_foreign_record_is_refused_and_the_last_models_stay():
    first = trained(plain(50))
    editions = reading(published(first))
    (key, value), head = published(trained(plain(90)))
    for record in [(key, value[:-1]), (None, b"{}"), (b"t1", b"{}"), (head[0], b"")]:
        with pytest.raises(sr.StateError):
            editions.take(*record)
    assert not editions.take(*head)
    assert answers(editions.newest().edition) == frozen(first)


def test_a_step_of_ones_own_must_be_given():
    log = published(trained(plain(50), Own()))
    for step, message in ((None, "a step of your own"), (Own(3), "do not fit")):
        with pytest.raises(sr.StateError, match=message):
            reading(log, Editions(step)).newest()
    assert Models(reading(log, Editions(Own())).newest().edition).segments == {"": 50}


@pytest.mark.parametrize("name", ["score", "weight"])
def test_a_follower_knows_the_field_that_held_the_hint(name):
    stream = sr.Stream(hint=name, weight="")
    for k in range(200):
        stream.predict(0.6, label=k % 4 == 0)
    models = Models(reading(published(stream)).newest().edition)
    assert models.predict({name: 0.6}) == models.predict(0.6) < 0.4
