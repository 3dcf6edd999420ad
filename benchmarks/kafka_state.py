"""Resuming after a crash, large state, and learning from positives alone."""

import os
import time

import numpy as np

from tests.integration.broker import free_port
from tests.integration.rig import metrics, wait_for
from tests.integration.streams import EPOCH, calibrated, combined, lagging_positives

MEGABYTE = 1e6


def started(rig, **options):
    port = free_port()
    worker = rig.spawn(metrics_port=port, **options)
    wait_for(lambda: metrics(port).get("streamrecal_ready"), "the worker")
    return worker, port


def absorb(rig, port, count):
    taken = f"streamrecal_records_total:{rig.input}"
    wait_for(lambda: metrics(port)[taken] >= count, "the worker to catch up", seconds=600)


def resume(new_rig):
    """Default settings. The changelog is the worker's own, filled until the broker compacts it."""
    with new_rig() as rig:
        rig.create()
        worker, port = started(rig)
        place, count = (rig.changelog, 0), 0
        with rig.reader(rig.changelog) as reader:
            first = reader.poll(60).offset()

        def compacted():
            nonlocal count
            rig.send(rig.input, combined(500, count, segments=500))
            count += 500
            absorb(rig, port, count)
            with rig.reader(rig.changelog) as reader:
                return reader.poll(60).offset() > first

        wait_for(compacted, "the broker to compact the changelog", seconds=600)
        rig.send(rig.input, combined(20_000, count, segments=500))
        absorb(rig, port, count + 1)
        worker.end()
        began = time.monotonic()
        rig.send(rig.input, combined(1, count + 20_000, segments=500))
        before = rig.committed()
        worker = rig.spawn()
        wait_for(lambda: "Working on" in worker.log and rig.committed() != before, "new work")
        seconds = time.monotonic() - began
        rig.wait_until_caught_up()
        assert rig.counts()["learned"] == count + 20_001
        kept, written = len(rig.read(rig.changelog)), rig.cluster.ends([place])[place]
        yield (
            f"{seconds:.1f} s from SIGKILL to the next worker's first commit; compaction had left "
            f"{kept:,} records in {written:,} offsets"
        )


def held(new_rig, count=1_000_000):
    with new_rig() as rig:
        rig.create(labels=True)
        worker, port = started(rig)
        sent = 0

        def send_hints(number):
            nonlocal sent
            hints = (
                {"id": f"{n:032x}", "hint": 0.25, "time": EPOCH} for n in range(sent, sent + number)
            )
            rig.send(rig.input, hints)
            sent += number
            absorb(rig, port, sent)

        def commit_ms():
            """The median over commits of 100 hints each."""
            times = []
            for _ in range(30):
                before = metrics(port)
                send_hints(100)
                after = metrics(port)
                total, commits = (
                    after[name] - before[name]
                    for name in (
                        "streamrecal_commit_seconds_sum",
                        "streamrecal_commit_seconds_count",
                    )
                )
                times += [1000 * total / commits] if commits else []
            return np.median(times)

        def memory():
            return metrics(port)["process_resident_memory_bytes"] / MEGABYTE

        def at_rest():
            milliseconds = commit_ms()
            return memory(), milliseconds

        commit_ms()  # Warms the broker up.
        empty = at_rest()
        send_hints(count - sent)
        full = at_rest()
        worker.stop()
        began = time.monotonic()
        worker, port = started(rig)
        seconds = time.monotonic() - began
        assert metrics(port)["streamrecal_held_events"] >= count
        yield (
            f"the process takes {empty[0]:.0f} MB empty, {full[0]:.0f} MB with {count:,} held and "
            f"{memory():.0f} MB after restoring them, {seconds:.1f} s from its start; "
            f"a commit takes {empty[1]:.1f} ms empty and {full[1]:.1f} ms full"
        )


def segments(new_rig, number=10_000, other=None):
    """The worst case: one partition, and each event for another segment than the last.

    There are enough events for a checkpoint. `other` is another release's folder, to compare with.
    """
    rates = []
    for folder, count in [(None, 700_000), *([(other, 100_000)] if other else [])]:
        env = folder and os.environ | {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
        with new_rig() as rig:
            rig.create().send(rig.input, combined(count, segments=number))
            worker, port = started(rig, env=env)
            began = time.monotonic()
            absorb(rig, port, count)
            rates.append(count / (time.monotonic() - began))
            memory = metrics(port)["process_resident_memory_bytes"] / MEGABYTE
            worker.stop()
            began = time.monotonic()
            worker, port = started(rig, env=env)
            assert metrics(port)["streamrecal_segments"] == number
            yield (
                f"{folder or 'this'}: {number:,} segments: {rates[-1]:,.0f} records/s, "
                f"{memory:.0f} MB, ready again {time.monotonic() - began:.1f} s after a start"
            )
    if other:
        yield f"{rates[0] / rates[1]:.1f} times as fast"


def negatives(new_rig, count=100_000, window=10_000):
    """2% positives, a calibrated hint, and the labels topic three windows behind."""
    with new_rig() as rig:
        rig.create(partitions=4, labels=True)
        rig.start(on_timeout="negative", label_timeout=window)
        for hints, labels in lagging_positives(count, window):
            rig.send(rig.input, hints)
            rig.send(rig.labels, labels)
            rig.wait_until_caught_up()
        published = calibrated(sorted(rig.outputs(), key=lambda output: output["id"]))
        ratios = np.reshape(published, (-1, window)).mean(axis=1) / 0.02
        yield f"mean prediction over the true rate, window by window: {np.round(ratios, 3)}"
