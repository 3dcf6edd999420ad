"""Threads may share a model, so long as they only predict."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import streamrecal as sr

MODELS = {
    "step": sr.AutoCalibrator,
    "context": lambda: sr.AutoCalibrator(context=["shop"]),
    "chain": lambda: sr.Calibeater() | sr.HintCompressor() | sr.K2Recalibrator(),
    "union": lambda: (sr.Calibeater() + sr.BetaScaler()) | sr.AutoCalibrator(),
    "classes": sr.ClassCalibrator,
}


def batch(name, seed, rows=300):
    rng = np.random.default_rng(seed)
    if name == "classes":
        return dict(enumerate(rng.dirichlet([1, 1, 1], rows).T))
    return {"hint": rng.random(rows)} | (
        {"shop": rng.integers(9, size=rows)} if name == "context" else {}
    )


@pytest.mark.parametrize("name", MODELS)
def test_threads_get_what_one_would(name):
    model = MODELS[name]()
    model.learn_many(batch(name, 0), np.arange(300) % 3 == 0)

    def answers(seed):
        X = batch(name, seed)
        return {key: column.tolist() for key, column in model.predict_proba_many(X).items()}

    expected = list(map(answers, range(16)))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answers, range(16))) == expected
