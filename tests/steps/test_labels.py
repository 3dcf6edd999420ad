"""Labels in every spelling, those not yet known, and those that match no class."""

import pickle

import numpy as np
import pandas as pd
import pytest
from river import linear_model, naive_bayes, utils

import streamrecal as sr
from streamrecal import metrics
from tests.samples import noisy_stream, rows

HINTS, LABELS = noisy_stream(40)
XS = rows(HINTS, ["hint"])
KNOWN = np.arange(40) % 5 != 2
SPELLINGS = {
    "signs": np.where(KNOWN, 2.0 * LABELS - 1, np.nan),
    "words": [("No", "yes")[int(y)] if k else None for y, k in zip(LABELS, KNOWN, strict=True)],
    "cells": np.where(KNOWN, np.where(LABELS, "1.0", "0"), ""),
    "nullable": pd.Series(LABELS, dtype="boolean").where(KNOWN),
    "column": np.where(KNOWN, LABELS, np.nan)[:, None],
    "masked": np.ma.array(LABELS.astype(int), mask=~KNOWN),
}
BINARY = {
    "step": sr.AutoCalibrator,
    "chain": lambda: sr.Calibeater() | sr.K2Recalibrator(),
    "hint": lambda: sr.Hint(naive_bayes.GaussianNB()) | sr.BetaScaler(),
    "classifier": lambda: sr.CalibratedClassifier(linear_model.LogisticRegression()),
}
METRICS = [metrics.Brier, metrics.ECE, metrics.K1, metrics.ClasswiseECE, metrics.ExcessLoss]
spellings = pytest.mark.parametrize("labels", SPELLINGS.values(), ids=list(SPELLINGS))
binary = pytest.mark.parametrize("new", BINARY.values(), ids=list(BINARY))
multiclass = pytest.mark.parametrize(
    "new", [lambda: sr.TopLabel(sr.BetaScaler()), sr.ClassCalibrator], ids=["top", "all"]
)


def by_events(model, xs, labels):
    for x, y in zip(xs, labels, strict=True):
        model.learn_one(x, y)


def three_ways(new, table, xs, labels):
    """What a model says after it has learned by events, by a batch and by a replay."""
    one, many, replayed = new(), new(), new()
    by_events(one, xs, labels)
    many.learn_many(table, labels)
    sr.replay(replayed, table, labels)
    return [model.predict_proba_one(xs[0]) for model in (one, many, replayed)]


@binary
@spellings
def test_every_spelling_teaches_the_same(new, labels):
    plain = new()
    by_events(plain, rows(HINTS[KNOWN], ["hint"]), LABELS[KNOWN].tolist())
    assert three_ways(new, HINTS, XS, labels) == [plain.predict_proba_one(XS[0])] * 3


@spellings
def test_every_spelling_at_its_own_time(labels):
    timing = {"times": np.arange(40), "label_times": np.arange(40) + 2}
    expected = sr.replay(sr.BetaScaler(), HINTS, np.where(KNOWN, LABELS, np.nan), **timing)
    assert (sr.replay(sr.BetaScaler(), HINTS, labels, **timing) == expected).all()


@spellings
def test_every_spelling_scores_the_same(labels):
    for kind in METRICS:
        plain, spelled = kind(), utils.Rolling(kind, window_size=20)
        for t, label in enumerate(labels):
            answer = sr.BetaScaler().predict_proba_one(XS[t])
            spelled.update(label, answer)
            if KNOWN[t] and t >= 20:
                plain.update(bool(LABELS[t]), answer)
        assert spelled.get() == pytest.approx(plain.get())


@binary
@pytest.mark.parametrize("labels", [[0, 1, -1], [-1.0, 1.0, 0.0], ["0", "1", "-1"], [0, 1, 2]])
def test_a_third_label_is_refused_and_a_second_negative_is_warned_of(new, labels):
    for teach in (
        lambda: by_events(new(), XS[:3], labels),
        lambda: new().learn_many(HINTS[:3], labels),
        lambda: sr.replay(new(), HINTS[:3], labels),
    ):
        refused = pytest.raises(sr.InputError, match="not binary")
        with refused if 2 in labels else pytest.warns(UserWarning, match="both 0 and -1"):
            teach()


@pytest.mark.parametrize("kind", METRICS[:4])
def test_a_metric_warns_of_a_second_negative(kind):
    metric = kind()
    metric.update(0, 0.5)
    with pytest.warns(UserWarning, match="both 0 and -1"):
        metric.update(-1, 0.5)


def test_batches_remember_the_negative_unless_they_are_refused(recwarn):
    model = sr.Calibeater()
    with pytest.raises(sr.InputError):
        model.learn_many([0.5, 0.5], [-1, 2])
    model.learn_many([0.5], [0])
    assert not recwarn
    with pytest.warns(UserWarning, match="both 0 and -1"):
        model.learn_many([0.5], [-1])


RNG = np.random.default_rng(0)
PROBS = RNG.dirichlet([1, 1, 1], 120)
CLASSES = (PROBS.cumsum(axis=1) < RNG.random((120, 1))).sum(axis=1)
NAMES = np.array(["cat", "dog", "fox"])


def named(names):
    return dict(zip(names, PROBS.T, strict=True)), rows(PROBS, names)


@multiclass
@pytest.mark.parametrize(
    ("names", "spell"),
    [("012", int), ((0, 1, 2), "{}.0".format), (NAMES.tolist(), lambda k: NAMES[k].upper())],
)
@pytest.mark.parametrize("unknown", [None, np.nan, pd.NA, ""])
def test_a_label_finds_its_class(new, names, spell, unknown):
    table, xs = named(names)
    plain = new()
    by_events(plain, xs[1::2], [names[k] for k in CLASSES[1::2]])
    labels = [spell(k) if t % 2 else unknown for t, k in enumerate(CLASSES)]
    assert three_ways(new, table, xs, labels) == [plain.predict_proba_one(xs[0])] * 3


@multiclass
@pytest.mark.parametrize(
    ("names", "labels"),
    [((0, 1, 2), NAMES[CLASSES]), (NAMES, CLASSES), (["p_cat", "p_dog", "p_fox"], NAMES[CLASSES])],
)
def test_labels_that_match_no_class_teach_nothing_and_are_refused(new, names, labels):
    table, xs = named(names)
    model = new()
    for teach in (
        lambda: model.learn_many(table, labels),
        lambda: sr.replay(model, table, labels),
        lambda: by_events(model, xs, labels),
    ):
        with pytest.raises(sr.InputError, match="No label is one of the classes"):
            teach()
        assert model.predict_proba_one(xs[0]) == new().predict_proba_one(xs[0])
    metric = metrics.ECE()
    with pytest.raises(sr.InputError, match="No label is one of the classes"):
        for x, y in zip(xs, labels, strict=True):
            metric.update(y, x)


@multiclass
@pytest.mark.filterwarnings("ignore:The label 3 keeps coming")
def test_labels_that_count_from_one_are_refused(new):
    probs, labels = np.tile(PROBS, (3, 1)), np.tile(CLASSES + 1, 3)
    model = new()
    before = pickle.dumps(model)
    for teach in (
        lambda: model.learn_many(probs, labels),
        lambda: sr.replay(model, probs, labels),
        lambda: by_events(new(), rows(probs, range(3)), labels),
    ):
        with pytest.raises(sr.InputError, match="3, which is no class, and none is the class 0"):
            teach()
    assert pickle.dumps(model) == before


@multiclass
@pytest.mark.parametrize(("names", "stray"), [(NAMES.tolist(), "pending"), ([0, 1, 2], -1)])
def test_a_label_that_keeps_missing_is_warned_of_once(new, names, stray):
    table, xs = named(names)
    labels = [stray if t % 10 == 9 else names[k] for t, k in enumerate(CLASSES)]
    with pytest.warns(UserWarning, match=f"The label {stray!r} keeps coming") as caught:
        three_ways(new, table, xs, labels)
    assert len(caught) == 3


@multiclass
@pytest.mark.filterwarnings("error")
def test_a_class_that_a_short_list_leaves_out_is_no_stray(new):
    model = new()
    model.learn_one({"fox": 0.6, "cat": 0.4}, "fox")
    by_events(model, [{"cat": 0.9, "dog": 0.1}] * 60, ["fox"] * 60)
    assert model.predict_proba_one({"cat": 0.9, "dog": 0.1})["cat"] < 0.5


@multiclass
@pytest.mark.filterwarnings("ignore:The label 'owl' keeps coming")
def test_a_new_class_still_makes_the_top_wrong(new):
    table, xs = named(NAMES.tolist())
    labels = ["owl", *NAMES[CLASSES[1:60]], *["owl"] * 60]
    said = three_ways(new, table, xs, labels)
    top = max(xs[0], key=xs[0].get)
    assert said[0] == said[1] == said[2]
    assert said[0][top] < xs[0][top] - 0.1
    model = new()
    model.learn_one(xs[0], "cat")
    before = pickle.dumps(model)
    model.learn_many(pd.DataFrame(xs[:1]), ["owl"])
    assert pickle.dumps(model) != before


def test_a_classifier_that_is_meeting_many_classes_is_not_refused():
    model, metric = sr.TopLabel(sr.BetaScaler()), metrics.Brier()
    for seen in range(1, 60):
        x = dict.fromkeys(range(seen), 1 / seen)
        metric.update(seen, model.predict_proba_one(x))
        model.learn_one(x, seen)
    assert metric.get() > 1


@pytest.mark.parametrize("kind", METRICS[:4])
def test_a_metric_finds_the_class(kind):
    plain, spelled = kind(), kind()
    for x, y in zip(rows(PROBS, "012"), CLASSES, strict=True):
        plain.update(str(y), x)
        spelled.update(y, x)
        spelled.update(None, x)
    assert spelled.get() == plain.get()
