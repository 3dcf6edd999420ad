"""The topics that release 0.2.0 wrote must open for ever."""

import base64
import json

import pytest

from streamrecal.connectors.kafka import Follower
from tests.format_2 import make, streams
from tests.format_2.test_fixtures import nonzero

pytestmark = pytest.mark.broker
TOPICS = json.loads((make.FOLDER / "changelog-2.json").read_text("utf-8"))


def fill(rig, topic, log):
    rig.topic(topic, config={"cleanup.policy": "compact"})
    for key, value in log:
        if key != "kafka/offsets":  # It names the topics that the fixture was made on.
            rig.send_raw(topic, value and base64.b64decode(value), key)


def test_a_worker_goes_on_from_a_changelog(rig):
    fill(rig.create(labels=True), rig.changelog, TOPICS["changelog"])
    rig.run(**make.WORKER)
    assert nonzero(rig.counts()) == nonzero(TOPICS["before"])
    make.send(rig, streams.parts("context")[1])
    rig.run(**make.WORKER)
    assert nonzero(rig.counts()) == nonzero(TOPICS["after"])


def test_a_follower_serves_a_models_topic(rig):
    fill(rig.create(), topic := f"{rig.group}-models", TOPICS["models"])
    with Follower(bootstrap_servers=rig.address, topic=topic, broker_timeout=60) as follower:
        assert streams.answers(follower, "context") == TOPICS["answers"]
