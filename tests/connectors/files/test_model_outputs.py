"""What text classifiers, language models and rankers give, and the advice on reading it."""

import math
import re

import numpy as np
import pandas as pd
import pytest

from tests.connectors.command import as_csv, as_json_lines, calibrate, run, scores

ROWS = scores(60)


def ranked(p):
    return sorted([("1", p), ("0", 1 - p)], key=lambda pair: -pair[1])


FORMS = {
    "objects": lambda p: [{"label": name, "score": share} for name, share in ranked(p)],
    "a batch of one": lambda p: [[{"label": name, "score": share} for name, share in ranked(p)]],
    "other keys": lambda p: [{"confidence": s, "class_name": int(n), "n": 3} for n, s in ranked(p)],
    "pairs": lambda p: [list(pair) for pair in ranked(p)],
    "two lists": lambda p: dict(
        zip(("labels", "scores"), map(list, zip(*ranked(p), strict=True)), strict=True)
    ),
}


@pytest.mark.parametrize(
    ("form", "kind"),
    [(form, kind) for form in FORMS for kind in ("jsonl", "csv")] + [("objects", "parquet")],
)
def test_a_list_of_classes_is_read_as_advised(form, kind):
    rows = [{"label": row["label"], "out": FORMS[form](row["hint"])} for row in ROWS]
    frame, name = pd.DataFrame(rows), f"in.{kind}"
    if kind == "jsonl":
        calibrate(as_json_lines(rows), name=name)
    else:
        getattr(frame, f"to_{kind}")(name, index=False)
    refusal = run("calibrate", name).err
    assert "These look right for --probs: out." in refusal
    assert "out[" not in refusal
    plain = [{"label": r["label"], "probs": {"0": 1 - r["hint"], "1": r["hint"]}} for r in ROWS]
    run("calibrate", name, "--probs", "out", "-o", "out.jsonl")
    expected = [row["calibrated"] for row in calibrate(as_json_lines(plain)).rows]
    assert pd.read_json("out.jsonl", lines=True, precise_float=True).calibrated.tolist() == expected


def test_a_ranked_lists_first_score_is_warned_of():
    rows = [{"label": row["label"], "out": FORMS["objects"](row["hint"])} for row in ROWS]
    assert "whole list to --probs" in calibrate(as_json_lines(rows), "--hint", "out[0].score").err
    for row in rows:
        row["out"].sort(key=lambda one: one["label"])
    assert "warning" not in calibrate(as_json_lines(rows), "--hint", "out[1].score").err


def test_a_spreadsheets_days_are_not_read_as_seconds_in_silence():
    text = as_csv([row | {"time": 45352.5 + k} for k, row in enumerate(ROWS)])
    assert "add --time-unit days" in calibrate(text).err
    for unit in ("days", "seconds"):
        assert "warning" not in calibrate(text, "--time-unit", unit).err


def test_a_class_that_is_listed_twice_is_refused():
    row = {"label": "a", "probs": [["a", 0.01], ["a", 0.5], ["b", 0.49]]}
    assert "lists a class twice" in calibrate(as_json_lines([row])).err


@pytest.mark.parametrize("wrap", [lambda top: top, lambda top: [top]])
def test_the_top_class_alone_comes_with_a_caution(wrap):
    features = [{"name": "amount", "value": 12.5}, {"name": "age", "value": 3}]
    row = {"label": 1, "out": wrap({"label": "NEGATIVE", "score": 0.9}), "features": features}
    refusal = calibrate(as_json_lines([row])).err
    assert "not the confidence in whichever class won" in refusal
    assert "--probs" not in refusal


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize("name", ["y_pred_proba", "confidence", "predictedProbability", "p_hat"])
def test_likely_columns_are_suggested(write, name):
    text = write([{"y_pred": 1, name: 0.7, "y_true": 1}])
    assert f"These look right for --hint: {name}" in calibrate(text).err
    if write is as_csv:
        assert "These look right for --label: y_true." in calibrate(text, "--hint", name).err


def test_log_probabilities():
    rows = [*ROWS, ROWS[0] | {"hint": 0.0}, ROWS[0] | {"hint": 1.0}]
    logs = as_csv([r | {"hint": math.log(r["hint"]) if r["hint"] else "-inf"} for r in rows])
    assert "For logs of probabilities, add --scale logprob" in calibrate(logs).err
    result = calibrate(logs, "--scale", "logprob", "--no-randomize")
    assert result.calibrated == pytest.approx(calibrate(as_csv(rows), "--no-randomize").calibrated)
    assert "warning" not in result.err
    assert "give --scale logit" in calibrate("hint,label\n2.5,1\n", "--scale", "logprob").err


def test_a_language_models_top_tokens():
    top = [{"token": "Yes", "logprob": -0.1, "bytes": [89]}, {"token": "No", "logprob": -2.4}]
    result = calibrate(as_json_lines([{"probs": top, "label": 1}]), "--scale", "logprob")
    assert result.rows[0]["calibrated"] == pytest.approx({"No": 0.09, "Yes": 0.91}, abs=0.02)


@pytest.mark.parametrize(("low", "spread"), [(1, 3), (1, 60), (0, 5000), (-30, 20)])
def test_a_rankers_scores_get_advice_that_keeps_their_order(low, spread):
    rng = np.random.default_rng(0)
    sizes = rng.exponential(size=3000)
    labels = rng.random(3000) < 1 - np.exp(-sizes)
    text = pd.DataFrame({"hint": low + spread * sizes, "label": labels}).to_csv(index=False)
    advised = re.findall(r"--scale (\w+)", calibrate(text).err)
    assert "score" in advised
    assert "odds" not in advised
    values = np.array(calibrate(text, "--scale", "score").calibrated)
    assert np.abs(values - 1 + np.exp(-sizes))[1500:].mean() < 0.08


def test_odds_are_still_told_by_their_labels():
    rng = np.random.default_rng(0)
    chances = rng.uniform(0.05, 0.9, 500)
    frame = pd.DataFrame({"hint": 1 / chances, "label": rng.random(500) < chances})
    assert re.findall(r"--scale (\w+)", calibrate(frame.to_csv(index=False)).err) == ["odds"]
