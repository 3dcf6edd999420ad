"""More events than fit: python -m benchmarks.volume [soak] [sampling] [memory] [follower]."""

import argparse
import gc
import multiprocessing
import resource
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import streamrecal as sr
from benchmarks.scores import table
from benchmarks.year import DAY, chance, loss
from streamrecal.connectors.kafka.editions import Editions
from streamrecal.connectors.kafka.models import ModelPublisher

PART = 100_000


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def parts(events: int, rate: float, window: float, seed: int = 0, mean: float = -5.6) -> Any:
    """Frames of hints whose odds are three times too high, with their positives' late labels.

    A hundredth of the events are in a small segment, whose hints are as much too low.
    """
    rng, waiting = np.random.default_rng(seed), pl.DataFrame(schema={"id": int, "time": float})
    for start in range(0, events, PART):
        ids = np.arange(start, start + PART)
        logits, is_small = rng.normal(mean, 2, PART), rng.random(PART) < 0.01
        hints = chance(logits + np.where(is_small, -1, 1) * np.log(3))
        segments = pl.Series(["large", "small"]).gather(is_small.astype(int))
        frame = pl.DataFrame({"id": ids, "time": ids / rate, "hint": hints, "segment": segments})
        positives = ids[rng.random(PART) < chance(logits)]
        waits = window * np.minimum(rng.lognormal(np.log(0.4), 0.55, len(positives)), 0.999)
        waiting = pl.concat(
            [waiting, pl.DataFrame({"id": positives, "time": positives / rate + waits})]
        )
        is_due = pl.col("time") < (start + PART) / rate
        labels, waiting = waiting.filter(is_due).with_columns(label=1), waiting.filter(~is_due)
        yield pl.concat([frame, labels], how="diagonal").sort("time"), chance(logits), is_small


def soak(events: int = 100_000_000) -> None:
    stream, rows = sr.Stream(label_timeout="30d", on_timeout="negative"), []
    published, seconds = 0, 0.0
    for done, (frame, _, _) in enumerate(parts(events, 1000, 30 * DAY), 1):
        start = time.process_time()
        published += stream.process(frame)["calibrated"].count()
        seconds += time.process_time() - start
        if done * PART % (events // 10) == 0:
            status = stream.status
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            sizes = round(megabytes()), round(peak), status.held, status.sampling_rate
            rows.append([done * PART, published, round(events / 10 / seconds), *sizes])
            seconds = 0.0
    header = ["Events", "Published", "Events a second", "MB", "Peak MB", "Held", "Sampling rate"]
    table("1,000 events a second, with a window of 30 days", header, rows)
    print("Warnings:", stream.warnings())


def sampling(window: int = 1_000_000, seeds: int = 3) -> None:
    rows = []
    for seed in range(seeds):
        found = []
        for limit in (window // 50, 2 * window):
            stream = sr.Stream(label_timeout=window, on_timeout="negative", max_held=limit)
            sums = np.zeros(3)
            for k, (frame, truth, is_small) in enumerate(parts(4 * window, 1, window, seed)):
                p = stream.process(frame)["calibrated"].drop_nulls().to_numpy()
                if k * PART >= 2 * window:
                    hints = frame["hint"].drop_nulls().to_numpy()
                    sums += loss(p, truth), loss(p[is_small], truth[is_small]), loss(hints, truth)
            found.append(sums)
        rows.append([seed, *(found[0] / found[1])[:2], found[0][0] / found[0][2]])
    header = ["Seed", "Log loss ÷ the unlimited run's", "In the small segment", "÷ the hint's"]
    table("Room for 2% of a window of a million", header, rows)


def _bytes_held(columns: dict[str, Any], settings: dict[str, Any], count: int = 1 << 20) -> float:
    stream, before = sr.Stream(**settings), 0.0
    for start in range(0, count, 1 << 13):
        ids = pl.int_range(start, start + (1 << 13), eager=True)
        cells = {name: ids.cast(str) if cell is None else cell for name, cell in columns.items()}
        stream.process(pl.DataFrame({"id": ids, **cells}))
        before = before or megabytes()
    return 1e6 * (megabytes() - before) / count


def memory() -> None:
    loads: dict[str, Any] = {
        "One hint": ({"hint": 0.5}, {}),
        "With four context columns, every value unique": (
            {"hint": 0.5} | dict.fromkeys("abcd"),
            {"context": list("abcd")},
        ),
        "Four named hints": ({f"hint_{k}": 0.5 for k in range(4)}, {}),
        "Ten classes": ({f"p_{k}": 0.1 for k in range(10)}, {"probs": "p_*"}),
    }
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [(name, round(pool.apply(_bytes_held, load))) for name, load in loads.items()]
    table("A million held events", ["Event", "Bytes each"], rows)


def follower(segments: int = 5000) -> None:
    """The host measures the CPU time that the follower's thread takes between two of its steps."""
    stream, editions = sr.Stream(), Editions()
    publisher, rows = ModelPublisher(stream, 0, 1, "group"), []
    served: list[Any] = [None]

    def follow(records: list[Any]) -> None:
        for record in records:
            editions.take(*record)
        served[0] = editions.newest()
        time.sleep(0.05)

    for what in ("The first models", "All of them again"):
        stream.process(pl.DataFrame({"hint": 0.3, "label": 1, "segment": range(segments)}))
        thread = threading.Thread(target=follow, args=(publisher.changed(5),))
        gc.collect()
        longest, before = 0.0, time.process_time() - time.thread_time()
        thread.start()
        while thread.is_alive():
            now = time.process_time() - time.thread_time()
            longest, before = max(longest, now - before), now
        rows.append((what, 1000 * longest))
    table(f"While {segments:,} models arrive", ["", "Longest hold-up, in ms of CPU"], rows, 1)


if __name__ == "__main__":
    measures = {one.__name__: one for one in (soak, sampling, memory, follower)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.volume", description=__doc__)
    parser.add_argument("what", nargs="+", choices=measures)
    for name in parser.parse_args().what:
        measures[name]()
