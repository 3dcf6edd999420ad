"""State files that a release wrote must open for ever. Never rewrite these fixtures; add more."""

import json
from pathlib import Path

import pytest

from streamrecal.engine.saved.records import format_of, from_file_bytes, latest
from streamrecal.engine.saved.summary import describe
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method
from tests.connectors.command import as_json_lines, calibrate, run

from .streams import engine, published, take

FOLDER = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("method", ["auto", "calibeat+k1", "k2"])
def test_a_released_state_file_continues_as_it_did(method):
    state = from_file_bytes((FOLDER / f"{method}.state").read_bytes())
    expected = json.loads((FOLDER / "expected.json").read_text())
    summary = describe(state)
    assert [summary.segments, summary.held, summary.delayed] == expected["summary"]

    e = engine(50, blueprint=Blueprint(build_method(method)), delay=3)
    e.restore(state)
    predictions = [take(e, fields) for fields in expected["events"]]

    made = [p for p in predictions if p is not None]
    assert made == pytest.approx(expected["predictions"][method], rel=1e-9)
    assert {name: getattr(e.status.counts, name) for name in expected["counts"]} == expected[
        "counts"
    ]


@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_released_held_events_open_whole(mode, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = json.loads((FOLDER / "held.json").read_text())[mode]
    options = ["--state", "s", *expected["options"]]

    def summary():
        (shown,) = json.loads(run("state", "s", "--json").out)
        counts = {name: shown["counts"].pop(name) for name in expected["before"]["counts"]}
        assert not any(shown["counts"].values())
        return {"segments": shown["segments"], "held": shown["held"], "counts": counts}

    Path("s").write_bytes((FOLDER / f"held-{mode}.state").read_bytes())
    assert summary() == expected["before"]
    probes = [{k: v for k, v in one.items() if k != "calibrated"} for one in expected["probes"]]
    assert calibrate(as_json_lines(probes), *options).rows == expected["probes"]

    Path("s").write_bytes((FOLDER / f"held-{mode}.state").read_bytes())
    later = [{**expected["events"][-1], "id": name} for name in ("one more", "and another")]
    for part in (expected["events"][:9], [*expected["events"][9:], *later]):
        assert calibrate(as_json_lines(part), *options).status == 0
    after = expected["after"]
    after["held"] += 2
    after["counts"]["predicted"] += 2
    assert summary() == after


def test_an_upgrade_is_written_with_the_first_changes_and_leaves_nothing_behind():
    old = from_file_bytes((FOLDER / "held-drop.state").read_bytes())
    e, restored = engine(3600), engine(3600)
    e.restore(old)
    stored = latest([*old, *e.changes()])
    assert {key.split(b"/")[0] for key in stored} == {b"head", b"model", b"delays", b"events"}
    assert format_of(stored[b"head"]) == 3
    restored.restore(stored.items())
    assert (list(restored.snapshot()), restored.changes()) == (list(e.snapshot()), [])


def test_opening_a_released_state_leaves_new_models_untrained():
    blueprint = Blueprint(build_method("auto"))
    events = [{"hint": 0.9, "label": t % 2} for t in range(5)]
    before = published(events, engine(blueprint=blueprint))
    old = from_file_bytes((FOLDER / "held-drop.state").read_bytes())
    engine(3600, blueprint=blueprint).restore(old)
    assert published(events, engine(blueprint=blueprint)) == before
