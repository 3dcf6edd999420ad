"""What serving costs, and how true a table is: python -m benchmarks.serving --data FOLDER."""

import argparse
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import streamrecal as sr
from benchmarks import groups, speed, streams
from benchmarks.scores import brier, table
from streamrecal.connectors.kafka import Follower, logs
from streamrecal.connectors.kafka.connection import CLIENTS
from streamrecal.engine.batch import Batch, Hints
from streamrecal.serving.models import Models
from streamrecal.serving.tables import table_of
from streamrecal.steps.blueprint import Blueprint
from streamrecal.stream.saved import edition_of
from streamrecal.stream.stream import Stream
from tests.integration.broker import any_broker
from tests.integration.rig import Rig, wait_for

CALLS, ROUNDS = 200_000, 9
INTERVAL = 1.0
RARE = 0.01


def trained(hints: Any, labels: Any, randomize: bool) -> Stream:
    engine = Stream(Blueprint(sr.AutoCalibrator(randomize=randomize)), incremental=False)
    engine.take(Batch(Hints.of_matrix(["hint"], hints[:, None]), {"label": labels * 1.0}))
    return engine


def errors_of(name: str, hints: Any, labels: Any) -> list[Any]:
    """The model learns the first four fifths, and is compared with its tables on the rest."""
    cut = len(hints) * 4 // 5
    engine = trained(hints[:cut], labels[:cut], True)
    # The draws do not sway what is learned, so this model gives the other's means.
    means = Models(edition_of([trained(hints[:cut], labels[:cut], False)]))
    hints, labels = hints[cut:], labels[cut:]
    mean = np.array(list(map(means.predict, hints.tolist())))
    plain, monotone = (
        table_of(edition_of([engine]), engine.recipe, order)["segments"][""]
        for order in (False, True)
    )
    read, ordered = (np.interp(hints, t["hint"], t["calibrated"]) for t in (plain, monotone))
    gaps = np.abs(read - mean)
    rare = (gaps / mean)[mean < RARE]
    return [
        *(name, len(plain["hint"]), f"{gaps.mean():.6f}", f"{gaps.max():.6f}"),
        f"{rare.max():.2%} ({len(rare):,})" if len(rare) else "",
        *(brier(p, labels) / brier(mean, labels) for p in (read, ordered)),
    ]


def table_streams(folder: Path | None) -> Iterator[tuple[str, Any, Any]]:
    if folder:
        yield from (stream[:3] for stream in streams.peer_streams(folder))
        yield from (stream[:3] for stream in groups.streams(folder / "groups"))
    rng = np.random.default_rng(0)
    truth = rng.beta(0.5, 500, 500_000)
    yield "made up: 0.1% positives, hint 3 times too high", 3 * truth, rng.random(500_000) < truth


def tables(folder: Path | None) -> None:
    header = ["Stream", "Knots", "Mean gap", "Largest", f"Largest below {RARE:.0%} (events)"]
    header += ["Brier over the model's", "The same, monotone"]
    table("Tables", header, (errors_of(*stream) for stream in table_streams(folder)))


def in_threads(calls: list[Callable[[Any], Any]], arguments: list[Any]) -> float:
    """The process's CPU seconds a call, which includes the follower's own thread."""

    def work(call: Callable[[Any], Any]) -> None:
        for argument in arguments:
            call(argument)

    threads = [threading.Thread(target=work, args=(call,)) for call in calls]
    start = time.process_time()
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return (time.process_time() - start) / (len(calls) * len(arguments))


class Load(threading.Thread):
    """Sends 200 labelled events a second, and notes when each total had been sent."""

    def __init__(self, rig: Rig) -> None:
        super().__init__()
        self.rig, self.sent, self.stopping = rig, [], threading.Event()

    def run(self) -> None:
        hints, labels = speed.stream(100_000)
        for step in count():
            rows = range(20 * step, 20 * step + 20)
            events = [{"id": k, "hint": hints[k, 0], "label": int(labels[k])} for k in rows]
            self.rig.send(self.rig.input, events)
            self.sent.append((rows.stop, time.monotonic()))
            if self.stopping.wait(0.1):
                return


def staleness(follower: Follower, load: Load, seconds: float) -> list[float]:
    """At each look, how long ago the first label that the follower lacks was sent."""
    found, end = [], time.monotonic() + seconds
    while (now := time.monotonic()) < end:
        learned = follower.segments[""]
        found.append(now - next((at for total, at in load.sent if total > learned), now))
        time.sleep(0.01)
    return found


def live(rig: Rig, shards: int) -> list[Any]:
    hints, labels = speed.stream(CALLS)
    floats = hints[:, 0].tolist()
    events = [{"hint": hint} for hint in floats]
    bare = sr.AutoCalibrator()
    sr.replay(bare, hints[:5000], labels[:5000], names=["hint"])
    topic = f"{rig.group}-models"
    rig.create(shards).spawn(models=topic, models_interval=INTERVAL, shards=shards)
    load = Load(rig)
    load.start()
    rig.callback(load.join)
    rig.callback(load.stopping.set)
    with Follower(bootstrap_servers=rig.address, topic=topic, client=rig.client) as follower:
        wait_for(lambda: follower.segments.get("", 0) > 2000, "the first models")
        row: list[Any] = [rig.client, shards]
        for threads in (1, 4):
            rounds = [
                (
                    in_threads([follower.predict] * threads, floats),
                    in_threads([bare.predict_proba_one], events * threads),
                )
                for _ in range(ROUNDS)
            ]
            ours, ratio = (
                statistics.median(x) for x in zip(*((a, a / b) for a, b in rounds), strict=True)
            )
            row.append(f"{ratio:.2f} ({ours * 1e6:.2f} µs)")
        behind = np.array(staleness(follower, load, 20 * INTERVAL)) / INTERVAL
    return [*row, float(np.median(behind)), float(behind.max())]


def following() -> None:
    logs.configure(level="error")
    with any_broker() as broker, tempfile.TemporaryDirectory() as folder:

        def row(client: str, shards: int) -> list[Any]:
            with Rig(broker.address, Path(folder), client) as rig:
                return live(rig, shards)

        header = ["Client", "Shards", "Cost over predict_proba_one's", "The same, 4 threads"]
        header += ["Intervals behind, median", "Most"]
        cases = [*((client, 1) for client in CLIENTS), (CLIENTS[0], 3)]
        table("A follower of a live worker", header, (row(*case) for case in cases), digits=2)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.serving", description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with peers.csv and its streams")
    parser.add_argument(
        "--only", choices=["tables", "follower"], help="the follower needs a broker"
    )
    args = parser.parse_args()
    if args.only != "follower":
        tables(args.data)
    if args.only != "tables":
        following()


if __name__ == "__main__":
    main()
