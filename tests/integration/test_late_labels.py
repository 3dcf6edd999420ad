"""Labels whose delay depends on the outcome, and state from the last release, on a real broker."""

import base64
import json
import logging
import math
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from streamrecal.engine.saved import records
from tests.connectors.command import as_csv, calibrate
from tests.engine.feeds import EPOCH, export, on_separate_rows, positives_alone

from .broker import free_port
from .rig import COMMAND, PATIENCE, metrics, wait_for
from .streams import calibrated

pytestmark = pytest.mark.broker
ROOT = Path(__file__).parents[2]


def send(rig, events):
    rig.send(rig.input, [one for one in events if "label" not in one or rig.labels is None])
    if rig.labels is not None:
        rig.send(rig.labels, [one for one in events if "label" in one])


@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_the_worker_gives_the_files_values_across_a_restart(
    rig, client, mode, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    rows = export(4000) if mode == "drop" else positives_alone(export(4000))
    rows = [{**row, "id": k} for k, row in enumerate(rows)]
    expected = calibrate(as_csv(rows), "--label-timeout", 1800, "--on-timeout", mode).calibrated
    events = on_separate_rows(rows)
    # With two topics a window closes by the slower, which a file has no way to show.
    rig.create(labels=mode == "drop")
    cut = next(k for k, one in enumerate(events) if one["time"] >= EPOCH + 9000)
    for part in (events[:cut], events[cut:]):
        send(rig, part)
        rig.run(label_timeout=1800, on_timeout=mode)
    assert calibrated(rig.outputs()) == expected


def test_the_metrics_show_each_outcomes_delay(rig):
    rig.create(labels=True)
    send(rig, [one for one in on_separate_rows(export()) if one["time"] < EPOCH + 7500])
    port = free_port()
    rig.start(metrics_port=port)
    rig.wait_until_caught_up()
    wait_for(lambda: metrics(port).get("streamrecal_queued_events", 0) > 50, "the gauges")
    found = metrics(port)
    assert found["streamrecal_label_delay_seconds:positive:0.5"] == pytest.approx(60, rel=0.2)
    assert found["streamrecal_label_delay_seconds:negative:0.5"] == pytest.approx(1200, rel=0.2)
    assert found["streamrecal_reported_labels_total:positive"] > 500
    assert (found["streamrecal_one_outcome"], found["streamrecal_brier:hint"] < 0.3) == (0, True)


def test_positives_alone_are_neither_learned_nor_scored_and_the_worker_says_so(rig, caplog):
    rows, port = positives_alone(export()), free_port()
    send(rig.create(labels=True), on_separate_rows(rows))
    with caplog.at_level(logging.WARNING, "streamrecal"):
        worker = rig.start(metrics_port=port)
        rig.wait_until_caught_up()
        wait_for(lambda: metrics(port).get("streamrecal_one_outcome"), "the gauge")
        assert math.isnan(metrics(port)["streamrecal_brier:hint"])
        worker.stop()
    assert "add --on-timeout negative" in caplog.text
    hints = [row["hint"] for row in rows]
    assert calibrated(rig.outputs())[200:] == pytest.approx(hints[200:], abs=0.03)


@pytest.mark.parametrize("page", ["README.md", "docs/kafka.md"])
def test_the_manuals_example_keeps_a_right_hint_right(rig, page):
    """Only chargebacks are reported, within a few days, for 70 days."""
    text = (ROOT / page).read_text().replace("\\\n", " ")
    flags = shlex.split(re.search(r"^streamrecal (worker .*--labels.*)", text, re.M)[1])
    rig.create(labels=True)
    own = {"--bootstrap-servers": rig.address, "--group": rig.group, "--input": rig.input}
    for flag, value in (own | {"--labels": rig.labels, "--output": rig.output}).items():
        flags[flags.index(flag) + 1] = value
    hints = [{"id": f"t{k}", "hint": 0.3, "time": EPOCH + 2000 * k} for k in range(3000)]
    labels = [
        {"id": one["id"], "label": 1, "time": one["time"] + 86_400 * (1 + k % 7)}
        for k, one in enumerate(hints)
        if k % 10 < 3
    ]
    send(rig, sorted(hints + labels, key=lambda one: one["time"]))
    done = subprocess.run(
        [*COMMAND, *flags, "--exit-at-end"], capture_output=True, text=True, timeout=PATIENCE
    )
    assert (done.returncode, "WARNING" in done.stderr) == (0, False), done.stderr
    assert calibrated(rig.outputs())[100:] == pytest.approx([0.3] * 2900, abs=0.06)
    assert rig.counts()["learned"] > 1500


def test_a_released_changelog_is_upgraded_with_all_that_it_held(rig, client):
    fixture = json.loads((ROOT / "tests/connectors/kafka/changelog-1-held.json").read_text())
    rig.create(labels=True).topic(rig.changelog, config={"cleanup.policy": "compact"})
    for key, value in fixture["log"]:
        if key != "kafka/offsets":  # It names the topics that the fixture was made on.
            rig.send_raw(rig.changelog, value and base64.b64decode(value), key)
    before = fixture["counts"]
    rig.run(**fixture["options"])
    (stored,) = rig.state().values()
    assert records.format_of(stored[b"head"]) == records.FORMAT
    assert not any(key.startswith((b"held/", b"finished/")) for key in stored)
    assert +rig.counts() == {name: count for name, count in before.items() if count}

    end = fixture["next"][-1]["time"] + 4000
    closing = [{"id": f"last {k}", "time": end + k} for k in range(3)]
    send(rig, [*fixture["next"], *({**one, "hint": 0.5} for one in closing)])
    send(rig, [{**one, "label": 1} for one in closing])
    rig.run(**fixture["options"])
    events = [*fixture["sent"], *fixture["next"], *({**one, "label": 1} for one in closing)]
    counts = rig.counts()
    assert counts["joined"] == sum("label" in one for one in events)
    assert (counts["learned"], counts["held"]) == (counts["predicted"], 0)
