"""What each codec costs the worker and the broker, as shares of a run with no compression."""

import time
import uuid

import numpy as np

from streamrecal.connectors.cli.collector import relax_collector
from streamrecal.connectors.kafka import Settings, Worker
from streamrecal.connectors.kafka.connection import COMPRESSIONS
from tests.integration.streams import combined

RECORDS = {"kafka-python": 60_000, "librdkafka": 300_000}
ROUNDS = 3


def stored_bytes(rig, name):
    (broker,) = rig.cluster._admin.describe_log_dirs({name: [0]})
    topics = (topic for folder in broker["log_dirs"] for topic in folder["topics"])
    return sum(part["partition_size"] for topic in topics for part in topic["partitions"])


def work(rig, codec):
    """The processor time of all the worker's threads, and the sizes of its output and state."""
    name = uuid.uuid4().hex
    settings = Settings(**rig.options(group=name, output=name, exit_at_end=True), compression=codec)
    began = time.process_time()
    Worker(settings).run()
    seconds = time.process_time() - began
    return seconds, stored_bytes(rig, name), stored_bytes(rig, settings.changelog)


def compression(new_rig):
    relax_collector()
    with new_rig() as rig:
        rig.create().send(rig.input, combined(RECORDS[rig.client], segments=20))
        rounds = np.array([[work(rig, codec) for codec in COMPRESSIONS] for _ in range(ROUNDS)])
    shares = np.median(rounds / rounds[:, [COMPRESSIONS.index("none")]], axis=0)
    for codec, (seconds, output, state) in zip(COMPRESSIONS, shares, strict=True):
        yield f"{codec}: processor {seconds:.0%}, output {output:.0%}, changelog {state:.0%}"
