"""Retrained models, and drift that early labels show, while most labels are still outstanding."""

import json
import pickle

import numpy as np
import polars as pl
import pytest

import streamrecal as sr
from benchmarks.year import chance
from tests.connectors.command import run

SIZE, LATE = 12_000, 3000
IS_NEW = np.arange(SIZE) >= SIZE - LATE


def events(errors, shifts=0.0, seed=0):
    """Hints whose log-odds are off by `errors`. `shifts` moves the truth and the hint alike."""
    rng, times = np.random.default_rng(seed), np.arange(SIZE, dtype=float)
    logits = rng.normal(-1.5, 1.2, SIZE) + shifts
    columns = {
        "id": np.arange(SIZE),
        "time": times,
        "hint": chance(logits + errors),
        "label": (rng.random(SIZE) < chance(logits)).astype(int),
        "label_time": times + LATE,
        "version": np.where(IS_NEW, "new", "old"),
    }
    return pl.DataFrame(columns), chance(logits)


def loss_ratio(frame, truth, published, part=IS_NEW):
    def loss(p):
        p = np.clip(np.asarray(p)[part], 1e-6, 1 - 1e-6)
        return -(truth[part] * np.log(p) + (1 - truth[part]) * np.log1p(-p)).mean()

    return loss(published) / loss(frame["hint"])


def calibrated(frame, **settings):
    return sr.Stream(label_timeout=LATE + 1, **settings).process(frame)["calibrated"]


@pytest.mark.parametrize("announced", ["version", ""])
@pytest.mark.parametrize(("error", "most"), [(0.0, 1.025), (-1.5, 1.025), (1.5, 0.85)])
def test_a_new_model_is_not_harmed_and_keeps_a_correction_that_still_fits(announced, error, most):
    frame, truth = events(np.where(IS_NEW, error, 1.5))
    assert loss_ratio(frame, truth, calibrated(frame, model_version=announced)) < most


def test_a_redeploy_does_no_harm_with_a_delay(tmp_path):
    frame, truth = events(np.where(IS_NEW, 0.0, 1.5))
    frame.select("hint", "label").write_csv(tmp_path / "in.csv")
    published = run("calibrate", tmp_path / "in.csv", "--delay", LATE).calibrated
    assert loss_ratio(frame, truth, published) < 1.025


@pytest.mark.parametrize("shift", [-1.5, 1.5])
@pytest.mark.parametrize("error", [-1.0, 1.0])
def test_a_change_of_traffic_is_never_worse_than_the_hint(shift, error):
    frame, truth = events(error, IS_NEW * shift)
    assert loss_ratio(frame, truth, calibrated(frame)) < 1.0


def test_a_new_hint_name_is_a_new_model():
    stream = sr.Stream(label_timeout=LATE + 1)
    stream.process(events(1.5)[0].rename({"hint": "hint_old"}))
    assert stream.predict({"hint_old": 0.5}) < 0.3
    assert stream.predict({"hint_new": 0.5}) == pytest.approx(0.5)


def test_a_rollback_finds_its_own_calibration():
    stream = sr.Stream(label_timeout=LATE + 1, model_version="version")
    stream.process(events(np.where(IS_NEW, 0.0, 1.5))[0])
    assert stream.predict(0.5, model_version="old") == pytest.approx(chance(-1.5), abs=0.05)
    assert stream.predict(0.5, model_version="new") == pytest.approx(0.5, abs=0.05)


def test_a_shadow_shares_each_label():
    stream = sr.Stream(model_version="version")
    for k in range(2000):
        stream.predict(0.6, id=k, time=k, model_version="live")
        stream.predict(0.1, id=k, time=k, model_version="shadow")
        stream.label(k, k % 10 < 3, time=k)
    assert stream.models().versions == {("", "live"): 2000, ("", "shadow"): 2000}
    assert stream.predict(0.6, model_version="live") == pytest.approx(0.3, abs=0.06)
    assert stream.predict(0.1, model_version="shadow") == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("announced", ["version", ""])
def test_served_and_restored_models_give_the_guarded_values(tmp_path, announced):
    frame, _ = events(np.where(IS_NEW, 0.5, 1.5))
    stream = sr.Stream(label_timeout=LATE + 1, model_version=announced)
    stream.process(frame[:-1000])
    stream.save(tmp_path / "state")
    version = {"model_version": "new"} if announced else {}
    served = sr.load(tmp_path / "state").predict(0.7, id="x", **version)
    assert served == pickle.loads(pickle.dumps(stream)).predict(0.7, id="x", **version)
    restored = sr.Stream.open(tmp_path / "state")
    assert restored.process(frame[-1000:]).equals(stream.process(frame[-1000:]))


def test_the_report_and_the_table_have_each_version(tmp_path):
    frame, _ = events(np.where(IS_NEW, 0.0, 1.5))
    frame.drop("label_time").write_csv(source := tmp_path / "in.csv")
    page, state, table = (tmp_path / name for name in ("page.html", "state", "table.json"))
    run("report", source, "--model-version", "version", "-o", page)
    section = page.read_text().split("<h2>Model versions</h2>")[1].split("</section>")[0]
    assert "3,000" in section and "9,000" in section
    result = run("calibrate", source, "--model-version", "version", "--state", state)
    assert "version new, after" in result.err
    run("export", state, "-o", table)
    versions = json.loads(table.read_text())["versions"]
    at_half = {v: np.interp(0.5, *one[""].values()) for v, one in versions.items()}
    assert at_half == pytest.approx({"old": chance(-1.5), "new": 0.5}, abs=0.06)


@pytest.mark.parametrize(("mode", "most"), [("drop", 0.6), ("negative", 1.02)])
def test_a_hint_far_too_high_in_a_window_that_never_closes(mode, most):
    """Known negatives prove the hint wrong. Positives alone prove nothing, and must do no harm."""
    rng, times = np.random.default_rng(0), np.arange(SIZE, dtype=float)
    truth = np.where(times < 1000, 0.8, 0.25)
    y = rng.random(SIZE) < truth
    waits = rng.exponential(np.where(y, np.where(times < 1000, 3000, 1000), 400))
    frame = pl.DataFrame({"id": range(SIZE), "time": times, "hint": 0.85, "label": y.astype(int)})
    frame = frame.with_columns(label_time=times + waits)
    if mode == "negative":
        frame = frame.with_columns(pl.when(pl.Series(y)).then(pl.col("label", "label_time")))
    published = sr.Stream(label_timeout=10 * SIZE, on_timeout=mode).process(frame)["calibrated"]
    assert loss_ratio(frame, truth, published, times > 2000) < most


def test_a_group_follows_its_early_positives_and_the_others_stay():
    rng, size = np.random.default_rng(0), 60_000
    times, groups = np.arange(size, dtype=float), rng.integers(10, size=size)
    y = rng.random(size) < np.where((groups == 0) & (times > 45_000), 0.2, 0.04)
    waits = np.minimum(rng.exponential(3000, size), 19_000)
    frame = pl.DataFrame({"id": range(size), "time": times, "hint": 0.04, "group": groups})
    frame = frame.with_columns(
        label=pl.when(pl.Series(y)).then(1),
        label_time=pl.when(pl.Series(y)).then(pl.Series(times + waits)),
    )
    stream = sr.Stream(label_timeout=20_000, on_timeout="negative", context=["group"])
    last = stream.process(frame)[-5000:]
    assert last.filter(group=0)["calibrated"].mean() > 0.14
    assert last.filter(pl.col("group") > 0)["calibrated"].mean() < 0.06


def test_a_group_whose_positives_only_come_sooner_is_not_corrected():
    rng, size = np.random.default_rng(0), 100_000
    times, groups = np.arange(size, dtype=float), rng.integers(10, size=size)
    waits = np.minimum(rng.exponential(np.where(groups == 0, 500, 4000)), 19_000)
    frame = pl.DataFrame({"id": range(size), "time": times, "hint": 0.04, "group": groups})
    is_positive = pl.Series(rng.random(size) < 0.04)
    frame = frame.with_columns(
        label=pl.when(is_positive).then(1),
        label_time=pl.when(is_positive).then(pl.Series(times + waits)),
    )
    stream = sr.Stream(label_timeout=20_000, on_timeout="negative", context=["group"])
    last = stream.process(frame)[-60_000:].filter(group=0)
    assert last["calibrated"].mean() == pytest.approx(0.04, rel=0.15)


@pytest.mark.parametrize("how", ["sampled", "only high hints get labels"])
def test_learning_from_the_higher_hints_is_not_taken_for_a_redeploy(how):
    rng, size = np.random.default_rng(0), 150_000
    times, logits = np.arange(size, dtype=float), rng.normal(-3, 2, size)
    truth = 1 / (1 + np.exp(1.1 - logits))
    is_labelled = (logits > -2) | (how == "sampled")
    frame = pl.DataFrame({"id": range(size), "time": times, "hint": 1 / (1 + np.exp(-logits))})
    frame = frame.with_columns(
        label=pl.when(pl.Series(is_labelled)).then(pl.Series(rng.random(size) < truth)),
        label_time=times + rng.uniform(15_000, 20_000, size),
    )
    stream = sr.Stream(label_timeout=25_000, max_held=5000 if how == "sampled" else 10**6)
    published = stream.process(frame)["calibrated"].to_numpy()
    counts = (logits > -2) & (times > 110_000)
    assert published[counts].mean() == pytest.approx(truth[counts].mean(), rel=0.12)
