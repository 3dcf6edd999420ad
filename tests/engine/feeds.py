"""Hints and labels on separate rows, in the order in which a live system would see them."""

import numpy as np

from streamrecal.engine.batch import Batch, Hints
from streamrecal.stream.stream import Stream

NEVER = np.inf


def rows_of(hints, labels, times, arrivals, stamps=None, timed=True, weights=None):
    """A label comes at its arrival, or `NEVER`. It says that time, unless `stamps` has another."""
    n, comes = len(hints), np.flatnonzero(np.isfinite(arrivals))
    order = np.argsort(np.concatenate([times, arrivals[comes]]), kind="stable")

    def column(of_hints, of_labels):
        halves = np.broadcast_to(of_hints, n), np.broadcast_to(of_labels, n)[comes]
        return np.concatenate(halves)[order]

    columns = {
        "id": column(np.arange(n), np.arange(n)).astype(str).tolist(),
        "label": column(np.nan, labels),
        "time": np.round(1000 * column(times, arrivals if stamps is None else stamps)),
        "weight": column(np.nan, np.nan if weights is None else weights),
    }
    if not timed:
        del columns["time"]
    return Batch(Hints.of_matrix(["hint"], column(hints, np.nan)[:, None]), columns)


def play(batch, timeout, on_timeout="drop", method="auto"):
    """The hints' predictions, and the engine."""
    engine = Stream(method=method, label_timeout=timeout, on_timeout=on_timeout)
    engine.take_outcomes()
    results = engine.take(batch)
    assert not results.errors
    return results.predictions[batch.hints.codes >= 0], engine


def calibrated(rng, n, rate=0.3, spread=1.0, error=0.0):
    """Hints, their labels, and the truth, whose log-odds are `error` above the hints'."""
    logits = rng.normal(np.log(rate / (1 - rate)), spread, n)
    truth = 1 / (1 + np.exp(-logits - error))
    return 1 / (1 + np.exp(-logits)), (rng.random(n) < truth).astype(float), truth


LAWS = {
    "constant": lambda rng, n: np.ones(n),
    "uniform": lambda rng, n: 2 * rng.random(n),
    "exponential": lambda rng, n: rng.exponential(1, n),
    "log-normal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "at once or late": lambda rng, n: np.where(rng.random(n) < 0.5, 1e-3, 2.0),
}


def traffic(n, shape):
    """Times over about n seconds."""
    share = np.arange(n) / n
    gaps = {
        "steady": np.ones(n),
        "surge": np.where(abs(share - 0.5) < 0.25, 0.05, 2.0),
        "days": 1 + 0.95 * np.sin(60 * share),
    }[shape]
    return gaps.cumsum()


EPOCH = 1_700_000_000


def export(n=1500):
    """One row an event. Positives are reported in about a minute, and negatives in twenty."""
    rng = np.random.default_rng(0)
    hints, labels, _ = calibrated(rng, n, error=0.7)
    waits = np.where(labels > 0, 60, 1200) * rng.uniform(0.5, 1.5, n)
    return [
        {"time": EPOCH + 5 * t, "label_time": EPOCH + 5 * t + int(wait), "hint": q, "label": int(y)}
        for t, (q, y, wait) in enumerate(zip(hints.round(4).tolist(), labels, waits, strict=True))
    ]


def on_separate_rows(rows):
    hints = [{"id": k, "time": row["time"], "hint": row["hint"]} for k, row in enumerate(rows)]
    labels = [
        {"id": k, "time": row["label_time"], "label": row["label"]}
        for k, row in enumerate(rows)
        if row["label"] is not None
    ]
    return sorted(hints + labels, key=lambda event: event["time"])


def positives_alone(rows):
    return [row if row["label"] else {**row, "label": None, "label_time": None} for row in rows]


REPORTING = [
    *(("drop", kind) for kind in ("all", "positives", "negatives", "a random half", "cut off")),
    *(("negative", kind) for kind in ("all", "positives")),
]


def hostile(seed, reporting, n=8000):
    """A calibrated hint, with a delay law drawn for each outcome. Returns the rows, the timeout,
    the hints and their labels."""
    rng = np.random.default_rng(seed)
    rate = rng.choice([0.03, 0.3, 0.8])
    hints, labels, _ = calibrated(rng, n, rate)
    times = traffic(n, rng.choice(["steady", "surge", "days"]))
    laws = [10 ** rng.uniform(0, 3.3) * LAWS[law](rng, n) for law in rng.choice(list(LAWS), 2)]
    waits = np.where(labels > 0, *laws) * np.exp(rng.choice([0, 2, -2]) * (hints - rate))
    timeout = np.quantile(waits, 0.7) if reporting == "cut off" else 1.01 * waits.max()
    lost = {"positives": labels == 0, "negatives": labels > 0, "a random half": rng.random(n) < 0.5}
    arrivals = np.where(lost.get(reporting, False), NEVER, times + waits)
    return rows_of(hints, labels, times, arrivals), timeout, hints, labels


def by_country(n=3000):
    """Rows whose hint is right overall, too low in DE and too high in FR. `shop` is noise."""
    rng = np.random.default_rng(0)
    countries = rng.choice(["DE", "FR", "UK", ""], n)
    errors = np.select([countries == "DE", countries == "FR"], [1.0, -1.0])
    hints, labels, _ = calibrated(rng, n, 0.5, error=errors)
    columns = hints.round(4).tolist(), labels.astype(int).tolist(), countries.tolist()
    return [
        {"hint": q, "label": y, "country": country or None, "shop": int(rng.integers(20))}
        for q, y, country in zip(*columns, strict=True)
    ]


def by_class(n=1500):
    """Rows with a column for each class, whose hint swaps the odds of the dog and the fox."""
    rng = np.random.default_rng(0)
    truth = rng.dirichlet([3, 3, 1], n)
    labels = [("cat", "dog", "fox")[rng.choice(3, p=p)] for p in truth]
    return [
        {"p_fox": dog, "p_cat": cat, "p_dog": fox, "label": label}
        for (cat, dog, fox), label in zip(truth.tolist(), labels, strict=True)
    ]
