"""A changelog that release 0.1 wrote must open for ever. Never write this fixture again."""

import base64
import json
from pathlib import Path

import pytest

from streamrecal.connectors.kafka import bookmark
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method
from streamrecal.stream.stream import Stream
from tests.engine.streams import take


def test_the_first_format_restores_and_goes_on_as_it_would_have():
    golden = json.loads(Path(__file__).with_name("changelog-1.json").read_text())
    stored = {key.encode(): base64.b64decode(value) for key, value in golden["records"].items()}
    marks = bookmark.take(stored, 3).marks
    assert marks == [bookmark.Mark("hints", 3, 50), bookmark.Mark("labels", 3, 40)]
    engine = Stream(Blueprint(build_method("auto")), two_sources=True, incremental=True)
    engine.restore(stored.items())
    assert (engine.status.held, engine.status.counts.learned) == (10, 40)
    sources, records, expected = zip(*golden["next"], strict=True)
    found = [take(engine, *one) for one in zip(records, sources, strict=True)]
    assert found == pytest.approx(list(expected), abs=1e-12)
    assert engine.status.counts.joined == 45
