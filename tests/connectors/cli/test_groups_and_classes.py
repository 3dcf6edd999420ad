"""`--context`, and a column for each class."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import streamrecal as sr
from streamrecal.steps.methods import METHODS, build_method
from tests.engine.feeds import EPOCH, by_class, by_country

from ..command import as_csv, as_json_lines, calibrate, run

CONTEXT = ["--context", "country", "--context", "shop"]
CLASSES = ["cat", "dog", "fox"]


def replayed(model, rows, **options):
    columns = {name: [row[name] for row in rows] for name in ("hint", "country", "shop")}
    return sr.replay(model, columns, [row["label"] for row in rows], **options).tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("write", [as_csv, as_json_lines])
def test_context_gives_the_river_steps_values(method, write):
    rows = by_country(500)
    expected = replayed(build_method(method, context=["country", "shop"]), rows)
    assert calibrate(write(rows), "--method", method, *CONTEXT).calibrated == expected


def test_parquet_and_any_case_give_the_same():
    rows = by_country(300)
    pd.DataFrame(rows).rename(columns={"country": "Country"}).to_parquet("scores.parquet")
    expected = calibrate(as_csv(rows), *CONTEXT).calibrated
    assert run("calibrate", "scores.parquet", *CONTEXT).calibrated == expected


def test_a_late_label_is_learned_in_its_hints_groups_also_after_a_restart():
    rows = [
        {**row, "time": EPOCH + t, "label_time": EPOCH + t + (5 if row["label"] else 60)}
        for t, row in enumerate(by_country())
    ]
    times = {f"{name}s": [row[name] for row in rows] for name in ("time", "label_time")}
    model = sr.AutoCalibrator(context=["country", "shop"])
    expected = replayed(model, rows, **times, label_timeout=86_400)
    parts = [calibrate(as_csv(r), "--state", "s", *CONTEXT) for r in (rows[:999], rows[999:])]
    assert parts[0].calibrated + parts[1].calibrated == expected
    gaps = [
        p - row["label"] for p, row in zip(expected, rows, strict=True) if row["country"] == "DE"
    ]
    assert abs(np.mean(gaps[200:])) < 0.05
    assert "does not fit the model" in calibrate(as_csv(rows), "--state", "s").err


@pytest.mark.parametrize(
    ("write", "options", "cause"),
    [
        (as_csv, ["--context", "amount"], "'amount' has over 50 different fractions.*continuous"),
        (as_json_lines, ["--context", "amount"], "line 1: context 'amount' is 0.5.*continuous"),
        (as_csv, ["--context", "town"], "no column 'town'.*--context"),
        (as_json_lines, ["--context", "town"], "no column 'town'.*--context"),
        (as_csv, ["--context", "label"], "named twice"),
        (as_csv, ["--context", "Label"], "cannot be context too"),
        (as_csv, ["--probs", "p_*"], r"no column 'p_\*'.*--probs"),
    ],
)
def test_a_column_that_cannot_serve_is_refused_by_name(write, options, cause):
    rows = [{**row, "amount": k + 0.5} for k, row in enumerate(by_country(100))]
    result = calibrate(write(rows), *options, "-o", "out.csv")
    assert (result.status, Path("out.csv").exists()) == (2, False)
    assert re.search(cause, result.err)


def test_versions_in_a_csv_file_are_groups():
    rows = [{**row, "os": f"14.{k % 9}"} for k, row in enumerate(by_country(100))]
    assert calibrate(as_csv(rows), "--context", "os").status == 0


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
def test_the_report_names_a_column_worth_trying_and_then_its_groups(write):
    rows = [{**row, "amount": k + 0.5, "<b>": [k]} for k, row in enumerate(by_country())]
    Path("scores").write_text(write(rows))
    plain = run("report", "scores", "-o", "-")
    assert re.search(r"try --context country\.", plain.out)
    assert "try --context country." in " ".join(plain.err.split())
    page = run("report", "scores", "-o", "-", *CONTEXT).out
    table = page[page.index("Where is it wrong?") :].split("</table>")[0]
    out = re.findall(r'row">([^<]*)</th>.*?<td><strong>(.)[^<]*</strong></td><td>[+−]', table)
    assert sorted(out) == [("country = DE", "+"), ("country = FR", "−")]


def test_the_report_names_no_column_of_noise():
    rows = [{name: row[name] for name in ("hint", "label", "shop")} for row in by_country()]
    Path("scores.csv").write_text(as_csv(rows))
    assert "None of the other columns" in run("report", "scores.csv", "-o", "-").out


def class_matrix(rows, prefix):
    return [[float(row[f"{prefix}_{name}"]) for name in CLASSES] for row in rows]


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize("output", ["out.csv", "out.jsonl", "out.parquet"])
def test_a_column_for_each_class_is_read_and_written(write, output):
    rows = by_class(300)
    columns = {name: [row[f"p_{name}"] for row in rows] for name in CLASSES}
    expected = sr.replay(sr.ClassCalibrator(), columns, [row["label"] for row in rows])
    result = calibrate(write(rows), "--probs", "p_*", "-o", output)
    assert "Over all 3 classes" in result.err
    read = {
        "out.csv": lambda: pd.read_csv(output, float_precision="round_trip"),
        "out.jsonl": lambda: pd.read_json(output, lines=True, precise_float=True),
        "out.parquet": lambda: pd.read_parquet(output),
    }[output]()
    assert sorted(read.columns[4:]) == [f"calibrated_{name}" for name in CLASSES]
    assert class_matrix(read.to_dict("records"), "calibrated") == expected.tolist()


def test_classes_with_label_times_give_replays_values():
    rows = [
        {**row, "time": t, "label_time": t + (3 if row["label"] == "fox" else 50)}
        for t, row in enumerate(by_class(600))
    ]
    columns = {name: [row[f"p_{name}"] for row in rows] for name in CLASSES}
    times = {f"{name}s": [row[name] for row in rows] for name in ("time", "label_time")}
    expected = sr.replay(sr.ClassCalibrator(), columns, [row["label"] for row in rows], **times)
    result = calibrate(as_csv(rows), "--probs", "p_*", "--label-timeout", 50)
    assert class_matrix(result.rows, "calibrated") == expected.tolist()


def test_an_absent_class_stays_empty_and_bad_sums_and_taken_names_are_refused():
    content = "p_a,p_b,p_c,label\n0.5,0.5,,a\n"
    assert calibrate(content, "--probs", "p_*").rows[0]["calibrated_c"] == ""
    assert "sum to 1.5" in calibrate(f"{content}0.5,0.5,0.5,a\n", "--probs", "p_*").err
    for taken in ("p_a,p_b,label,calibrated_a\n1,0,a,1\n", '{"p_a": 1, "calibrated_a": 1}\n'):
        assert re.search("already a .* 'calibrated_a'", calibrate(taken, "--probs", "p_*").err)


def test_the_report_scores_each_class():
    Path("scores.csv").write_text(as_csv(by_class()))
    page = run("report", "scores.csv", "--probs", "p_*", "-o", "-").out
    cells = re.search(r'row">fox</th>((?:<td>[^<]*</td>)+)', page)[1]
    rate, before, after, *errors = map(float, re.findall(r"[\d.]+", cells))
    assert before > 2 * rate
    assert after == pytest.approx(rate, rel=0.15)
    assert errors[1] < errors[0] / 4
