"""`sr.calibrate` and `sr.report.create` do for a data frame what the commands do for a file."""

import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamrecal as sr
from streamrecal.connectors.jobs import frame_input
from tests.engine.feeds import export, on_separate_rows

from ..command import as_csv, as_json_lines, calibrate, run, scores

PLAIN = [{"id": k, "shop": "abc"[k % 3], **row} for k, row in enumerate(scores(300))]
CASES = {
    "plain": (PLAIN, {}),
    "named": (
        [{"Score": 100 * r["hint"], "y": ["ok", "fraud"][r["label"]]} for r in PLAIN],
        {"hint": "score", "label": "y", "scale": "percent", "positive": "fraud", "seed": 3},
    ),
    "context": (PLAIN, {"context": "shop", "segment": "", "method": "auto"}),
    "several": ([r | {"other": 0.4} for r in PLAIN], {"hint": ["hint", "other"]}),
    "shuffled": (sorted(PLAIN, key=lambda row: row["label"]), {"shuffle": True}),
    "delayed": (PLAIN, {"delay": 7}),
    "export": (export(300), {"label_timeout": "30m"}),
    "joined": (on_separate_rows(export(300)), {"label_timeout": "30m", "on_timeout": "negative"}),
}
LIBRARIES = {
    "pandas": pd.DataFrame,
    "polars": lambda rows: pl.DataFrame(rows, infer_schema_length=None),
    "arrow": lambda rows: pa.Table.from_pandas(pd.DataFrame(rows)),
}


def flags_of(settings):
    flags = []
    for name, value in settings.items():
        for one in value if isinstance(value, list) else [value]:
            flags += [f"--{name.replace('_', '-')}", *[one] * (one is not True)]
    return flags


@pytest.fixture(autouse=True)
def in_several_chunks(monkeypatch):
    monkeypatch.setattr(frame_input, "_CHUNK_ROWS", 170)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_commands_values(case, library):
    rows, settings = CASES[case]
    frame = LIBRARIES[library](rows)
    with warnings.catch_warnings(action="error"):
        out = sr.calibrate(frame, **settings)
    assert (type(out), len(out)) == (type(frame), len(rows))
    values = np.asarray(out["calibrated"], float)
    expected = calibrate(as_json_lines(rows), *flags_of(settings)).calibrated
    assert values[~np.isnan(values)].tolist() == expected


@pytest.mark.parametrize(
    "index",
    [[5] * 300, range(600, 0, -2), pd.MultiIndex.from_product([range(100), [*"abc"]])],
    ids=["repeated", "falling", "levels"],
)
def test_a_pandas_frame_keeps_its_index_and_is_not_changed(index):
    frame = pd.DataFrame(PLAIN, index).astype({"segment": "category", "label": "boolean"})
    frame[7] = [object()] * 300
    before, out = frame.copy(), sr.calibrate(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(out.drop(columns="calibrated"), before, check_column_type=False)
    assert out.calibrated.tolist() == calibrate(as_csv(PLAIN)).calibrated


def test_columns_may_be_named_by_numbers():
    frame = pd.DataFrame(PLAIN)[["label", "hint"]]
    out = sr.calibrate(pd.DataFrame(frame.to_numpy()), hint=1, label=0)
    assert out.calibrated.equals(sr.calibrate(frame).calibrated)


def test_classes_get_a_column_each_or_an_object():
    rows = [{"p_a": r["hint"], "p_b": 1 - r["hint"], "label": "ba"[r["label"]]} for r in PLAIN]
    expected = [float(r["calibrated_b"]) for r in calibrate(as_csv(rows), "--probs", "p_*").rows]
    assert sr.calibrate(pl.DataFrame(rows), probs="p_*")["calibrated_b"].to_list() == expected
    nested = [{"probs": {"a": r["p_a"], "b": r["p_b"]}, "label": r["label"]} for r in rows]
    assert [one["b"] for one in sr.calibrate(pd.DataFrame(nested)).calibrated] == expected


@pytest.mark.parametrize("dated", [["time"], ["label_time"], ["time", "label_time"]])
def test_labels_in_a_frame_of_their_own_and_times_as_dates(dated):
    frame = pd.DataFrame([{"id": k, **row} for k, row in enumerate(export(300))])
    expected = sr.calibrate(frame).calibrated.tolist()
    for name in dated:
        frame[name] = pd.to_datetime(frame[name], unit="s")
    assert sr.calibrate(frame).calibrated.tolist() == expected
    labels = pl.from_pandas(frame[["id", "label", "label_time"]][::-1]).rename({"id": "key"})
    out = sr.calibrate(frame[["id", "time", "hint"]], labels=labels, label_id="key")
    assert out.calibrated.tolist() == expected


def test_a_step_brings_its_context_and_state_is_shared_with_the_command():
    step = sr.AutoCalibrator(context=["shop"], seed=0)
    first = sr.calibrate(pd.DataFrame(PLAIN[:100]), step, state=Path("s")).calibrated.tolist()
    rest = calibrate(as_csv(PLAIN[100:]), "--context", "shop", "--state", "s").calibrated
    assert first + rest == calibrate(as_csv(PLAIN), "--context", "shop").calibrated


def test_a_bad_row_stops_it_or_is_skipped():
    frame = pd.DataFrame(PLAIN)
    frame.loc[[200, 250], "hint"] = 83, np.nan
    with pytest.raises(sr.InputError, match=r"the frame, row 200: hint is 83.*add scale='percent'"):
        sr.calibrate(frame, state="s")
    assert not list(Path().iterdir())
    with pytest.warns(UserWarning) as said:
        out = sr.calibrate(frame, on_error="skip")
    assert [str(one.message)[:24] for one in said] == [
        "1 row has no hint, and s",
        "1 bad row was skipped. T",
    ]
    assert out.index[out.calibrated.isna()].tolist() == [200, 250]
    with pytest.warns(UserWarning):
        sr.calibrate(frame, on_error="skip", rejects=Path("bad.jsonl"))
    assert json.loads(json.loads(Path("bad.jsonl").read_text())["text"])["id"] == 200


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (pd.DataFrame(PLAIN), {"hint": "scor"}, "no column 'scor'.* with hint="),
        (pd.DataFrame(PLAIN), {"segmnt": "shop"}, "Did you mean segment"),
        (pd.DataFrame(PLAIN), {"on_error": "ignore"}, "Choose from stop, skip"),
        (pd.DataFrame(PLAIN), {"step": sr.Calibeater(), "seed": 1}, "Give it to the step"),
        (pd.DataFrame(PLAIN).sort_values("label"), {"state": "s"}, "add shuffle=True"),
        (pl.DataFrame(PLAIN).lazy(), {}, "LazyFrame cannot be read"),
        ("scores.csv", {}, "str cannot be read"),
        (pd.DataFrame(PLAIN), {"hint": pd.Series([0.5])}, "Series. Give the name of a column"),
    ],
    ids=range(8),
)
def test_a_mistake_is_named_in_pythons_terms(frame, settings, message):
    with pytest.raises(ValueError, match=message):
        sr.calibrate(frame, **settings)


def test_it_has_the_commands_doubts():
    frame = pd.DataFrame(PLAIN).assign(day=pd.date_range("2026-01-01", periods=300)[::-1])
    with pytest.warns(UserWarning, match="By 'day', later rows are older"):
        sr.calibrate(frame)
    with pytest.warns(UserWarning, match="has no rows"):
        assert list(sr.calibrate(frame[:0])) == [*frame, "calibrated"]


def tables_of(page):
    return re.findall("<table>.*?</table>", page, re.S)


def test_the_report_is_the_commands_in_pythons_terms():
    rows = [{**row, "$<b>$": row["segment"]} for row in scores(1500)]
    Path("scores.csv").write_text(as_csv(rows))
    theirs = run("report", "scores.csv", "-o", "-", "--segment", "$<b>$")
    report = sr.report.create(pl.DataFrame(rows), segment="$<b>$")
    assert report.verdict.kind == "miscalibrated" and report.verdict.headline in theirs.err
    report.save("report.html")
    page, inline = Path("report.html").read_text("utf-8"), report._repr_html_()
    assert len(tables_of(page)) == 3
    assert tables_of(page) == tables_of(theirs.out) == tables_of(inline)
    assert "several with --hint" in theirs.out and not re.search(r"\s--[a-z]", page)
    assert inline.startswith("<div") and "<b>" not in inline and "<body" not in inline
    assert pickle.loads(pickle.dumps(report.models)).segments == {"Zürich": 750, "Lyon": 750}


def test_the_curve_is_what_was_learned():
    frame = pd.DataFrame(scores(6000))
    sr.calibrate(frame, state="s")
    models = sr.load("s")
    _, *lines = sr.report.plot_curve(models, ["Lyon"], hints=(0.1, 0.9)).axes[0].lines
    ((hints, values),) = (line.get_data() for line in lines)
    assert values == pytest.approx(0.3 + 0.4 * hints, abs=0.08)
    assert len(sr.report.plot_curve(models).axes[0].lines) == 3
    with pytest.raises(sr.InputError, match="no such segment"):
        sr.report.plot_curve(models, ["Rome"])


def slow_labels():
    rows = export(1500)
    return [{**row, "label_time": row["time"] + 200_000 + 50 * k} for k, row in enumerate(rows)]


def test_the_report_waits_for_the_slowest_label_and_calibrate_says_how_long():
    said = calibrate(as_csv(slow_labels())).err
    assert "cutting labels off" in said and "fits in --label-timeout 4d" in said
    assert "cutting" not in calibrate(as_csv(slow_labels()), "--label-timeout", "4d").err
    result = run("report", "scores.csv")
    assert "1,500 learned" in result.err and "warning" not in result.err
    assert "cutting labels off" in run("report", "scores.csv", "--label-timeout", "1d").err
    frame = pd.DataFrame(slow_labels()).reset_index(names="id")
    labels = frame[["id", "label", "label_time"]]
    report = sr.report.create(frame[["id", "time", "hint"]], labels=labels)
    assert report.evidence.after.count == 1500


@pytest.mark.parametrize(("zeros", "segments"), [(False, 1), (True, 1), (True, 60)])
def test_the_report_claims_no_gain_from_declines_that_nobody_announced(zeros, segments):
    rng, size = np.random.default_rng(0), 10_000
    hints = 1 / (1 + np.exp(-rng.normal(-3, 2, size)))
    fraud = (rng.random(size) < hints) & (hints <= 0.2)
    frame = pd.DataFrame({"hint": hints, "label": fraud.astype(float)})
    frame["segment"] = frame.index % segments
    settings = {}
    if not zeros:
        frame["time"] = 1_772_409_600 + 60 * frame.index
        frame["label_time"] = (frame.time + rng.uniform(0, 86_400, size)).where(fraud)
        frame["label"], settings = frame.label.where(fraud), {"on_timeout": "negative"}
    with pytest.warns(UserWarning, match="ositives stop above"):
        report = sr.report.create(frame, **settings)
    assert report.verdict.headline == "Some labels seem to be hidden."
    assert "(after)" not in report.to_html()
