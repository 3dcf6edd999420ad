"""Losses, streams and loops that the tests of the algorithms share."""

import numpy as np
from hypothesis import strategies as st

import streamrecal as sr


class Cubic(sr.ProperLoss):
    """A user's loss: lopsided, flat at 0, and shifted away from zero."""

    def __call__(self, p, y):
        return 2 * p**3 / 3 - y * p**2 + 5 + y


LOSSES = {
    "brier": sr.BrierLoss(),
    "spherical": sr.SphericalLoss(),
    "log": sr.LogLoss(cap=0.05),
    "cubic": Cubic(),
}
losses = st.sampled_from(list(LOSSES.values()))
grids = st.sampled_from(["dense", "uniform"])
probabilities = st.one_of(st.floats(0, 1), st.sampled_from([0.0, 1.0, 0.5, 1e-9, 1 - 1e-9]))
seeds = st.integers(0, 2**32)


def tolerance(loss):
    """A user's loss is interpolated, and the others are exact."""
    return 1e-7 if isinstance(loss, Cubic) else 1e-11


def noisy_stream(events, hints=1, seed=0):
    """Overconfident hints of shape (events, hints), some exactly 0 or 1, and their labels."""
    rng = np.random.default_rng(seed)
    score = rng.normal(size=(events, 1))
    labels = rng.random(events) < 1 / (1 + np.exp(-score[:, 0]))
    noise = rng.normal(size=(events, hints)) * np.linspace(0.1, 1, hints)
    values = 1 / (1 + np.exp(-3 * score - noise))
    return np.where(rng.random(values.shape) < 0.02, values.round(), values), labels


def grouped_stream(events, seed=0):
    """Columns and labels. The hint is far off in each `shop`, and `noise` says nothing."""
    rng = np.random.default_rng(seed)
    score, shop = rng.normal(size=events), rng.integers(6, size=events)
    labels = rng.random(events) < 1 / (1 + np.exp(-score - np.linspace(-1.5, 1.5, 6)[shop]))
    noise = [f"n{value}" for value in rng.integers(30, size=events)]
    return {"hint": 1 / (1 + np.exp(-score)), "shop": shop, "noise": noise}, labels


def events_of(columns):
    cells = (np.asarray(column, dtype=object).tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def log_loss(p, y):
    return -np.mean(np.log(np.where(y, p, 1 - p)))


def rows(hints, names="abcdefgh"):
    return [dict(zip(names, row, strict=False)) for row in hints.tolist()]


def loop(model, xs, labels, delay=0, weights=None):
    out = []
    for t, x in enumerate(xs):
        out.append(model.predict_proba_one(x)[True])
        if t >= delay:
            extra = {} if weights is None else {"w": weights[t - delay]}
            model.learn_one(xs[t - delay], labels[t - delay], **extra)
    return np.array(out)


def brier(p, y):
    return np.mean((p - y) ** 2)


def calibration(p, y):
    """K1 and K2, straight from their definitions."""
    groups = [(value, y[p == value]) for value in np.unique(p)]
    k1 = sum(len(ys) * abs(value - ys.mean()) for value, ys in groups) / len(p)
    return k1, (sum(len(ys) * (value - ys.mean()) ** 2 for value, ys in groups) / len(p)) ** 0.5
