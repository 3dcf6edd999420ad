"""Calibration within groups: real streams against their peers, and the cost of useless columns."""

import csv
import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import streamrecal as sr
from benchmarks import scores
from benchmarks.scores import geometric_mean, table

LATE = 100
NOISE_VALUES = (2, 5, 20, 100, 1000)  # in each of the five columns
NOISE_SEEDS = range(3)
Columns = dict[str, Any]


def streams(folder: Path) -> Iterator[tuple[str, Any, Any, Columns]]:
    """Each stream's name, hints, labels and context."""
    for path in sorted(folder.glob("*.csv.gz")):
        with gzip.open(path, "rt") as file:
            names = file.readline().strip().split(",")
            data = dict(zip(names, np.loadtxt(file, delimiter=",").T, strict=True))
        context = {name: data[name].astype(int) for name in names if name.startswith("g_")}
        yield path.name.removesuffix(".csv.gz"), data["hint"], data["label"], context


def calibrated(hints: Any, labels: Any, context: Columns, delay: int = 0) -> Any:
    model = sr.AutoCalibrator(context=list(context), delay=delay)
    return sr.replay(model, {"hint": hints, **context}, labels, delay)


def log_loss(p: Any, y: Any) -> float:
    """Over all but the first tenth."""
    start = len(y) // 10
    return scores.log_loss(p[start:], y[start:], scores.FLOOR)


def worst_gap(p: Any, y: Any, context: Columns) -> float:
    """MCGrad's measure, over each column's 50 largest groups of 200 rows or more."""
    start = len(y) // 10
    order = start + np.argsort(p[start:], kind="stable")
    p, y, worst = p[order], y[order], 0.0
    for column in context.values():
        cells = column[order]
        values, sizes = np.unique(cells, return_counts=True)
        for k in np.argsort(-sizes, kind="stable")[: min(50, np.count_nonzero(sizes >= 200))]:
            rows = cells == values[k]
            sums = np.cumsum(np.append(0.0, y[rows] - p[rows]))
            worst = max(worst, np.ptp(sums) / np.sqrt(1 + np.sum(p[rows] * (1 - p[rows]))))
    return float(worst)


def noise_cost(hints: Any, labels: Any) -> list[float]:
    """For each seed, the log loss with five columns of noise over that with no context."""
    plain, costs = log_loss(calibrated(hints, labels, {}), labels), []
    for seed in NOISE_SEEDS:
        rng = np.random.default_rng(seed)
        noise = {f"noise_{size}": rng.integers(size, size=len(labels)) for size in NOISE_VALUES}
        costs.append(log_loss(calibrated(hints, labels, noise), labels) / plain)
    return costs


def best_peers(folder: Path) -> dict[tuple[str, int], float]:
    best: dict[tuple[str, int], float] = {}
    with (folder / "peers.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            key = row["stream"], int(row["delay"])
            best[key] = min(best.get(key, np.inf), float(row["log_loss"]))
    return best


def real(folder: Path) -> None:
    """`folder` holds the streams of groups, and their `peers.csv`."""
    peers, rows = best_peers(folder), []
    for name, hints, y, context in streams(folder):
        plain, p = calibrated(hints, y, {}), calibrated(hints, y, context)
        late = calibrated(hints, y, context, LATE)
        noise = noise_cost(hints, y)
        ratios = [log_loss(p, y) / unit for unit in (log_loss(plain, y), peers[name, 0])]
        ratios += [log_loss(late, y) / peers[name, LATE], float(np.mean(noise)), max(noise)]
        rows.append([name, *ratios, worst_gap(plain, y, context), worst_gap(p, y, context)])
    columns = list(zip(*rows, strict=True))
    means, medians = map(geometric_mean, columns[1:6]), map(np.median, columns[6:])
    rows.append(["geometric mean; median gap", *means, *medians])
    header = ["Stream", "Over no context", "Over the best peer", f"The same, {LATE} late"]
    header += ["Noise over no context", "Its worst seed", "Worst gap, no context", "With context"]
    shown = [[*row[:6], *(f"{gap:.1f}" for gap in row[6:])] for row in rows]
    table("Context: ratios of log loss, and the worst group's gap", header, shown)
