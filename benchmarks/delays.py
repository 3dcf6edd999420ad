"""Labels at their real times: real streams, drift behind a long window, and hostile feeds."""

import gzip
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import streamrecal as sr
from benchmarks.scores import FLOOR, brier, geometric_mean, log_loss, table
from tests.engine import feeds

SEEDS = range(5)
Drift = Callable[[np.random.Generator, Any], Any]
DRIFTS: dict[str, Drift] = {
    "step": lambda rng, t: np.where(t < 0.45, 0.0, rng.choice([-0.8, 0.8])),
    "random walk": lambda rng, t: np.cumsum(rng.normal(0, 1.2 / np.sqrt(len(t)), len(t))),
    "season": lambda rng, t: 0.6 * np.sin(2 * np.pi * (3 * t + rng.random())),
}


def timed(hints: Any, labels: Any, times: Any, label_times: Any, timeout: float, mode: str) -> Any:
    """With `negative`, only the positives are reported."""
    reported = np.where((labels > 0) | (mode == "drop"), labels, np.nan)
    with warnings.catch_warnings(action="ignore"):
        return sr.replay(
            sr.AutoCalibrator(),
            hints,
            reported,
            times=times,
            label_times=label_times,
            label_timeout=timeout,
            on_timeout=mode,
        )


def real_streams(folder: Path) -> Iterator[tuple[str, Any]]:
    for path in sorted(folder.glob("*.csv.gz")):
        with gzip.open(path, "rt") as file:
            yield path.name.removesuffix(".csv.gz"), np.genfromtxt(file, delimiter=",", names=True)


def real(folder: Path) -> None:
    rows = []
    for name, data in real_streams(folder):
        hints, y, times, label_times = (data[c] for c in ("hint", "label", "time", "label_time"))
        longest, unit = (label_times - times).max(), log_loss(hints, y, FLOOR)
        runs = [timed(hints, y, times, label_times, longest, m) for m in ("drop", "negative")]
        runs.append(sr.replay(sr.AutoCalibrator(), hints, y))
        ratios = [log_loss(p, y, FLOOR) / unit for p in runs]
        rows.append([name, f"{len(y):,}", f"{longest / 86_400:.1f} d", *ratios])
    header = ["Stream", "Events", "Longest delay", "All labels", "Positives alone", "No delay"]
    table("Labels at their real times: log loss over the hint's", header, rows)
    mean = geometric_mean(ratio for row in rows for ratio in row[3:5])
    print(f"\nGeometric mean, over both ways of reporting: {mean:.4f}")


def versions(folder: Path) -> None:
    rows = []
    for name, data in real_streams(folder):
        frame = pl.DataFrame({column: data[column] for column in data.dtype.names})
        hints, y, timeout = data["hint"], data["label"], (data["label_time"] - data["time"]).max()
        for announced in ("version", ""):
            stream = sr.Stream(label_timeout=timeout, model_version=announced)
            p = stream.process(frame)["calibrated"].to_numpy()
            parts = [slice(None), *(data["version"] == one for one in np.unique(data["version"]))]
            ratios = [log_loss(p[k], y[k], FLOOR) / log_loss(hints[k], y[k], FLOOR) for k in parts]
            rows.append([name, "yes" if announced else "no", ratios[0], max(ratios[1:])])
    table(
        "Five models in turn: log loss over the hint's",
        ["Stream", "Announced", "All", "Worst version"],
        rows,
    )


def drifting(drift: Drift, seed: int, events: int = 400_000) -> tuple[Any, ...]:
    """A 4% event, one a second. Half of the positives are reported within a twentieth of a window,
    and the delays have a log-normal tail, cut at the window."""
    rng = np.random.default_rng(seed)
    times, window = np.arange(events, dtype=float), events / 8
    logits = rng.normal(-3.5, 0.8, events)
    truth = 1 / (1 + np.exp(-logits - drift(rng, times / events)))
    labels = (rng.random(events) < truth).astype(float)
    delays = np.minimum(window / 20 * np.exp(rng.normal(0, 1.5, events)), window)
    return 1 / (1 + np.exp(-logits)), labels, times, np.where(labels > 0, delays, window), window


def losses(drift: Drift, seed: int, mode: str, **more: Any) -> Any:
    """Of immediate labels, of waiting for each window, and ours, after the first window."""
    hints, labels, times, delays, window = drifting(drift, seed, **more)
    lag = int(window)
    runs = (
        sr.replay(sr.AutoCalibrator(), hints, labels),
        sr.replay(sr.AutoCalibrator(delay=lag), hints, labels, lag),
        timed(hints, labels, times, times + delays, window, mode),
    )
    return np.array([log_loss(p[lag:], labels[lag:], FLOOR) for p in runs])


def open_windows() -> None:
    rows = []
    for name, drift in DRIFTS.items():
        for mode in ("negative", "drop"):
            at_once, waiting, ours = np.transpose([losses(drift, seed, mode) for seed in SEEDS])
            won = (waiting - ours).sum() / (waiting - at_once).sum()
            worst = ((waiting - ours) / (waiting - at_once)).min()
            cost = waiting.sum() / at_once.sum() - 1
            rows.append([name, mode, f"{cost:.1%}", f"{won:.0%}", f"{worst:.0%}"])
    header = ["Drift", "--on-timeout", "Waiting costs", "Won back", "In the worst seed"]
    table("Learning from open windows: log loss against immediate labels", header, rows)


def hostile_feeds(runs: int = 200) -> None:
    rows = []
    for mode, reporting in feeds.REPORTING:
        ratios = []
        for seed in range(runs):
            batch, timeout, hints, labels = feeds.hostile(seed, reporting)
            ratios.append(brier(feeds.play(batch, timeout, mode)[0], labels) / brier(hints, labels))
        rows.append([mode, reporting, float(np.mean(ratios)), max(ratios)])
    title = f"A calibrated hint, under {runs} drawn delay laws: Brier score over the hint's"
    table(title, ["--on-timeout", "Labels reported", "Mean", "Worst"], rows)
