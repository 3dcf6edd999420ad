"""Real streams: from a folder that the user names, and from River's wheel."""

import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from river import datasets, linear_model, naive_bayes, preprocessing, tree

import streamrecal as sr
from streamrecal.theory import label_flip_stream

MULTI_HINT = ("rain_pop", "soccer_books", "bank", "fetal", "elec2", "catdog")


class Stream(NamedTuple):
    name: str
    hints: Any
    labels: Any
    published: dict[str, tuple[float, float]]  # each peer's Brier score and ECE, where known


@cache
def read(folder: Path, name: str) -> tuple[dict[str, Any], Any]:
    """Return a stream's hint columns and its labels."""
    with (folder / f"{name}.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    columns = {
        c: np.array([float(row[c]) for row in rows]) for c in rows[0] if c.startswith("hint")
    }
    return columns, np.array([row["label"] == "1" for row in rows])


def catdog_drift(folder: Path, column: str, seed: int) -> tuple[Any, Any]:
    columns, labels = read(folder, "catdog")
    return label_flip_stream(columns[column], labels, seed=seed)


def peer_streams(folder: Path) -> Iterator[Stream]:
    """The streams of the folder's peers.csv."""
    published: dict[tuple[str, str], dict[str, tuple[float, float]]] = {}
    with (folder / "peers.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            scores = published.setdefault((row["stream"], row["column"]), {})
            scores[row["method"]] = float(row["brier"]), float(row["ece"])
    for (name, column), scores in published.items():
        if name == "catdog_drift":
            hints, labels = catdog_drift(folder, column, 0)
        else:
            columns, labels = read(folder, name)
            hints = columns[column]
        yield Stream(
            f"{name} {column.removeprefix('hint').strip('_')}".strip(), hints, labels, scores
        )


def river_streams() -> Iterator[Stream]:
    """Three online models on each binary data set in River's wheel."""
    for dataset in (datasets.Phishing(), datasets.Bananas(), datasets.Shuttle()):
        events = [(x, bool(y)) for x, y in dataset]
        labels = np.array([y for _, y in events])
        features = {name: [x[name] for x, _ in events] for name in events[0][0]}
        for name, model in {
            "bayes": naive_bayes.GaussianNB(),
            "logistic": preprocessing.StandardScaler() | linear_model.LogisticRegression(),
            "tree": tree.HoeffdingTreeClassifier(),
        }.items():
            hints = sr.replay(sr.Hint(model), features, labels)
            yield Stream(f"{type(dataset).__name__} {name}", hints, labels, {})
