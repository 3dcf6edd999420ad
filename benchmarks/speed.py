"""Speed and memory. Every time is CPU time, and the best of several rounds taken in turn."""

import contextlib
import io
import pickle
import tempfile
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from river import linear_model, optim

import streamrecal as sr
from benchmarks.baselines import BASELINES
from benchmarks.scores import table
from streamrecal.connectors.cli.main import main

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
    return looped(new, [{"hint": q} for q in hints[:, 0].tolist()], labels)


def looped(new: Callable[[], Any], xs: list[dict[str, Any]], labels: Any) -> Job:
    rows, events = list(zip(xs, labels.tolist(), strict=True)), len(xs)

    def job() -> float:
        model = new()
        start = time.thread_time()
        for x, y in rows:
            model.predict_proba_one(x)
            model.learn_one(x, y)
        return (time.thread_time() - start) / events

    return job


def replayed(new: Callable[[], Any], events: int = EVENTS, hints: int = 1) -> Job:
    return replay_of(new, *stream(events, hints))


def replay_of(new: Callable[[], Any], hints: Any, labels: Any) -> Job:
    def job() -> float:
        model, replay = new(), sr.replay
        start = time.thread_time()
        replay(model, hints, labels)
        return (time.thread_time() - start) / len(labels)

    return job


def race(jobs: Mapping[Any, Job]) -> dict[Any, float]:
    """Seconds an event. Taking turns spreads a busy moment over all the jobs."""
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(ROUNDS)]
    return {name: min(times[name] for times in rounds) for name in jobs}


def lone_events(apart: bool, events: int = EVENTS // 2) -> Job:
    """Each has an id and a time. Its label comes with it, or in a call of its own."""
    hints, labels = stream(events)
    rows = list(zip(map(str, range(events)), hints[:, 0].tolist(), labels.tolist(), strict=True))

    def job() -> float:
        live = sr.Stream()
        start = time.thread_time()
        for now, (name, hint, label) in enumerate(rows):
            if apart:
                live.predict(hint, id=name, time=now)
                live.label(name, label, time=now)
            else:
                live.predict(hint, id=name, time=now, label=label)
        return (time.thread_time() - start) / events

    return job


def whole(work: Callable[[], Any], events: int) -> Job:
    def job() -> float:
        start = time.process_time()
        work()
        return (time.process_time() - start) / events

    return job


def through_a_stream(events: int = 2 * EVENTS) -> None:
    hints, labels = stream(events)
    times = pd.to_datetime(1_700_000_000 + np.arange(events), unit="s")
    frame = pd.DataFrame(
        {"id": range(events), "time": times, "hint": hints[:, 0], "label": 1 * labels}
    )
    polars = pl.from_pandas(frame)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        frame.to_csv(path := f"{folder}/in.csv", index=False)
        found = race(
            {
                "River's LogisticRegression": two_calls(
                    linear_model.LogisticRegression, EVENTS // 2
                ),
                "`predict` with its label": lone_events(apart=False),
                "`predict`, then `label`": lone_events(apart=True),
                "`process`, pandas": whole(lambda: sr.Stream().process(frame), events),
                "`process`, Polars": whole(lambda: sr.Stream().process(polars), events),
                "`calibrate`, CSV": whole(
                    lambda: main(["calibrate", path, "-o", f"{folder}/o.csv"]), events
                ),
            }
        )
    unit = found["River's LogisticRegression"]
    rows = [(name, 1e6 * seconds, seconds / unit) for name, seconds in found.items()]
    table("Through a Stream", ["", "µs an event", "÷ River's"], rows, digits=2)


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


def with_context(events: int = EVENTS // 2) -> None:
    """Five columns, against River's regression on features that are already one-hot."""
    (hints, labels), rng = stream(events), np.random.default_rng(0)
    numbers = {f"c{size}": rng.integers(size, size=events) for size in (2, 5, 20, 100, 1000)}
    texts = {name: [f"v{value}" for value in column] for name, column in numbers.items()}
    columns = {"hint": hints[:, 0].tolist(), **texts}
    xs = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    one_hot = [{"hint": x["hint"], **{f"{name}={x[name]}": 1.0 for name in texts}} for x in xs]

    def ours() -> Any:
        return sr.AutoCalibrator(context=list(texts))

    def adagrad() -> Any:
        return linear_model.LogisticRegression(optim.AdaGrad())

    times = race(
        {
            "LogisticRegression, SGD": looped(linear_model.LogisticRegression, one_hot, labels),
            "LogisticRegression, AdaGrad": looped(adagrad, one_hot, labels),
            "Predict, then learn": looped(ours, xs, labels),
            "sr.replay, text": replay_of(ours, {"hint": hints[:, 0], **texts}, labels),
            "sr.replay, whole numbers": replay_of(ours, {"hint": hints[:, 0], **numbers}, labels),
        }
    )
    units = list(times.values())[:2]
    rows = [[name, t * 1e6, *(f"{unit / t:.1f}×" for unit in units)] for name, t in times.items()]
    header = ["Call", "µs an event", "Against SGD", "Against AdaGrad"]
    table("Speed with five context columns", header, rows, digits=2)


def with_classes(events: int = EVENTS // 10) -> None:
    rng, rows = np.random.default_rng(0), []
    models = {"top": lambda: sr.TopLabel(sr.AutoCalibrator()), "all": sr.ClassCalibrator}
    for classes in (10, 100, 1000):
        scores = 3 * rng.normal(size=(events, classes))
        labels = (scores / 2 + rng.gumbel(size=scores.shape)).argmax(axis=1)
        probs = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
        times = race({name: replay_of(new, probs, labels) for name, new in models.items()})
        top, whole = times["top"] * 1e6, times["all"] * 1e6
        rows.append([f"{classes:,}", top, whole, whole / top])
    header = ["Classes", "TopLabel", "ClassCalibrator", "Ratio"]
    table("sr.replay with many classes, in µs an event", header, rows, digits=2)
