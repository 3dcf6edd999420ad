"""What calibration costs a ranking of rare events, with the draw and without it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import average_precision_score

import streamrecal as sr
from benchmarks.scores import log_loss, table

SEEDS = range(5)
# The mean and the deviation of the true rates' logarithms.
RATES = ((-6.0, 1.0), (-8.0, 2.0), (-4.5, 1.0))


def runs(mean: float, deviation: float, events: int) -> Iterator[list[Any]]:
    """The hints are three times too high, so their order is already the best that there is."""
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        truth = np.minimum(np.exp(rng.normal(mean, deviation, events)), 1 / 3)
        labels = rng.random(events) < truth
        drawn, smooth = (
            sr.replay(sr.AutoCalibrator(randomize=randomize, seed=seed), 3 * truth, labels)
            for randomize in (True, False)
        )
        best, *ours = (average_precision_score(labels, p) for p in (truth, drawn, smooth))
        losses = log_loss(smooth, labels) / log_loss(drawn, labels)
        yield [labels.mean(), best, *(score / best - 1 for score in ours), losses]


def rare_events(events: int = 1_000_000) -> None:
    rows = []
    for mean, deviation in RATES:
        rate, best, drawn, smooth, losses = np.mean(list(runs(mean, deviation, events)), axis=0)
        name = f"exp(N({mean:g}, {deviation:g}²))"
        rows.append([name, f"{rate:.2%}", best, f"{drawn:+.1%}", f"{smooth:+.1%}", losses])
    header = ["True rates", "Positives", "Hint's", "Default", "randomize=False", "Log loss ratio"]
    table("Average precision on rare events, the mean of the seeds", header, rows)
