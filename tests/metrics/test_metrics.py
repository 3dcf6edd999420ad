import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import evaluate, utils
from river import metrics as river_metrics

import streamrecal as sr
from streamrecal import metrics
from tests.samples import brier, calibration, losses, noisy_stream, rows

KINDS = [metrics.Brier, metrics.K1, metrics.K2, metrics.ECE, metrics.Refinement, metrics.ExcessLoss]
KINDS.append(metrics.ClasswiseECE)
every_kind = pytest.mark.parametrize("kind", KINDS)
values = st.sampled_from([0.0, 0.1, 0.12, 0.5, 0.9, 1.0])
events = st.lists(st.tuples(st.booleans(), values, values, st.integers(0, 3)), max_size=30)


def feed(metric, events, method="update"):
    for y, p, hint, w in events:
        extra = (
            {"hint": hint} if isinstance(getattr(metric, "obj", metric), metrics.ExcessLoss) else {}
        )
        getattr(metric, method)(y, p, w=w, **extra)
    return metric


@given(events.filter(lambda events: any(w for *_, w in events)), losses)
def test_definitions(events, loss):
    y, p, q = np.repeat([event[:3] for event in events], [w for *_, w in events], axis=0).T
    got = {kind: feed(kind(), events).get() for kind in KINDS}
    assert got[metrics.Brier] == pytest.approx(brier(p, y))
    assert (got[metrics.K1], got[metrics.K2]) == pytest.approx(calibration(p, y))
    assert got[metrics.K2] ** 2 - 1e-12 <= got[metrics.K1] <= got[metrics.K2] + 1e-12
    assert got[metrics.Brier] == pytest.approx(got[metrics.Refinement] + got[metrics.K2] ** 2)
    bins = np.minimum(p * 15, 14).astype(int)
    assert got[metrics.ECE] == pytest.approx(np.abs(np.bincount(bins, p - y)).sum() / len(p))
    hindsight = [loss(y[p == pt].mean(), int(yt)) for pt, yt in zip(p, y, strict=True)]
    assert feed(metrics.Refinement(loss=loss), events).get() == pytest.approx(np.mean(hindsight))
    excess = [loss(pt, int(yt)) - loss(qt, int(yt)) for yt, pt, qt in zip(y, p, q, strict=True)]
    assert feed(metrics.ExcessLoss(loss), events).get() == pytest.approx(np.mean(excess))


@every_kind
@given(kept=events, reverted=events)
def test_revert_and_rolling(kind, kept, reverted):
    expected = pytest.approx(feed(kind(), kept).get(), abs=1e-7)
    assert feed(feed(kind(), reverted + kept), reverted, "revert").get() == expected
    if kept:
        assert feed(utils.Rolling(kind, window_size=len(kept)), reverted + kept).get() == expected


@every_kind
def test_rivers_conventions(kind):
    metric = feed(kind(), [(True, 0.25, 0.5, 1), (False, 0.25, 0.5, 2)])
    assert not metric.bigger_is_better
    assert not metric.requires_labels
    assert metric.works_with(sr.Calibeater() | sr.Recalibrator())
    assert repr(metric) == f"{kind.__name__}: {metric.get():.6f}"
    assert pickle.loads(pickle.dumps(metric)).get() == metric.get() != 0
    assert metric.clone().get() == 0


@every_kind
@pytest.mark.parametrize(
    ("y", "p", "w", "cause"),
    [
        ("spam", 0.5, 1, "label is 'spam'"),
        ("spam", {False: 0.5, True: 0.5}, 1, "label is 'spam'"),
        ("cat", {0: 0.5, 1: 0.3, 2: 0.2}, 1, "No label is one of the classes"),
        (True, [0.2, 0.8], 1, "pass the positive class's"),
        (True, 87.5, 1, "is 87.5"),
        (True, float("nan"), 1, "is nan"),
        (True, True, 1, "not a number"),
        (True, 0.5, -1, "weight is -1"),
        ("a", {"a": 0.1, "b": 0.2}, 1, "sum to 0.3"),
    ],
)
def test_bad_input(kind, y, p, w, cause):
    metric = feed(kind(), [(True, 0.25, 0.5, 1)])
    before = pickle.dumps(metric)
    with pytest.raises(sr.InputError, match=cause):
        feed(metric, [(y, p, 0.5, w)])
    assert pickle.dumps(metric) == before


def test_rounding_and_the_limit_on_values():
    events = [(True, 0.501, 0, 1), (False, 0.499, 0, 1)]
    assert feed(metrics.K1(decimals=2, max_values=1), events).get() == 0
    assert feed(metrics.K1(), events).get() == pytest.approx(0.499)
    with pytest.raises(sr.LimitError, match="decimals=2"):
        feed(metrics.K2(max_values=1), events)
    rolling = utils.Rolling(metrics.K1, window_size=3, max_values=3)
    assert feed(rolling, [(False, k / 100, 0, 1) for k in range(100)]).get() == pytest.approx(0.98)


def test_many_classes():
    both = metrics.Brier() + metrics.K1()
    both.update("a", {"a": 0.5, "b": 0.25, "c": 0.25})
    both.update("new", {"a": 0.25, "b": 0.75})
    assert both.get() == [(0.375 + 1.625) / 2, (0.5 + 0.75) / 2]
    excess = metrics.ExcessLoss()
    excess.update("b", {"a": 0.5, "b": 0.25, "c": 0.25}, hint={"a": 1.0, "b": 0.0, "c": 0.0})
    assert excess.get() == 0.25 - 1


def test_excess_loss_finds_the_raw_hints_behind_a_pipeline():
    hints, labels = noisy_stream(500, 3)
    model = sr.Calibeater() | sr.HintCompressor() | sr.K2Recalibrator()
    scores = metrics.Brier() + metrics.ExcessLoss() + river_metrics.Accuracy()
    evaluate.progressive_val_score(zip(rows(hints), labels, strict=True), model, scores)
    ours, excess, _ = scores.get()
    assert excess == pytest.approx(ours - min(brier(column, labels) for column in hints.T))
    with pytest.raises(sr.InputError, match="Pass hint="):
        metrics.ExcessLoss().update(True, 0.5)


def test_excess_loss_finds_the_raw_hint_behind_a_union():
    hints, labels = noisy_stream(300)
    model = (sr.Calibeater() + sr.BetaScaler()) | sr.HintCompressor()
    scores = metrics.Brier() + metrics.ExcessLoss()
    evaluate.progressive_val_score(zip(rows(hints), labels, strict=True), model, scores)
    assert scores.get()[1] == pytest.approx(scores.get()[0] - brier(hints[:, 0], labels))


def test_the_classwise_error_is_the_mean_of_each_classs_ece():
    rng = np.random.default_rng(0)
    metric, each = metrics.ClasswiseECE(5), {name: metrics.ECE(5) for name in "abcd"}
    for t in range(200):
        x = rows(rng.dirichlet([0.5] * (2 + t // 100), 1))[0]  # "c" comes late, and "d" never
        y, w = rng.choice(list("abcd")), rng.integers(3)
        metric.update(y, x, w)
        for name, ece in each.items():
            ece.update(name == y, x.get(name, 0.0), w)
    expected = np.mean([ece.get() for ece in each.values()])
    assert metric.get() == pytest.approx(expected)
    metric.update("e", {"e": 0.5, "f": 0.5})
    metric.revert("e", {"e": 0.5, "f": 0.5})
    with pytest.raises(sr.InputError, match="none was added"):
        metric.revert("a", {"a": 0.5, "g": 0.5})
    assert metric.get() == pytest.approx(expected)
