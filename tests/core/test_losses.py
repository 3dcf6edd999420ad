import math
import pickle

import numpy as np
import pytest
from hypothesis import given

import streamrecal as sr
from streamrecal.core.paper import grids
from tests.samples import LOSSES, losses, probabilities, tolerance


@given(losses, probabilities, probabilities)
def test_proper_lipschitz_and_smooth(loss, p, q):
    assert loss.entropy(p) <= (1 - p) * loss(q, 0) + p * loss(q, 1) + 1e-12
    for y in (0, 1):
        assert abs(loss(p, y) - loss(q, y)) <= loss.lipschitz * abs(p - q) + tolerance(loss)
    assert abs(loss.link(p) - loss.link(q)) <= loss.smoothness * abs(p - q) + tolerance(loss)


@pytest.mark.parametrize(
    "loss", [sr.BrierLoss(), sr.SphericalLoss(), sr.LogLoss(), sr.LogLoss(0.1)]
)
def test_stated_constants_match_measured_ones(loss):
    measured = sr.ProperLoss(loss)
    for constant in ("lipschitz", "smoothness", "mixability"):
        assert getattr(measured, constant) == pytest.approx(getattr(loss, constant), rel=0.02)


@given(probabilities, probabilities)
def test_the_algorithms_see_a_users_loss_up_to_a_constant(p, q):
    loss = LOSSES["cubic"]
    for y in (0, 1):
        ours = loss.shape.curve.at(p, y) - loss.shape.curve.at(q, y)
        assert ours == pytest.approx(loss(p, y) - loss(q, y), abs=1e-7)


def test_log_loss_is_the_usual_one_between_its_caps():
    loss = sr.LogLoss()
    for p in (0.001, 0.01, 0.4, 0.999):
        assert loss(p, 1) - loss(0.5, 1) == pytest.approx(math.log(0.5 / p))
    assert loss(1.0, 1) == loss(0.0, 0) == 0


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda p, y: abs(p - y), "not proper"),
        (lambda p, y: (p - y) ** 4, "not proper"),
        (lambda p, y: -((p - y) ** 2), "not proper"),
        (lambda p, y: (p - y) ** 2 * (1.001 if y else 1), "not proper"),
        (lambda p, y: -math.log(p if y else 1 - p), "not finite"),
        (lambda p, y: -np.log(p if y else 1 - p), "not finite"),
        (lambda p, y: float((p >= 0.3) != y) * (0.7 if y else 0.3), "not Lipschitz"),
        (lambda p, y: p**1.5 / 3 - y * p**0.5, "not Lipschitz"),
        (lambda p, y: 1.0, "constant"),
    ],
)
def test_unfit_losses_are_refused(function, cause):
    with pytest.raises(sr.SettingError, match=cause):
        sr.ProperLoss(function)

    class Own(sr.ProperLoss):
        def __call__(self, p, y):
            return function(p, y)

    with pytest.raises(sr.SettingError, match=cause):
        sr.K2Recalibrator(loss=Own())


@pytest.mark.parametrize("name", LOSSES)
def test_losses_pickle(name):
    copy = pickle.loads(pickle.dumps(LOSSES[name]))
    assert copy.shape.curve.at(0.3, 1) == LOSSES[name].shape.curve.at(0.3, 1)


@pytest.mark.parametrize("epsilon", [0.5, 0.05, 0.001])
def test_dense_grid(epsilon):
    grid = np.array(grids.dense_grid(epsilon))
    assert (grid[0], grid[-1]) == (1e-6, 1 - 1e-6)
    assert 0 < np.diff(grid).min() <= np.diff(grid).max() <= epsilon / 2 + 1e-15
    assert np.allclose(grid + grid[::-1], 1)
