"""Failures that users of such systems have reported, and partitions that move."""

import gc
import logging
import threading
import time
import weakref
from contextlib import closing

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from streamrecal.connectors.kafka import changelog
from streamrecal.connectors.kafka.client import BrokerError, Committed, Interrupted
from streamrecal.connectors.kafka.connection import CLIENTS
from streamrecal.connectors.kafka.libraries import load_client
from streamrecal.connectors.kafka.records import Records
from streamrecal.connectors.kafka.takeover import Shards

from .broker import free_port
from .rig import PATIENCE, metrics, wait_for
from .streams import calibrated, combined, predictions

pytestmark = pytest.mark.broker


def assert_undisturbed(rig, events):
    """Each event came out once, with the value that one engine for each partition gives."""
    by_id = {event["id"]: event for event in events}
    messages = rig.read(rig.output)
    assert sorted(int(message.key()) for message in messages) == sorted(by_id)
    outputs = {output["id"]: output["calibrated"] for output in rig.outputs()}
    inputs = rig.read(rig.input)
    for _, number in rig.places(rig.input):
        ids = [int(message.key()) for message in inputs if message.partition() == number]
        assert [outputs[n] for n in ids] == predictions([by_id[n] for n in ids])


def open_transaction(rig, transactional_id):
    """What a writer leaves behind when it is killed before its commit."""
    producer = rig.producer(**{"transactional.id": transactional_id})
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    for _, number in rig.places(rig.changelog):
        producer.produce(rig.changelog, b"never committed", b"head", partition=number)
    producer.flush(PATIENCE)
    return producer


def test_restore_from_a_compacted_changelog_that_ends_in_a_marker(rig, client):
    eager = {"segment.ms": "50", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "0"}
    rig.create().topic(rig.changelog, 1, {"cleanup.policy": "compact", **eager})
    events = []
    worker = rig.start(commit_interval=0.01)

    def compacted():
        events.extend(combined(20, len(events), segments=3))
        rig.send(rig.input, events[-20:])
        rig.wait_until_caught_up()
        records = rig.read(rig.changelog)
        return len(events) >= 200 and len(records) < records[-1].offset() / 3

    wait_for(compacted, "the changelog to be compacted")
    worker.stop()
    last, place = rig.read(rig.changelog)[-1], (rig.changelog, 0)
    assert last.offset() + 1 < rig.cluster.ends([place])[place]
    events += combined(100, len(events), segments=3)
    rig.send(rig.input, events[-100:])
    rig.run()
    assert calibrated(rig.outputs()) == predictions(events)


def test_restore_reads_past_a_transaction_that_is_still_open(rig, client, caplog):
    events = combined(300)
    rig.create().send(rig.input, events[:100])
    worker = rig.start()
    rig.wait_until_caught_up()
    stranger = open_transaction(rig, f"{rig.group}-stranger")
    rig.send(rig.input, events[100:200])  # Their state is committed behind the open transaction.
    rig.wait_until_caught_up()
    worker.stop()

    rig.send(rig.input, events[200:])
    with caplog.at_level(logging.INFO, "streamrecal"):
        caplog.clear()
        successor = rig.start(exit_at_end=True)
        wait_for(lambda: "Restoring" in caplog.text, "the restore to begin")
    successor.join(1)
    assert successor.is_alive()
    stranger.abort_transaction(PATIENCE)
    successor.finish()
    assert_undisturbed(rig, events)


def test_a_dead_workers_open_transaction_is_fenced_and_not_waited_for(rig, client):
    events = combined(200)
    rig.create(partitions=3).send(rig.input, events[:100])
    rig.run()
    dead = rig.producer(**{"transactional.id": f"{rig.group}-2", "transaction.timeout.ms": 600_000})
    dead.init_transactions(PATIENCE)
    dead.begin_transaction()
    dead.produce(rig.changelog, b"never committed", b"head", partition=2)
    dead.produce(rig.output, b"never committed", partition=2)
    dead.flush(PATIENCE)
    rig.send(rig.input, events[100:])
    rig.run()
    assert_undisturbed(rig, events)


def test_a_rebalance_during_a_restore(rig, client, caplog):
    events = combined(200)
    rig.create(partitions=2).send(rig.input, events[:100])
    rig.run()
    rig.send(rig.input, events[100:])
    stranger = open_transaction(rig, f"{rig.group}-stranger")  # Keeps every restore waiting.
    with caplog.at_level(logging.INFO, "streamrecal"):
        caplog.clear()
        rig.start()
        wait_for(lambda: "Restoring partitions [0, 1]" in caplog.text, "the first restore")
        rig.start()
        wait_for(lambda: rig.members() == [[0], [1]], "the group to rebalance")
    stranger.abort_transaction(PATIENCE)
    rig.wait_until_caught_up()
    assert_undisturbed(rig, events)


def test_a_rebalance_during_a_transaction(rig, client, monkeypatch):
    events = combined(200)
    rig.create(partitions=2)
    rig.start()
    wait_for(lambda: len(rig.committed()) == 2, "the worker to start")
    producer = load_client(client)._Producer
    commit, inside, release = producer.commit, threading.Event(), threading.Event()

    def held_commit(*args):
        inside.set()
        release.wait(PATIENCE)
        commit(*args)

    monkeypatch.setattr(producer, "commit", held_commit)
    rig.send(rig.input, events[:100])
    assert inside.wait(PATIENCE)
    rig.start()
    wait_for(lambda: rig.members() is None, "the rebalance to begin")
    release.set()
    wait_for(lambda: rig.members() == [[0], [1]], "the rebalance to end")
    rig.send(rig.input, events[100:])
    rig.wait_until_caught_up()
    assert_undisturbed(rig, events)


def test_partitions_move_with_their_state_and_those_that_stay_are_not_restored(
    rig, client, monkeypatch
):
    restored, read = [], changelog.read

    def noting(connection, cluster, group, ends, *more):
        restored.append(len(ends))
        return read(connection, cluster, group, ends, *more)

    monkeypatch.setattr(changelog, "read", noting)
    events = combined(600)
    rig.create(partitions=4).send(rig.input, events[:200])
    first = rig.start()
    rig.wait_until_caught_up()
    rig.start()
    wait_for(lambda: rig.members() == [[0, 1], [2, 3]], "two workers")
    rig.send(rig.input, events[200:400])
    rig.wait_until_caught_up()
    first.stop()
    rig.send(rig.input, events[400:])
    rig.wait_until_caught_up()
    assert restored == [4, 2, 2]
    assert_undisturbed(rig, events)


def test_a_fenced_worker_carries_on(rig, client):
    events, port = combined(200), free_port()
    rig.create().send(rig.input, events[:100])
    worker = rig.start(metrics_port=port)
    rig.wait_until_caught_up()
    rig.cluster.fence([f"{rig.group}-0"])
    rig.send(rig.input, events[100:])
    rig.wait_until_caught_up()
    assert worker.is_alive()
    assert_undisturbed(rig, events)
    wait_for(lambda: metrics(port)["streamrecal_events_total:learned"] == 200, "the counter")
    assert metrics(port)["streamrecal_recoveries_total"] >= 1


@pytest.mark.parametrize("written_before", [0, 1])
def test_a_fenced_producer_fails_in_the_one_way_that_the_worker_expects(
    rig, client, written_before
):
    library, place = load_client(client), (rig.create().input, 0)
    records = Records.of([(0, -1, None, b"{}", None)])
    with closing(library.member(rig.connection, rig.group, [rig.input], 10)) as member:
        assignment = wait_for(lambda: member.poll(0.1) or member.assignment, "an assignment")
        with closing(library.producer(rig.connection, rig.group)) as producer:
            producer.begin()
            if written_before:
                producer.send(*place, records)
                producer._flush()
            rig.cluster.fence([rig.group])
            with pytest.raises(Interrupted):
                producer.send(*place, records)
                time.sleep(0.3)  # Lets errors and log lines queue up together. Either way passes.
                producer.commit({place: Committed(1, "")}, assignment)
    assert rig.read(rig.input) == []


def test_a_member_that_was_replaced_cannot_commit(rig, client):
    """Its producer is not fenced, so only its stale generation stands in the way."""
    library = load_client(client)
    rig.create().topic(rig.output)
    old = library.member(rig.connection, rig.group, [rig.input], 10)
    stale = wait_for(lambda: old.poll(0.1) or old.assignment, "an assignment")
    old.close()
    rig.run()
    producer = library.producer(rig.connection, f"{rig.group}-zombie")
    producer.begin()
    producer.send(rig.output, 0, Records.of([(0, -1, None, b"{}", None)]))
    with pytest.raises(Interrupted):
        producer.commit({(rig.input, 0): Committed(5, "")}, stale)
    producer.close()
    assert (rig.outputs(), rig.committed()) == ([], {(rig.input, 0): 0})


def test_each_client_reads_the_others_offsets_and_notes(rig, client):
    library, place, written = load_client(client), (rig.create().input, 0), Committed(0, "x" * 29)
    (other,) = set(CLIENTS) - {client}
    with closing(library.member(rig.connection, rig.group, [rig.input], 10)) as member:
        assignment = wait_for(lambda: member.poll(0.1) or member.assignment, "an assignment")
        with closing(library.producer(rig.connection, rig.group)) as producer:
            producer.begin()
            producer.commit({place: written}, assignment)
    with closing(load_client(other).member(rig.connection, rig.group, [rig.input], 10)) as member:
        assert member.committed([place]) == {place: written}
    (entry,) = rig.cluster._admin.list_group_offsets(rig.group)[rig.group].values()
    assert entry.metadata == written.note + "\0"


def test_offsets_deleted_by_retention_are_reported(rig, client, caplog):
    events, port = combined(300), free_port()
    rig.create().send(rig.input, events[:100])
    rig.run()
    rig.send(rig.input, events[100:])
    (deletion,) = rig.admin.delete_records([TopicPartition(rig.input, 0, 250)]).values()
    deletion.result()
    rig.start(metrics_port=port)
    rig.wait_until_caught_up()
    assert f"{rig.input}, partition 0: offsets 100 to 249 were deleted" in caplog.text
    assert metrics(port)[f"streamrecal_lost_offsets_total:{rig.input}"] == 150
    assert calibrated(rig.outputs()) == predictions(events[:100] + events[250:])


def test_a_consumer_that_retention_overtakes_does_not_skip_quietly(rig, client):
    rig.create().send(rig.input, combined(10))
    (deletion,) = rig.admin.delete_records([TopicPartition(rig.input, 0, 5)]).values()
    deletion.result()
    reader = load_client(client).reader(rig.connection, rig.group)
    rig.callback(reader.close)
    reader.read_from({(rig.input, 0): 2})
    with pytest.raises(Interrupted, match=r"(?i)out ?of ?range"):
        wait_for(lambda: reader.poll(0.1, 10), "a record")


def test_a_group_whose_offsets_expired_resumes_from_its_state(rig):
    events = combined(200)
    rig.create().send(rig.input, events[:100])
    rig.run()
    delete = rig.admin.delete_consumer_groups
    wait_for(lambda: not delete([rig.group])[rig.group].exception(), "the group to be deleted")
    assert rig.committed() == {}
    rig.send(rig.input, events[100:])
    rig.run()
    assert_undisturbed(rig, events)


def test_an_offset_beyond_the_partitions_end_is_refused(rig):
    rig.create()
    beyond = ConsumerGroupTopicPartitions(rig.group, [TopicPartition(rig.input, 0, 50)])
    alter = rig.admin.alter_consumer_group_offsets
    wait_for(lambda: alter([beyond])[rig.group].result() and rig.committed(), "the offset")
    with pytest.raises(BrokerError, match="at offset 50, but the partition ends at 0"):
        rig.run()


def test_a_recovery_frees_the_old_state_before_it_restores(rig, client, monkeypatch):
    """The command's collector seldom runs, and a failure's traceback holds the old shards."""
    made, alive, restore = weakref.WeakSet(), [], Shards._restore

    def count(*args):
        alive.append(len(made))
        made.add((shard := restore(*args)).stream)
        return shard

    monkeypatch.setattr(Shards, "_restore", count)
    monkeypatch.setattr(logging.root, "handlers", [logging.NullHandler()])  # pytest's keep errors.
    rig.callback(gc.enable)
    gc.disable()
    rig.create().start()
    events = combined(30)
    for first in range(0, 30, 10):
        if first:
            rig.cluster.fence([f"{rig.group}-0"])
        rig.send(rig.input, events[first : first + 10])
        rig.wait_until_caught_up()
    assert len(alive) >= 3
    assert not any(alive)
    assert_undisturbed(rig, events)
