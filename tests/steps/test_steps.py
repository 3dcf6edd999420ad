"""What each step does, and how they chain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import compose, linear_model, naive_bayes

import streamrecal as sr
from tests.samples import loop, noisy_stream, probabilities, rows


@given(
    st.lists(st.tuples(probabilities, st.booleans(), st.integers(0, 3))),
    st.sampled_from([15, None]),
)
def test_a_calibeaters_weight_is_a_repeat(events, bins):
    weighted, repeated = sr.Calibeater(bins, max_values=99), sr.Calibeater(bins, max_values=99)
    for hint, y, w in events:
        weighted.learn_one({"a": hint}, y, w=w)
        for _ in range(w):
            repeated.learn_one({"a": hint}, y)
    for hint, _, _ in events:
        assert weighted.transform_one({"a": hint}) == repeated.transform_one({"a": hint})


def test_calibeater_bins():
    model = sr.Calibeater(bins=2)
    model.learn_one({"a": 1.0}, False)
    assert [model.transform_one({"a": q})["a"] for q in (0, 0.49, 0.5, 1)] == [0, 0.49, 0, 0]
    assert model.transform_one({"b": 0.7}) == {"b": 0.7}


@given(probabilities)
def test_one_hint_passes_through_the_compressor(hint):
    assert sr.HintCompressor().transform_one({"a": hint}) == {"hint": hint}


def test_an_absent_hint_keeps_its_weight_and_a_new_one_gets_a_fair_share():
    model = sr.HintCompressor()
    model.learn_one({"a": 0.5, "b": 0.5, "away": 0.5}, True)
    for _ in range(50):
        model.learn_one({"a": 0.9, "b": 0.1}, True)
    model.learn_one({"new": 0.5}, True)
    assert model.weights == pytest.approx({"a": 0.5, "b": 0, "away": 0.25, "new": 0.25})


@pytest.mark.parametrize("new", [sr.HintCompressor, lambda: sr.AutoCalibrator(randomize=False)])
def test_the_order_of_hints_does_not_matter(new):
    hints, labels = noisy_stream(300, 5)
    assert (sr.replay(new(), hints, labels) == sr.replay(new(), hints[:, ::-1], labels)).all()


@pytest.mark.parametrize("platt", [False, True])
def test_the_scaler_starts_at_the_hint_and_follows_drift(platt):
    rng = np.random.default_rng(0)
    hints = rng.uniform(0.05, 0.95, 12_000)
    truth = 1 / (1 + ((1 - hints) / hints) ** 0.5 * np.where(np.arange(12_000) < 8000, 1, 4))
    labels = rng.random(12_000) < truth
    following, still = (sr.replay(sr.BetaScaler(d, platt=platt), hints, labels) for d in (1e-4, 0))
    assert following[0] == pytest.approx(hints[0])
    assert np.abs(following - truth)[-2000:].mean() < 0.04 < np.abs(still - truth)[-2000:].mean()


def test_platt_scaling_is_linear_in_the_logit_and_beta_scaling_bends():
    hints = np.random.default_rng(0).random(5000)
    labels = np.random.default_rng(1).random(5000) < hints**3
    bends = []
    for platt in (True, False):
        model = sr.BetaScaler(platt=platt)
        sr.replay(model, hints, labels)
        p = model.transform_many(np.array([0.1, 0.5, 0.9]))[:, 0]
        bends.append(abs(np.diff(np.log(p / (1 - p)), 2)[0]))
    assert bends[0] < 1e-9 < 0.3 < bends[1]


def test_on_picks_hints():
    x = {"forest": 0.8, "bayes": 0.99, "user": "ann"}
    assert sr.Calibeater(on=["bayes", "gone"]).transform_one(x) == {"bayes": 0.99}
    with pytest.raises(sr.InputError, match="no hint named"):
        sr.Recalibrator(on="gone").predict_proba_one(x)
    with pytest.raises(sr.InputError, match="Put a HintCompressor before it"):
        sr.Recalibrator(on=["forest", "bayes"]).predict_proba_one(x)


def test_a_later_step_learns_from_what_an_earlier_one_said_with_the_weight():
    hints, labels = noisy_stream(200)
    weights = np.resize([1, 5], 200)
    first, second, chain = (
        sr.Calibeater(),
        sr.K2Recalibrator(),
        sr.Calibeater() | sr.K2Recalibrator(),
    )
    middle = sr.replay(first, hints, labels, weights=weights)
    expected = sr.replay(second, middle, labels, weights=weights)
    assert (loop(chain, rows(hints), labels, weights=weights) == expected).all()


def test_a_union_keeps_outputs_of_the_same_name():
    union = sr.Calibeater() + sr.BetaScaler() + sr.Calibeater(bins=2)
    union.learn_one({"a": 0.9}, False, w=3)
    union.learn_one({"a": 0.6}, True)
    assert list(union.transform_one({"a": 0.9})) == ["a", "a_BetaScaler", "a_Calibeater1"]
    assert union.transform_one({"a": 0.9})["a_Calibeater1"] == 0.25
    twins = sr.Hint(linear_model.LogisticRegression()) + sr.Hint(linear_model.LogisticRegression())
    assert len(twins.clone().transform_one({"x": 1.0})) == 2


def test_a_union_keeps_what_its_members_learned():
    member = sr.Calibeater()
    member.learn_one({"a": 0.9}, False)
    assert (member + sr.BetaScaler()).transform_one({"a": 0.9})["a"] == 0
    trained = linear_model.LogisticRegression()
    trained.learn_one({"a": 1.0}, True)
    expected = trained.predict_proba_one({"a": 0.9})[True]
    for union in (sr.Hint(trained, "x") + member, compose.Select("a") + sr.Hint(trained, "x")):
        assert union.transform_one({"a": 0.9})["x"] == expected > 0.5


def test_hints_from_classifiers_after_rivers_steps():
    hints, labels = noisy_stream(300, 2)
    bayes, logistic = naive_bayes.GaussianNB(), linear_model.LogisticRegression()
    model = compose.Select("a") | (sr.Hint(bayes) + sr.Hint(logistic)) | sr.AutoCalibrator()
    weights = np.resize([1.0, 2.0], 300)
    alone = linear_model.LogisticRegression()
    loop(model, rows(hints), labels, weights=weights)
    loop(alone, rows(hints[:, :1]), labels, weights=weights)
    assert model[1][1].classifier.weights == alone.weights
    assert {hint for hint, _ in model[-1].weights} == {"GaussianNB", "LogisticRegression"}


def test_a_seed_of_none_is_secret_but_pickles():
    hints, labels = noisy_stream(100)
    model = sr.K2Recalibrator(seed=None)
    twin, other = model.clone(include_attributes=True), model.clone()
    expected = sr.replay(model, hints, labels)
    assert (sr.replay(twin, hints, labels) == expected).all()
    assert (sr.replay(other, hints, labels) != expected).any()


class Flipped(sr.Calibeater):
    def predict_proba_one(self, x):
        p = super().predict_proba_one(x)
        return {False: p[True], True: p[False]}


class Halved(sr.Calibeater):
    def transform_one(self, x):
        return {name: p / 2 for name, p in super().transform_one(x).items()}


class Contrary(sr.Calibeater):
    def learn_one(self, x, y, w=1.0):
        super().learn_one(x, not y, w)


class Timid(sr.Calibeater):
    def predict_one(self, x):
        return self.predict_proba_one(x)[True] > 0.7


@pytest.mark.parametrize("kind", [Flipped, Halved, Contrary, Timid])
@pytest.mark.parametrize("chained", [False, True])
def test_batches_follow_a_subclass_that_overrides_an_event(kind, chained):
    hints, labels = noisy_stream(100)
    columns, xs = {"a": hints[:, 0]}, rows(hints)
    batched, looped = (sr.BetaScaler() | kind() if chained else kind() for _ in range(2))
    batched.learn_many(columns, labels)
    loop(looped, xs, labels)
    probabilities = [looped.predict_proba_one(x)[True] for x in xs]
    assert batched.predict_proba_many(columns)[True].tolist() == probabilities
    outputs = [looped.transform_one(x)["a"] for x in xs]
    assert batched.transform_many(columns)["a"].tolist() == outputs
    assert batched.predict_many(columns).tolist() == [looped.predict_one(x) for x in xs]


def test_a_chain_equals_rivers_pipeline_as_it_grows():
    hints, labels = noisy_stream(200, 3)
    chain = sr.Calibeater(on=["a", "b"]) | sr.HintCompressor()
    plain = compose.Pipeline(*(step.clone() for step in chain.steps.values()))
    for t, x in enumerate(rows(hints)):
        if t == 100:
            chain |= sr.K2Recalibrator()
            plain |= sr.K2Recalibrator()
        ours, rivers = chain.predict_proba_one(x), plain.predict_proba_one(x)
        assert (ours, ours.hint) == (rivers, rivers.hint)
        for model in (chain, plain):
            model.learn_one(x, labels[t], w=1 + t % 3, t=t)
