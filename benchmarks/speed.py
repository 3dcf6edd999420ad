"""Speed and memory. Every time is CPU time, and the best of several rounds taken in turn."""

import pickle
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from river import linear_model

import streamrecal as sr
from benchmarks.baselines import BASELINES
from benchmarks.scores import table

EVENTS = 100_000
ROUNDS = 7
STEPS: dict[str, Callable[..., Any]] = {
    "Recalibrator": sr.Recalibrator,
    "K2Recalibrator": sr.K2Recalibrator,
    "AutoCalibrator": sr.AutoCalibrator,
}
Job = Callable[[], float]


def stream(events: int, hints: int = 1) -> tuple[Any, Any]:
    """Overconfident hints, so that the oracle has to search."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(events, 1))
    labels = rng.random(events) < 1 / (1 + np.exp(-scores[:, 0]))
    return 1 / (1 + np.exp(-2 * scores - 0.3 * rng.normal(size=(events, hints)))), labels


def two_calls(new: Callable[[], Any], events: int = EVENTS) -> Job:
    hints, labels = stream(events)
    rows = list(zip([{"hint": q} for q in hints[:, 0].tolist()], labels.tolist(), strict=True))

    def job() -> float:
        model = new()
        start = time.thread_time()
        for x, y in rows:
            model.predict_proba_one(x)
            model.learn_one(x, y)
        return (time.thread_time() - start) / events

    return job


def replayed(new: Callable[[], Any], events: int = EVENTS, hints: int = 1) -> Job:
    data = stream(events, hints)

    def job() -> float:
        model, replay = new(), sr.replay
        start = time.thread_time()
        replay(model, *data)
        return (time.thread_time() - start) / events

    return job


def race(jobs: Mapping[Any, Job]) -> dict[Any, float]:
    """Seconds an event. Taking turns spreads a busy moment over all the jobs."""
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(ROUNDS)]
    return {name: min(times[name] for times in rounds) for name in jobs}


def against_logistic_regression() -> None:
    ours = {**STEPS, "Calibeater \\| K2Recalibrator": lambda: sr.Calibeater() | sr.K2Recalibrator()}
    models = {"River's LogisticRegression": linear_model.LogisticRegression, **ours, **BASELINES}
    jobs = {(name, "loop"): two_calls(new, EVENTS // 2) for name, new in models.items()}
    times = race(jobs | {(name, "replay"): replayed(new) for name, new in ours.items()})
    unit = times["River's LogisticRegression", "loop"]

    def cell(name: str, how: str) -> str:
        seconds = times.get((name, how))
        return "" if seconds is None else f"{unit / seconds:.1f}× ({seconds * 1e6:.2f} µs)"

    rows = [
        [name, cell(name, "loop"), cell(name, "replay"), size(new)] for name, new in models.items()
    ]
    table("Speed and memory", ["Model", "Predict, then learn", "sr.replay", "Bytes"], rows)


def size(new: Callable[[], Any]) -> str:
    """River's measure of a trained model or, for a baseline, its pickle."""
    model = new()
    sr.replay(model, *stream(10_000), names=["hint"])
    return f"{getattr(model, '_raw_memory_usage', None) or len(pickle.dumps(model)):,}"


def growth() -> None:
    rows = []
    for name, step in STEPS.items():
        new = step if step is sr.AutoCalibrator else lambda step=step: sr.HintCompressor() | step()
        times = race(
            {
                "usual": replayed(step),
                "events": replayed(step, 10 * EVENTS),
                "grid": replayed(lambda step=step: step(0.005)),
                "few": replayed(new, EVENTS // 5, 4),
                "many": replayed(new, EVENTS // 5, 40),
            }
        )
        longer, finer = times["events"] / times["usual"], times["grid"] / times["usual"]
        rows.append([name, longer, finer, times["many"] / times["few"]])
    header = ["Model", "1,000,000 events / 100,000", "ε of 0.005 / 0.05", "40 hints / 4"]
    table("Cost of an event, at ten times the usual", header, rows, digits=2)
