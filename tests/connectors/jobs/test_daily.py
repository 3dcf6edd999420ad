"""A job that runs each day on one state file, and is retried, killed and started twice."""

import signal
import subprocess
import sys
import threading
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.connectors.jobs import repeats
from streamrecal.engine.saved import records
from streamrecal.stream import files

from ..command import PROGRAM, as_csv, as_json_lines, calibrate, learning_in, run, scores

DAY, START = 86_400, 1_772_409_600
FLAGS = ["--hint", "score", "--label", "fraud", "--segment", "country", "--label-timeout", "5d"]
SETTINGS = {"hint": "score", "label": "fraud", "segment": "country", "label_timeout": "5d"}
KILLED = """
import os, signal, sys
from streamrecal.connectors.cli.main import main

left = int(sys.argv[1])

def count(event, args):
    global left
    if event in ("os.rename", "os.remove") and ".tmp" in str(args[0]) and os.path.exists(args[0]):
        if not left:
            os.kill(os.getpid(), signal.SIGKILL)
        left -= 1

sys.addaudithook(count)
main(sys.argv[2:])
os.kill(os.getpid(), signal.SIGKILL)
"""


def month(mode, days=30, timed=True):
    """Each day's scores, and the labels that came on the day before. The scores are too high."""
    rng, per_day = np.random.default_rng(0), 60
    hints, labels = [[] for _ in range(days)], [[] for _ in range(days + 5)]
    for k in range(days * per_day):
        time, score = START + k * DAY // per_day, round(rng.uniform(0.2, 0.9), 3)
        hints[k // per_day].append({"id": k, "time": time, "score": score, "country": "AB"[k % 2]})
        fraud, known = int(rng.random() < score / 2), time + int(rng.uniform(0, 2) * DAY)
        if fraud or mode == "drop":
            labels[(known - START) // DAY + 1].append({"id": k, "time": known, "fraud": fraud})
    labels = [sorted(day, key=lambda row: row["time"]) for day in labels]
    columns = ["id", "time", "fraud"] if timed else ["id", "fraud"]
    return [
        (pd.DataFrame(today), pd.DataFrame(earlier, columns=columns))
        for today, earlier in zip(hints, labels, strict=False)
    ]


def one_run(tables, mode):
    pd.concat(tables).convert_dtypes().to_csv("all.csv", index=False)
    return run("calibrate", "all.csv", *FLAGS, "--on-timeout", mode, "--state", "all").calibrated


def commands(way, today, earlier):
    """The arguments of a day's runs."""
    today.to_csv("scores.csv", index=False)
    earlier.to_csv("labels.csv", index=False)
    pd.concat([today, earlier]).convert_dtypes().to_csv("both.csv", index=False)
    return {
        "two files": [["scores.csv", "--labels", "labels.csv"]],
        "labels first": [["labels.csv"], ["scores.csv"]],
        "scores first": [["scores.csv"], ["labels.csv"]],
        "one file": [["both.csv"]],
    }[way]


def in_order(way, days):
    turn = -1 if way in ("two files", "labels first") else 1
    return [table for day in days for table in day[::turn]]


@pytest.mark.parametrize(
    ("way", "mode", "timed"),
    [
        ("two files", "negative", True),
        ("two files", "negative", False),
        ("labels first", "drop", True),
        ("scores first", "negative", False),
        ("one file", "negative", True),
    ],
)
def test_thirty_days_with_retries_give_the_values_of_one_run(way, mode, timed):
    days, found = month(mode, timed=timed), []
    for number, day in enumerate(days):
        script = [[*a, *FLAGS, "--on-timeout", mode, "--state", "s"] for a in commands(way, *day)]
        results = [run("calibrate", *arguments) for arguments in script]
        found += [value for result in results for value in result.calibrated]
        if number % 7 == 3:
            saved = Path("s").read_bytes()
            again = [run("calibrate", *arguments) for arguments in script]
            assert [result.out for result in again] == [result.out for result in results]
            assert all("Nothing was learned again" in result.err for result in again)
            assert Path("s").read_bytes() == saved
    assert found == one_run(in_order(way, days), mode)
    assert np.mean(found[-300:]) == pytest.approx(0.275, abs=0.1)  # The hints' mean is 0.55.


@pytest.mark.filterwarnings("error")
def test_thirty_days_in_python_give_them_too():
    days, found = month("negative"), []
    for number, (today, earlier) in enumerate(days):
        for _ in range(1 + (number % 7 == 3)):
            out = sr.calibrate(today, labels=earlier, state="s", on_timeout="negative", **SETTINGS)
        found += out.calibrated.tolist()
    assert found == one_run(in_order("two files", days), "negative")


@pytest.mark.filterwarnings("ignore:.*were not used")
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("twist", ["a sample is held", "old labels come again"])
def test_neither_a_sample_nor_all_labels_to_date_change_that(twist, alone):
    days, found, to_date = month("drop", 14), [], []
    given = SETTINGS | ({"max_held": 100} if twist == "a sample is held" else {})
    for today, earlier in days:
        to_date.append(earlier)
        labels = earlier if "max_held" in given else pd.concat(to_date)
        if alone:
            sr.calibrate(labels, state="s", **given)
        out = sr.calibrate(today, labels=None if alone else labels, state="s", **given)
        found += out.calibrated.tolist()
    whole = sr.calibrate(pd.concat(in_order("two files", days)), **given)
    assert found == whole.calibrated.dropna().tolist()
    assert bool(sr.Stream.open("s").status.counts.unsampled_hints) == ("max_held" in given)


def test_a_run_that_is_killed_at_any_step_can_be_repeated():
    days, found = month("negative"), []
    kills = {10: (0, False, False), 15: (1, True, False), 20: (2, True, True)}
    for number, day in enumerate(days):
        arguments = ["calibrate", *commands("two files", *day)[0], *FLAGS]
        arguments += ["--on-timeout", "negative", "--state", "s", "-o", f"{number}.csv"]
        if number in kills:
            moves, *expected = kills[number]
            before = Path("s").read_bytes()
            killed = subprocess.run([sys.executable, "-c", KILLED, str(moves), *arguments])
            assert killed.returncode == -signal.SIGKILL
            assert [Path(f"{number}.csv").exists(), Path("s").read_bytes() != before] == expected
        assert run(*arguments).status == 0
        found += pd.read_csv(f"{number}.csv", dtype=str).calibrated.map(float).tolist()
    assert found == one_run(in_order("two files", days), "negative")
    assert not list(Path().glob("*.lock"))


def test_labels_with_their_times_fall_among_the_days_scores():
    days, found = month("drop", 8), []
    # Each day gets the labels of that very day, of which some are for its own scores.
    pairs = [(today, later) for (today, _), (_, later) in pairwise(days)]
    for today, labels in pairs:
        labels = labels.rename(columns={"time": "label_time"}).sample(frac=1, random_state=0)
        found += sr.calibrate(today, labels=labels, state="s", **SETTINGS).calibrated.tolist()
    rows = pd.concat([table for pair in zip(*pairs, strict=True) for table in pair])
    assert found == one_run([rows.sort_values("time", kind="stable")], "drop")


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize("time", [None, "time", "label_time"])
def test_labels_alone_join_the_held_hints_and_keep_the_settings(write, time):
    hints = [{"id": k, "time": START + k, "score": 0.6, "country": "A"} for k in range(4)]
    labels = [{"id": k, "fraud": k % 2, "why": "x", **{time: START + 3 * DAY}} for k in range(3)]
    labels = [{name: cell for name, cell in row.items() if name} for row in labels]
    first = calibrate(write(hints), *FLAGS, "--on-timeout", "negative", "--state", "s")
    second = calibrate(write(labels), "--label", "fraud", "--state", "s")
    assert "warning" not in first.err + second.err
    stream = sr.Stream.open("s")
    assert (stream.status.counts.joined, stream.status.held) == (3, 1)
    assert stream.time == 1000 * (START + (3 * DAY if time else 3))
    assert (stream.settings.hint, stream.settings.on_timeout) == (("score",), "negative")


def test_a_run_that_forgets_the_window_is_warned():
    today, tomorrow = (as_csv([{"id": k, "time": START + k, "hint": 0.5}]) for k in range(2))
    assert "warning" not in calibrate(today, "--state", "s", "--label-timeout", "30d").err
    assert "saved by a run with --label-timeout" in calibrate(tomorrow, "--state", "s").err
    retry = calibrate(tomorrow, "--state", "s", "--on-timeout", "negative")
    assert "the change to --on-timeout was not saved" in retry.err


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,score,label\na,0.3,1\n", [], "no column 'hint'"),
        ("hint,won\n0.3,1\n", [], "no column 'label'"),
        ("id,hint,label\na,0.3,1\n", ["--weight", "w"], "no column 'w'"),
        ("id,hint,label\na,0.3,1\n", ["--segment", "s"], "no column 's'"),
        ('{"hint": 0.3, "won": 1}\n', ["--label", "wno"], "no column 'wno'"),
    ],
)
def test_state_excuses_no_misnamed_column(content, options, message):
    result = calibrate(content, "--state", "s", *options)
    assert (result.status, message in result.err, Path("s").exists()) == (2, True, False)


def test_one_file_of_all_the_labels_serves_each_month():
    rows = [{"id": k, **row} for k, row in enumerate(scores(60))]
    Path("labels.csv").write_text(as_csv([{"id": r["id"], "label": r["label"]} for r in rows]))
    parts = [[{**row, "label": None} for row in part] for part in (rows[:30], rows[30:])]
    found = [calibrate(as_csv(part), "--labels", "labels.csv", "--state", "s") for part in parts]
    assert found[0].calibrated + found[1].calibrated == calibrate(as_csv(rows)).calibrated


def test_a_label_goes_to_todays_row_before_an_earlier_one_with_its_id():
    Path("labels.csv").write_text("id,label\n1,1\n2,maybe\n3,1\n")
    calibrate("id,hint\n1,0.2\n2,0.2\n", "--state", "s")
    options = ["id,hint\n1,0.9\n", "--labels", "labels.csv", "--state", "s"]
    assert "labels.csv, line 3: the label is 'maybe'" in calibrate(*options).err
    said = calibrate(*options, "--unknown", "maybe").err
    assert "1 of 3 labels in labels.csv were not used" in said
    status = sr.Stream.open("s").status
    assert (status.counts.joined, status.held) == (0, 2)


def with_ids(rows, first=0):
    return [{"id": k, **row} for k, row in enumerate(rows, first)]


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(0, 2)), min_size=1, max_size=4),
    st.sampled_from([{}, {"delay": 3}, {"probs": "p_*"}]),
)
def test_retries_change_nothing(runs, options):
    for name in ("s", "whole"):
        Path(name).unlink(missing_ok=True)
    frame = pd.DataFrame(with_ids(scores(sum(size for size, _ in runs))))
    frame = frame.assign(p_0=1 - frame.hint, p_1=frame.hint)
    found, start = [], 0
    with warnings.catch_warnings(action="ignore"):
        for size, retries in runs:
            part, start = frame[start : start + size], start + size
            found.append(sr.calibrate(part, state="s", keep_order=True, **options))
            for _ in range(retries):
                assert sr.calibrate(part, state="s", keep_order=True, **options).equals(found[-1])
        whole = sr.calibrate(frame, state="whole", keep_order=True, **options)
    assert pd.concat(found).equals(whole)
    assert learning_in("s") == learning_in("whole")


def test_a_retry_may_be_shuffled_come_from_a_pipe_or_be_in_another_format():
    rows = with_ids(scores())
    first = calibrate(as_csv(rows), "--state", "s", "--shuffle")
    assert calibrate(as_csv(rows), "--state", "s", "--shuffle").out == first.out
    first = calibrate(as_csv(rows := with_ids(scores(seed=1), 200)), "--state", "s")
    assert calibrate(as_json_lines(rows), "--state", "s").calibrated == first.calibrated
    command = [*PROGRAM, "calibrate", "-", "--state", "s"]
    piped = subprocess.run(command, input=as_csv(rows).encode(), capture_output=True)
    assert piped.stdout.decode() == first.out
    assert sr.Stream.open("s").status.counts.learned == 400


def test_an_older_run_or_another_order_is_not_learned_again_but_gets_new_values():
    january, february = with_ids(scores()), with_ids(scores(seed=1), 200)
    for rows in (january, february):
        assert "warning" not in calibrate(as_csv(rows), "--state", "s").err
    saved = Path("s").read_bytes()
    for rows in (january, february[::-1]):
        result = calibrate(as_csv(rows), "--state", "s")
        assert len(result.calibrated) == 200 and "got new ones" in result.err
        assert Path("s").read_bytes() == saved


def test_what_is_learned_twice_is_warned_of():
    assert "warning" not in calibrate(as_csv(scores()), "--state", "s").err
    assert "They have no ids" in calibrate(as_csv(scores()), "--state", "s").err
    with pytest.warns(UserWarning, match="no ids.* with id="):
        sr.calibrate(pd.DataFrame(scores()), state="s")
    calibrate(as_csv(with_ids(scores(150))), "--state", "t")
    grown = calibrate(as_csv(with_ids(scores(150) + scores(5))), "--state", "t")
    assert "150 rows and their labels were in the last run too" in grown.err


def test_the_same_labels_for_new_hints_are_no_retry():
    for day in range(2):
        calibrate(f"id,time,hint\na,{START + 2 * day * DAY},0.5\n", "--state", "s")
        calibrate("id,label\na,1\n", "--state", "s")
    assert sr.Stream.open("s").status.counts.joined == 2


@pytest.mark.parametrize(
    "runs", [repeats.Runs(marks=b"1"), repeats.Runs(values=np.array([7.0]).tobytes())]
)
def test_a_damaged_note_of_the_runs_is_refused(runs):
    calibrate(content := as_csv(with_ids(scores(5))), "--state", "s")
    files.write_state("s", [*learning_in("s"), records.seal(repeats.KEY, records.pack(runs))])
    result = calibrate(content, "--state", "s")
    assert result.status == 2 and "s: the state is corrupt" in result.err


def test_a_second_run_is_refused_while_the_first_has_the_state():
    command = [*PROGRAM, "calibrate", "-", "--state", "s"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdin.write(b'{"hint": 0.5, "label": 1}\n')
        first.stdin.flush()
        assert b"calibrated" in first.stdout.readline()
        Path("link").symlink_to("s")
        for name in ("s", "link"):
            second = calibrate(as_csv(scores()), "--state", name)
            assert (second.status, second.out) == (2, "") and "in use by another" in second.err
        with pytest.raises(sr.StateError, match="in use by another run"):
            sr.calibrate(pd.DataFrame(scores()), state="s")
        with pytest.raises(sr.StateError, match="in use by another run"):
            sr.Stream().save("s")
    assert first.returncode == 0
    assert calibrate(as_csv(scores()), "--state", "s").status == 0
    assert sr.Stream.open("s").status.counts.learned == 201


def test_runs_that_race_and_retry_lose_nothing():
    def job(number):
        for k in range(5):
            frame = pd.DataFrame(with_ids(scores(4), 100 * number + 10 * k))
            while True:
                try:
                    sr.calibrate(frame, state="s", segment="")
                    break
                except sr.StateError:
                    threading.Event().wait(0.005)

    threads = [threading.Thread(target=job, args=[number]) for number in range(3)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert sr.Stream.open("s").status.counts.learned == 60


def test_a_stream_does_not_save_over_anothers_learning():
    sr.Stream().save("s")
    first, second = sr.Stream.open("s"), sr.Stream.open("s")
    for _ in range(2):
        first.predict(0.5, label=1)
        first.save("s")
    with pytest.raises(sr.StateError, match="saved by another run"):
        second.save("s")
    second.save("t")
    assert sr.load("s").segments == {"": 2}
