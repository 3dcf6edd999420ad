"""How often a stream with no declines is taken for one: python -m benchmarks.declines [DATA]."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import streamrecal as sr
from benchmarks.scores import table
from benchmarks.year import chance


def is_suspected(frame: Any, **settings: Any) -> bool:
    stream = sr.Stream(**settings)
    stream.process(frame)
    return stream.status.counts.suspected > 0


def simulated(seed: int, size: int = 40_000) -> tuple[Any, dict[str, Any]]:
    """A hint with a random rate, spread, bias, slope, cap and drift. Half have late positives."""
    rng, times = np.random.default_rng(seed), np.arange(size)
    logits = rng.normal(rng.uniform(-6, 0), rng.uniform(0.5, 2.5), size)
    true = logits.mean() + rng.choice([1, 1, 0.5, 0.2, 1.5, -1]) * (logits - logits.mean())
    true = np.minimum(true, np.quantile(true, rng.choice([1, 1, 0.95, 0.7]))) + rng.normal()
    labels = rng.random(size) < chance(true + rng.choice([0, 1]) * np.sin(times / 5000))
    frame = pl.DataFrame({"hint": chance(logits), "label": labels})
    if seed % 2:
        return frame, {}
    waits = np.minimum(rng.lognormal(8, 0.55, size), 7999)
    frame = frame.with_columns(time=times, label_time=times + waits, label=pl.when("label").then(1))
    return frame, {"label_timeout": 8000, "on_timeout": "negative"}


def real(folder: Path) -> Iterator[tuple[str, bool]]:
    for path in sorted([*folder.glob("*.csv"), *folder.glob("*/*.csv.gz")]):
        frame = pl.read_csv(path, infer_schema_length=None)
        for hint in (c for c in frame.columns if c.startswith("hint") and "label" in frame):
            own = frame.select("label", hint=hint).drop_nulls()
            yield f"{path.name}, {hint}", is_suspected(own)
        if "label_time" in frame:
            timeout = (frame["label_time"] - frame["time"]).max()
            for mode in ("drop", "negative"):
                yield (
                    f"{path.name}, {mode}",
                    is_suspected(frame, label_timeout=timeout, on_timeout=mode),
                )


def false_alarms(folder: Path | None, seeds: int = 400) -> None:
    found = {
        "Simulations": [
            (str(k), is_suspected(f, **s)) for k in range(seeds) for f, s in [simulated(k)]
        ]
    }
    if folder:
        found["Real streams"] = list(real(folder))
    rows = [
        (name, len(runs), "; ".join(n for n, was in runs if was) or "none")
        for name, runs in found.items()
    ]
    table("Streams with no declines", ["", "Runs", "Taken for declines"], rows)


if __name__ == "__main__":
    false_alarms(Path(sys.argv[1]) if sys.argv[1:] else None)
