"""Followers, `state --save` and `export`, with real workers."""

import base64
import json
import math
from pathlib import Path

import numpy as np
import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

import streamrecal as sr
from streamrecal.connectors.kafka import Follower
from streamrecal.connectors.kafka.client import BrokerError
from streamrecal.connectors.kafka.connection import CLIENTS
from streamrecal.connectors.kafka.models import TOPIC_CONFIG, ModelPublisher
from streamrecal.engine.saved.summary import describe
from streamrecal.serving.models import Models
from streamrecal.stream.saved import edition_of, open_state
from tests.connectors.command import run
from tests.serving.streams import plain, trained

from .rig import PATIENCE, wait_for
from .streams import apart, combined

pytestmark = pytest.mark.broker
RELEASED = Path(__file__).parents[1] / "connectors" / "kafka" / "changelog-1.json"


def models_of(rig):
    return f"{rig.group}-models"


def follower(rig, **changes):
    options = {"bootstrap_servers": rig.address, "client": rig.client, "broker_timeout": 60}
    return Follower(**{"topic": models_of(rig), **options, **changes})


def answers(models, segment=None):
    return [models.predict(k / 10, segment=segment, id=k) for k in range(11)]


def command(rig, name, *flags):
    result = run(name, "--bootstrap-servers", rig.address, "--group", rig.group, *flags)
    assert result.status == 0, result.err
    return result


def publish(rig, engine):
    for key, value in ModelPublisher(engine, 0, 1, rig.group).changed(5.0):
        rig.send_raw(models_of(rig), value, key)


def test_a_follower_predicts_what_its_worker_publishes_next(rig, client):
    rig.create(3, labels=True)
    hints, labels = apart(combined(700), 100)
    with follower(rig) as early:
        assert (early.predict(0.93), early.age, early.group) == (0.93, math.inf, None)
        rig.send(rig.input, hints)
        rig.send(rig.labels, labels[:600])
        worker = rig.start(shards=1, models=models_of(rig), models_interval=0.1)
        rig.wait_until_caught_up()
        expected = answers(Models(edition_of([open_state(rig.state()[0].items())])))
        wait_for(lambda: answers(early) == expected, "the last models")
        assert (early.group, early.age < PATIENCE) == (rig.group, True)
    with follower(rig) as late:
        assert answers(late) == expected
        rig.send(rig.input, [{**hints[-1], "id": "next", "hint": 0.93}])
        served = early.predict(0.93, id="next")
        rig.wait_until_caught_up()
        worker.stop()
    assert [one["calibrated"] for one in rig.outputs() if one["id"] == "next"] == [served]
    assert served < 0.85


def test_a_group_moves_to_another_shard_count_and_its_follower_with_it(rig, tmp_path, caplog):
    state, slowly = tmp_path / "moved.state", {"models": models_of(rig), "models_interval": 3600}
    rig.create(3).send(rig.input, combined(900, segments=2))
    rig.run(**slowly)
    shards = [describe(records.items()).segments for records in rig.state().values()]
    with follower(rig) as models:
        assert models.segments == {"s0": 450, "s1": 450}  # as the worker published when it stopped
        table = json.loads(command(rig, "export").out)["segments"]["s0"]
        draws = np.mean([models.predict(0.9, segment="s0", id=k) for k in range(2000)])
        assert np.interp(0.9, table["hint"], table["calibrated"]) == pytest.approx(draws, abs=0.001)

        assert "of 3 shards" in command(rig, "state", "--save", state).err
        saved = sr.load(state)
        assert saved.segments == {name: max(one[name] for one in shards) for name in ("s0", "s1")}
        new = {"group": f"{rig.group}-2", "shards": 1, "warm_start": str(state), **slowly}
        offsets = [TopicPartition(*place, offset) for place, offset in rig.committed().items()]
        copy = ConsumerGroupTopicPartitions(new["group"], offsets)
        rig.admin.alter_consumer_group_offsets([copy])[new["group"]].result(PATIENCE)
        rig.send(rig.input, [{"id": 900, "hint": 0.9, "segment": "s0"}])
        rig.run(**new)
        wait_for(lambda: models.group == new["group"], "the new group's models")
        assert (models.segments, answers(models, "s1")) == (saved.segments, answers(saved, "s1"))
    outputs = sorted(rig.outputs(), key=lambda one: one["id"])
    assert [one["id"] for one in outputs] == list(range(901))
    assert outputs[900]["calibrated"] == saved.predict(0.9, segment="s0", id=900)
    assert "starts anew" not in caplog.text


def test_a_released_group_is_saved_and_exported(rig, tmp_path):
    rig.create().topic(rig.changelog, 3, {"cleanup.policy": "compact"})
    flags = "--bootstrap-servers", rig.address, "--group", rig.group
    assert "has no state yet" in run("state", *flags, "--save", tmp_path / "s").err
    stored = {
        k.encode(): base64.b64decode(v)
        for k, v in json.loads(RELEASED.read_text())["records"].items()
    }
    for partition in (0, 2):
        for key, value in stored.items():
            rig.send_raw(rig.changelog, value, key, partition=partition)
    command(rig, "state", "--save", tmp_path / "s")
    del stored[b"kafka/offsets"]
    released = Models(edition_of([open_state(stored.items())]))
    assert sum(released.segments.values()) == 40
    for segment in released.segments:
        assert answers(sr.load(tmp_path / "s"), segment) == answers(released, segment)
    assert json.loads(command(rig, "export").out)["segments"].keys() == released.segments.keys()


def test_followers_outlast_an_outage_and_a_topic_that_is_made_again(rig, broker, caplog):
    rig.create().topic(models_of(rig), config=TOPIC_CONFIG)
    publish(rig, trained(plain(100)))

    def all_have(segments):
        wait_for(lambda: all(one.segments == segments for one in followers), f"{segments}")

    followers = [
        rig.enter_context(follower(rig, client=c, broker_timeout=3, required=False))
        for c in CLIENTS
    ]
    all_have({"": 100})
    before, age = answers(followers[0]), followers[0].age
    broker.stop()
    try:
        with pytest.raises(BrokerError, match="Cannot reach Kafka"):
            follower(rig, broker_timeout=1).__enter__()
        newcomer = rig.enter_context(follower(rig, broker_timeout=1, required=False))
        assert newcomer.predict(0.93) == 0.93
        wait_for(lambda: caplog.text.count("The last models stay in use") >= 2, "the warnings")
        assert [answers(one) for one in followers] == [before, before]
        assert followers[0].age > age + 1
    finally:
        broker.start()
    followers.append(newcomer)
    publish(rig, trained(plain(200)))
    all_have({"": 200})

    rig.admin.delete_topics([models_of(rig)])[models_of(rig)].result(PATIENCE)
    wait_for(lambda: not rig.cluster.identities([models_of(rig)]), "the topic to go")
    rig.topic(models_of(rig), config=TOPIC_CONFIG)
    rig.forget_producers()
    publish(rig, trained(plain(5, segment="a") + plain(5, segment="b") + plain(5, segment="c")))
    all_have({"a": 5, "b": 5, "c": 5})


def test_a_follower_sees_only_what_was_committed(rig, client):
    rig.create().topic(models_of(rig), config=TOPIC_CONFIG)
    rig.send_raw(models_of(rig), b"a stray record", b"stray")
    with pytest.raises(sr.StateError, match=f"{models_of(rig)}: a record is not one of a worker's"):
        follower(rig).__enter__()
    publish(rig, trained(plain(10)))
    producer = rig.producer(**{"transactional.id": rig.group})
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    for key, value in ModelPublisher(trained(plain(20)), 0, 1, rig.group).changed(5.0):
        producer.produce(models_of(rig), value, key)
    producer.flush(PATIENCE)
    with follower(rig) as models:
        assert models.segments == {"": 10}
    producer.abort_transaction(PATIENCE)
    with follower(rig) as models:
        assert models.segments == {"": 10}
