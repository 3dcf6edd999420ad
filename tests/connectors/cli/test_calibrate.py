import json
import os
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import streamrecal as sr
from streamrecal.connectors.files import source
from streamrecal.steps.methods import METHODS, build_method
from streamrecal.stream.stream import Stream
from tests.engine.streams import published

from ..command import as_csv, as_json_lines, calibrate, learning_in, run, scores


def joined_rows(n=150):
    """Hints, whose labels follow some rows later or never."""
    rows, history = [], scores(n)
    for t, row in enumerate(history):
        rows.append({"id": t, "time": 1.7e9 + t, "hint": row["hint"], "segment": 2016 + t % 2})
        if t >= 5 and t % 4:
            rows.append({"id": t - 5, "time": 1.7e9 + t, "label": history[t - 5]["label"]})
    return rows


def test_it_lowers_the_calibration_error_and_says_so():
    rows = [{"hint": row["hint"], "label": row["label"]} for row in scores(8000)]
    result = calibrate(as_csv(rows))
    p, y = np.array(result.calibrated), np.array([row["label"] for row in rows])
    gaps = np.bincount(np.minimum(p * 15, 14).astype(int), p - y)
    before, after = (line.split() for line in result.err.splitlines()[-2:])
    assert after[3] == f"{np.mean((p - y) ** 2):.5f}"
    assert after[5] == f"{np.abs(gaps).sum() / len(p):.5f}"
    assert float(after[5]) < float(before[5]) / 2


@pytest.mark.parametrize("method", METHODS)
def test_it_equals_the_river_steps(method):
    rows = [{"hint": row["hint"], "label": row["label"]} for row in scores()]
    hints, labels = np.array([list(row.values()) for row in rows]).T
    model = build_method(method, seed=3, epsilon=0.1, loss="log")
    options = ["--method", method, "--seed", 3, "--epsilon", 0.1, "--loss", "log"]
    assert calibrate(as_csv(rows), *options).calibrated == sr.replay(model, hints, labels).tolist()


@pytest.mark.parametrize(
    ("method", "step"), [("auto", sr.AutoCalibrator), ("k2", sr.K2Recalibrator)]
)
def test_draws_can_be_turned_off(method, step):
    rows = [{"hint": row["hint"], "label": row["label"]} for row in scores()]
    hints, labels = np.array([list(row.values()) for row in rows]).T
    means = calibrate(as_csv(rows), "--method", method, "--no-randomize").calibrated
    assert means == sr.replay(step(randomize=False), hints, labels).tolist()
    assert means != calibrate(as_csv(rows), "--method", method).calibrated


def test_a_delay_equals_replay_with_that_delay():
    rows = [{"hint": row["hint"], "label": row["label"]} for row in scores()]
    hints, labels = np.array([list(row.values()) for row in rows]).T
    expected = sr.replay(build_method("k2"), hints, labels, delay=9).tolist()
    assert calibrate(as_csv(rows), "--method", "k2", "--delay", 9).calibrated == expected


@pytest.mark.parametrize("delay", [1, 100])
def test_the_default_needs_no_setting_for_late_labels(delay):
    rows = [{"hint": row["hint"], "label": row["label"]} for row in scores(1000)]
    hints, labels = np.array([list(row.values()) for row in rows]).T
    told = sr.replay(sr.AutoCalibrator(delay=delay, seed=0), hints, labels, delay)
    assert calibrate(as_csv(rows), "--delay", delay).calibrated == told.tolist()


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize(
    "rows",
    [joined_rows(), [{**row, "id": k, "weight": k % 3} for k, row in enumerate(scores())]],
    ids=["joined", "combined"],
)
def test_it_equals_an_engine_fed_json_records(rows, write):
    engine = Stream()
    assert calibrate(write(rows)).calibrated == published(rows, engine)


def test_an_empty_label_is_predicted_and_not_learned():
    rows = scores()
    with_gaps = [one for row in rows for one in (row, {**row, "label": ""})]
    assert calibrate(as_csv(with_gaps)).calibrated[::2] == calibrate(as_csv(rows)).calibrated


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize("options", [[], ["--delay", 3]])
def test_hints_are_held_only_if_a_label_can_come(write, options, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 200)
    rows = [{**row, "id": k, "label": [None, 0, 1][k % 3]} for k, row in enumerate(scores(90))]
    held = calibrate(write(rows), "--state", "s", *options)
    assert "still waiting: 30" in held.err
    assert calibrate(write(rows), "--max-held", 5, *options).calibrated == held.calibrated
    late = calibrate(write([*rows, {"id": 0, "label": 1}]), *options)
    assert "labels joined: 1; still waiting: 29" in late.err


def test_a_file_with_no_labels_is_scored_from_state():
    calibrate(as_csv(scores(3000)), "--state", "s")
    result = calibrate("hint,segment\n0.9,Lyon\n0.9,Bern\n", "--state", "s", "--label", "")
    assert result.calibrated == pytest.approx([0.66, 0.9], abs=0.17)
    assert result.calibrated[0] < result.calibrated[1]
    assert "warning" not in result.err


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (scores(), []),
        (scores(), ["--delay", 30, "--method", "calibeat+k1"]),
        (scores(), ["--delay", 30]),
        (joined_rows(), ["--label-timeout", "20s"]),
        (joined_rows(), ["--label-timeout", "20s", "--on-timeout", "negative"]),
    ],
)
def test_state_resumes_exactly(rows, options):
    header, *lines = as_csv(rows).splitlines(keepends=True)
    whole = calibrate(header + "".join(lines), "--state", "whole", *options).calibrated
    in_parts = []
    for part in (lines[:10], lines[10:101], [], lines[101:]):
        in_parts += calibrate(header + "".join(part), "--state", "parts", *options).calibrated
    assert in_parts == whole
    assert learning_in("parts") == learning_in("whole")


@pytest.mark.parametrize("missing", ["", "n/a"])
def test_a_row_that_lost_its_hint_does_not_vanish_silently(missing):
    result = calibrate(f"id,hint,label\na,0.3,1\nb,{missing},0\n")
    assert [bool(row["calibrated"]) for row in result.rows] == [True, False]
    assert "warning: 1 row has no hint, and so no prediction" in result.err
    result = calibrate(f"id,hint,label\na,0.3,\na,,1\nb,{missing},0\n")
    assert "warning: 1 row had an id and a label, but no hint" in result.err
    assert "warning" not in calibrate("id,hint,label\nb,,0\nb,0.3,\n").err


def test_the_summary_counts_the_join():
    result = calibrate(as_csv(joined_rows(20)), "--label-timeout", "8s", "--on-timeout", "negative")
    assert "32 rows: 20 predicted, 13 learned, in 2 segments." in result.err
    assert "labels joined: 12; hints learned as negatives: 2; still waiting: 7." in result.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("nan,1,1", "hint is 'nan', not a finite number"),
        ("inf,1,1", "hint is 'inf'"),
        ("87.5,1,1", "hint is 87.5, not a probability. For percentages, add --scale percent"),
        ("-0.1,1,1", "hint is -0.1, not a probability"),
        ("high,1,1", "hint is 'high'"),
        ("0.5,0.5,1", "label is 0.5, not a binary label"),
        ("0.5,1,-2", "weight is -2"),
        ("0.5,1,1e99", "weight is 1e99"),
    ],
)
def test_a_bad_row_stops_the_run_and_leaves_files_alone(row, message, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 64)
    good = "hint,label,weight\n" + "0,1,1\n1,0,1\n" * 20
    assert calibrate(good, "-o", "out.csv", "--state", "s").status == 0
    before = {name: Path(name).read_bytes() for name in ("out.csv", "s")}

    result = calibrate(f"{good}{row}\n", "-o", "out.csv", "--state", "s")

    assert result.status == 2
    assert re.fullmatch(f"streamrecal: scores.csv, line 42: {message}.*\n", result.err)
    assert {name: Path(name).read_bytes() for name in before} == before
    assert sorted(os.listdir()) == ["out.csv", "s", "scores.csv"]


def test_skipped_rows_are_kept_and_counted():
    header, *lines = as_csv(scores()).splitlines()
    bad = ["2,1,Lyon", '0.5,1,"Lyon', "0.5,1"]
    content = "\n".join([header, bad[0], *lines[:50], *bad[1:], *lines[50:]])

    result = calibrate(content, "--on-error", "skip")

    assert result.out == calibrate(as_csv(scores())).out
    assert "3 bad rows were skipped, and kept in scores.rejects.jsonl" in result.err
    rejects = list(map(json.loads, Path("scores.rejects.jsonl").read_text().splitlines()))
    assert [(one["line"], one["text"]) for one in rejects] == list(
        zip([2, 53, 54], bad, strict=True)
    )
    assert "not a probability" in rejects[0]["reason"]

    calibrate(content, "--on-error", "skip", "--rejects", "bad.csv")
    assert Path("bad.csv").read_text().startswith('line,reason,text\n2,"hint is 2, not')


def test_a_clean_run_leaves_no_rejects_from_an_earlier_one():
    calibrate("hint,label\n0.5,1\n2,1\n", "--on-error", "skip", "-o", "out.csv")
    assert Path("out.rejects.jsonl").read_text()
    calibrate("hint,label\n0.5,1\n", "--on-error", "skip", "-o", "out.csv")
    assert not Path("out.rejects.jsonl").read_text()


def test_skipping_every_row_is_a_failure():
    result = calibrate("hint,label\n50,1\n70,0\n", "--on-error", "skip", "-o", "out.csv")
    assert (result.status, os.listdir()) == (2, ["scores.csv"])
    assert "every row is bad; line 2: hint is 50" in result.err


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda data: data[:-40], [], "corrupt"),
        (lambda data: b"", [], "not a streamrecal state file"),
        (lambda data: data.replace(b"\n\0\3", b"\n\0\7", 1), [], "newer release"),
        (lambda data: data, ["--method", "k1"], "does not fit the model"),
    ],
)
def test_state_that_cannot_be_used_is_left_as_it_is(damage, options, message):
    calibrate(as_csv(scores()), "--state", "s")
    data = damage(Path("s").read_bytes())
    Path("s").write_bytes(data)
    result = run("calibrate", "scores.csv", "--state", "s", *options)
    assert (result.status, result.out, Path("s").read_bytes()) == (2, "", data)
    assert re.fullmatch(f"streamrecal: s: .*{message}.*\n", result.err)


@pytest.mark.parametrize(
    "options",
    [
        ["--delay", "-1"],
        ["--epsilon", "7"],
        ["--label-timeout", "soon"],
        ["--label-timeout", "0"],
        ["--max-held", "0"],
        ["--max-segments", "0"],
        ["--hint", "label"],
        ["--segment", "hint"],
        ["--id", "label"],
        ["--encoding", "klingon"],
        ["--encoding", "hex"],
        ["--rejects", "bad.csv"],
        ["--state", "nowhere/s"],
        ["--state", ""],
    ],
)
def test_wrong_usage(options):
    assert calibrate(as_csv(scores()), *options)[:2] == (2, "")


@pytest.mark.parametrize("options", [[], ["--delay", "5"]])
def test_memory_does_not_grow_with_the_file(options, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 4096)
    monkeypatch.setattr("streamrecal.report.first_rows.MOST_ROWS", 2000)
    header, body = as_csv(scores(1000)).split("\n", 1)
    peaks = []
    for repeats in (2, 2, 20):
        Path("scores.csv").write_text(f"{header}\n{body * repeats}", "utf-8")
        tracemalloc.start()
        assert run("calibrate", "scores.csv", "-o", "out.csv", *options).status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
