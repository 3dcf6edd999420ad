"""Engines that have learned each kind of stream, and events to probe them with."""

import numpy as np

from streamrecal.engine.saved.records import to_file_bytes
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method
from tests.engine import feeds
from tests.engine.streams import batch_of, engine, take


def plain(n=1200, seed=0, rate=0.3, error=0.7, **more):
    hints, labels, _ = feeds.calibrated(np.random.default_rng(seed), n, rate, error=error)
    rows = zip(hints.tolist(), labels.tolist(), strict=True)
    return [{"hint": hint, "label": int(label), **more} for hint, label in rows]


def trained(events, step=None, **options):
    result = engine(blueprint=Blueprint(step or build_method("auto")), **options)
    assert not result.take(batch_of(events)).errors
    return result


def saved(source, path):
    path.write_bytes(b"".join(to_file_bytes(source.snapshot())))
    return path


def late(n, on_timeout):
    """An engine with many windows open, and the time at which it stands."""
    rows = feeds.export(n)
    events = feeds.on_separate_rows(rows if on_timeout == "drop" else feeds.positives_alone(rows))
    events = [event for event in events if event["time"] <= rows[-1]["time"]]
    return trained(events, timeout=3000.0, on_timeout=on_timeout), rows[-1]["time"]


def next_from(source, event):
    """What the engine would publish for this event. A copy is asked, as asking may change it."""
    copy = engine(
        source.settings.join_rule().timeout,
        source.settings.join_rule().on_timeout,
        blueprint=source.recipe,
    )
    copy.restore(source.snapshot())
    return take(copy, event)
