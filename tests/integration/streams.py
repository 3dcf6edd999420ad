"""Generated streams, and what an engine makes of them with no Kafka in between."""

import random

from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method
from streamrecal.stream.stream import Stream
from tests.engine.streams import published

EPOCH = 1_700_000_000


def combined(count, start=0, segments=0):
    """Events with an overconfident hint and their label."""
    rng = random.Random(start)
    events = []
    for number in range(start, start + count):
        hint = round(rng.random(), 4)
        event = {"id": number, "hint": hint, "label": int(rng.random() < 0.25 + hint / 2)}
        events.append(event | ({"segment": f"s{number % segments}"} if segments else {}))
    return events


def apart(events, delay):
    """Hints one second apart, and their labels `delay` seconds later."""
    hints = [
        {name: value for name, value in event.items() if name != "label"}
        | {"time": EPOCH + event["id"]}
        for event in events
    ]
    labels = [{"id": e["id"], "label": e["label"], "time": EPOCH + e["id"] + delay} for e in events]
    return hints, labels


def predictions(events, step=None):
    return published(events, Stream(Blueprint(step or build_method("auto"))))


def calibrated(outputs):
    return [output["calibrated"] for output in outputs]


def lagging_positives(count, window):
    """Each window's hints, with the labels that a topic three windows behind has by then.

    Hints are one second apart and calibrated, 2% are positive, and only those get a label.
    """
    rng = random.Random(0)
    rates = [rng.betavariate(2, 98) for _ in range(count)]
    hints = [{"id": n, "hint": rate, "time": EPOCH + n} for n, rate in enumerate(rates)]
    positives = [n for n, rate in enumerate(rates) if rng.random() < rate]
    labels = [{"id": n, "label": 1, "time": EPOCH + n + rng.randrange(window)} for n in positives]
    labels.sort(key=lambda label: label["time"])
    for start in range(0, count, window):
        due = EPOCH + start - 3 * window
        yield hints[start : start + window], [x for x in labels if due <= x["time"] < due + window]
