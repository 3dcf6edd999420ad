"""How often the report's verdict is right, on seeded streams whose truth is known.

python -m benchmarks.verdict [--runs 1000] [--data FOLDER]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import streamrecal as sr
from streamrecal import report

Stream = tuple[np.ndarray, np.ndarray]
Maker = Callable[[np.random.Generator], Stream]


def drawn(rng: np.random.Generator, n: int, shift: object = 0.0, rare: bool = False) -> Stream:
    """Hints, and labels whose true rate is the hint plus `shift`."""
    hints = np.minimum(np.exp(rng.normal(-4.5, 1, n)), 0.5) if rare else rng.beta(2, 2, n)
    return hints, rng.random(n) < hints + shift


def rows_of(stream: Stream, rows: np.ndarray) -> Stream:
    return stream[0][rows], stream[1][rows]


def repeated(
    n: int, fewest: int, most: int, digits: int = 9, mix: bool = False, **truth: object
) -> Maker:
    """Each of n events from `fewest` to `most` times: in a row, or with `mix`, anywhere."""

    def make(rng: np.random.Generator) -> Stream:
        hints, labels = drawn(rng, n, **truth)
        rows = np.arange(n).repeat(rng.integers(fewest, most + 1, n))
        return rows_of((hints.round(digits), labels), rng.permutation(rows) if mix else rows)

    return make


def forecasts(n: int, most: int) -> Maker:
    """Up to `most` forecasts of each outcome, each calibrated, and sharper than the one before."""

    def make(rng: np.random.Generator) -> Stream:
        labels = rng.random(n) < 0.5
        signals = rng.normal(np.where(labels, 1, -1)[:, None] / most, (2 / most) ** 0.5, (n, most))
        hints = 1 / (1 + np.exp(-signals.cumsum(axis=1)))
        made = np.arange(most) < rng.integers(1, most + 1, n)[:, None]
        return hints[made], labels.repeat(made.sum(axis=1))

    return make


def broken_end(breaks: Callable[[np.random.Generator, np.ndarray, np.ndarray], Stream]) -> Maker:
    def make(rng: np.random.Generator) -> Stream:
        hints, labels = drawn(rng, 20_000)
        hints[-300:], labels[-300:] = breaks(rng, hints[-300:], labels[-300:])
        return hints, labels

    return make


def in_blocks(n: int, size: int, **truth: object) -> Maker:
    def make(rng: np.random.Generator) -> Stream:
        hints, labels = drawn(rng, n, **truth)
        return rows_of((hints, labels), np.lexsort((labels, np.arange(n) // size)))

    return make


def drifting(rates: np.ndarray) -> Maker:
    return lambda rng: (rng.uniform(0.4, 0.6, len(rates)), rng.random(len(rates)) < rates)


def too_sure(rng: np.random.Generator) -> Stream:
    """Off by 3 points everywhere, and right on average."""
    hints = rng.beta(2, 2, 20_000)
    return hints, rng.random(20_000) < hints - 0.03 * np.sign(hints - 0.5)


CALIBRATED: dict[str, Maker] = {
    "200 events": repeated(200, 1, 1),
    "2,000 events": repeated(2000, 1, 1),
    "20,000 events": repeated(20_000, 1, 1),
    "20,000 rare events": repeated(20_000, 1, 1, rare=True),
    "100 events, each 3 times": repeated(100, 3, 3),
    "400 events, each 5 times, to two decimals": repeated(400, 5, 5, digits=2),
    "2,000 events, each once or twice": repeated(2000, 1, 2),
    "2,000 events, each 1 to 10 times": repeated(2000, 1, 10),
    "2,000 events, each 10 times": repeated(2000, 10, 10),
    "2,000 events, each 10 times, shuffled": repeated(2000, 10, 10, mix=True),
    "2,000 events, each 1 to 10 times, to two decimals, shuffled": repeated(2000, 1, 10, 2, True),
    "5,000 rare events, each 1 to 10 times": repeated(5000, 1, 10, rare=True),
    "2,000 outcomes, each with 1 to 3 forecasts": forecasts(2000, 3),
    "2,000 outcomes, each with 1 to 10 forecasts": forecasts(2000, 10),
    "300 outcomes, each with 1 to 100 forecasts": forecasts(300, 100),
}
MISCALIBRATED: dict[str, Maker] = {
    "20,000 events, 3 points low": repeated(20_000, 1, 1, shift=0.03),
    "20,000 events, 3 points too sure": too_sure,
    "20,000 events, 3 points low, each 1 to 10 times": repeated(20_000, 1, 10, shift=0.03),
    "the last 300 of 20,000 turned round": broken_end(lambda rng, p, y: (1 - p, y)),
    "the last 300 of 20,000 all negative": broken_end(lambda rng, p, y: (p, y & False)),
    "the last 300 of 20,000 with random hints": broken_end(lambda rng, p, y: (rng.random(300), y)),
    "the last 300 of 20,000 with p² for p": broken_end(lambda rng, p, y: (p**2, y)),
}
DRIFTING: dict[str, Maker] = {
    "a rate of 30%, then 70%": drifting(np.repeat([0.3, 0.7], 1000)),
    "a rate of 10%, then 90%": drifting(np.repeat([0.1, 0.9], 300)),
    "20% and 80% by turns, every 100 events": drifting(np.tile(np.repeat([0.2, 0.8], 100), 20)),
    "a season of 500 events": drifting(0.5 + 0.2 * np.sin(np.arange(10_000) * np.pi / 250)),
}
SORTED: dict[str, Maker] = {
    "100 events": in_blocks(100, 100),
    "5,000 events in 10 folds": in_blocks(5000, 500),
    "5,000 events in blocks of 20": in_blocks(5000, 20),
    "5,000 rare events in 5 folds": in_blocks(5000, 1000, rare=True),
}


def shares(make: Maker, runs: int) -> tuple[float, float]:
    """The shares of runs that are called miscalibrated, and whose order is said to leak."""
    found = []
    for seed in range(runs):
        hints, labels = make(np.random.default_rng(seed))
        calibrated = sr.replay(sr.AutoCalibrator(seed=0), hints, labels)
        evidence = report.compare(hints, calibrated, labels)
        kind = report.verdict(evidence).kind
        found.append((kind == "miscalibrated", evidence.order.leak() is not None))
    called, leaks = np.mean(found, axis=0)
    return float(called), float(leaks)


def simulated(title: str, makers: dict[str, Maker], runs: int) -> None:
    print(f"\n| {title} | Called miscalibrated | Order gives labels away |\n|---|---|---|")
    for name, make in makers.items():
        called, leaks = shares(make, runs)
        print(f"| {name} | {called:.1%} | {leaks:.1%} |", flush=True)


def real(folder: Path) -> None:
    """Every binary stream as it is, and sorted by label in ten folds."""
    print("\n| Real stream | Leaks as it is | Leaks when sorted |\n|---|---|---|")
    for path in sorted(folder.rglob("*.csv*")):
        frame = pd.read_csv(path)
        if "label" not in frame or not len(frame.filter(regex="^hint").columns):
            continue
        folds = np.lexsort((frame["label"], np.arange(len(frame)) * 10 // len(frame)))
        leaks = []
        for rows in (frame, frame.iloc[folds]):
            hints, context = rows.filter(regex="^hint"), rows.filter(regex="^g_")
            evidence = report.compare(
                hints,
                hints.mean(axis=1),
                rows["label"],
                segments=rows.get("segment"),
                context=context,
            )
            leaks.append("no" if evidence.order.leak() is None else "yes")
        print(f"| {path.relative_to(folder)} | {' | '.join(leaks)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.verdict", description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="seeds for each stream")
    parser.add_argument("--data", type=Path, help="a folder of real streams")
    args = parser.parse_args()
    for title, makers in (
        ("Calibrated", CALIBRATED),
        ("Miscalibrated", MISCALIBRATED),
        ("Drifting", DRIFTING),
        ("Sorted by label", SORTED),
    ):
        simulated(title, makers, args.runs)
    if args.data:
        real(args.data)


if __name__ == "__main__":
    main()
