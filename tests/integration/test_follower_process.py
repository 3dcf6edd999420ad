"""A follower in a service's process: across a fork, and beside that service's own Kafka clients."""

import json
import os
import subprocess
import sys

import pytest

from streamrecal.connectors.kafka.models import TOPIC_CONFIG
from tests.serving.streams import plain, trained

from .rig import PATIENCE
from .test_serving import models_of, publish

pytestmark = pytest.mark.broker

SERVICE = """
import json, os, sys, time
from kafka.consumer.fetcher import Fetcher
from kafka.record import default_records

def library():
    parts = Fetcher.PartitionRecords, default_records.DefaultRecordBatch, default_records
    return [dict(vars(part)) for part in parts]

def wait_for_news():
    deadline = time.monotonic() + 60
    while models.segments == first:
        assert time.monotonic() < deadline, "the models are stale"
        time.sleep(0.02)
    print(models.segments[""], flush=True)

before = library()
from streamrecal.connectors.kafka import Follower

with Follower(**json.loads(sys.argv[1])) as models:
    first = models.segments
    if child := os.fork():
        print(first[""], flush=True)
        status = os.waitpid(child, 0)[1]
        wait_for_news()
        assert (status, library()) == (0, before)
    else:
        wait_for_news()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
def test_both_sides_of_a_fork_go_on_following_and_the_library_is_left_alone(rig, client):
    rig.create().topic(models_of(rig), 1, TOPIC_CONFIG)
    publish(rig, trained(plain(100)))
    options = {"bootstrap_servers": rig.address, "client": client, "topic": models_of(rig)}
    command = [sys.executable, "-c", SERVICE, json.dumps(options | {"broker_timeout": 60})]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        assert service.stdout.readline() == "100\n"
        publish(rig, trained(plain(200)))
        try:
            assert service.wait(PATIENCE) == 0
        finally:
            service.kill()
        assert service.stdout.read() == "200\n200\n"
