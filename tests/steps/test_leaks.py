"""Batches that give their labels away, or whose labels would be lost."""

import warnings
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import naive_bayes

import streamrecal as sr

pytestmark = pytest.mark.filterwarnings("error")
DAY = 86_400
RNG = np.random.default_rng(0)
HINTS = RNG.random(1200)
LABELS = (RNG.random(1200) < HINTS).astype(int)
TEACHERS = {
    "learn_many": lambda model, X, y: model.learn_many(X, y),
    "replay": sr.replay,
}
MODELS = {
    "step": sr.AutoCalibrator,
    "chain": lambda: sr.Calibeater() | sr.HintCompressor() | sr.K2Recalibrator(),
    "classifier": lambda: sr.CalibratedClassifier(naive_bayes.GaussianNB()),
}
ORDERS = {
    "rising": np.argsort(LABELS, kind="stable"),
    "falling": np.argsort(-LABELS, kind="stable"),
    "in blocks": np.lexsort((LABELS, np.arange(1200) // 200)),
}


@pytest.mark.parametrize("teach", TEACHERS.values(), ids=TEACHERS)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_rows_sorted_by_label_are_warned_of(teach, model, order):
    teach(model(), {"p": HINTS}, LABELS)
    with pytest.warns(UserWarning, match="sorted by label"):
        teach(model(), {"p": HINTS[order]}, LABELS[order])


@pytest.mark.parametrize("teach", TEACHERS.values(), ids=TEACHERS)
def test_sorted_classes_are_warned_of(teach):
    X, y = dict.fromkeys("abc", np.full(300, 1 / 3)), RNG.choice(list("abc"), 300)
    teach(sr.ClassCalibrator(), X, y)
    with pytest.warns(UserWarning, match="changes 2 times in 300 rows"):
        teach(sr.ClassCalibrator(), X, np.sort(y))


def test_a_sorted_table_is_noticed_in_pieces_too():
    model = sr.AutoCalibrator()
    for rows in np.split(np.arange(1200), 120):
        model.learn_many(HINTS[rows], LABELS[rows])
    with pytest.warns(UserWarning, match="sorted by label"):
        for rows in np.split(ORDERS["rising"], 12):
            model.learn_many(HINTS[rows], LABELS[rows])


def test_runs_that_the_hints_foretell_or_the_delay_covers_are_fine():
    labels = np.arange(1200) // 50 % 2
    sr.replay(sr.AutoCalibrator(), 0.01 + 0.98 * labels, labels)
    sr.replay(sr.AutoCalibrator(), HINTS, labels, delay=100)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "columns",
    [{"label": LABELS}, {"won": LABELS * 1.0}, {"lost": 1 - LABELS}],
    ids=lambda columns: next(iter(columns)),
)
@pytest.mark.parametrize(
    "teach",
    [*TEACHERS.values(), lambda *given: sr.replay(*given, times=HINTS * 0, label_times=HINTS * 0)],
)
def test_a_label_left_in_the_frame_is_refused(frame, columns, teach):
    model, X = sr.AutoCalibrator(), frame({"p": HINTS, **columns})
    with pytest.raises(sr.InputError, match=f"column {next(iter(columns))!r} gives every label"):
        teach(model, X, LABELS)
    assert model.weights == {}


def test_a_perfect_hint_that_was_given_on_its_own_is_only_warned_of():
    for X in {"p": HINTS, "oracle": LABELS}, np.column_stack([HINTS, LABELS]):
        with pytest.warns(UserWarning, match="gives every label away"):
            assert sr.replay(sr.AutoCalibrator(), X, LABELS)[-1] == pytest.approx(
                LABELS[-1], abs=0.01
            )


def test_a_few_rows_are_refused_by_the_labels_own_name_alone():
    frame = pd.DataFrame({"p": [0.9, 0.2], "won": [1, 0]})
    with pytest.raises(sr.InputError, match="column 'won'"):
        sr.replay(sr.AutoCalibrator(), frame, frame.won)
    assert len(sr.replay(sr.AutoCalibrator(), frame, [1, 0])) == 2  # It may be a rule's hint.
    assert len(sr.replay(sr.AutoCalibrator(on="p"), frame, frame.won)) == 2


@pytest.mark.parametrize("on_timeout", ["drop", "negative"])
@pytest.mark.parametrize("late", [2 * DAY, DAY // 4])
def test_a_days_replay_warns_of_the_labels_that_it_drops(late, on_timeout):
    times = np.linspace(0, DAY, 1200)
    labels = LABELS if on_timeout == "drop" else np.where(LABELS, 1, np.nan)
    with pytest.warns(UserWarning, match=r"of 1,200 events were still pending.*Stream") as caught:
        sr.replay(
            sr.AutoCalibrator(),
            HINTS,
            labels,
            times=times,
            label_times=times + late,
            on_timeout=on_timeout,
        )
    assert caught[-1].filename == __file__


def test_a_delay_as_long_as_the_call_is_warned_of():
    with pytest.warns(UserWarning, match="1,200 of 1,200 events were still pending"):
        sr.replay(sr.AutoCalibrator(), HINTS, LABELS, delay=5000)


@pytest.mark.parametrize(
    "timeout", ["30d", timedelta(days=30), pd.Timedelta("30D"), np.timedelta64(30, "D")], ids=repr
)
def test_a_timeout_in_any_form(timeout):
    times = np.arange(1200) * DAY
    with warnings.catch_warnings(action="ignore"):
        given, seconds = (
            sr.replay(
                sr.AutoCalibrator(),
                HINTS,
                LABELS,
                times=times,
                label_times=times + HINTS * 40 * DAY,
                label_timeout=one,
            ).tolist()
            for one in (timeout, 30 * DAY)
        )
    assert given == seconds


@pytest.mark.parametrize(
    "cut", [lambda x: pd.cut(x, [0, 10, 20]), lambda x: pd.cut(x, [0, 9.5, np.inf])]
)
def test_bands_from_pandas_are_context(cut):
    amounts = pd.Series(RNG.choice([5, 15], 4000))
    model = sr.AutoCalibrator(context=["band"], randomize=False)
    labels = RNG.random(4000) < np.where(amounts > 10, 0.8, 0.2)
    model.learn_many(pd.DataFrame({"p": 0.5, "band": cut(amounts)}), labels)
    # With a missing value, pandas gives the same bands ends that are floats.
    later = pd.DataFrame({"p": 0.5, "band": cut(pd.Series([5, 15, None]))})
    assert model.predict_proba_many(later)[True].tolist() == pytest.approx([0.2, 0.8, 0.5], abs=0.1)
