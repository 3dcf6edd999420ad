"""Each defect of kafka-python, first in the bare library and then behind its guard.

If the first half of a test fails, a release has mended the defect, and its guard can go.
"""

import subprocess
import sys
import threading
import time
from contextlib import closing, suppress

import kafka
import pytest
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata, TopicPartition

from streamrecal.connectors.kafka import kafka_python
from streamrecal.connectors.kafka.client import Assignment, Committed, Interrupted
from streamrecal.connectors.kafka.connection import CLIENTS, Connection
from streamrecal.connectors.kafka.guards import within
from streamrecal.connectors.kafka.libraries import load_client
from streamrecal.connectors.kafka.records import Records

from .rig import PATIENCE, wait_for

pytestmark = pytest.mark.broker

EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "segment.ms": "50",
    "min.cleanable.dirty.ratio": "0",
    "delete.retention.ms": "0",
}


def bare_producer(rig, **config):
    producer = kafka.KafkaProducer(
        bootstrap_servers=rig.address, transactional_id=rig.group, retry_backoff_ms=10, **config
    )
    rig.callback(producer._sender.force_close)
    producer.init_transactions()
    return producer


def joined(rig, client="kafka-python"):
    member = load_client(client).member(rig.connection, rig.group, [rig.input], 10)
    rig.callback(member.close)
    wait_for(lambda: member.poll(0.1) or member.assignment, "an assignment")
    return member


def test_commit_after_a_send_failed_on_its_sequence(rig):
    rig.create()
    place = TopicPartition(rig.input, 0)

    def send_out_of_sequence(producer):
        producer.send(rig.input, b"first").get(PATIENCE)
        producer._transaction_manager.set_sequence_number(place, 1000)

    bare = bare_producer(rig, linger_ms=10_000, batch_size=1)
    bare.begin_transaction()
    send_out_of_sequence(bare)
    bare._accumulator.muted.add(place)  # Hold the record until the commit has begun.
    lost = bare.send(rig.input, b"second")
    threading.Timer(0.3, lambda: (bare._accumulator.muted.clear(), bare._sender.wakeup())).start()
    bare.commit_transaction()
    assert lost.failed()
    assert rig.read(rig.input) == []

    member = joined(rig)
    with closing(kafka_python.producer(rig.connection, rig.group)) as guarded:
        guarded.begin()
        send_out_of_sequence(guarded._raw)
        guarded.send(rig.input, 0, Records.of([(0, -1, None, b"second", None)]))
        with pytest.raises(Interrupted, match="OutOfOrderSequence"):
            guarded.commit({place: Committed(1, "")}, member.assignment)


def test_offsets_of_a_failed_transaction(rig):
    rig.create(partitions=2)
    first, second = TopicPartition(rig.input, 0), TopicPartition(rig.input, 1)
    member = joined(rig)
    proof = member.assignment.proof
    stale = ConsumerGroupMetadata(rig.group, proof.generation_id + 5, proof.member_id)

    bare = bare_producer(rig)
    bare.begin_transaction()
    with pytest.raises(kafka.errors.CommitFailedError):
        bare.send_offsets_to_transaction({first: OffsetAndMetadata(7)}, stale)
    bare.abort_transaction()
    bare.begin_transaction()
    bare.send_offsets_to_transaction({second: OffsetAndMetadata(1)}, proof)
    bare.commit_transaction()
    assert member.committed([first])[first].offset == 7  # It was never committed.

    with closing(kafka_python.producer(rig.connection, rig.group)) as guarded:
        guarded.begin()
        with pytest.raises(Interrupted):
            guarded.commit({first: Committed(9, "")}, Assignment(frozenset(), stale))
        with pytest.raises(Interrupted, match="cannot be used again"):
            guarded.begin()
    assert member.committed([first])[first].offset == 7


def test_an_empty_control_batch(rig):
    place = (rig.topic(rig.input, 1, EAGER_COMPACTION), 0)
    writer = bare_producer(rig)

    def read_all(reader):
        end, values = rig.cluster.ends([place])[place], []
        reader.read_from(rig.cluster.starts([place]))
        while reader.position(place) < end:
            values += [value for *_, value, _ in reader.poll(0.05, 100).get(place, [])]
        return values

    def write(commit, value):
        writer.begin_transaction()
        writer.send(rig.input, value, b"key").get(PATIENCE)
        writer.commit_transaction() if commit else writer.abort_transaction()

    def unguarded_reader_fails():
        with closing(kafka_python.reader(rig.connection, rig.group)) as reader:
            del reader._raw._fetcher.PartitionRecords  # The guard is this reader's alone.
            with pytest.raises(Interrupted, match="StopIteration"):
                read_all(reader)
            return True

    def cleaned():
        rig.send_raw(rig.input, b"last", b"key")  # Rolls the segment, so that it can be cleaned.
        with suppress(pytest.fail.Exception):
            return unguarded_reader_fails()

    # The cleaner keeps an empty batch in place of a live producer's last marker.
    write(commit=False, value=b"aborted")
    writer = bare_producer(rig)
    writer.begin_transaction()
    writer.send(rig.input, b"fenced", b"key").get(PATIENCE)
    bare_producer(rig)
    wait_for(cleaned, "compaction to leave an empty control batch")
    for client in CLIENTS:
        with closing(load_client(client).reader(rig.connection, rig.group)) as reader:
            assert set(read_all(reader)) == {b"last"}


def test_a_commit_while_the_broker_is_down(rig, broker):
    rig.create()
    bare = bare_producer(rig, request_timeout_ms=1000, max_block_ms=PATIENCE * 1000)
    bare.config["max_block_ms"] = 1000
    bare.begin_transaction()
    bare.send(rig.input, b"value").get(PATIENCE)
    guarded = []
    for client in CLIENTS:
        member = load_client(client).member(rig.connection, rig.group + client, [rig.input], 10)
        wait_for(lambda m=member: m.poll(0.1) or m.assignment, "an assignment")
        producer = load_client(client).producer(rig.connection, rig.group + client)
        producer._timeout = 1.5
        producer.begin()
        guarded.append((producer, member.assignment))
        member.close()

    broker.stop()
    try:
        stuck = threading.Thread(target=bare.commit_transaction, daemon=True)
        stuck.start()
        for producer, assignment in guarded:
            with closing(producer), pytest.raises(Interrupted, match="Could not commit"):
                producer.commit({(rig.input, 0): Committed(1, "")}, assignment)
        assert stuck.is_alive()  # Many times its own timeouts have passed.
    finally:
        broker.start()


def test_a_join_between_short_polls(rig):
    rig.create()
    with closing(
        kafka.KafkaConsumer(bootstrap_servers=rig.address, group_id="bare" + rig.group)
    ) as bare:
        bare.subscribe([rig.input])
        bare._coordinator.ensure_coordinator_ready()

        def thrown_away_thrice():
            bare.poll(timeout_ms=0)
            time.sleep(0.2)
            return bare.group_metadata().generation_id > 3 or bare.assignment()

        wait_for(thrown_away_thrice, "the bare consumer to join")
        assert not bare.assignment()

    with closing(kafka_python.member(rig.connection, rig.group, [rig.input], 10)) as guarded:
        wait_for(lambda: guarded.poll(0) or time.sleep(0.2) or guarded.assignment, "a join")
        assert guarded.assignment.places == {(rig.input, 0)}


SPIN = """
import json, os, sys, threading, kafka

class Json(kafka.serializer.Deserializer):
    def deserialize(self, topic, headers, data):
        return json.loads(data)

consumer = kafka.KafkaConsumer(
    bootstrap_servers=sys.argv[1], value_deserializer=Json(), auto_offset_reset="earliest"
)
consumer.assign([kafka.TopicPartition(sys.argv[2], 0)])
try:
    while True:
        consumer.poll(timeout_ms=100)
except ValueError:
    again = threading.Thread(target=consumer.poll, args=(10,), daemon=True)
    again.start()
    again.join(1.5)
    print("spins" if again.is_alive() else "returns", flush=True)
    os._exit(0)
"""


def test_a_record_that_a_deserializer_refuses(rig):
    rig.create()
    for value in (b"{", b"{}"):
        rig.send_raw(rig.input, value)
    command = [sys.executable, "-c", SPIN, rig.address, rig.input]
    assert subprocess.check_output(command, text=True, timeout=PATIENCE) == "spins\n"

    place, values = (rig.input, 0), []
    with closing(kafka_python.reader(rig.connection, rig.group)) as guarded:
        guarded.read_from({place: 0})
        while guarded.position(place) < 2:
            values += [value for *_, value, _ in guarded.poll(0.1, 10).get(place, [])]
    assert values == [b"{", b"{}"]


def test_a_join_asks_for_no_topics_but_its_own(rig, monkeypatch):
    other, heard = rig.create().topic(rig.output), set()
    update = kafka.cluster.ClusterMetadata.update_metadata

    def listen(cluster, response):
        if cluster is not rig.cluster._admin._manager.cluster:
            heard.update(topic.name for topic in response.topics)
        return update(cluster, response)

    monkeypatch.setattr(kafka.cluster.ClusterMetadata, "update_metadata", listen)
    assert joined(rig).assignment.places == {(rig.input, 0)}
    assert other not in heard
    with closing(kafka.KafkaConsumer(bootstrap_servers=rig.address)) as bare:
        bare.partitions_for_topic(rig.input)
    assert other in heard


def test_no_client_creates_a_topic_by_asking_for_it(rig):
    """The broker would give it one partition and no compaction, before its owner could make it."""
    connection = Connection(bootstrap_servers=rig.address, broker_timeout=2)
    guarded = []
    for name in CLIENTS:
        library = load_client(name)
        guarded += (joins := f"{rig.group}-{name}-joins", reads := f"{rig.group}-{name}-reads")
        guarded.append(writes := f"{rig.group}-{name}-writes")
        with suppress(Interrupted), closing(library.member(connection, joins, [joins], 10)) as one:
            one.poll(0.5)
        with suppress(Interrupted), closing(library.reader(connection, reads)) as one:
            one.read_from({(reads, 0): 0})
            one.poll(0.5, 1)
        with closing(library.producer(rig.connection, writes)) as one, suppress(Interrupted):
            one.begin()
            within(1, one.send, writes, 0, Records.of([(0, -1, None, b"{}", None)]))
            time.sleep(0.5)

    config = {"bootstrap_servers": rig.address, "allow_auto_create_topics": False}
    with closing(kafka.KafkaConsumer(rig.input, **config)) as bare:
        wait_for(lambda: bare.poll(100) or rig.cluster.identities([rig.input]), "the topic")
    assert rig.cluster.identities(guarded) == {}
