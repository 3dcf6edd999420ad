"""Pickles last."""

import gzip
import json
import pickle

import pytest

import streamrecal as sr
from streamrecal import metrics
from streamrecal.steps import pickling
from tests.steps.released import make

EXPECTED = json.loads((make.FOLDER / "expected.json").read_text("utf-8"))
# From Python 3.12 on, `sum` rounds otherwise, which may change a metric's last bit.
EXPECTED |= {
    name: (kind, pytest.approx(said, rel=1e-12))
    for name, (kind, said) in EXPECTED.items()
    if kind == "metric"
}


def released(name):
    return pickle.loads(gzip.decompress((make.FOLDER / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_pickle_goes_on_as_the_release_did(name):
    kind, expected = EXPECTED[name]
    again = pickle.loads(pickle.dumps(released(name)))
    assert make.answers(kind, released(name)) == expected
    assert make.answers(kind, again) == expected


@pytest.mark.parametrize("name", [n for n in EXPECTED if n not in ("own-loss", "result")])
def test_a_newer_format_is_refused(name, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(pickling, "FORMAT", pickling.FORMAT + 1)
        data = pickle.dumps(released(name))
    with pytest.raises(sr.StateError, match=r"by a newer release.*Upgrade"):
        pickle.loads(data)


@pytest.mark.parametrize(
    ("name", "kind"), [("calibeater", sr.Calibeater), ("metric-ECE", metrics.ECE)]
)
def test_an_old_pickle_gains_a_new_option(name, kind, monkeypatch):
    construct = kind.__init__

    def with_option(self, bins=15, *, smoothing=0.5):
        construct(self, bins)
        self.smoothing = smoothing

    monkeypatch.setattr(kind, "__init__", with_option)
    old = released(name)
    assert old.smoothing == old.clone().smoothing == 0.5
    assert make.answers(EXPECTED[name][0], old) == EXPECTED[name][1]


def test_the_released_names_still_import():
    from streamrecal.core import model
    from streamrecal.core.losses import LogLoss

    assert LogLoss is sr.LogLoss
    assert {"COMPILED", "MAX_HINTS", "Model"} <= vars(model).keys()


def test_a_released_model_learns_to_tell_extreme_hints_apart():
    model = released("auto")
    labels = [t * 29 % 101 < 50 for t in range(2000)]
    sr.replay(model, {"hint": [1e-16 if y else 1e-18 for y in labels]}, labels)
    low, high = model.predict_proba_many({"hint": [1e-18, 1e-16]})[True]
    assert low < 0.1 and high > 0.9
