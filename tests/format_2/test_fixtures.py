"""What release 0.2.0 stored must open for ever. Never write these fixtures again; add more."""

import gzip
import json
import pickle
import shutil

import pytest

import streamrecal as sr
from tests.connectors.command import run

from . import make, streams

STATES = json.loads((make.FOLDER / "states.json").read_text("utf-8"))
PICKLES = json.loads((make.FOLDER / "pickles.json").read_text("utf-8"))
LATE = ("context", "classes", "label-times", "several")


def nonzero(counts):
    return {name: count for name, count in counts.items() if count}


def near(found):
    """NumPy and River round their last bit by the processor that they run on."""
    if isinstance(found, dict):
        return {key: near(value) for key, value in found.items()}
    if isinstance(found, list):
        return list(map(near, found))
    return pytest.approx(found, rel=1e-12) if isinstance(found, float) else found


def summary(found):
    return found | {"counts": nonzero(found["counts"])}


@pytest.mark.parametrize("name", STATES)
def test_a_state_file_opens_whole_and_goes_on(name, tmp_path):
    expected, state = STATES[name], tmp_path / "copy.state"
    shutil.copy(make.FOLDER / f"{name}.state", state)
    assert summary(make.summary(state)) == summary(expected["before"])
    assert streams.answers(sr.load(state), name) == expected["answers"]
    found = make.calibrated(streams.parts(name)[1], state, streams.RUNS[name][1])
    # The nowcast of late labels has been refined since. All else goes on bit for bit.
    assert found == pytest.approx(expected["next"], rel=0, abs=0.01 * (name in LATE))
    assert summary(make.summary(state)) == summary(expected["after"])


def test_a_table_is_exported_as_it_was():
    table = json.loads(run("export", make.FOLDER / "label-times.state").out)
    assert table == near(json.loads((make.FOLDER / "table.json").read_text()))


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_goes_on_as_the_release_did(name):
    kind, expected = near(PICKLES[name])
    data = gzip.decompress((make.FOLDER / f"{name}.pickle.gz").read_bytes())
    assert make.answers(kind, pickle.loads(data)) == expected
    assert make.answers(kind, pickle.loads(pickle.dumps(pickle.loads(data)))) == expected
