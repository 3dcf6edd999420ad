"""The bounds for groups and for classes, against adversaries who see each prediction."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import streamrecal as sr
from streamrecal import theory
from streamrecal.core.default.classes import ClassScaler
from streamrecal.core.default.classmodel import ClassModel
from streamrecal.steps.chains import model_of
from streamrecal.steps.classes import learn_vector, predict_vector
from tests.samples import losses, seeds


def worst_stretch(excess):
    sums = np.cumsum([0.0, *excess])
    return (sums - np.minimum.accumulate(sums)).max()


@settings(max_examples=12)
@given(loss=losses, seed=seeds)
def test_no_stretch_of_any_group_loses_much_to_the_hint(loss, seed):
    """The filter is right in shops 1 to 3, so it is trusted. Shop 0 is out to hurt it."""
    rng, model = np.random.default_rng(seed), sr.GroupScaler(["shop", "day"], loss=loss)
    groups = np.column_stack([rng.integers(4, size=4000), rng.integers(2, size=4000)])
    excess = np.empty(4000)
    for t, (shop, day) in enumerate(groups.tolist()):
        x = {"hint": rng.uniform(0.3, 0.7), "shop": shop, "day": day}
        p = model.predict_proba_one(x)[True]
        y = p < x["hint"] if shop == 0 else t // 500 % 2 == 0
        excess[t] = loss(p, y) - loss(x["hint"], y)
        model.learn_one(x, y)
    members = [column == value for column in groups.T for value in set(column)]
    worst = max(worst_stretch(excess[rows]) for rows in [*members, slice(None)])
    assert 0 < worst <= theory.group_regret(model, 4000)


def test_the_default_keeps_its_guarantee_with_context():
    rng, model = np.random.default_rng(0), sr.AutoCalibrator(context=["shop"])
    excess = 0.0
    for _ in range(10_000):
        x = {"hint": rng.random(), "shop": rng.integers(50)}
        action = model.mixed_action(x).items()
        y = sum(z * chance for z, chance in action) < x["hint"]
        excess += sum(chance * (z - y) ** 2 for z, chance in action) - (x["hint"] - y) ** 2
        model.learn_one(x, y)
    bounds, plain = (theory.mixed_guarantee(m, 10_000) for m in (model, sr.AutoCalibrator()))
    extra = theory.group_regret(sr.GroupScaler(["shop"]), 10_000) / 10_000
    assert bounds == pytest.approx((plain.calibration, plain.excess_loss + extra))
    assert excess / 10_000 <= bounds.excess_loss


@settings(max_examples=8)
@given(seed=seeds)
def test_the_class_scaler_loses_little_log_loss_to_the_hint(seed):
    chain = model_of(sr.HintCompressor())  # it passes one hint through, which leaves the scaler
    rng, model = (
        np.random.default_rng(seed),
        ClassModel(chain.units, chain.order, 0, ClassScaler(0)),
    )
    excess = 0.0
    for _ in range(1500):
        x = dict(enumerate(rng.dirichlet([1.0] * 4).tolist()))
        out = predict_vector(model, x)
        y = max(x, key=lambda name: x[name] / out[name])
        excess += math.log(x[y] / out[y])
        learn_vector(model, x, y, 1.0)
    assert 0 < excess <= theory.class_regret(1500)


def test_what_has_no_bound_is_refused():
    for step in (sr.AutoCalibrator(context=["shop"]), sr.GroupScaler(["shop"], delay=1)):
        with pytest.raises(sr.SettingError, match="no guarantee"):
            theory.group_regret(step, 100)
