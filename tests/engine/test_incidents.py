"""Alarms in the engine, freezing, and putting saved models back."""

import pickle
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import streamrecal as sr
from benchmarks import year
from benchmarks.year import chance
from streamrecal.engine.alarm import KINDS
from streamrecal.engine.saved import records
from streamrecal.stream import moving
from tests.connectors.command import run

START = 1_780_000_000
WINDOW = 1000
LATE = {"label_timeout": WINDOW, "on_timeout": "negative", "no_randomize": True}


def events(start, stop, shift=0.0, truth=0.0, **columns):
    """One a second. The hints' log-odds are `shift` too high, and the labels' `truth` higher."""
    rng = np.random.default_rng(start)
    logits, ids = rng.normal(-1, 1, stop - start), np.arange(start, stop)
    labels = rng.random(len(ids)) < chance(logits + truth)
    frame = {"id": ids, "time": START + ids, "hint": chance(logits + shift), "label": labels}
    return pl.DataFrame(frame).with_columns(**{k: pl.lit(v) for k, v in columns.items()})


def apart(frame):
    """The hints, and each positive some time later."""
    positives = frame.filter("label").drop("hint")
    later = positives.with_columns(pl.col("time") + 1 + pl.col("id") * 7919 % (WINDOW - 200))
    return pl.concat([frame.drop("label"), later], how="diagonal").sort("time", maintain_order=True)


def between(frame, start, stop):
    return frame.filter(pl.col("time").is_between(START + start, START + stop, closed="left"))


def again(stream, **settings):
    return sr.Stream.of_state(stream.snapshot(), **settings)


def level(stream):
    return stream.models().predict(0.3, id=1)


def test_a_broken_model_raises_one_alarm_that_says_where_and_since_when_without_labels():
    stream = sr.Stream(model_version="v", label="")
    stream.process(events(0, 5000, segment="DE", v="7"))
    stream.process(events(5000, 10_000, segment="FR", v="7"))
    broken = events(10_000, 14_000, segment="DE", v="7").with_columns(hint=0.25)
    stream.process(broken)
    (alarm,) = stream.alarms()
    assert alarm == sr.Alarm(
        "hint_shift", "constant", "DE", "7", 10_001, START + 10_000, 10_200, START + 10_199
    )
    (warning,) = stream.warnings()
    assert (warning.code, warning.numbers["since_event"]) == ("hint_shift", 10_001)
    assert "segment 'DE' and the model version '7' since about 2026-05-28 23:13" in warning.text
    assert "freeze=" in warning.text and stream.status.counts.hint_alarms == 1

    assert again(stream).alarms() == [alarm] == pickle.loads(pickle.dumps(stream)).alarms()
    stream.process(events(14_000, 18_000, segment="DE", v="7"))
    assert (stream.alarms(), stream.alarms(ringing=True), again(stream).alarms()) == (
        [alarm],
        [],
        [],
    )


@pytest.mark.parametrize("form", [lambda frame: frame, apart])
def test_an_announced_version_is_no_alarm_and_an_unannounced_one_is(form):
    frame = form(pl.concat([events(0, 9000, v="1"), events(9000, 20_000, shift=1.1, v="2")]))
    announced, silent = sr.Stream(model_version="v", **LATE), sr.Stream(**LATE)
    announced.process(frame), silent.process(frame)
    assert announced.alarms() == []
    assert (silent.alarms()[0].kind, silent.alarms()[0].direction) == ("hint_shift", "higher")


@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_labels_that_change_raise_an_alarm_that_dates_the_events_and_not_their_labels(mode):
    frame = pl.concat([events(0, 9000), events(9000, 14_000, truth=2.0)])
    stream = sr.Stream(label_timeout=WINDOW, on_timeout=mode)
    stream.process(frame.with_columns(label_time=pl.col("time") + WINDOW - 1))
    (alarm,) = stream.alarms()
    assert (alarm.kind, alarm.direction) == ("miscalibration", "too_low")
    assert abs(alarm.since_event - 9000) < 50 and abs(alarm.since_time - START - 9000) < 50
    assert alarm.event > 9000 + WINDOW


def test_a_restart_changes_no_alarm():
    frame = apart(pl.concat([events(0, 7000), events(7000, 12_000, shift=1.5, truth=-1.5)]))
    whole, pieces, found = sr.Stream(**LATE), sr.Stream(**LATE), set()
    whole.process(frame)
    for part in frame.iter_slices(777):
        pieces = again(pieces)
        pieces.process(part)
        found.update(pieces.alarms())
    assert found == set(whole.alarms()) and {one.kind for one in found} == set(KINDS)


def test_a_flood_of_alarms_is_a_few_warnings():
    stream = sr.Stream(label="")
    for name in "abcdefgh":
        stream.process(events(0, 2400, segment=name))
        stream.process(events(2400, 2800, segment=name).with_columns(hint=0.5))
    assert len(stream.alarms()) == 8
    assert ["3 more such" in one.text for one in stream.warnings()] == [True] + [False] * 4


@pytest.mark.parametrize("name", ["Fault: a constant score", "Fault: a feature outage"])
def test_in_a_year_of_payments_a_fault_is_heard_on_its_day(name):
    (scenario,) = (one for one in year.SCENARIOS if one.name == name)
    played = year.play(replace(scenario, scored=(0, year.FAULT_DAY + 1)), 0)
    assert played.warnings == {"hint_shift": year.FAULT_DAY} and len(played.alarms) == 1


@pytest.fixture(params=[{}, {"context": ["country"]}, {"max_held": 300}])
def trained(request):
    """Its hints are too high, and its windows are open."""
    stream = sr.Stream(**LATE, **request.param)
    frame = apart(events(0, 20_000, shift=1.0, country="DE"))
    stream.process(between(frame, 0, 10_000))
    return stream, frame


def test_a_frozen_stream_publishes_what_its_models_serve_and_learns_nothing(trained):
    stream, frame = trained
    models, frozen = stream.models(), again(stream, freeze=True)
    context = {"context": {"country": "DE"}} if stream.recipe.context else {}
    for start in (10_000, 13_000):
        out = frozen.process(between(frame, start, start + 3000)).drop_nulls("hint")
        served = [models.predict(p, id=n, **context) for n, p in out["id", "hint"].iter_rows()]
        assert out["calibrated"].to_list() == served
        frozen.advance(START + 50_000)
        frozen = again(frozen)
    news = frozen.status.since(stream.status).counts
    assert set(+news) == {"predicted", "frozen_hints", "frozen_labels"}
    assert frozen.predict(0.9, segment="new", **context) == 0.9
    assert [one.code for one in frozen.warnings()] == ["frozen_hints"]


@pytest.mark.parametrize("lasts", [400, 3000])
@pytest.mark.parametrize("fault", ["lost labels", "false labels", "wrong hints"])
def test_unfreezing_does_no_harm_whatever_was_broken(trained, lasts, fault):
    stream, frame = trained
    frozen, incident = again(stream, freeze=True), between(frame, 10_000, 10_000 + lasts)
    incident = {
        "lost labels": incident.drop_nulls("hint"),
        "false labels": pl.concat([incident, incident.with_columns(hint=None, label=True)]),
        "wrong hints": incident.with_columns(pl.col("hint") / 20),
    }[fault]
    frozen.process(incident)
    thawed, rest = again(frozen, freeze=False), between(frame, 10_000 + lasts, 13_000 + lasts)
    out, undisturbed = thawed.process(rest), stream.process(between(frame, 10_000, 13_000 + lasts))
    expected = undisturbed.tail(len(rest))["calibrated"].mean()
    assert out["calibrated"].mean() == pytest.approx(expected, rel=0.1)
    assert thawed.status.counts.learned > frozen.status.counts.learned + 300
    assert [one.code for one in thawed.warnings() if one.code != "hint_shift"] == [
        "discarded_hints"
    ]


def test_a_brief_freeze_that_misses_no_label_keeps_the_open_windows(trained):
    stream, frame = trained
    frozen = again(stream, freeze=True)
    frozen.process(between(frame, 10_000, 10_005).drop_nulls("hint"))
    assert again(frozen, freeze=False).status.held == stream.status.held > 0


def test_a_frozen_file_is_still_scored_and_watched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    events(0, 4000).write_csv("old.csv"), events(4000, 6000, truth=2.0).write_csv("new.csv")
    assert run("calibrate", "old.csv", "--state", "s").status == 0
    result = run("calibrate", "new.csv", "--state", "s", "--freeze")
    assert "2,000 predicted, 0 learned" in result.err and "Brier" in result.err
    assert "warning: alarm: the published values have been too low since about" in result.err
    assert "2,000 learned" in run("calibrate", "new.csv", "--state", "s").err


@pytest.mark.parametrize("discard", [False, True])
def test_restoring_undoes_bad_labels_and_is_stored_whole(trained, discard, tmp_path):
    stream, frame = trained
    stream.save(tmp_path / "good")
    good = again(stream).models()
    context = {"context": {"country": "DE"}} if stream.recipe.context else {}
    stream.process(apart(events(10_000, 15_000, shift=1.0, truth=3.0, country="DE")).head(8000))
    stream.process(events(15_000, 15_100, segment="since", country="DE"))
    assert stream.models().predict(0.3, **context) > 2 * good.predict(0.3, **context)

    state = list(stream.snapshot())
    (restored,) = moving.restored([state], str(tmp_path / "good"), discard)
    stored = records.latest([*state, *restored.changes(checkpoint=True)])
    after = sr.Stream.of_state(stored.items())
    assert dict(after.snapshot()) == dict(restored.snapshot())
    assert after.models().segments == good.segments | {"since": 0}
    assert after.status.held == (0 if discard else stream.status.held)
    if discard:
        out = after.process(between(frame, 15_200, 19_000))
        assert out["calibrated"].mean() == pytest.approx(0.3, rel=0.1)


def test_the_command_restores_a_state_file_and_refuses_another_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stream, other = sr.Stream(), sr.Stream(method="k2")
    stream.process(events(0, 2000, shift=1.0)), stream.save("good"), other.save("other")
    good = level(stream)
    stream.process(events(2000, 4000, truth=3.0)), stream.save("live")
    before = (tmp_path / "live").read_bytes()
    for flags, cause in [
        (["--restore", "other"], "other: the state does not fit"),
        (["--restore", "absent"], "absent"),
        (["--discard-open-windows"], "go with --restore"),
    ]:
        result = run("state", "live", *flags)
        assert result.status != 0 and cause in result.err
        assert (tmp_path / "live").read_bytes() == before
    assert run("state", "live", "--restore", "good").status == 0
    assert level(sr.Stream.open("live")) == good != level(stream)


def test_the_report_marks_where_each_alarm_began_among_the_labelled_events():
    frame = pl.concat([events(0, 8000), events(8000, 12_000, shift=-1.5)])
    frame = frame.with_columns(pl.when(pl.col("id") % 2 == 0).then("label")).drop("id")
    with pytest.warns(UserWarning, match="Alarm"):
        report = sr.report.create(frame)
    (start, text), *_ = sorted(report.evidence.alarms, key=lambda one: "hints" not in one[1])
    assert text == "hints lower" and abs(start - 4000) <= 16
    assert "hints lower" in report._repr_html_()


@pytest.mark.parametrize("is_frozen", [False, True])
def test_a_restore_goes_on_from_a_journal_and_keeps_a_freeze(is_frozen, tmp_path):
    frame = events(0, 1200).with_columns(segment=pl.col("id") % 300)
    stream = sr.Stream(incremental=True)
    stream.process(frame[:300]), stream.save(tmp_path / "good")
    stream.process(frame[300:600])
    state = stream.changes()
    stream = sr.Stream.of_state(state, incremental=True, freeze=is_frozen)
    stream.process(frame[600:])
    state += stream.changes()
    assert stream.has_journal
    (restored,) = moving.restored([state], str(tmp_path / "good"), False)
    after = sr.Stream.of_state([*state, *restored.changes(checkpoint=True)])
    assert (after.status.counts.predicted, after.settings.freeze) == (1200, is_frozen)
    assert set(after.models().segments.values()) == {1}


def test_frozen_classes_are_published_as_served():
    stream, probs = sr.Stream(), {"cat": 0.7, "dog": 0.2, "fox": 0.1}
    for n in range(300):
        stream.predict(probs=probs, label=["cat", "dog"][n % 2])
    frozen = again(stream, freeze=True)
    assert frozen.predict(probs=probs, label="fox") == stream.models().predict(probs=probs) != probs
    assert frozen.predict(probs=probs, segment="new") == probs
