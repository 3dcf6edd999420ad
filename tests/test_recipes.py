"""The manual's recipes run as it says. The one for Spark runs only where PySpark is installed."""

import contextlib
import importlib.util
import json
import os
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import streamrecal as sr

RECIPES = Path(__file__).parent.parent / "docs" / "recipes"


@contextlib.contextmanager
def service(folder):
    """A function that calls it. Requests wait in the socket's queue until it has started."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address, descriptor = "http://{}:{}".format(*listener.getsockname()), listener.fileno()
        command = ["uvicorn", "service:app", "--app-dir", RECIPES, "--fd", str(descriptor)]
        server = subprocess.Popen(
            [sys.executable, "-m", *command], cwd=folder, pass_fds=[descriptor]
        )

    def call(path, **body):
        data, kind = json.dumps(body).encode() if body else None, "application/json"
        request = urllib.request.Request(address + path, data, {"Content-Type": kind})
        with opener.open(request, timeout=120) as response:
            return json.loads(response.read() or "null")

    try:
        yield call
    finally:
        server.terminate()
        server.wait(60)


def test_the_service_predicts_takes_labels_and_goes_on_after_a_restart(tmp_path):
    with service(tmp_path) as call:
        found = [call("/predict", id=f"t{k}", score=0.3)["calibrated"] for k in range(3)]
        call("/label", id="t0", label=True)
        with pytest.raises(urllib.error.HTTPError) as refusal:
            call("/predict", id="t9", score=30)
        assert refusal.value.code == 422 and "not a probability" in refusal.value.read().decode()
    assert found == pytest.approx([0.3] * 3, abs=0.03)
    with service(tmp_path) as call:
        call("/label", id="t1", label=True)
        call("/label", id="t2", label="censored")
        counts = call("/status")["counts"]
    assert (counts["predicted"], counts["joined"], counts["censored"]) == (3, 3, 1)
    assert sr.Stream.open(tmp_path / "fraud.state").status.counts.joined == 3


@pytest.mark.skipif(not importlib.util.find_spec("pyspark"), reason="PySpark is not installed")
def test_spark_gives_each_segment_the_values_that_it_gets_alone(tmp_path):
    rng, size = np.random.default_rng(0), 6000
    frame = pd.DataFrame({"id": range(size), "score": rng.random(size)})
    frame["country"] = rng.choice(["DE", "FR", "US"], size)
    frame["fraud"] = (rng.random(size) < frame.score / 2).astype(int)
    frame["time"] = pd.date_range("2026-01-01", periods=size, freq="30min", unit="us")
    frame["label_time"] = frame.time + pd.to_timedelta(rng.integers(1, 10, size), "D")
    frame.sample(frac=1, random_state=0).to_parquet(tmp_path / "scores.parquet", index=False)
    options = "--master local[1] --conf spark.ui.enabled=false --conf spark.driver.host=127.0.0.1"
    environment = {
        "PYSPARK_SUBMIT_ARGS": f"{options} --conf spark.driver.bindAddress=127.0.0.1 pyspark-shell",
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    command = [sys.executable, RECIPES / "segments_on_spark.py", "scores.parquet", "out.parquet"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | environment, check=True)
    found = pd.read_parquet(tmp_path / "out.parquet").set_index("id").calibrated
    assert len(found) == size
    for _, rows in frame.groupby("country"):
        expected = sr.calibrate(rows, hint="score", label="fraud", label_timeout="30d")
        assert found[rows.id].tolist() == expected.calibrated.tolist()
