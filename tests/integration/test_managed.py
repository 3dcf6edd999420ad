"""A worker and a follower, on a real broker that has the limits of managed services."""

import random
import shutil

import pytest
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from streamrecal.connectors.kafka.client import BrokerError
from streamrecal.connectors.kafka.connection import CLIENTS

from .broker import java_and_maven_found
from .broker.managed import LARGEST_REQUEST, ManagedBroker
from .conftest import without_broker
from .rig import Rig, wait_for
from .streams import calibrated, combined, predictions
from .test_serving import follower, models_of

pytestmark = pytest.mark.broker

COMPRESSED = {"compression.type": "gzip", "message.max.bytes": 2_000_000}


def test_a_broker_that_refuses_topic_settings_and_large_requests(tmp_path, caplog):
    """One test, so that one process starts this broker."""
    if not (java_and_maven_found() and shutil.which("javac")):
        without_broker("The broker with a topic policy needs a JDK and Maven.")
    with ManagedBroker(tmp_path) as broker:
        for client in CLIENTS:
            for check in (topics_get_the_settings_that_are_allowed, requests_stay_within_a_limit):
                with Rig(broker.address, tmp_path, client) as rig:
                    check(rig, caplog)


def topics_get_the_settings_that_are_allowed(rig, caplog):
    rig.topic(rig.input, 1, {"retention.ms": "-1"})
    # The policy covers only new topics, so the input can have a setting that others cannot inherit.
    entry = ConfigEntry("min.insync.replicas", "1", incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", rig.input, incremental_configs=[entry])
    rig.admin.incremental_alter_configs([resource])[resource].result()
    wait_for(lambda: "min.insync.replicas" in rig.cluster.topic(rig.input).own, "the setting")
    events = combined(300)
    rig.send(rig.input, events)
    with pytest.raises(BrokerError, match=r"not allowed\. .* \{'cleanup.policy': 'delete'\}"):
        rig.run(output=f"{rig.group}-forbidden")

    rig.run(models=models_of(rig))
    assert calibrated(rig.outputs()) == predictions(events)
    with follower(rig) as models:
        following = {"id": "next", "hint": 0.93}
        assert models.predict(0.93, id="next") == predictions([*events, following])[-1]
    kept = {"cleanup.policy": "delete", "retention.ms": "-1"}
    for name, settings in {
        rig.output: kept,
        rig.dead_letters: kept,
        rig.changelog: {"cleanup.policy": "compact"},
        models_of(rig): {"cleanup.policy": "compact"},
    }.items():
        topic = rig.cluster.topic(name)
        assert {key: topic.config[key] for key in topic.own} == settings
    assert f"refused min.insync.replicas=1 for {rig.output}," in caplog.text


def requests_stay_within_a_limit(rig, _):
    """Each partition fills batches, and one record could never be sent with its prediction."""
    rig.create(partitions=6)
    noise, small = random.Random(0).randbytes, {"batch.size": 300_000}
    events = [event | {"note": noise(20_000).hex()} for event in combined(150)]
    rig.send(rig.input, events, **small)
    rig.send(rig.input, [{"hint": 0.5, "note": "n" * 1_047_000}], **COMPRESSED)
    rig.run(
        client_setting={"max.request.size": LARGEST_REQUEST},
        compression="none",
        max_record_bytes=2_000_000,
    )
    assert sorted(one["note"] for one in rig.outputs()) == sorted(one["note"] for one in events)
    (letter,) = rig.read(rig.dead_letters)
    assert b"max.request.size" in dict(letter.headers())["streamrecal.reason"]
