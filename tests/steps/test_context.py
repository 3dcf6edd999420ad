"""Context: `GroupScaler`, and the steps that take `context=`."""

import enum
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from river import checks, compose, linear_model, naive_bayes

import streamrecal as sr
from streamrecal.steps.methods import build_method
from tests.samples import events_of, grouped_stream, log_loss, loop

CONTEXT = ["shop", "noise"]
MODELS = {
    "auto": lambda: sr.AutoCalibrator(context=CONTEXT),
    "auto, late": lambda: sr.AutoCalibrator(context=CONTEXT, delay=5),
    "chain": lambda: build_method("calibeat+k2", context=CONTEXT),
    "full table": lambda: sr.GroupScaler(CONTEXT, max_values=10) | sr.HintCompressor(),
    "union": lambda: (sr.GroupScaler(CONTEXT) + sr.BetaScaler(on="hint")) | sr.AutoCalibrator(),
}
every_model = pytest.mark.parametrize("new", MODELS.values(), ids=MODELS)


def worst_gap(p, y, groups):
    return max(abs(np.mean((p - y)[groups == group])) for group in set(groups))


@pytest.mark.parametrize("delay", [0, 100])
@pytest.mark.parametrize("hints", [1, 2])
def test_every_group_comes_out_calibrated(delay, hints):
    columns, y = grouped_stream(12_000)
    plain = {"hint": columns["hint"], **({"square": columns["hint"] ** 2} if hints > 1 else {})}
    before = sr.replay(sr.AutoCalibrator(delay=delay), plain, y, delay)
    after = sr.replay(sr.AutoCalibrator(context=CONTEXT, delay=delay), columns | plain, y, delay)
    assert worst_gap(after, y, columns["shop"]) < 0.03 < 0.2 < worst_gap(before, y, columns["shop"])
    assert log_loss(after, y) < 0.9 * log_loss(before, y)


def test_columns_of_noise_cost_little_beside_one_with_huge_effects():
    rng = np.random.default_rng(0)
    columns = {f"c{size}": rng.integers(size, size=30_000) for size in (200, 2, 10, 100, 1000)}
    y = rng.random(30_000) < 1 / (1 + np.exp(3 - rng.normal(0, 2, 200)[columns["c200"]]))
    columns["hint"] = np.full(30_000, 0.1)
    alone, among = (
        log_loss(sr.replay(sr.AutoCalibrator(context=names, on="hint"), columns, y), y)
        for names in (["c200"], [name for name in columns if name != "hint"])
    )
    assert among < 1.003 * alone < 0.8 * log_loss(columns["hint"], y)


def test_a_group_that_turns_is_followed():
    rng = np.random.default_rng(0)
    shop = rng.integers(4, size=46_000)
    y = rng.random(46_000) < np.where((shop == 0) & (np.arange(46_000) < 40_000), 0.9, 0.3)
    p = sr.replay(sr.GroupScaler(["shop"]), {"hint": np.full(46_000, 0.5), "shop": shop}, y)
    assert p[-2000:][shop[-2000:] == 0].mean() == pytest.approx(0.3, abs=0.07)


def test_late_labels_do_not_make_a_run_of_luck_look_like_a_lasting_effect():
    rng = np.random.default_rng(0)
    luck = np.repeat(rng.normal(0, 2, 500), 60)
    y = rng.random(len(luck)) < 1 / (1 + np.exp(-luck))
    columns = {"hint": np.full(len(y), 0.5), "shop": rng.integers(3, size=len(y))}
    told, untold = (
        log_loss(sr.replay(sr.GroupScaler(["shop"], delay=delay), columns, y, 100), y)
        for delay in (100, 0)
    )
    assert told < 1.01 * np.log(2) < 0.95 * untold


@every_model
@pytest.mark.parametrize("delay", [0, 5])
def test_replay_batches_and_pickles_equal_the_loop(new, delay):
    columns, y = grouped_stream(400)
    columns["second"] = columns["hint"] ** 2
    weights = np.where(np.isin(np.arange(400), [100, 130]), 900.0, 1.0)
    xs, fast, slow, many = events_of(columns), new(), new().clone(), new()
    out = sr.replay(fast, pd.DataFrame(columns), y, delay, weights=weights)
    assert out.tolist() == loop(slow, xs, y, delay, weights).tolist()
    for part in (slice(0, 120), slice(120, 400 - delay)):  # a heavy event is held in between
        many.learn_many(
            {name: cells[part] for name, cells in columns.items()}, y[part], weights[part]
        )
        many = pickle.loads(pickle.dumps(many))
    expected = [slow.predict_proba_one(x)[True] for x in xs]
    assert [many.predict_proba_one(x)[True] for x in xs] == expected
    assert fast.predict_proba_many(columns)[True].tolist() == expected


def test_a_held_weight_is_repaid_to_its_own_group():
    model = sr.GroupScaler(["shop"])
    for t in range(400):
        model.learn_one({"hint": 0.5, "shop": "abc"[t % 3]}, t % 2 == 0)
    model.learn_one({"hint": 0.5, "shop": "a"}, True, w=500)
    model.learn_one({"hint": 0.5, "shop": "b"}, False, w=500)
    a, b, c = (model.predict_proba_one({"hint": 0.5, "shop": shop})[True] for shop in "abc")
    assert a - 0.01 > c > b


class Land(enum.StrEnum):
    DE = "de"


SAME = [
    [7, "7", 7.0, "7.0", np.int8(7), np.float32(7), Decimal("7.00"), np.str_("7")],
    [-12, "-12", -12.0],
    [0, "0", -0.0],
    [2**70, str(2**70), float(2**70)],
    [True, "true", "True", np.True_],
    [False, "false", "False"],
    [1, "1"],
    ["07"],
    ["de", Land.DE],
    [None, "", np.nan, pd.NA, pd.NaT, Decimal("NaN")],
]


@pytest.mark.parametrize("alike", SAME, ids=str)
def test_which_values_are_the_same(alike):
    model = sr.GroupScaler(["shop"])
    for t in range(60):
        model.learn_one({"hint": 0.5, "shop": alike[0] if t % 2 else "other"}, t % 2)

    def answer(value):
        p = model.predict_proba_one({"hint": 0.5, "shop": value})[True]
        for cells in ([value, 3], np.array([value])):
            assert (
                model.predict_proba_many({"hint": [0.5] * len(cells), "shop": cells})[True][0] == p
            )
        return p

    (own,) = {answer(value) for value in alike}
    assert {answer(v) for others in SAME if others is not alike for v in others} == {answer("new")}
    assert own > answer("new")
    assert model.predict_proba_one({"hint": 0.5})[True] == answer(None)


@every_model
@pytest.mark.parametrize(
    ("value", "cause"),
    [(0.37, "continuous"), (np.inf, "too large"), ([1], "Give text"), (b"x", "Give text")],
)
def test_a_bad_value_is_named_and_changes_nothing(new, value, cause):
    (columns, y), model = grouped_stream(20), new()
    loop(model, events_of(columns), y)
    before = pickle.dumps(model)
    with pytest.raises(sr.InputError, match=f"context 'noise' is .*{cause}"):
        model.learn_one({"hint": 0.5, "shop": 1, "noise": value}, True)
    cells = np.fromiter([*columns["noise"][:-1], value], object)
    with pytest.raises(sr.InputError, match="Row 19: context 'noise'"):
        model.learn_many(columns | {"noise": cells}, y)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sr.GroupScaler([]), "needs the name of a column"),
        (lambda: sr.GroupScaler(["a"], max_values=0), "max_values is 0"),
        (lambda: sr.AutoCalibrator(context=[3]), "names, as text"),
        (lambda: sr.AutoCalibrator(context="a", on="a"), "'a' names a hint"),
        (lambda: sr.AutoCalibrator(context=list(map(str, range(65)))), "limit is 64"),
        (lambda: sr.Calibeater() | sr.GroupScaler(["a"]), "never see its context"),
        (lambda: sr.Hint(naive_bayes.GaussianNB()) | sr.AutoCalibrator(context="a"), "never see"),
        (
            lambda: sr.CalibratedClassifier(
                naive_bayes.GaussianNB(), sr.GroupScaler(["a"]), context=["b"]
            ),
            "in one place",
        ),
    ],
)
def test_bad_options(make, cause):
    with pytest.raises(sr.SettingError, match=cause):
        make()


def blind():
    return compose.Select("hint") | linear_model.LogisticRegression()


@pytest.mark.parametrize(
    "model",
    [
        sr.CalibratedClassifier(blind(), context=CONTEXT),
        sr.CalibratedClassifier(blind(), sr.AutoCalibrator(context=CONTEXT)),
        sr.CalibratedClassifier(blind(), sr.AutoCalibrator(delay=1), context=CONTEXT),
        sr.CalibratedClassifier(blind(), sr.K2Recalibrator(), context=CONTEXT),
        sr.CalibratedClassifier(blind(), sr.ClassCalibrator(), context=CONTEXT),
        sr.CalibratedClassifier(blind(), sr.TopLabel(sr.BetaScaler()), context=CONTEXT),
        (sr.Hint(blind()) + compose.Select(*CONTEXT)) | sr.AutoCalibrator(context=CONTEXT),
    ],
)
def test_a_classifier_is_corrected_for_context_that_it_does_not_use(model):
    (columns, _), rng = grouped_stream(2000), np.random.default_rng(0)
    y = rng.random(2000) < np.where(columns["shop"] == 0, 0.5, 0.95)
    p = loop(pickle.loads(pickle.dumps(model.clone())), events_of(columns), y.tolist())
    assert worst_gap(p, y, columns["shop"]) < 0.1


def test_rivers_checks():
    checks.check_estimator(sr.CalibratedClassifier(naive_bayes.GaussianNB(), context=["absent"]))
