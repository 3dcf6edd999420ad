"""Hints that are not what they were taken for."""

import numpy as np
import pytest

from ..command import as_csv, calibrate, scores

ROWS = scores(60)
SCALES = {
    "probability": lambda p: p,
    "odds": lambda p: 1 / p,
    "percent": lambda p: 100 * p,
    "logit": lambda p: np.log(p / (1 - p)),
}


@pytest.mark.parametrize("given", ["odds", "percent", "logit"])
@pytest.mark.parametrize("true", SCALES)
def test_a_wrong_scale_is_refused_or_named(true, given):
    rows = [row | {"hint": SCALES[true](0.1 + 0.8 * row["hint"])} for row in ROWS]
    result = calibrate(as_csv(rows), "--scale", given)
    remedy = "leave out --scale" if true == "probability" else f"give --scale {true}"
    if true == given:
        assert result.status == 0 and "warning" not in result.err
    else:
        assert result.status == 2 or remedy in result.err


@pytest.mark.parametrize(("low", "high"), [(0.05, 0.9), (1, 9)])
def test_small_percentages_of_a_rare_outcome_are_not_doubted(low, high):
    hints = np.linspace(low, high, 60)
    rows = [{"hint": hint, "label": int(k == 50)} for k, hint in enumerate(hints)]
    assert "warning" not in calibrate(as_csv(rows), "--scale", "percent").err


@pytest.mark.parametrize(
    ("hints", "advice"),
    [
        ([0.3, 1.004, 0.2], "Clip them"),
        ([-0.4, -2.3], "take their exponential"),
        (["5/2", "1/3"], "fractional odds"),
        ([0.3, "hint"], "header is repeated"),
    ],
)
def test_hints_that_no_scale_fits_get_their_own_advice(hints, advice):
    assert advice in calibrate(as_csv([{"hint": hint, "label": 1} for hint in hints])).err


def test_the_other_class_s_probability_is_pointed_out():
    rng = np.random.default_rng(0)
    rows = [{"hint_0": 1 - p, "hint_1": p, "label": int(rng.random() < p)} for p in rng.random(200)]
    assert "sum to 1" in calibrate(as_csv(rows)).err
    assert "other outcome's" in calibrate(as_csv(rows), "--hint", "hint_0").err
    assert "other outcome's" in calibrate(as_csv(rows), "--hint", "hint_1", "--positive", 0).err
    assert "warning" not in calibrate(as_csv(rows), "--hint", "hint_1").err
    rows[-1]["hint_0"] = rows[-1]["hint_1"] / 2
    assert "warning" not in calibrate(as_csv(rows)).err
