"""`Stream` gives the command's values, however it is fed and wherever its state has been."""

import datetime
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamrecal as sr
from streamrecal import report
from tests.connectors.command import run
from tests.engine import feeds

N = 1500
LATE = {"label_timeout": "30m"}


def _with(rows, **makers):
    return [row | {name: make(k) for name, make in makers.items()} for k, row in enumerate(rows)]


def _plain():
    return [{"hint": row["hint"], "label": row["label"]} for row in feeds.export(N)]


def _classes():
    return [
        {"probs": {name: row[f"p_{name}"] for name in ("cat", "dog", "fox")}, "label": row["label"]}
        for row in feeds.by_class(300)
    ]


CASES = {
    "plain": (_plain, {}),
    "delayed": (_plain, {"delay": 7, "method": "k2"}),
    "segments and weights": (
        lambda: _with(_plain(), id=str, segment=lambda k: k % 3, weight=lambda k: 1 + k % 2),
        {},
    ),
    "some blank": (
        lambda: [
            row | {"id": k, "time": k, "label": None if k % 3 else row["label"]}
            for k, row in enumerate(_plain())
        ],
        {"label_timeout": 5},
    ),
    "joined": (lambda: feeds.on_separate_rows(feeds.export(N)), LATE),
    "positives": (
        lambda: feeds.on_separate_rows(feeds.positives_alone(feeds.export(N))),
        LATE | {"on_timeout": "negative"},
    ),
    "label times": (lambda: feeds.export(N), LATE),
    "context": (lambda: feeds.by_country(N), {"context": "country"}),
    "percent": (
        lambda: [
            {"hint": 100 * r["hint"], "label": "ok" if r["label"] else "bad"} for r in _plain()
        ],
        {"scale": "percent", "positive": "ok"},
    ),
    "classes": (_classes, {}),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_command(rows, settings, *more):
    Path("in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    result = run("calibrate", "in.jsonl", *flags, *more)
    assert result.status == 0, result.err
    return [json.loads(line)["calibrated"] for line in result.out.splitlines()]


def by_events(stream, rows):
    found = []
    for row in rows:
        row = {name: value for name, value in row.items() if name != "shop"}
        if "country" in row:
            row["context"] = {"country": row.pop("country")}
        if "hint" in row or "probs" in row:
            found.append(stream.predict(**row))
        else:
            stream.label(**row)
    return found


def by_frame(stream, rows, kind=pd.DataFrame):
    frame = kind(rows)
    out = stream.process(frame)
    assert type(out) is type(frame)
    assert len(out) == len(rows)
    values = out["calibrated"].to_pylist() if kind is arrow else out["calibrated"].to_list()
    return [value for value in values if value is not None and value == value]


def polars(rows):
    return pl.DataFrame(rows, infer_schema_length=None)


def arrow(rows):
    return polars(rows).to_arrow()


@pytest.mark.parametrize("case", CASES)
def test_every_way_in_gives_the_commands_values(case):
    make, settings = CASES[case]
    rows = make()
    expected = by_command(rows, settings)
    assert by_events(sr.Stream(**settings), rows) == expected
    for kind in (pd.DataFrame, polars, arrow):
        assert by_frame(sr.Stream(**settings), rows, kind) == expected


@pytest.mark.parametrize("case", CASES)
def test_state_moves_between_a_pickle_a_file_and_the_command(case):
    make, settings = CASES[case]
    rows = make()
    a, b, c, d = (rows[k * len(rows) // 4 : (k + 1) * len(rows) // 4] for k in range(4))
    stream = sr.Stream(**settings)
    found = by_events(stream, a)
    stream = pickle.loads(pickle.dumps(stream))
    found += by_frame(stream, b)
    stream.save("s")
    found += by_command(c, settings, "--state", "s")
    found += by_events(sr.Stream.open("s"), d)
    assert found == by_command(rows, settings)


def test_dates_of_any_kind_are_the_same_times():
    rows = feeds.export(N)
    expected = by_frame(sr.Stream(**LATE), rows)
    frame = pd.DataFrame(rows)
    for name in ("time", "label_time"):
        frame[name] = pd.to_datetime(frame[name], unit="s")
    zoned = frame.assign(time=frame.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    for one in (frame, zoned, pl.from_pandas(zoned), frame.astype({"time": str})):
        stream = sr.Stream(label_timeout=datetime.timedelta(minutes=30))
        assert stream.process(one)["calibrated"].to_list() == expected
    assert by_events(sr.Stream(**LATE), frame.to_dict("records")) == expected


def test_a_frame_keeps_its_index_and_is_not_changed():
    frame = pd.DataFrame({"Score": [0.2, 0.4, 0.6], "y": pd.array([1, None, 0], "Int8")}, [5, 5, 1])
    before = frame.copy()
    out = sr.Stream(hint="score", label="y").process(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(out.drop(columns="calibrated"), before)
    assert out.calibrated.notna().all()
    assert list(sr.Stream(hint="score", label="y").process(frame[:0])) == [
        "Score",
        "y",
        "calibrated",
    ]


def test_a_column_for_each_class_gets_one_back():
    rows = feeds.by_class(200)
    out = sr.Stream(probs="p_*").process(pd.DataFrame(rows))
    Path("in.csv").write_text(pd.DataFrame(rows).to_csv(index=False))
    run("calibrate", "in.csv", "--probs", "p_*", "-o", "out.parquet")
    expected = pd.read_parquet("out.parquet").filter(like="calibrated")
    pd.testing.assert_frame_equal(out.filter(like="calibrated"), expected)


def test_labels_may_come_in_a_frame_of_their_own():
    stream = sr.Stream(hint="score", label="fraud", segment="country", context="device")
    stream.process(pl.DataFrame({"id": [1, 2], "score": 0.3, "country": "DE", "device": "ios"}))
    out = stream.process(pa.table({"id": ["2.0", "1"], "fraud": ["no", "yes"]}))
    assert out["calibrated"].to_pylist() == [None, None]
    assert stream.models().segments == {"DE": 2}


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"hint": [0.5, 7.0], "label": 1}, {}, "Row 1: hint is 7.0.*scale="),
        ({"hint": 0.5, "label": [1, "maybe"]}, {}, "Row 1: label is 'maybe'.*positive="),
        ({"hint": [0.5, None], "id": 1, "label": [None, "maybe"]}, {}, "Row 1: .*'maybe'"),
        (
            {"hint": 0.5, "id": [1, 2], "time": [1, None]},
            {"on_timeout": "negative"},
            "Row 1: .*time",
        ),
        ({"score": [0.5]}, {}, "no column 'hint'.*hint="),
        ({"hint": [0.5]}, {"segment": "country"}, "no column 'country'"),
    ],
)
def test_a_bad_frame_changes_nothing_and_is_explained_without_flags(columns, settings, message):
    stream = sr.Stream(**settings)
    before = list(stream.snapshot())
    with pytest.raises(sr.InputError, match=message) as caught:
        stream.process(pd.DataFrame(columns))
    assert "--" not in str(caught.value)
    assert list(stream.snapshot()) == before


def test_bad_rows_can_be_skipped():
    stream = sr.Stream()
    with pytest.warns(UserWarning, match="1 of 2 rows got no prediction"):
        out = stream.process(pd.DataFrame({"hint": [7.0, 0.5], "label": 1}), on_error="skip")
    assert (out.calibrated.isna().tolist(), stream.status.counts.learned) == ([True, False], 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.predict(1.5),
        lambda s: s.predict(float("nan")),
        lambda s: s.predict(),
        lambda s: s.predict(0.5, id=1, time="soon"),
        lambda s: s.predict(0.5, label="maybe"),
        lambda s: s.predict(0.5, weight=-1),
        lambda s: s.predict(0.5, context={"device": "ios"}),
        lambda s: s.predict(probs={"a": 0.9, "b": 0.9}),
        lambda s: s.label(None, 1),
        lambda s: s.label(1, "maybe"),
        lambda s: s.advance(None),
        lambda s: s.process([0.5]),
    ],
)
def test_a_bad_event_changes_nothing(call):
    stream, untouched = sr.Stream(), sr.Stream()
    with pytest.raises(sr.InputError):
        call(stream)
    assert by_events(stream, _plain()[:50]) == by_events(untouched, _plain()[:50])
    assert list(stream.snapshot()) == list(untouched.snapshot())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sr.Stream(label_timeot="1d"), "Did you mean label_timeout"),
        (lambda: sr.Stream(label_timeout="soon"), "not a duration"),
        (lambda: sr.Stream(sr.Calibeater(), seed=1), "Give it to the step"),
        (lambda: sr.Stream(sr.AutoCalibrator(), context="device"), "Give it to the step"),
    ],
)
def test_settings_that_do_not_fit_are_refused(make, message):
    with pytest.raises(sr.SettingError, match=message):
        make()


def test_a_hosts_clock_closes_windows():
    stream = sr.Stream(label_timeout="1h", on_timeout="negative")
    for n in range(20):
        stream.predict(0.3, id=n, time="2026-03-01")
    stream.advance("2026-03-01T00:59")
    assert stream.status.held == 20
    stream.advance(datetime.date(2026, 3, 2))
    assert (stream.status.held, stream.status.counts.assumed_negative) == (0, 20)


def test_models_are_a_copy_that_draws_as_the_stream_does():
    stream = sr.Stream(method="k2")
    by_events(stream, _plain())
    models, ids = stream.models(), [7, "7.0", "007", *map(str, range(40))]
    served = [models.predict(0.4, id=name) for name in ids]
    assert served == [stream.predict(0.4, id=name) for name in ids]
    assert len(set(served)) == 2
    by_events(stream, _plain())
    assert [models.predict(0.4, id=name) for name in ids] == served


def test_saving_does_not_replace_another_kind_of_file():
    Path("scores.csv").write_text("hint\n")
    with pytest.raises(sr.SettingError, match="is no state file"):
        sr.Stream().save("scores.csv")


def _reversed():
    return [
        row | {"hint": 1 - row["hint"]} if "hint" in row else row for row in CASES["joined"][0]()
    ]


@pytest.mark.parametrize(
    ("make", "settings", "code"),
    [
        (_reversed, LATE, "reversed_hint"),
        (_plain, {"scale": "logit"}, "wrong_scale"),
        (CASES["positives"][0], LATE, "one_outcome"),
        (CASES["joined"][0], {"label_timeout": "10m"}, "late_labels"),
        (lambda: _with(_plain(), label=lambda k: k % 3 - 1), {}, "several_negatives"),
        (lambda: _with(_plain(), segment=lambda k: "dD"[k % 2]), {}, "similar_segments"),
        (lambda: _with(_classes(), country=str), {"context": "country"}, "context_with_classes"),
    ],
)
@pytest.mark.parametrize("feed", [by_events, by_frame])
def test_warnings_are_data_in_pythons_terms(make, settings, code, feed):
    stream = sr.Stream(**settings)
    feed(stream, make())
    found = stream.warnings()
    assert found[0].code == code
    assert not any("--" in one.text or "--" in repr(one) for one in found)
    assert pickle.loads(pickle.dumps(stream)).warnings() == found


def test_a_users_text_is_not_taken_for_a_flag():
    stream = sr.Stream()
    stream.predict(0.5, segment="--max-held")
    stream.predict(0.5, segment="--MAX-held")
    assert "'--max-held'" in stream.warnings()[0].text


def test_a_timed_replay_that_is_refused_leaves_the_model_as_it_was():
    model = sr.Calibeater(None, max_values=50)
    model.learn_one({"hint": 0.5}, True)
    before, times = pickle.dumps(model), np.arange(300.0)
    with pytest.raises(sr.LimitError):
        sr.replay(model, times / 300, times % 2, times=times, label_times=times)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("labels", [[1, -1, 1], ["yes", "no", "Yes"], [True, False, True]])
def test_compare_reads_labels_as_everything_else_does(labels):
    assert report.compare([0.9] * 3, [0.5] * 3, labels).after.observed == pytest.approx(2 / 3)
