"""One shard over many partitions: its Brier score beside a file's, and its rate beside many's."""

import json
import time
import uuid

import numpy as np

from streamrecal.connectors.cli.collector import relax_collector
from tests.integration.rig import wait_for
from tests.integration.streams import apart, calibrated, combined, predictions

from . import streams
from .kafka_speed import RECORDS, work
from .scores import brier

PARTITIONS, LABEL_PARTITIONS = 12, 5
LIVE_RATE = 1000
ROUNDS = 15
"""Single rounds differ by a third, which is more than the gap that is looked for."""


def shard_rate(new_rig):
    relax_collector()
    for joined in (False, True):
        with new_rig() as rig:
            count = RECORDS[rig.client]
            rig.create(PARTITIONS, labels=joined)
            events = apart(combined(count // 2), delay=1000) if joined else [combined(count)]
            for topic, own in zip((rig.input, rig.labels), events, strict=False):
                rig.send(topic, own)
            del events, own
            rates = {1: [], PARTITIONS: []}
            for _ in range(ROUNDS):
                for shards, found in rates.items():
                    name = rig.topic(uuid.uuid4().hex, PARTITIONS)
                    found.append(count / work(rig, name, count, shards=shards))
            one, many = rates.values()
            ratios = np.divide(one, many)
            yield (
                f"{'joined' if joined else 'combined'}: one shard {np.median(one):,.0f}/s, "
                f"{PARTITIONS} shards {np.median(many):,.0f}/s, ratio {np.median(ratios):.0%} "
                f"({ratios.min():.0%} to {ratios.max():.0%} in {ROUNDS} rounds)"
            )


def shard_quality(new_rig, folder):
    """Each label follows its hint at once, as in the file."""
    for name in ("bank", "nba_538"):
        columns, labels = streams.read(folder, name)
        events = [
            {"id": k, "hints": {c: hints[k] for c, hints in columns.items()}, "label": int(label)}
            for k, label in enumerate(labels)
        ]
        in_a_file = brier(np.array(predictions(events)), labels)
        for what, shards, is_live in (
            ("one shard, a backlog", 1, False),
            ("one shard, live", 1, True),
            (f"{PARTITIONS} shards, a backlog", PARTITIONS, False),
        ):
            with new_rig() as rig:
                score = brier(_through_worker(rig, events, shards, is_live), labels)
            yield f"{name}, {what}: Brier {score:.5f}, {score / in_a_file:.4f} of the file's"


def _through_worker(rig, events, shards, is_live):
    """For one shard, the labels have another key and another number of partitions."""
    rig.create(PARTITIONS)
    rig.labels = rig.topic(f"{rig.group}-labels", LABEL_PARTITIONS if shards == 1 else PARTITIONS)
    if is_live:
        worker = rig.spawn(shards=shards)
        wait_for(lambda: "Working on" in worker.log, "the worker")
    producer, began = rig.producer(), time.monotonic()
    for hint, label in zip(*apart(events, delay=0.5), strict=True):
        key = str(hint["id"])
        producer.produce(rig.input, json.dumps(hint), key)
        producer.produce(rig.labels, json.dumps(label), f"case-{key}" if shards == 1 else key)
        if is_live:
            time.sleep(max(began + hint["id"] / LIVE_RATE - time.monotonic(), 0))
    producer.flush()
    if is_live:
        rig.wait_until_caught_up()
    else:
        rig.run(shards=shards)
    return np.array(calibrated(sorted(rig.outputs(), key=lambda output: output["id"])))
