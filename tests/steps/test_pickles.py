"""Pickles last."""

import gzip
import json
import pickle

import pytest

from tests.steps.released import make

EXPECTED = json.loads((make.FOLDER / "expected.json").read_text("utf-8"))


def released(name):
    return pickle.loads(gzip.decompress((make.FOLDER / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_pickle_goes_on_as_the_release_did(name):
    kind, expected = EXPECTED[name]
    again = pickle.loads(pickle.dumps(released(name)))
    assert make.answers(kind, released(name)) == expected
    assert make.answers(kind, again) == expected
