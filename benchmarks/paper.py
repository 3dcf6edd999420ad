"""The paper's two experiments, its rates, and adaptive adversaries."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import streamrecal as sr
from benchmarks import streams
from benchmarks.baselines import BASELINES
from benchmarks.scores import brier, calibration, table
from streamrecal import theory

EPSILONS = (0.1, 0.05, 0.025, 0.0125)
RECALIBRATORS = {"K1": sr.Recalibrator, "K2": sr.K2Recalibrator}
MODELS: dict[str, Callable[[int], Any]] = {
    "Calibeater": lambda seed: sr.Calibeater(),
    "K1": lambda seed: sr.Recalibrator(seed=seed),
    "K1, theorem's settings": lambda seed: sr.Recalibrator(
        steps="theorem", grid="uniform", seed=seed
    ),
    "K2": lambda seed: sr.K2Recalibrator(seed=seed),
    "Calibeater, K1": lambda seed: sr.Calibeater() | sr.Recalibrator(seed=seed),
    "Calibeater, K2": lambda seed: sr.Calibeater() | sr.K2Recalibrator(seed=seed),
    "AutoCalibrator": lambda seed: sr.AutoCalibrator(seed=seed),
}
HEADER = ["Model", "Brier", "K1", "K2²", "Accuracy"]


def binary_experiment(folder: Path, seeds: int) -> None:
    """As in the authors' code, K1 and K2² group predictions rounded to two decimals."""
    results: dict[str, list[Any]] = {}
    for seed in range(seeds):
        hints, labels = streams.catdog_drift(folder, "hint_densenet121", seed)
        runs = {name: sr.replay(new(seed), hints, labels) for name, new in MODELS.items()}
        for name, p in {"Hint": hints, **runs}.items():
            row = brier(p, labels), *calibration(p.round(2), labels), np.mean((p > 0.5) == labels)
            results.setdefault(name, []).append(row)
    rows = [[name, *np.mean(runs, axis=0)] for name, runs in results.items()]
    table(f"catdog_drift, mean of {seeds} seeds", HEADER, rows, digits=5)


def multiclass_experiment(folder: Path) -> None:
    """100 shuffled passes. Each prediction is projected afresh, and Brier sums over the classes."""
    data = np.load(folder / "cifar100.npz")
    probs, classes = data["probs"].astype(float), data["labels"]
    rng = np.random.default_rng(0)
    passes = [rng.permutation(len(classes)) for _ in range(100)]
    rows = []
    for name, new in {"Hint": None, **MODELS}.items():
        model = None if new is None else sr.TopLabel(new(0))
        squares, tops, rights = [], [], []
        for order in passes:
            y = classes[order]
            p = probs[order] if model is None else sr.replay(model, probs[order], y)
            squares.append(np.mean((p**2).sum(axis=1) - 2 * p[np.arange(len(y)), y] + 1))
            tops.append(p.max(axis=1))
            rights.append(p.argmax(axis=1) == y)
        top, right = np.concatenate(tops), np.concatenate(rights)
        rows.append([name, np.mean(squares), *calibration(top.round(2), right), right.mean()])
    table("cifar100, T = 1,000,000", HEADER, rows, digits=5)


def rates(seeds: int, picture: Path) -> None:
    horizons = np.array([round(4 / epsilon**3) for epsilon in EPSILONS])
    curves, rows = {}, []
    for name, step in RECALIBRATORS.items():
        means = []
        for epsilon, events in zip(EPSILONS, horizons.tolist(), strict=True):
            runs = []
            for seed in range(seeds):
                hints, labels = theory.lower_bound_stream(epsilon, events, seed=seed)
                p = sr.replay(step(epsilon, seed=seed), hints, labels)
                k1, k2_squared = calibration(p, labels)
                error = k1 if name == "K1" else k2_squared**0.5
                runs.append((error, brier(p, labels) - brier(hints, labels)))
            means.append(np.mean(runs, axis=0))
            scale = np.array([epsilon, epsilon**2])
            shares = *(means[-1] / scale), *(np.max(runs, axis=0) / scale)
            rows.append([name, str(epsilon), f"{events:,}", *shares])
        curves[name] = np.array(means)
    header = ["Model", "ε", "T", "Error / ε", "Excess / ε²", "Worst error / ε", "Worst excess / ε²"]
    table(f"The lower-bound stream, {seeds} seeds", header, rows, digits=3)
    draw_rates(horizons, curves).savefig(picture, dpi=110)
    print(f"\nWrote {picture}")


def draw_rates(horizons: Any, curves: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(8.5, 3.4), layout="constrained")
    panels = (("Calibration error", "ε", "−1/3"), ("Excess Brier score", "ε²", "−2/3"))
    for k, (axes, (title, target, slope)) in enumerate(
        zip(figure.subplots(1, 2), panels, strict=True)
    ):
        targets = np.array(EPSILONS) ** (k + 1)
        axes.loglog(horizons, targets, "k--", label=f"target {target}: slope {slope}")
        for name, means in curves.items():
            fitted = np.polyfit(np.log(horizons), np.log(means[:, k]), 1)[0]
            label = f"{name}: slope {fitted:.2f}".replace("-", "−")
            axes.loglog(horizons, means[:, k], "o-", label=label)
        axes.set(title=title, xlabel="Events, T = 4 / ε³")
        axes.legend(frameon=False)
    return figure


def adversaries(events: int = 50_000) -> None:
    models: dict[str, Callable[[], Any]] = {
        **RECALIBRATORS,
        "AutoCalibrator": sr.AutoCalibrator,
        "K2, randomize=False": lambda: sr.K2Recalibrator(randomize=False),
        "Calibeater": sr.Calibeater,
        "online beta": BASELINES["online beta"],
    }
    opponents = (theory.Contrarian, theory.BinHunter)
    rows = []
    for name, new in models.items():
        games = [theory.play(new(), opponent(), events) for opponent in opponents]
        rows.append([name, *(calibration(game.predictions, game.labels)[0] for game in games)])
    header = ["Model", *(opponent.__name__ for opponent in opponents)]
    table(f"K1 after {events:,} events against an adversary", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with catdog.csv and cifar100.npz")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--plot", type=Path, default=Path("rates.png"))
    args = parser.parse_args()
    if args.data:
        for name in ("catdog.csv", "cifar100.npz"):
            if not (args.data / name).is_file():
                parser.error(f"{args.data} has no {name}. docs/benchmarks.md describes the folder.")
        binary_experiment(args.data, args.seeds)
        multiclass_experiment(args.data)
    rates(args.seeds, args.plot)
    adversaries()


if __name__ == "__main__":
    main()
