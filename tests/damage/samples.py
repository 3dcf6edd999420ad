"""Small, sound examples of each kind of stored data, in each format."""

import base64
import gzip
import json
import pickle
import random
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from river import base

import streamrecal as sr
from streamrecal import metrics
from streamrecal.connectors.kafka import bookmark
from streamrecal.connectors.kafka.models import ModelPublisher
from streamrecal.engine.saved import journal, records
from streamrecal.steps.chains import context_of
from streamrecal.stream.files import read_state
from tests.format_2 import streams as of_format_2

from . import mutations, traffic

TESTS = Path(__file__).parent.parent
NEGATIVE = {"on_timeout": "negative"}
# A stream's settings, the kind of its hints, their number, and what else its events have.
STREAMS = {
    "plain": ({"epsilon": 0.3}, "one", 120, ["segment"]),
    "declines": (NEGATIVE | {"epsilon": 0.3}, "one", 700, ["declined"]),
    "context": (NEGATIVE | {"context": ["shop"], "label_timeout": 2000}, "one", 1200, []),
    "alarms": ({"method": "k2", "epsilon": 0.3}, "one", 2500, ["carried"]),
    "versions": ({"method": "k2", "on_duplicate": "last"}, "one", 300, ["version"]),
    "sampled": ({"method": "calibeat+k1", "max_held": 30}, "one", 200, ["segment", "weight"]),
    "hints": ({"epsilon": 0.3, "loss": "log"}, "many", 80, ["weight", "carried"]),
    "classes": ({"epsilon": 0.3}, "classes", 80, []),
    "scheduled": ({"epsilon": 0.3}, "classes", 60, ["scheduled"]),
    "delay": ({"delay": 9, "context": ["shop"], "epsilon": 0.3}, "many", 50, ["carried"]),
}


class Sample(NamedTuple):
    """Something stored, the kind of hints that it takes, and the batch that would come next."""

    name: str
    data: Any
    kind: str = "one"
    batch: Any = None
    stream: Any = None
    """One with the same settings."""


class Echo(base.Classifier):
    """It has no state, so damage to a pickle that holds it is damage to ours."""

    def learn_one(self, x, y):
        pass

    def predict_proba_one(self, x):
        return {False: 1 - x["hint"], True: x["hint"]}


def trained(name):
    """A stream, its changelog, which ends in a journal, and the rows that come next."""
    settings, kind, count, extras = STREAMS[name]
    stream = sr.Stream(incremental=True, **{"label_timeout": 100} | settings)
    rows = traffic.events(random.Random(name), count + 40, kind, 0, 30, extras)
    cut = next(k for k, row in enumerate(rows) if row["time"] >= traffic.EPOCH + count)
    log = [bookmark.Bookmark(1, [bookmark.Mark("hints", 0, 7, "id", 1.0)]).to_record()]
    for part in (rows[: cut // 2], rows[cut // 2 : cut - 12], [*rows[cut - 12 : cut], {"hint": 7}]):
        stream.take(traffic.batch_for(stream, part))
        with mock.patch.object(journal, "_MANY_SEGMENTS", 0):
            log += stream.changes(checkpoint=len(part) > 13)
    assert stream.has_journal
    return (
        stream,
        records.latest(log),
        rows[cut : cut + 100]
        + traffic.events(
            random.Random(0), 230 * (name == "alarms"), start=count + 40, extras=extras
        ),
    )


def _released(name, stored):
    """Its next rows have the ids that it may hold, each with a hint and with a label."""
    kind = "classes" if "classes" in name else "many" if "several" in name else "one"
    state = {key: value for key, value in stored.items() if not key.startswith(b"kafka/")}
    stream = sr.Stream.of_state(state.items())
    rng, time = random.Random(name), of_format_2.SAVED_AT
    rows = [{"id": t, "label": traffic.hint_of(rng, kind, rng.random)[1]} for t in range(0, 350, 5)]
    rows += traffic.events(rng, 30, kind, time - traffic.EPOCH, 5, ["segment"])
    rows = [{"time": time} | row for row in rows]
    return Sample(name, stored, kind, traffic.batch_for(stream, rows), stream)


def _log(path, part):
    found = json.loads((TESTS / path).read_text("utf-8"))[part]
    pairs = found.items() if isinstance(found, dict) else found
    return records.latest((key.encode(), data and base64.b64decode(data)) for key, data in pairs)


def _steps():
    own = sr.ProperLoss(tiny_loss)
    steps = {
        "auto": ("many", sr.AutoCalibrator(0.3, delay=3)),
        "context": ("one", sr.AutoCalibrator(0.3, context=["shop"], loss="log")),
        "groups": ("one", sr.GroupScaler(["shop"], max_values=4) | sr.Recalibrator(0.3)),
        "values": ("one", sr.Calibeater(None, max_values=200)),
        "own loss": ("many", sr.HintCompressor(loss=own)),
        "union": ("many", (sr.Calibeater() + sr.BetaScaler()) | sr.HintCompressor()),
        "classes": ("classes", sr.ClassCalibrator(sr.AutoCalibrator(0.3))),
        "top label": ("classes", sr.TopLabel(sr.K2Recalibrator(0.3, loss="spherical"))),
        "classifier": ("one", sr.CalibratedClassifier(Echo(), sr.AutoCalibrator(0.3))),
        "hint": ("one", sr.Hint(Echo()) | sr.BetaScaler()),
    }
    scores = [metrics.K1(), metrics.K2(1), metrics.Refinement(1, loss="log"), metrics.ECE(5)]
    scores += [metrics.Brier(), metrics.ExcessLoss(), metrics.ClasswiseECE(5)]
    steps |= {"alarm": ("metric", sr.CalibrationAlarm()), "shift": ("hints", sr.HintShiftAlarm())}
    return steps | {f"metric {type(one).__name__}": ("metric", one) for one in scores}


def tiny_loss(p, y):
    return 1e-20 * (2 * p**3 / 3 - y * p**2)


def step_events(kind, count, seed):
    """Each event's `x`, label and weight. The last weight is one that the guard holds."""
    rng = random.Random(seed)
    for t in range(count):
        fields, label = traffic.hint_of(rng, kind, lambda: round(rng.random(), 1))
        yield (
            fields.get("probs") or fields.get("hints") or fields,
            label,
            1e4 if t == count - 1 else 1,
        )


def teach(thing, kind, count, seed):
    """Give a step or a metric these events. Returns the probabilities that it gave."""
    said = []
    for x, y, w in step_events(kind, count, seed):
        if kind == "hints":
            for k in range(90):
                thing.update(x["hint"] * k / 90)
            continue
        if kind == "metric":
            thing.update(y, sr.Calibeater().predict_proba_one(x), w)
            repr(thing)
            continue
        for name in context_of(thing):
            x[name] = len(said) % 7
        said += thing.predict_proba_one(x).values()
        thing.learn_one(x, y, w=w)
    return said


def _pickles(streams):
    for name, (kind, thing) in _steps().items():
        teach(thing, kind, 30, 0)
        yield Sample(name, pickle.dumps(thing), kind)
    for sample in streams:
        yield sample._replace(name=f"stream {sample.name}", data=pickle.dumps(sample.stream))
        served = pickle.dumps(sample.stream.models())
        yield Sample(f"models {sample.name}", served, sample.kind)
    with_rivers = ("hints", "classifier", "classifier-classes", "river-pipeline")
    for folder, index in (("steps/released", "expected.json"), ("format_2", "pickles.json")):
        for name, (kind, _) in json.loads((TESTS / folder / index).read_text("utf-8")).items():
            if name not in with_rivers and kind not in ("loss", "result"):
                data = gzip.decompress((TESTS / folder / f"{name}.pickle.gz").read_bytes())
                kind = {"strays": "classes", "signs": "one", "context": "one"}.get(kind, kind)
                yield Sample(f"{folder}/{name}", data, kind)


def everything():
    """The samples of each kind of stored data."""
    found = {"state file": [], "changelog": [], "models topic": []}
    for name in STREAMS:
        stream, log, rows = trained(name)
        sample = Sample(name, log, STREAMS[name][1], traffic.batch_for(stream, rows), stream)
        found["changelog"].append(sample)
        found["state file"].append(sample._replace(data=records.latest(stream.snapshot())))
        published = ModelPublisher(stream, 0, 1, "g", lambda: 0.0).changed(5.0)
        found["models topic"].append(sample._replace(data=dict(published)))
    found["pickle"] = [
        sample._replace(data=mutations.operations(sample.data))
        for sample in _pickles(found["state file"])
    ]
    for path in sorted([*TESTS.glob("engine/format-1/*.state"), *TESTS.glob("format_2/*.state")]):
        name = f"{path.parent.name}/{path.stem}"
        found["state file"].append(_released(name, records.latest(read_state(path))))
    for path, part in (
        ("connectors/kafka/changelog-1.json", "records"),
        ("connectors/kafka/changelog-1-held.json", "log"),
        ("format_2/changelog-2.json", "changelog"),
    ):
        found["changelog"].append(_released(path, _log(path, part)))
    found["models topic"].append(Sample("format 2", _log("format_2/changelog-2.json", "models")))
    return found
