"""Files whose order gives the labels away, `--shuffle`, and what is claimed of a gain."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import streamrecal as sr

from ..command import as_csv, as_json_lines, calibrate, run, scores

LEAK = "order of the rows gives the labels away"
ROWS = [{"id": k, "hint": row["hint"], "label": row["label"]} for k, row in enumerate(scores(2000))]
SORTED = sorted(ROWS, key=lambda row: row["label"])


def said(rows, *options):
    """The report's words on the terminal, unwrapped."""
    Path("scores.csv").write_text(as_csv(rows), "utf-8")
    result = run("report", "scores.csv", *options)
    assert result.status == 0, result.err
    return " ".join(result.err.split())


def brier(rows, predictions):
    return np.mean((np.array(predictions) - [row["label"] for row in rows]) ** 2)


def test_a_sorted_file_claims_no_gain_anywhere():
    text = said(SORTED)
    page = Path("report.html").read_text("utf-8")
    assert LEAK in text and LEAK in page and "--shuffle" in text
    assert "after (calibrated)" not in text
    assert "no look ahead" not in text + page
    assert "auto (after)" not in page
    assert "auto (after)" in (said(ROWS) and Path("report.html").read_text("utf-8"))


def test_a_sorted_files_state_is_saved_only_on_request():
    result = calibrate(as_csv(SORTED), "-o", "out.csv", "--state", "s")
    assert result.status == 2 and LEAK in result.err and "--keep-order" in result.err
    assert not Path("s").exists() and not Path("out.csv").exists()
    assert LEAK in calibrate(as_csv(SORTED)).err
    kept = calibrate(as_csv(SORTED), "--state", "s", "--keep-order")
    assert kept.status == 0 and LEAK not in kept.err and Path("s").exists()


def test_shuffle_gives_the_honest_gain_in_the_inputs_order():
    result = calibrate(as_csv(SORTED), "--shuffle", "--state", "s")
    assert [int(row["id"]) for row in result.rows] == [row["id"] for row in SORTED]
    honest = brier(ROWS, calibrate(as_csv(ROWS)).calibrated)
    assert brier(SORTED, result.calibrated) == pytest.approx(honest, rel=0.02)
    assert sr.load("s").predict(0.5) == pytest.approx(0.5, abs=0.08)
    assert LEAK not in result.err
    assert calibrate(as_csv(SORTED), "--shuffle").calibrated == result.calibrated
    assert calibrate(as_csv(SORTED), "--shuffle", "--seed", 1).calibrated != result.calibrated


def test_shuffle_keeps_bad_and_unlabelled_rows_in_their_places():
    rows = [*ROWS[:50], {"id": "bad", "hint": 7}, {"id": "new", "hint": 0.5}, *ROWS[50:100]]
    result = calibrate(as_csv(rows), "--shuffle", "--on-error", "skip")
    assert [row["id"] for row in result.rows] == [str(r["id"]) for r in rows if r["id"] != "bad"]
    assert '"line":52' in Path("scores.rejects.jsonl").read_text().replace(" ", "")


def test_shuffle_serves_classes():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.dirichlet([1, 1, 1], 600), columns=["p_a", "p_b", "p_c"])
    frame["label"] = [rng.choice(list("abc"), p=row) for row in frame.to_numpy()]
    content = frame.sort_values("label").to_csv(index=False)
    assert LEAK in calibrate(content, "--probs", "p_*").err
    result = calibrate(content, "--probs", "p_*", "--shuffle")
    assert LEAK not in result.err
    out = pd.DataFrame(result.rows).drop(columns="label").astype(float)
    assert (out["calibrated_a"] - out["p_a"]).abs().mean() < 0.06


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (as_csv(ROWS), ["--max-held", 100], "at most 100 rows"),
        (as_json_lines([{"id": 1, "hint": 0.5}, {"id": 1, "label": 1}]), [], "--labels FILE"),
        (as_csv(ROWS), ["--on-timeout", "negative"], "goes by time"),
    ],
    ids=["limit", "labels apart", "timeout"],
)
def test_shuffle_is_refused_where_it_does_not_fit(content, options, cause):
    result = calibrate(content, "--shuffle", *options)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def forecasts(key):
    """Five calibrated forecasts of each of 400 outcomes."""
    rng = np.random.default_rng(0)
    labels = rng.random(400) < 0.5
    signals = rng.normal(np.where(labels, 0.1, -0.1)[:, None], 0.2**0.5, (400, 5))
    hints = 1 / (1 + np.exp(-signals.cumsum(axis=1)))
    return [
        {key: f"g{game}", "hint": round(hint, 4), "label": int(labels[game])}
        for game in range(400)
        for hint in hints[game].tolist()
    ]


@pytest.mark.parametrize("options", [[], ["--shuffle"]], ids=["as read", "shuffled"])
@pytest.mark.parametrize("key", ["id", "game"])
def test_repeated_forecasts_of_one_outcome(key, options):
    text = said(forecasts(key), *options)
    assert "is miscalibrated" not in text and "falls by" not in text
    assert LEAK in text and "Shuffling does not cure this" in text


def test_a_delay_past_the_repeats_cures_them():
    assert LEAK not in said(forecasts("id"), "--delay", 20)


def test_the_gain_with_late_labels_stands_beside_the_best_case():
    best, late = re.search(
        r"falls by ([\d.]+)%\. That is the best case.* 100 events late, it falls by ([\d.]+)%",
        said(ROWS),
    ).groups()
    raw = brier(ROWS, [row["hint"] for row in ROWS])
    for claimed, delay in ((best, 0), (late, 100)):
        gain = 1 - brier(ROWS, calibrate(as_csv(ROWS), "--delay", delay).calibrated) / raw
        assert float(claimed) == pytest.approx(100 * gain, abs=0.051)


def test_no_randomize_is_the_python_option_and_the_report_shows_rankings():
    rows = [{"hint": row["hint"], "label": row["label"]} for row in ROWS]
    hints, labels = np.array([list(row.values()) for row in rows]).T
    expected = sr.replay(sr.AutoCalibrator(randomize=False), hints, labels)
    assert calibrate(as_csv(rows), "--no-randomize").calibrated == expected.tolist()
    said(rows)
    assert "average precision" in Path("report.html").read_text("utf-8").lower()


@pytest.mark.parametrize("flag", ["--segment", "--context"])
@pytest.mark.parametrize("lists", [2, 3, 50])
def test_groups_that_each_have_one_outcome_are_saved(flag, lists):
    rng = np.random.default_rng(0)
    rows = [(k, rng.random(), k % 2) for k in rng.integers(lists, size=600).tolist()]
    if flag == "--segment":
        rows.sort(key=lambda row: row[0])
    text = "list,hint,label\n" + "".join(f"{k},{q:.2f},{y}\n" for k, q, y in rows)
    result = calibrate(text, flag, "list", "--state", "s")
    assert (result.status, Path("s").exists()) == (0, True)
    # So many look like events that are each forecast many times.
    assert ("the label never changes" in result.err) == (lists == 50)
