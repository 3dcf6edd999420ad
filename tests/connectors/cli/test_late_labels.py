"""What the file commands do and say when labels come at their own times."""

import re

import numpy as np
import pytest
from river import compose

import streamrecal as sr
from streamrecal.steps.methods import METHODS, build_method
from tests.engine.feeds import EPOCH, export, on_separate_rows, positives_alone

from ..command import as_csv, as_json_lines, calibrate, learning_in, run


def columns(rows, *names):
    return [np.array([row[name] for row in rows], float) for name in names]


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_an_export_gives_the_values_of_the_same_events_on_separate_rows(write, mode):
    rows = export() if mode == "drop" else positives_alone(export())
    options = ["--label-timeout", "30m", "--on-timeout", mode]
    with_ids = [{**row, "id": k} for k, row in enumerate(rows)]
    expected = calibrate(write(on_separate_rows(rows)), *options).calibrated
    assert calibrate(write(with_ids), *options).calibrated == expected


@pytest.mark.parametrize("method", METHODS)
def test_replay_gives_the_commands_values(method):
    hints, labels, times, label_times = columns(export(), "hint", "label", "time", "label_time")
    replayed = sr.replay(build_method(method), hints, labels, times=times, label_times=label_times)
    rows = [
        {"t": r["time"], "known": r["label_time"], "hint": r["hint"], "label": r["label"]}
        for r in export()
    ]
    options = ["--time", "t", "--label-time", "known", "--label-timeout", max(label_times - times)]
    assert calibrate(as_csv(rows), "--method", method, *options).calibrated == replayed.tolist()
    assert replayed.tolist() != sr.replay(build_method(method), hints, labels).tolist()


def test_replay_takes_dates_any_model_and_classes():
    hints, labels, times, label_times = columns(export(), "hint", "label", "time", "label_time")
    seconds = {"times": times, "label_times": label_times}
    expected = sr.replay(sr.Calibeater(), hints, labels, **seconds).tolist()
    dates = {name: column.astype("datetime64[s]") for name, column in seconds.items()}
    assert sr.replay(sr.Calibeater(), hints, labels, **dates).tolist() == expected
    foreign = compose.Select("hint") | sr.Calibeater()
    assert sr.replay(foreign, hints, labels, **seconds).tolist() == expected
    probs = np.column_stack([0.5 - hints / 2, 0.5 + hints / 2])
    lifted = sr.replay(sr.TopLabel(sr.Calibeater()), probs, labels.astype(int), **seconds)
    assert (
        lifted[:, 1].tolist() == sr.replay(sr.Calibeater(), probs[:, 1], labels, **seconds).tolist()
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"times": [1, 2]}, "both times and label_times"),
        ({"times": [1, 2], "label_times": [3, 4], "delay": 1}, "not both"),
        ({"label_timeout": 5}, "need times"),
        ({"times": [2, 1], "label_times": [3, 4]}, "older than the first"),
        ({"times": [1, np.nan], "label_times": [3, 4]}, "Row 1 has no time"),
        ({"times": [100, 200], "label_times": [3, 4]}, "not delays"),
        ({"times": [1, 2], "label_times": ["soon", 4]}, "Row 0: label_times is 'soon'"),
    ],
)
def test_replay_refuses_times_that_make_no_sense(options, cause):
    with pytest.raises(ValueError, match=cause):
        sr.replay(sr.AutoCalibrator(), [0.3, 0.4], [0, 1], **options)


def test_no_label_is_seen_before_its_time():
    rows = export()
    flipped = [
        {**r, "label": 1 - r["label"]} if r["label_time"] >= EPOCH + 4000 else r for r in rows
    ]
    ours, theirs = (calibrate(as_csv(one)).calibrated for one in (rows, flipped))
    assert ours[:801] == theirs[:801]
    assert ours[801:] != theirs[801:]


def test_a_negative_with_no_label_time_is_known_only_as_its_window_ends():
    blank = [row if row["label"] else {**row, "label_time": None} for row in export()]
    at_end = [row if row["label"] else {**row, "label_time": row["time"] + 600} for row in export()]
    results = [calibrate(as_csv(rows), "--label-timeout", 600) for rows in (blank, at_end)]
    assert results[0].calibrated == results[1].calibrated


def test_labels_still_to_come_are_saved_and_scored():
    whole = calibrate(as_csv(export()), "--state", "whole")
    parts = [calibrate(as_csv(r), "--state", "parts") for r in (export()[:700], export()[700:])]
    assert parts[0].calibrated + parts[1].calibrated == whole.calibrated
    assert learning_in("parts") == learning_in("whole")
    assert "labels are still delayed" in whole.err
    assert re.search(r"after \(calibrated\) +1,500 ", whole.err)


def test_the_summary_and_the_report_say_how_long_each_outcome_takes():
    said = (
        r"Time to label: positives \(\d+\): half within (5|6)\d s, 90% within (7|8)\d s; "
        r"negatives \(\d+\): half within (19|20|21) min"
    )
    result = calibrate(as_csv(export()))
    assert re.search(said, result.err)
    assert "warning" not in result.err
    assert re.search(said, run("report", "scores.csv", "-o", "-").out)


def test_with_no_times_it_counts_the_events_in_between():
    events = [
        {name: v for name, v in e.items() if name != "time"} for e in on_separate_rows(export())
    ]
    assert re.search(r"negatives \(\d+\): half within 2\d\d events", calibrate(as_csv(events)).err)


def test_positives_alone_leave_the_hint_as_it_is_with_a_warning_and_no_scores():
    rows = positives_alone(export())
    result = calibrate(as_json_lines(on_separate_rows(rows)), name="scores.jsonl")
    assert result.calibrated[200:] == pytest.approx([row["hint"] for row in rows[200:]], abs=0.03)
    assert re.search("warning: all .* are positive.*--on-timeout negative", result.err)
    assert "Brier" not in result.err
    page = run("report", "scores.jsonl", "-o", "-").out
    assert "--on-timeout negative" in page
    assert "too few data" in page
    with pytest.warns(UserWarning, match="are positive"):
        hints, labels, times, known = columns(rows, "hint", "label", "time", "label_time")
        sr.replay(sr.AutoCalibrator(), hints, labels, times=times, label_times=known)


@pytest.mark.parametrize("shape", [list, on_separate_rows])
def test_a_timeout_that_cuts_labels_off_is_named_and_gives_no_unfair_scores(shape):
    result = calibrate(as_csv(shape(export())), "--label-timeout", "20m")
    assert re.search(r"cutting labels off: \d+ of \d+ negative labels.*Raise --label-t", result.err)
    scored = re.search(r"after \(calibrated\) +([\d,]+)", result.err)
    assert scored is None or int(scored[1].replace(",", "")) < 30


def test_a_time_far_ahead_is_named():
    events = on_separate_rows(export())
    events.insert(500, {"id": "typo", "time": "2099-01-01", "hint": 0.5})
    result = calibrate(as_csv(events))
    assert "1 of the events had a time far ahead" in result.err
    assert "labels joined: 1,500;" in result.err


def test_label_times_need_times_and_exclude_a_delay():
    rows = [{name: row[name] for name in ("hint", "label", "label_time")} for row in export(50)]
    assert "label_time was ignored" in calibrate(as_csv(rows)).err
    assert "--time" in calibrate(as_csv(rows), "--label-time", "label_time").err
    assert calibrate(as_csv(export(50)), "--label-time", "label_time", "--delay", 3).status == 2
    delayed, plain = (calibrate(as_csv(export(50)), "--delay", 3, *o) for o in ([], ["--time", ""]))
    assert delayed.calibrated == plain.calibrated


@pytest.mark.parametrize(
    ("negatives", "positives", "bias", "is_named"),
    [(0.5, 1, 1, True), (0.2, 1, 1, True), (0.4, 0.4, 1, False), (1, 1, 0.5, False)],
)
def test_labels_that_may_be_sampled_by_outcome_are_named(negatives, positives, bias, is_named):
    rng, rows = np.random.default_rng(0), []
    for number, hint in enumerate(rng.beta(2, 5, 6000).tolist()):
        label = int(rng.random() < bias * hint)
        rows.append({"id": number, "hint": hint, "time": EPOCH + number})
        if rng.random() < (positives if label else negatives):
            rows.append({"id": number, "label": label, "time": EPOCH + number})
    said = calibrate(as_json_lines(rows), "--label-timeout", "1m").err
    assert ("weight" in said) == is_named
