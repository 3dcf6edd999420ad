"""The worker's rate on Avro, Protobuf and JSON Schema, as a share of its rate on plain JSON."""

import argparse
import json
import tempfile
import time
import uuid
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from streamrecal.connectors.cli.collector import relax_collector
from streamrecal.connectors.kafka import logs
from streamrecal.connectors.kafka.connection import CLIENTS
from tests.integration.broker import any_broker
from tests.integration.registry import any_registry
from tests.integration.registry.serdes import FORMATS, Serdes, flat_schema
from tests.integration.rig import PATIENCE, Rig
from tests.integration.streams import EPOCH, combined

from .kafka_speed import PARTITIONS, RECORDS, ROUNDS, work

PLAIN = "plain JSON"
DISTINCT = 5000
"""Records that are serialized. A topic repeats them."""


def wide(event):
    """Fifteen fields, of which four have a role."""
    number = event["id"]
    texts = {"model": "fraud-v12", "country": "DE", "device": "ios", "currency": "EUR"}
    texts |= {"customer": str(uuid.UUID(int=number)), "merchant": f"shop-{number % 97}"}
    numbers = {"amount": number * 0.37, "latency": event["hint"] * 20, "distance": number / 7}
    return event | {"time": EPOCH + number, **texts, **numbers, "items": 3, "attempt": 1}


SHAPES = {"3 fields": dict, "15 fields": wide}


def serialized(serdes, kind, topic, events):
    if kind == PLAIN:
        return [json.dumps(event).encode() for event in events]
    schema = flat_schema(kind, events[0])
    if kind == "AVRO" and "time" in events[0]:
        # As a table gives it: all nullable, and a timestamp.
        for field in schema["fields"]:
            stamp = {"type": "long", "logicalType": "timestamp-millis"}
            field["type"] = stamp if field["name"] == "time" else ["null", field["type"]]
        events = [event | {"time": event["time"] * 1000} for event in events]
    return serdes.write(kind, schema, topic, events)


def fill(rig, serdes, kind, events, count):
    topic, producer = rig.topic(uuid.uuid4().hex, PARTITIONS), rig.producer()
    values = islice(cycle(serialized(serdes, kind, topic, events)), count)
    for number, value in enumerate(values):
        producer.produce(topic, value, str(number))
        if number % 50_000 == 0:
            producer.flush(PATIENCE)
    assert producer.flush(PATIENCE) == 0
    return topic


def compare(rig, url, events, count, rounds):
    serdes = Serdes(url)
    topics = {kind: fill(rig, serdes, kind, events, count) for kind in (PLAIN, *FORMATS)}
    seconds = {kind: [] for kind in topics}
    for _ in range(rounds):
        for kind, topic in topics.items():
            name, registry = rig.topic(uuid.uuid4().hex, PARTITIONS), url if kind != PLAIN else None
            began = time.process_time()
            elapsed = work(rig, name, count, input=topic, schema_registry=registry)
            seconds[kind].append((elapsed, time.process_time() - began))
            assert not any(rig.cluster.ends(rig.places(f"{name}-dead-letters")).values())
    for kind, own in seconds.items():
        wall, cpu = np.divide(seconds[PLAIN], own).T
        rate, busy = count / np.median(own, axis=0)
        shares = (
            f"; {np.median(wall):.0%} of {PLAIN} ({wall.min():.0%} to {wall.max():.0%} in "
            f"{rounds} rounds), {np.median(cpu):.0%} by CPU time"
        )
        yield f"{kind}: {rate:,.0f}/s, {busy:,.0f} a CPU second{shares if kind != PLAIN else ''}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kafka_formats", description=__doc__)
    parser.add_argument("--client", action="append", choices=CLIENTS, help="default: each")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--records", type=int, help="default: as for throughput")
    args = parser.parse_args()
    logs.configure(level="error")
    relax_collector()
    with (
        any_broker() as broker,
        any_registry() as registry,
        tempfile.TemporaryDirectory() as folder,
    ):
        for client in args.client or CLIENTS:
            for shape, make in SHAPES.items():
                events, count = list(map(make, combined(DISTINCT))), args.records or RECORDS[client]
                with Rig(broker.address, Path(folder), client) as rig:
                    for line in compare(rig.create(), registry.url, events, count, args.rounds):
                        print(f"{client}, {shape}, {line}", flush=True)


if __name__ == "__main__":
    main()
