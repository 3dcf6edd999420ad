"""How release 0.1.0 made the pickles beside this file. Never run it with a later release.

Each file holds a trained object, and `expected.json` holds what `answers` then gave for it.
"""

import gzip
import json
import pickle
from pathlib import Path

from river import compose, linear_model, naive_bayes

import streamrecal as sr
from streamrecal import metrics

FOLDER = Path(__file__).parent


def cubic(p, y):
    return 2 * p**3 / 3 - y * p**2


def events(kind, start, stop):
    """A fixed stream of one hint, three hints, three classes or two features."""
    for t in range(start, stop):
        a, b, c = ((t * step % 97 + 1) / 99 for step in (37, 53, 71))
        y = (t * 29 % 101) / 101 < a * a
        if kind == "classes":
            total = a + b + c
            yield {"cat": a / total, "dog": b / total, "fox": c / total}, "cat" if y else "dog"
        else:
            yield {"one": {"hint": a}, "many": {"a": a, "b": b, "c": c}}[kind], y


def models():
    own = sr.ProperLoss(cubic)
    bayes, logistic = naive_bayes.GaussianNB, linear_model.LogisticRegression
    union = compose.TransformerUnion(sr.Calibeater(), sr.Recalibrator())
    return {
        "auto": ("one", sr.AutoCalibrator()),
        "auto-late": ("many", sr.AutoCalibrator(0.1, delay=7, loss="log", on=["a", "b"])),
        "k1": ("one", sr.Recalibrator(seed=None)),
        "k1-theorem": ("one", sr.Recalibrator(steps="theorem", grid="uniform", loss="spherical")),
        "k2": ("one", sr.K2Recalibrator(loss=sr.LogLoss(0.01))),
        "k2-own-loss": ("one", sr.K2Recalibrator(loss=own, randomize=False)),
        "calibeater": ("one", sr.Calibeater()),
        "calibeater-values": ("one", sr.Calibeater(None, max_values=100)),
        "scaler": ("one", sr.BetaScaler()),
        "compressor": ("many", sr.HintCompressor()),
        "chain": ("many", sr.Calibeater() | sr.HintCompressor() | sr.K2Recalibrator()),
        "union": ("many", (sr.Calibeater() + sr.BetaScaler(platt=True)) | sr.HintCompressor()),
        "river-pipeline": ("one", compose.Pipeline(union, sr.HintCompressor())),
        "top-label": ("classes", sr.TopLabel(sr.AutoCalibrator())),
        "hints": ("many", (sr.Hint(bayes()) + sr.Hint(logistic(), "lr")) | sr.AutoCalibrator()),
        "classifier": ("many", sr.CalibratedClassifier(bayes())),
    }


def answers(kind, thing):
    """What an object says next, as it goes on learning."""
    if kind == "loss":
        return [thing(0.3, 1), thing.lipschitz, thing.mixability, thing.shape.identity]
    if kind == "result":
        return [thing[True], thing.hint, thing.partial]
    said = []
    for x, y in events("one" if kind == "metric" else kind, 200, 220):
        if kind == "metric":
            thing.update(y, sr.Calibeater().predict_proba_one(x), 2.0)
            said.append(thing.get())
        else:
            said.append(list(thing.predict_proba_one(x).values()))
            thing.learn_one(x, y)
    return said


def trained():
    things = models()
    for kind, model in things.values():
        for x, y in events(kind, 0, 200):
            model.learn_one(x, y)
    unnamed = sr.AutoCalibrator()
    past = list(events("many", 0, 200))
    sr.replay(unnamed, [list(x.values()) for x, _ in past], [y for _, y in past])
    things["auto-unnamed"] = ("many", unnamed)
    scores = [metrics.K1(), metrics.K2(1), metrics.Refinement(1, loss="log"), metrics.ECE()]
    for metric in (*scores, metrics.Brier(), metrics.ExcessLoss("spherical")):
        for x, y in events("one", 0, 200):
            metric.update(y, things["calibeater"][1].predict_proba_one(x))
        things[f"metric-{type(metric).__name__}"] = ("metric", metric)
    things["own-loss"] = ("loss", sr.ProperLoss(cubic))
    things["result"] = ("result", things["auto"][1].predict_proba_one({"hint": 0.8}))
    return things


def main():
    expected = {}
    for name, (kind, thing) in trained().items():
        data = pickle.dumps(thing)
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(data, mtime=0))
        expected[name] = [kind, answers(kind, pickle.loads(data))]
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items()]
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
