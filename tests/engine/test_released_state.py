"""State files that a release wrote must open for ever. Never rewrite these fixtures; add more."""

import json
from pathlib import Path

import pytest

from streamrecal.engine.saved.records import from_file_bytes
from streamrecal.engine.saved.summary import describe
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method

from .streams import engine, event

FOLDER = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("method", ["auto", "calibeat+k1", "k2"])
def test_a_released_state_file_continues_as_it_did(method):
    state = from_file_bytes((FOLDER / f"{method}.state").read_bytes())
    expected = json.loads((FOLDER / "expected.json").read_text())
    summary = describe(state)
    assert [summary.segments, summary.held, summary.delayed] == expected["summary"]

    e = engine(50, blueprint=Blueprint(build_method(method)), delay=3)
    e.restore(state)
    predictions = [e.process(event(**fields)) for fields in expected["events"]]

    published = [p for p in predictions if p is not None]
    assert published == pytest.approx(expected["predictions"][method], rel=1e-9)
    assert {name: getattr(e.counts, name) for name in expected["counts"]} == expected["counts"]
