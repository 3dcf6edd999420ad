"""How release 0.2.0 made the files in this folder. Never run it with a later release."""

import base64
import gzip
import json
import pickle
import tempfile
from pathlib import Path

from river import naive_bayes

import streamrecal as sr
from streamrecal import metrics
from streamrecal.connectors.kafka import Follower
from tests.connectors.command import as_json_lines, run
from tests.integration.broker import any_broker
from tests.integration.rig import Rig
from tests.steps.released import make as first

from . import streams

FOLDER = Path(__file__).parent
WORKER = {"label_timeout": streams.WINDOW, "on_timeout": "negative", "context": ["shop", "device"]}


def summary(path):
    (shown,) = json.loads(run("state", path, "--json").out)
    return {name: shown[name] for name in ("segments", "held", "queued", "delayed", "counts")}


def calibrated(rows, state, options):
    """The predictions for these rows, which the state then has taken."""
    path = state.with_suffix(".jsonl")
    path.write_text(as_json_lines(rows), "utf-8")
    result = run("calibrate", path, "--state", state, *options)
    assert result.status == 0, result.err
    values = [row["calibrated"] for row in result.rows]
    return [p for one in values for p in (one.values() if isinstance(one, dict) else [one])]


def state_files(scratch):
    expected = {}
    for name, (_, options) in streams.RUNS.items():
        state, (before, after) = scratch / f"{name}.state", streams.parts(name)
        calibrated(before, state, options)
        (FOLDER / state.name).write_bytes(state.read_bytes())
        expected[name] = {
            "before": summary(state),
            "answers": streams.answers(sr.load(state), name),
        }
        expected[name] |= {"next": calibrated(after, state, options), "after": summary(state)}
    return expected


def send(rig, rows):
    rig.send(rig.input, [row for row in rows if "label" not in row])
    rig.send(rig.labels, [row for row in rows if "label" in row])


def log_of(rig, topic):
    return [
        [one.key().decode(), one.value() and base64.b64encode(one.value()).decode()]
        for one in rig.read(topic)
    ]


def topics(scratch):
    before, after = streams.parts("context")
    with any_broker() as broker, Rig(broker.address, scratch) as rig:
        models = f"{rig.group}-models"
        rig.create(labels=True)
        for rows in (before[:300], before[300:]):
            send(rig, rows)
            rig.run(models=models, **WORKER)
        found = {"changelog": log_of(rig, rig.changelog), "models": log_of(rig, models)}
        with Follower(bootstrap_servers=broker.address, topic=models) as follower:
            found |= {"before": rig.counts(), "answers": streams.answers(follower, "context")}
        send(rig, after)
        rig.run(**WORKER)
        return found | {"after": rig.counts()}


def trained():
    things = first.trained()
    more = {
        "auto-context": ("context", sr.AutoCalibrator(context=["shop", "device"])),
        "groups": ("context", sr.GroupScaler(["shop", "device"]) | sr.K2Recalibrator()),
        "classes": ("classes", sr.ClassCalibrator()),
        "classifier-classes": ("classes", sr.CalibratedClassifier(naive_bayes.GaussianNB())),
        "minus-one": ("signs", sr.AutoCalibrator()),
        "strays": ("strays", sr.TopLabel(sr.Calibeater())),
    }
    for kind, model in more.values():
        for x, y in events(kind, 0, 200):
            model.learn_one(x, y)
    classwise = metrics.ClasswiseECE()
    for x, y in events("classes", 0, 200):
        classwise.update(y, x)
    return things | more | {"metric-ClasswiseECE": ("metric", classwise)}


def events(kind, start, stop):
    plain = first.events("one" if kind in ("context", "signs") else "classes", start, stop)
    for t, (x, y) in enumerate(plain, start):
        if kind == "context":
            x |= {"shop": t % 5, "device": [None, "ios"][t % 2]}
        yield x, (1 if y else -1) if kind == "signs" else "owl" if (kind, t) == ("strays", 9) else y


def answers(kind, thing):
    if kind not in ("context", "signs", "strays"):
        return first.answers(kind, thing)
    said = []
    for x, y in events(kind, 200, 220):
        said.append(list(thing.predict_proba_one(x).values()))
        thing.learn_one(x, y)
    return said


def pickles():
    expected = {}
    for name, (kind, thing) in trained().items():
        data = pickle.dumps(thing)
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(data, mtime=0))
        expected[name] = [kind, answers(kind, pickle.loads(data))]
    return expected


def write(name, found):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()]
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write("states.json", state_files(Path(scratch)))
        write("changelog-2.json", topics(Path(scratch)))
        run("export", FOLDER / "label-times.state", "-o", FOLDER / "table.json")
    write("pickles.json", pickles())
