"""Many classes: real streams against their peers and the top-label method."""

import csv
import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import streamrecal as sr
from benchmarks.scores import ece, geometric_mean, table

PEERS = ("raw hint", "temperature refit", "matrix refit")


def streams(folder: Path) -> Iterator[tuple[str, Any, Any]]:
    """Each stream's name, a column of probabilities for each class, and the true column."""
    for path in sorted(folder.glob("*.csv.gz")):
        with gzip.open(path, "rt") as file:
            header, *rows = csv.reader(file)
        places = {name.removeprefix("p_"): k for k, name in enumerate(header[1:])}
        labels = np.array([places.get(row[0], -1) for row in rows])
        yield path.name.removesuffix(".csv.gz"), np.array([r[1:] for r in rows], float), labels


def log_loss(probs: Any, labels: Any) -> float:
    """A probability below 10⁻⁶ counts as 10⁻⁶, as does a class that has no column."""
    given = np.where(labels >= 0, probs[np.arange(len(labels)), labels], 0.0)
    return float(-np.log(np.maximum(given, 1e-6)).mean())


def top_ece(probs: Any, labels: Any) -> float:
    return ece(probs.max(axis=1), probs.argmax(axis=1) == labels)


def classwise_ece(probs: Any, labels: Any) -> float:
    return float(np.mean([ece(column, labels == k) for k, column in enumerate(probs.T)]))


def best_peers(folder: Path) -> dict[str, float]:
    best: dict[str, float] = {}
    with (folder / "peers.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["method"] in PEERS:
                best[row["stream"]] = min(best.get(row["stream"], np.inf), float(row["log_loss"]))
    return best


def real(folder: Path) -> None:
    """`folder` holds the streams of classes, and their `peers.csv`."""
    peers, rows = best_peers(folder), []
    for name, probs, labels in streams(folder):
        models = sr.TopLabel(sr.AutoCalibrator()), sr.ClassCalibrator()
        runs = [sr.replay(model, probs, labels) for model in models]
        errors = [score(p, labels) for score in (top_ece, classwise_ece) for p in runs]
        rows.append([name, *(log_loss(p, labels) / peers[name] for p in runs), *errors])
    columns = list(zip(*rows, strict=True))
    rows.append(["mean", *map(geometric_mean, columns[1:3]), *map(np.mean, columns[3:])])
    scores = ("Log loss over the best peer's", "Top label's ECE", "Classwise ECE")
    header = [cell for score in scores for cell in (f"{score}: TopLabel", "ClassCalibrator")]
    table("Many classes", ["Stream", *header], rows)
