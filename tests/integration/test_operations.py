"""The command as an operator meets it: signals, logs and metrics."""

import json
import re
import socket
import subprocess
import sys

import pytest

from .broker import free_port
from .rig import PATIENCE, fetch, metrics, wait_for
from .streams import combined

pytestmark = pytest.mark.broker


def test_json_logs_metrics_and_sigterm(rig, client):
    events, port = combined(3000, segments=2), free_port()
    rig.create(partitions=2).send(rig.input, [*events, {"hint": "\x1b[2J\n"}])
    # So long that the group could only be empty at the end because the worker left it.
    worker = rig.spawn(metrics_port=port, log_format="json", session_timeout=300)
    wait_for(lambda: fetch(port, "/readyz")[0] == 200, "readiness")
    assert (fetch(port, "/healthz")[0], fetch(port, "/other")[0]) == (200, 404)
    wait_for(lambda: metrics(port)[f"streamrecal_records_total:{rig.input}"] == 3001, "the input")
    wait_for(lambda: metrics(port)[f"streamrecal_lag_records:{rig.input}"] == 0, "no lag")
    found = metrics(port)
    assert found["streamrecal_events_total:learned"] == 3000
    assert found["streamrecal_dead_letters_total"] == 1
    assert (found["streamrecal_partitions"], found["streamrecal_segments"]) == (2, 4)
    brier = sum((event["hint"] - event["label"]) ** 2 for event in events) / len(events)
    assert found["streamrecal_brier:hint"] == pytest.approx(brier, rel=0.05)
    assert found["streamrecal_brier:calibrated"] < found["streamrecal_brier:hint"]
    assert found["streamrecal_ece:calibrated"] < found["streamrecal_ece:hint"] / 2

    worker.stop()
    wait_for(lambda: rig.members() == [], "the group to be empty")
    assert sum(rig.committed().values()) == 3001
    lines = [json.loads(line) for line in worker.log.splitlines()]
    assert f"Serving metrics on 127.0.0.1:{port}" in [line["message"] for line in lines]
    assert any(line["level"] == "warning" and "offset" in line["message"] for line in lines)
    assert lines[-1]["message"].startswith("Stopped: predicted 3,000, learned 3,000")


def test_a_missing_topic_and_a_taken_port_end_in_one_line(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        workers = {
            f"The topic {rig.input} does not exist": rig.spawn(),
            "Cannot serve metrics on": rig.spawn(metrics_port=taken.getsockname()[1]),
        }
        for cause, worker in workers.items():
            assert worker.wait(PATIENCE) == 2
            assert worker.log.startswith(f"streamrecal: {cause}")
            assert worker.log.count("\n") == 1


def test_the_demo(rig):
    command = [sys.executable, "-m", "streamrecal.connectors.cli.demo_kafka", rig.address]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE)
    assert shown.returncode == 0, shown.stderr
    *_, scores, served = shown.stdout.split("\n\n")
    assert re.search(r"models.predict\(0.9\) = 0\.\d{4}\n$", served)
    header, before, after = (re.split(r"  +", row) for row in scores.splitlines()[-3:])
    assert before[1] == after[1] == "49,097"
    assert float(after[header.index("ECE")]) < float(before[header.index("ECE")]) / 2
