"""Loaded models on whole frames, by the input's own names, and in other processes."""

import copy
import io
import pickle

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamrecal as sr
from streamrecal.connectors.kafka import Follower


def history(size=1500):
    rng = np.random.default_rng(0)
    score = rng.random(size)
    columns = {
        "txn": np.arange(size),
        "score": score,
        "other": rng.random(size),
        "country": rng.choice(["DE", "FR"], size),
        "device": rng.choice(["ios", "web"], size),
        "release": rng.choice(["v1", "v2"], size),
        "label": (rng.random(size) < score / 2).astype(int),
        "time": 1_772_409_600 + 60 * np.arange(size),
    }
    frame = pd.DataFrame(columns).assign(p_0=1 - score, p_1=score, percent=100 * score)
    return frame.assign(label_time=frame.time + np.where(frame.label, 600, 6000))


CASES = {
    "segments": {"hint": "score", "segment": "country", "model_version": "release"},
    "context": {"hint": "score", "context": "device"},
    "several": {"hint": ["score", "other"]},
    "percent": {"hint": "percent", "scale": "percent"},
    "classes": {"probs": "p_*"},
}


def trained(**settings):
    stream = sr.Stream(id="txn", **settings)
    stream.process(history())
    return stream


@pytest.mark.parametrize("case", CASES)
def test_each_row_gets_what_the_stream_would_publish_next_also_after_pickling(case, tmp_path):
    stream = trained(**CASES[case])
    stream.save(tmp_path / "s")
    new = history(6).assign(txn=range(5000, 5006), label=None, label_time=None, time=None)
    rows = [copy.deepcopy(stream).process(new[k : k + 1]) for k in range(len(new))]
    expected = pd.concat(rows).filter(like="calibrated").to_numpy().squeeze()
    joblib.dump(sr.load(tmp_path / "s"), stored := io.BytesIO())
    stored.seek(0)
    for models in (
        stream.models(),
        joblib.load(stored),
        pickle.loads(pickle.dumps(stream.models())),
    ):
        for frame in (new, pl.from_pandas(new), pa.Table.from_pandas(new)):
            assert np.asarray(models.predict_many(frame)) == pytest.approx(expected, abs=1e-15)
        assert models.fallbacks == 0


def test_the_answer_is_of_the_questions_kind_and_nothing_is_learned():
    models = trained(hint="score", segment="country").models()
    low, high = (models.predict(hint, segment="DE") for hint in (0.2, 0.8))
    frame = pd.DataFrame({"p": [0.2, None, 0.8], "country": "DE", "calibrated": 9}, [7, 7, 3])
    expected = pd.Series([low, None, high], [7, 7, 3], float, "calibrated")
    pd.testing.assert_series_equal(models.predict_many(frame, hint="p"), expected)
    pd.testing.assert_series_equal(models.predict_many(frame.p, segment="DE"), expected)
    assert models.predict_many(pl.Series([0.2, None]), segment="DE").to_list() == [low, None]
    assert models.predict_many(np.array([0.2, 0.8]), segment="DE").tolist() == [low, high]
    assert len(models.predict_many(frame[:0], hint="p")) == 0


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (pd.DataFrame({"score": [0.5]}), {}, "no column 'country'.* with segment="),
        (pd.DataFrame({"score": [0.5, 50], "country": "DE"}), {}, "Row 1: score is 50"),
        (pd.DataFrame({"score": [0.5]}), {"hnit": "score"}, "hnit names no column"),
        ([0.5, 50], {}, "Row 1: "),
    ],
)
def test_a_mistake_is_named(data, given, message):
    with pytest.raises(ValueError, match=message):
        trained(hint="score", segment="country").models().predict_many(data, **given)


@pytest.mark.parametrize(
    ("field", "record"),
    [
        ("score", {"score": 0.6}),
        ("score", {"Score": 0.6, "txn": "t1", "amount": 120}),
        ("out.score", {"out": {"score": 0.6}}),
        ("out.score", {"out.score": 0.6}),
    ],
)
def test_a_hint_may_go_by_the_name_that_it_had_in_the_input(field, record, tmp_path):
    sr.calibrate(history().rename(columns={"score": field}), hint=field, state=tmp_path / "s")
    models = sr.load(tmp_path / "s")
    assert models.predict(record) == models.predict(0.6) == pytest.approx(0.3, abs=0.1)
    assert sr.Stream.open(tmp_path / "s").predict(record) == models.predict(0.6)
    assert models.fallbacks == 0


def test_a_follower_is_not_pickled_into_a_stale_copy():
    with pytest.raises(TypeError, match="Make one in each process"):
        pickle.dumps(Follower(bootstrap_servers="127.0.0.1:1", topic="models"))
