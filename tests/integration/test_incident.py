"""An incident on a real broker: an alarm, a freeze, a restore, and learning again."""

import pytest

import streamrecal as sr
from tests.connectors.command import run
from tests.engine.test_incidents import WINDOW, apart, between, events

from .broker import free_port
from .rig import PATIENCE, metrics, wait_for
from .test_serving import answers, command, follower, models_of

pytestmark = pytest.mark.broker


def send(rig, frame):
    rig.send(rig.input, frame.drop_nulls("hint").drop("label").to_dicts())
    rig.send(rig.labels, frame.drop_nulls("label").drop("hint").to_dicts())


def test_freeze_restore_and_unfreeze(rig, client, tmp_path):
    rig.create(2, labels=True)
    saved, port = tmp_path / "daily.state", free_port()
    options = {"shards": 1, "label_timeout": WINDOW, "on_timeout": "negative"}
    options |= {"models": models_of(rig), "metrics_port": port}
    good = apart(events(0, 12_000, shift=1.0))
    send(rig, between(good, 0, 4000))
    rig.run(**options)
    command(rig, "state", "--save", saved)

    # The model sends one score, and nearly every event gets a false label.
    broken = apart(events(4000, 7000, truth=4.0).with_columns(hint=0.4))
    send(rig, between(broken, 4000, 6000))
    process = rig.spawn(exit_at_end=True, **options)
    assert process.wait(PATIENCE) == 0
    assert "Alarm: many hints have had one and the same value since about" in process.log
    learned = rig.counts()["learned"]

    send(rig, between(broken, 6000, 7000))
    worker = rig.start(freeze=True, **options)
    rig.wait_until_caught_up()
    wait_for(lambda: metrics(port)["streamrecal_hint_count"] == 1000, "the histograms")
    found = metrics(port)
    assert found["streamrecal_frozen"] == found["streamrecal_alarms_ringing:hint_shift"] == 1
    assert [found[f"streamrecal_hint_bucket:{edge}"] for edge in (0.35, 0.5)] == [0, 1000]
    assert found["streamrecal_published_sum"] > 500 and rig.counts()["learned"] == learned

    restore = ["--restore", saved, "--discard-open-windows", "--models", models_of(rig)]
    restore += ["--client", client]
    refused = run("state", "--bootstrap-servers", rig.address, "--group", rig.group, *restore)
    assert refused.status == 1 and "has workers" in refused.err
    worker.stop()
    wait_for(lambda: rig.members() == [], "the group to be empty")

    offsets, before = rig.committed(), sr.load(saved)
    with follower(rig) as models:
        assert models.predict(0.4) > 0.5
        command(rig, "state", *restore)
        wait_for(lambda: models.segments == before.segments, "the restored models")
        assert answers(models)[4] == pytest.approx(answers(before)[4], abs=0.05)
    assert (rig.committed(), rig.counts()["held"]) == (offsets, 0)

    send(rig, between(good, 7000, 10_000))
    rig.run(**options)
    outputs = sorted(rig.outputs(), key=lambda one: one["id"])
    assert [one["id"] for one in outputs] == list(range(10_000))
    assert sum(one["calibrated"] for one in outputs[8000:]) / 2000 == pytest.approx(0.3, abs=0.04)
    assert rig.counts()["learned"] > learned + 1000


def test_every_shard_is_restored_and_keeps_its_open_windows(rig, tmp_path):
    rig.create(2, labels=True)
    stream = sr.Stream()
    stream.process(events(0, 500, shift=1.0))
    stream.save(tmp_path / "saved")
    send(rig, between(apart(events(0, 600)), 0, 600))
    rig.run(label_timeout=WINDOW, on_timeout="negative")
    held = rig.counts()["held"]
    command(rig, "state", "--restore", tmp_path / "saved")
    restored = [sr.Stream.of_state(one.items()).models().segments for one in rig.state().values()]
    assert (restored, rig.counts()["held"]) == ([{"": 500}] * 2, held) and held > 500
