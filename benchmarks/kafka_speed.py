"""Throughput beside a bare transactional copy loop, and latency at a steady load."""

import json
import threading
import time
import uuid
from contextlib import closing
from functools import partial
from itertools import chain, repeat

import confluent_kafka
import kafka
import numpy as np

from streamrecal.connectors.cli.collector import relax_collector
from streamrecal.connectors.kafka import Settings, Worker, kafka_python, librdkafka
from streamrecal.connectors.kafka.client import BATCH_BYTES
from streamrecal.connectors.kafka.session import MAX_BATCH
from tests.integration.rig import wait_for
from tests.integration.streams import apart, combined

PARTITIONS = 4
ROUNDS = 5
RECORDS = {"kafka-python": 60_000, "librdkafka": 400_000}


def copy_with_kafka_python(rig, topics, name, count):
    """Each loop has the worker's client settings and transaction size, and keeps what it keeps."""
    config = kafka_python.consumer_config(rig.connection, name) | {"auto_offset_reset": "earliest"}
    producer = kafka.KafkaProducer(
        **kafka_python.producer_config(rig.connection, name, BATCH_BYTES)
    )
    with closing(kafka.KafkaConsumer(*topics, **config)) as consumer, closing(producer):
        producer.init_transactions()
        began = None
        while count:
            producer.begin_transaction()
            room, offsets = min(count, MAX_BATCH), {}
            count -= room
            while room:
                asked = time.perf_counter()
                for place, records in consumer.poll(1000, room).items():
                    began = began or asked
                    for r in records:
                        producer.send(name, r.value, r.key, r.headers, r.partition, r.timestamp)
                    offsets[place] = kafka.OffsetAndMetadata(records[-1].offset + 1)
                    room -= len(records)
            producer.flush()
            producer.send_offsets_to_transaction(offsets, consumer.group_metadata())
            producer.commit_transaction()
        return time.perf_counter() - began


def copy_with_librdkafka(rig, topics, name, count, in_batches=True):
    config = librdkafka.consumer_config(rig.connection, name)
    config |= {"auto.offset.reset": "earliest", "enable.partition.eof": False}
    producer = confluent_kafka.Producer(
        librdkafka.producer_config(rig.connection, name, BATCH_BYTES)
    )
    with closing(confluent_kafka.Consumer(config)) as consumer, closing(producer):
        producer.init_transactions()
        producer.list_topics(name)
        consumer.subscribe(topics)
        messages, produce = consumer.consume(1, 60), producer.produce
        began = time.perf_counter()
        while count:
            producer.begin_transaction()
            size = min(count, MAX_BATCH)
            more = size - len(messages)
            polled = (
                consumer.consume(more, 60) if in_batches else map(consumer.poll, repeat(60, more))
            )
            for m in chain(messages, polled):
                stamp = m.timestamp()[1]
                produce(name, m.value(), m.key(), m.partition(), None, None, stamp, m.headers())
            count, messages = count - size, []
            producer.flush()
            offsets = consumer.position(consumer.assignment())
            producer.send_offsets_to_transaction(offsets, consumer.consumer_group_metadata())
            producer.commit_transaction()
        return time.perf_counter() - began


COPY_LOOPS = {
    "kafka-python": {"in batches": copy_with_kafka_python},
    "librdkafka": {
        "in batches": copy_with_librdkafka,
        "by message": partial(copy_with_librdkafka, in_batches=False),
    },
}


def work(rig, name, count, **changes):
    """Seconds from having the partitions to the last commit."""
    worker = Worker(Settings(**rig.options(group=name, output=name, exit_at_end=True, **changes)))
    monitor, times = worker._monitor, []
    assigned, committed = monitor.assigned, monitor.committed
    monitor.assigned = lambda *owned: (assigned(*owned), times.clear(), committed_now(0))
    monitor.committed = committed_now = lambda s: (committed(s), times.append(time.perf_counter()))
    worker.run()
    assert monitor.records == count
    return times[-1] - times[0]


def throughput(new_rig, sampling=False):
    """With `sampling`, every event of the run is in one window, and a hundredth of them fit."""
    relax_collector()  # As the command does. The copy loop gains from it too.
    for joined in (True,) if sampling else (False, True):
        with new_rig() as rig:
            count = RECORDS[rig.client]
            rig.create(PARTITIONS, labels=joined)
            if joined:
                hints, labels = apart(combined(count // 2), delay=count // 2 if sampling else 1000)
                rig.send(rig.input, hints)
                rig.send(rig.labels, labels)
                del hints, labels
            else:
                rig.send(rig.input, combined(count))
            topics = [rig.input, rig.labels] if joined else [rig.input]
            limits = (
                {"max_held": count // 200 // PARTITIONS, "label_timeout": 1e6} if sampling else {}
            )
            loops = COPY_LOOPS[rig.client]
            ours, bare = [], {name: [] for name in loops}
            for _ in range(ROUNDS):
                for name, copy in loops.items():
                    target = rig.topic(uuid.uuid4().hex, PARTITIONS)
                    bare[name].append(count / copy(rig, topics, target, count))
                ours.append(
                    count / work(rig, rig.topic(uuid.uuid4().hex, PARTITIONS), count, **limits)
                )
            for name, rates in bare.items():
                ratios = np.divide(ours, rates)
                yield (
                    f"{'joined' if joined else 'combined'}: worker {np.median(ours):,.0f}/s, copy "
                    f"loop {name} {np.median(rates):,.0f}/s, ratio {np.median(ratios):.0%} "
                    f"({ratios.min():.0%} to {ratios.max():.0%} in {ROUNDS} rounds)"
                )


def latency(new_rig, rate=1000, seconds=15):
    """From the producer's call to a read_committed reader, with the labels on their own topic."""
    for interval in (0.1, 0.01):
        with new_rig() as rig:
            rig.create(PARTITIONS, labels=True)
            worker = rig.spawn(commit_interval=interval)
            wait_for(lambda worker=worker: "Working on" in worker.log, "the worker")
            count, warm_up, delays = rate * (seconds + 3), 3 * rate, []
            with rig.reader(rig.output) as reader:
                threading.Thread(target=steady_load, args=(rig, count, rate), daemon=True).start()
                while len(delays) < count:
                    message = reader.poll(60)
                    if not message.error():
                        delays.append(time.time() - json.loads(message.value())["sent"])
            median, tail = np.percentile(delays[warm_up:], [50, 99]) * 1000
            yield (
                f"{rate} hints and labels a second, commit interval {interval * 1000:g}ms: "
                f"median {median:.0f} ms, 99th percentile {tail:.0f} ms"
            )


def steady_load(rig, count, rate):
    producer, events = rig.producer(**{"linger.ms": 1}), combined(count)
    began = time.monotonic()
    for number, event in enumerate(events):
        time.sleep(max(began + number / rate - time.monotonic(), 0))
        hint = {"id": number, "hint": event["hint"], "sent": time.time()}
        producer.produce(rig.input, json.dumps(hint), str(number))
        if number >= rate:
            label = {"id": number - rate, "label": events[number - rate]["label"]}
            producer.produce(rig.labels, json.dumps(label), str(number - rate))
        producer.poll(0)
    producer.flush()
