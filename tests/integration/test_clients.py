"""What both libraries must do alike: compression, client settings, and refused records."""

import gc
import os
import random
import time
import weakref
from contextlib import closing

import pytest
from kafka.record.default_records import DefaultRecordBatch

from streamrecal.connectors.kafka.client import BATCH_BYTES, Committed, RecordRefused
from streamrecal.connectors.kafka.connection import COMPRESSIONS, Connection
from streamrecal.connectors.kafka.libraries import load_client
from streamrecal.connectors.kafka.records import Records
from streamrecal.connectors.kafka.topics import room_in

from .rig import PATIENCE, wait_for
from .streams import calibrated, combined, predictions

pytestmark = pytest.mark.broker

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
"""In the order of their numbers in a batch's header."""


def codecs_in(rig, topic, monkeypatch):
    """The compression of the batches as the broker stores them, less the markers."""
    found, unpack = set(), DefaultRecordBatch._maybe_uncompress

    def note(batch):
        if not batch.is_control_batch:
            found.add(CODECS[batch.compression_type])
        unpack(batch)

    place, end = (topic, 0), rig.cluster.ends([(topic, 0)])[topic, 0]
    with monkeypatch.context() as patch:
        patch.setattr(DefaultRecordBatch, "_maybe_uncompress", note)
        with closing(load_client("kafka-python").reader(rig.connection, rig.group)) as reader:
            reader.read_from({place: 0})
            wait_for(lambda: (reader.poll(0.05, 10_000), reader.position(place) >= end)[1], topic)
    return found


@pytest.fixture
def write(rig, client):
    """Commits records to the output, in one transaction of a new producer."""
    library = load_client(client)
    member = library.member(rig.connection, rig.group, [rig.create().input], 10)
    rig.callback(member.close)
    assignment = wait_for(lambda: member.poll(0.1) or member.assignment, "an assignment")

    def write(rows, batch_bytes=BATCH_BYTES, pause=0, **settings):
        connection = Connection(bootstrap_servers=rig.address, broker_timeout=60, **settings)
        with closing(library.producer(connection, rig.group, batch_bytes)) as producer:
            producer.begin()
            for row in rows:
                producer.send(rig.output, 0, Records.of([(0, *row, None)]))
                time.sleep(pause)
            producer.commit({(rig.input, 0): Committed(0, "")}, assignment)

    return write


def test_every_codec_is_read_and_by_default_gzip_is_written(rig, client, monkeypatch):
    events = combined(1000)
    rig.create()
    for number, codec in enumerate(CODECS):
        rig.send(rig.input, events[200 * number :][:200], **{"compression.type": codec})
    assert codecs_in(rig, rig.input, monkeypatch) == set(CODECS)
    rig.run()
    assert calibrated(rig.outputs()) == predictions(events)
    for topic in (rig.output, rig.changelog):  # A batch that would not shrink is sent as it is.
        assert codecs_in(rig, topic, monkeypatch) - {"none"} == {"gzip"}


def test_every_codec_is_read_as_java_writes_it(rig, client, monkeypatch):
    """The broker packs these itself. Java's frames come in blocks, and state no size."""
    rig.create()
    values, written = [b"%d " % number * 1_000_000 for number in range(3)], {}
    producer = rig.producer(**{"compression.type": "gzip", "message.max.bytes": 10_000_000})
    for codec in ("snappy", "lz4", "zstd"):
        topic = rig.topic(f"{rig.group}-{codec}", 1, {"compression.type": codec})
        for value in values:
            producer.produce(topic, value)
        assert producer.flush(PATIENCE) == 0
        assert codecs_in(rig, topic, monkeypatch) == {codec}
        written[topic, 0] = values
    found = {place: [] for place in written}

    def has_all():
        for place, records in reader.poll(0.05, 100).items():
            found[place] += records.values
        return sum(map(len, found.values())) >= len(values) * len(written)

    with closing(load_client(client).reader(rig.connection, rig.group, True)) as reader:
        reader.read_from(dict.fromkeys(written, 0))
        wait_for(has_all, "the records")
    assert found == written


def test_each_codec_is_written_and_none_grows_a_batch_past_the_limit(rig, write, monkeypatch):
    rig.topic(rig.output)
    room, noise = room_in(rig.cluster.topic(rig.output)), random.Random(0).randbytes
    values = [noise(room), b"a" * room, *(noise(20_000) for _ in range(30))]
    for codec in COMPRESSIONS:
        write([(-1, None, value) for value in values], compression=codec)
    assert [message.value() for message in rig.read(rig.output)] == values * len(COMPRESSIONS)
    assert codecs_in(rig, rig.output, monkeypatch) == set(CODECS)


def test_a_record_that_expands_past_every_limit_is_a_dead_letter(rig, client):
    """It is larger than librdkafka would unpack by default."""
    events, size = combined(20), 105_000_000
    rig.create().send(rig.input, events[:10])
    producer = rig.producer(**{"compression.type": "zstd", "message.max.bytes": 2 * size})
    producer.produce(rig.input, b'{"hint": 0.5, "note": "%s"}' % (b"a" * size))
    assert producer.flush(PATIENCE) == 0
    rig.send(rig.input, events[10:])
    rig.run()
    assert calibrated(rig.outputs()) == predictions(events)
    (letter,) = rig.read(rig.dead_letters)
    assert b"105,000,025 bytes" in dict(letter.headers())["streamrecal.reason"]


@pytest.mark.parametrize(
    ("copies", "pause"), [(1, 0), (3, 0), (1, 0.15)], ids=["in a batch", "several", "amid sends"]
)
def test_a_refused_record_is_raised_with_its_cause(rig, write, copies, pause):
    config = {"cleanup.policy": "compact", "message.timestamp.after.max.ms": "60000"}
    rig.topic(rig.output, 1, config | {"max.message.bytes": "5000"})
    good, tomorrow = (-1, b"key", b"{}"), round((time.time() + 86_400) * 1000)
    for bad, cause in (
        ((tomorrow, b"key", b"{}"), "(?i)timestamp"),
        ((-1, None, b"{}"), "without key|failed to validate record"),
        ((-1, b"key", os.urandom(6000)), "(?i)too ?large"),
    ):
        with pytest.raises(RecordRefused, match=cause) as caught:
            write([good, bad, good] * copies, batch_bytes=4000, pause=pause)
        assert rig.output in str(caught.value)
    assert rig.read(rig.output) == []


class Owned:
    """Stands for a batch and the models, which the producer's callers hold."""


def test_a_producer_that_waited_for_room_keeps_nothing_of_its_caller(rig, client):
    rig.topic(rig.output, 1)
    noise = os.urandom(500_000)
    with closing(load_client(client).producer(rig.connection, rig.group)) as producer:

        def send_more_than_its_queue_holds():
            owned = Owned()
            producer.send(rig.output, 0, Records.of([(0, -1, None, noise, None)] * 160))
            return weakref.ref(owned)

        producer.begin()
        owned = send_more_than_its_queue_holds()
    gc.collect()
    assert owned() is None


def test_a_producer_that_was_refused_keeps_nothing_of_its_caller(rig, write):
    rig.topic(rig.output, 1, {"cleanup.policy": "compact"})

    def be_refused():
        owned = Owned()
        with pytest.raises(RecordRefused):
            write([(-1, None, b"{}")] * 10, pause=0.15)
        return weakref.ref(owned)

    owned = be_refused()
    gc.collect()
    assert owned() is None


def test_a_client_setting_reaches_the_broker(rig, client):
    rig.create().send(rig.input, combined(10))
    rig.start(client_setting={"client.id": "renamed", "linger.ms": 1, "fetch.min.bytes": 1})
    rig.wait_until_caught_up()
    (member,) = rig.admin.describe_consumer_groups([rig.group])[rig.group].result().members
    assert member.client_id == "renamed"
