"""Seeded histories of valid events, however extreme. Whatever they leave must open again."""

import pickle
import random
import warnings
from unittest import mock

import numpy as np

import streamrecal as sr
from streamrecal.connectors.kafka.editions import Editions
from streamrecal.connectors.kafka.models import ModelPublisher
from streamrecal.engine.saved import journal, records
from streamrecal.serving.models import Models
from streamrecal.steps.chains import context_of
from streamrecal.steps.methods import METHODS

from . import traffic, trials

EXTRAS = ("segment", "version", "weight", "weight", "carried", "scheduled", "declined")
JOIN = {
    "label_timeout": (0.001, 5, 100, 100, 3000, 1e300),
    "on_timeout": ("drop", "negative"),
    "on_duplicate": ("first", "last"),
    "censor_above": (None, None, 0.6),
    "max_held": (10, 100, 10**6, 10**6),
    "freeze": (False, False, False, True),
    "max_segments": (2, 1000),
}
BAD_ROWS = ({"hint": 7}, {"hint": 0.5, "weight": -1}, {"probs": {"a": 0}}, {"label": 9, "id": 1})


def of_a_stream(seed, count=400):
    """Commit and restart at random, with the join's settings changed now and then."""
    rng = random.Random(seed)
    model = {"method": rng.choice([*METHODS, "auto", "auto"]), "loss": rng.choice(["brier", "log"])}
    model |= {"context": rng.choice([(), ["shop"]]), "delay": rng.choice([0, 0, 0, 7])}
    kinds = rng.choice([["one"], ["one"], ["many"], ["classes"], ["one", "many", "classes"]])
    rows, extras = [], rng.sample(EXTRAS, 3)
    for kind in kinds:
        wait = rng.choice([1, 30, 1000])
        rows += traffic.events(rng, count // len(kinds), kind, 0, wait, extras, extreme=True)
    if len(kinds) > 1:
        rows.sort(key=lambda row: row["time"])

    def new():
        join = {name: rng.choice(choices) for name, choices in JOIN.items()}
        return sr.Stream(incremental=True, **model, **join)

    stream, log, earlier = new(), {}, []
    while rows:
        size = rng.choice([3, 20, count // 4])
        batch, rows = traffic.batch_for(stream, [*rows[:size], rng.choice(BAD_ROWS)]), rows[size:]
        results = stream.take(batch)
        trials.check(results.predictions[~np.isnan(results.predictions)])
        if rng.random() < 0.05:
            stream.deliver_all()
        if rng.random() < 0.03:
            stream.lose_labels(1000.0 * (traffic.EPOCH + 50))
        with mock.patch.object(journal, "_MANY_SEGMENTS", 0):
            log = records.latest([*log.items(), *stream.changes()])
        if rng.random() < 0.03:
            stream.put_back(
                rng.choice([new(), sr.Stream.of_state(earlier or log.items())]), rng.random() < 0.5
            )
            log = records.latest([*log.items(), *stream.changes()])
            stream.restore(log.items())
        earlier = list(log.items()) if rng.random() < 0.2 else earlier
        if rng.random() < 0.3:
            stream = new() if rng.random() < 0.3 else stream
            stream.restore(log.items())
    editions = Editions()
    for record in ModelPublisher(stream, 0, 1, "g").changed(1.0):
        editions.take(*record)
    trials.serve(Models(editions.newest().edition), kinds[0])
    assert list(pickle.loads(pickle.dumps(stream)).snapshot()) == list(stream.snapshot())
    pickle.loads(pickle.dumps(stream.models()))


def of_a_step(seed, count=2000):
    """Replay extreme hints, labels and weights, and pickle the step after each part."""
    rng = np.random.default_rng(seed)
    loss = rng.choice(["brier", "log", "spherical", sr.LogLoss(1e-12), sr.LogLoss(0.49)])
    step = rng.choice(
        [
            lambda: sr.AutoCalibrator(loss=loss, delay=int(rng.choice([0, 50]))),
            lambda: sr.AutoCalibrator(0.5, loss=loss, context=["shop"]),
            lambda: sr.GroupScaler(["shop"], max_values=3, delay=5) | sr.HintCompressor(loss=loss),
            lambda: sr.BetaScaler(rng.choice([0, 1.0])) | sr.HintCompressor() | sr.K2Recalibrator(),
            lambda: sr.Calibeater(None) | sr.HintCompressor(loss=loss) | sr.Recalibrator(loss=loss),
            lambda: sr.ClassCalibrator(sr.AutoCalibrator(delay=int(rng.choice([0, 50])))),
        ]
    )()
    for _ in range(4):
        odd = rng.choice(rng.choice(traffic.EXTREME_HINTS, 3), (count, 3))
        hints = np.where(
            rng.random((count, 3)) < rng.choice([0, 0.1, 1]), odd, rng.random((count, 3)).round(2)
        )
        labels = (rng.random(count) < rng.choice([0, 0.001, 0.5, 1])).astype(int)
        weights = rng.choice(rng.choice(traffic.EXTREME_WEIGHTS, rng.integers(1, 4)), count)
        if isinstance(step, sr.ClassCalibrator):
            hints[:, 0] += hints.sum(axis=1) == 0
            table = hints / hints.sum(axis=1, keepdims=True)
        else:
            table = {name: hints[:, k] for k, name in enumerate("abc"[: rng.integers(1, 4)])}
            table |= dict.fromkeys(context_of(step), rng.integers(0, 5, count))
        with warnings.catch_warnings(action="ignore"):
            trials.check(np.ravel(sr.replay(step, table, labels, weights=weights)))
        step = pickle.loads(pickle.dumps(step))
