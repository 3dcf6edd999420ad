"""The default beside its peers: immediate labels, late labels, many hints, and rare events."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

import streamrecal as sr
from benchmarks import streams
from benchmarks.baselines import BASELINES
from benchmarks.scores import brier, ece, geometric_mean, log_loss, table
from benchmarks.streams import Stream

SEEDS = range(5)
DELAYS = (100, 1000)
# Our baselines start from the identity, and the published ones' start is not stated.
BASELINE_TOLERANCE = 0.02


def auto_score(
    score: Callable[[Any, Any], float], hints: Any, labels: Any, delay: int = 0
) -> float:
    """The mean score over the seeds, from the first label's arrival on."""
    runs = (sr.replay(sr.AutoCalibrator(delay=delay, seed=s), hints, labels, delay) for s in SEEDS)
    return float(np.mean([score(p[delay:], labels[delay:]) for p in runs]))


def joined_score(score: Callable[[Any, Any], float], hints: Any, labels: Any, delay: int) -> float:
    """`auto_score`, with the model told nothing: an event a second, and a day's timeout."""
    times = np.arange(len(labels))
    timing = {"times": times, "label_times": times + delay, "label_timeout": 86_400}
    runs = (sr.replay(sr.AutoCalibrator(seed=s), hints, labels, **timing) for s in SEEDS)
    return float(np.mean([score(p[delay:], labels[delay:]) for p in runs]))


def baseline_scores(stream: Stream) -> dict[str, tuple[float, float]]:
    runs = {name: sr.replay(new(), stream.hints, stream.labels) for name, new in BASELINES.items()}
    runs["raw hint"] = stream.hints
    return {name: (brier(p, stream.labels), ece(p, stream.labels)) for name, p in runs.items()}


def check_baselines(group: Sequence[Stream]) -> bool:
    names = ["raw hint", *BASELINES]
    rows = []
    for stream in group:
        ours = baseline_scores(stream)
        rows.append([stream.name, *(ours[n][0] / stream.published[n][0] for n in names)])
    table("Our baselines' Brier scores over those of peers.csv", ["Stream", *names], rows)
    return all(abs(ratio - 1) <= BASELINE_TOLERANCE for row in rows for ratio in row[1:])


def immediate(title: str, group: Sequence[Stream]) -> None:
    peers = [stream.published or baseline_scores(stream) for stream in group]
    mean_ece = {name: np.mean([scores[name][1] for scores in peers]) for name in peers[0]}
    steadiest = min(mean_ece, key=mean_ece.__getitem__)
    rows: list[list[Any]] = []
    for (name, hints, labels, _), scores in zip(group, peers, strict=True):
        best = min(scores, key=lambda peer: scores[peer][0])
        ours = auto_score(brier, hints, labels)
        briers = scores["raw hint"][0], ours, best, ours / scores[best][0]
        errors = auto_score(ece, hints, labels), scores[steadiest][1]
        rows.append([name, f"{len(labels):,}", *briers, *errors])
    header = ["Stream", "Events", "Hint's Brier", "Our Brier", "Best peer", "Ours / best"]
    table(title, [*header, "Our ECE", f"ECE of {steadiest}"], rows)
    # elec2's neighbouring labels are so alike that any fast tracker looks brilliant.
    ratio = geometric_mean(row[5] for row in rows if not row[0].startswith("elec2"))
    ours = np.mean([row[6] for row in rows])
    print(f"\nGeometric mean of the ratio, without elec2: {ratio:.4f}")
    print(f"Mean ECE: {ours:.4f}, or {ours / mean_ece[steadiest]:.3f} of that of {steadiest}")


def late(title: str, group: Sequence[Stream], score: Callable[..., float] = auto_score) -> None:
    def ratio(stream: Stream, delay: int) -> float:
        beta = sr.replay(BASELINES["online beta"](), stream.hints, stream.labels, delay)
        ours = score(brier, stream.hints, stream.labels, delay)
        return ours / brier(beta[delay:], stream.labels[delay:])

    rows: list[list[Any]] = [
        [s.name, *(ratio(s, delay) for delay in DELAYS)] for s in group if len(s.labels) > 5000
    ]
    rows.append(["Geometric mean", *map(geometric_mean, list(zip(*rows, strict=True))[1:])])
    table(title, ["Stream", *(f"{delay:,} events late" for delay in DELAYS)], rows)


def many_hints(folder: Path) -> None:
    rows = []
    for name in streams.MULTI_HINT:
        columns, labels = streams.read(folder, name)
        single = min(auto_score(brier, hints, labels) for hints in columns.values())
        together = auto_score(brier, columns, labels)
        rows.append([name, len(columns), single, together, together / single])
    table("Many hints: Brier score", ["Stream", "Hints", "Best alone", "Together", "Ratio"], rows)


def rare_events() -> None:
    rows = []
    for delay in (0, *DELAYS):
        runs = np.array([rare_run(seed, delay) for seed in SEEDS])
        worst = runs[np.abs(runs - [0, 0, 1]).argmax(axis=0), range(3)]
        rows.append([f"{delay:,}", *worst])
    header = ["AUC below the truth's", "Log loss / truth's", "Sampled: predicted / observed"]
    table("Rare events, the worst of the seeds", ["Delay", *header], rows)


def rare_run(seed: int, delay: int) -> tuple[float, float, float]:
    rng = np.random.default_rng(seed)
    truth = np.minimum(np.exp(rng.normal(-6, 1, 1_000_000)), 1 / 3)
    labels = rng.random(len(truth)) < truth
    p = sr.replay(sr.AutoCalibrator(delay=delay, seed=seed), 3 * truth, labels, delay)
    kept = labels | (rng.random(len(truth)) < 1 / 40)
    weights = np.where(labels[kept], 1.0, 40.0)
    lag = delay // 40  # the same time, in the events that were kept
    model = sr.AutoCalibrator(delay=lag, seed=seed)
    sampled = sr.replay(model, 3 * truth[kept], labels[kept], lag, weights=weights)
    lost = roc_auc_score(labels, truth) - roc_auc_score(labels, p)
    return lost, log_loss(p, labels) / log_loss(truth, labels), sampled @ weights / labels.sum()


def steadiness() -> None:
    """Right hints of a 2% event, whose labels are all learned one window late."""
    rows = []
    for window in (500, 1000, 2000, 5000):
        strays = []
        for seed in range(100):
            rng = np.random.default_rng(seed)
            hints = rng.beta(2, 98, 10 * window)
            labels = rng.random(len(hints)) < hints
            p = sr.replay(sr.AutoCalibrator(delay=window, seed=seed), hints, labels, window)
            strays.append(np.abs(p.reshape(10, window).mean(axis=1) / 0.02 - 1).max())
        rows.append([f"{window:,}", sum(stray <= 0.1 for stray in strays), max(strays)])
    header = ["Events a window", "Runs of 100 with every window within 10%", "Worst window"]
    table("The mean prediction of a 2% event, in its first ten windows", header, rows, digits=3)
