import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import compose

import streamrecal as sr
from streamrecal.core.model import MAX_HINTS, Inputs, Model
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.chains import Union, model_of
from streamrecal.steps.methods import METHODS, build_method
from tests.samples import LOSSES, brier, noisy_stream, rows


def event(hints, salt=0, classes=False):
    named = hints if isinstance(hints, dict) else {"hint": hints}
    return Inputs(tuple(named), list(named.values()), classes, salt)


def trained(blueprint, events=200):
    model = blueprint.new()
    hints, labels = noisy_stream(events, 2)
    for x, y in zip(rows(hints), labels, strict=True):
        model.learn(event(x), y, 1.0, -1)
    return model


@pytest.mark.parametrize("method", METHODS)
def test_a_model_equals_its_steps_with_any_names_in_any_order_and_across_a_restart(method):
    step = build_method(method)
    blueprint = Blueprint(step)
    hints, labels = noisy_stream(600, 4)
    rng = np.random.default_rng(1)
    weights = rng.choice([0, 1, 2.5], 600)
    model, x = blueprint.new(), Inputs()
    for t, row in enumerate(rows(hints)):
        names = tuple(rng.permutation(list(row))[: rng.integers(1, 5)].tolist())
        x.fill(names, [row[name] for name in names])
        present = {name: row[name] for name in sorted(names)}
        assert model.predict(x) == step.predict_proba_one(present)[True]
        model.learn(x, labels[t], weights[t], -1)
        step.learn_one(present, labels[t], w=weights[t])
        if t % 200 == 0:
            model = blueprint.load(model.dump())
    assert model.dump() == model_of(step).dump()
    assert model.count == model.learned() == np.sum(weights > 0)
    assert sum(model.weights().values()) == pytest.approx(1)


def test_a_model_over_live_steps_shares_their_state():
    step, twin = (build_method("calibeat+k2") for _ in range(2))
    model = model_of(step)
    hints, labels = noisy_stream(100, 2)
    for t, x in enumerate(rows(hints)):
        assert model.predict(event(x)) == twin.predict_proba_one(x)[True]
        twin.learn_one(x, labels[t])
        if t % 2:
            model.learn(event(x), labels[t], 1.0, -1)
        else:
            step.learn_one(x, labels[t])
    assert step.predict_proba_one(x) == twin.predict_proba_one(x)


def test_telling_each_labels_age_equals_the_delay_option():
    hints, labels = noisy_stream(800)
    expected = sr.replay(sr.AutoCalibrator(delay=50), hints, labels, 50)
    model, counts = Blueprint(sr.AutoCalibrator()).new(), []
    for t, hint in enumerate(hints[:, 0]):
        assert model.predict(event(hint)) == expected[t]
        counts.append(model.count)
        if t >= 50:
            model.learn(event(hints[t - 50, 0]), labels[t - 50], 1.0, model.count - counts[t - 50])


def test_labels_that_come_sooner_do_not_count_for_more():
    rng = np.random.default_rng(0)
    model, out = Blueprint(sr.AutoCalibrator()).new(), []
    for y in rng.random(20_000) < 0.3:
        out.append(model.predict(event(0.6)))
        model.learn(event(0.6), float(y), 1.0, 0 if y else min(model.count, 2000))
    assert brier(np.array(out[5000:]), 0.3) < 0.02**2


def test_salts_spread_the_draws():
    model = Blueprint(sr.AutoCalibrator()).new()
    draws = [model.predict(event(0.308, salt)) for salt in range(2000)]
    assert np.mean(draws) == pytest.approx(0.308, 0.003)


@pytest.mark.parametrize(
    ("step", "recipe"),
    [
        (sr.TopLabel(sr.AutoCalibrator()), sr.TopLabel(sr.AutoCalibrator())),
        (sr.TopLabel(build_method("k2")), build_method("k2")),
        (sr.ClassCalibrator(), build_method("auto")),
        (sr.ClassCalibrator(), sr.ClassCalibrator()),
        (sr.ClassCalibrator(build_method("k2")), sr.ClassCalibrator(build_method("k2"))),
    ],
)
def test_classes_equal_their_step_across_restarts(step, recipe):
    blueprint = Blueprint(recipe)
    model = blueprint.new()
    drawn = rows(np.random.default_rng(0).dirichlet([1, 1, 1], 100))
    for t, probs in enumerate([{"a": 1.0}, {"b": 0.5, "a": 0.5}, *drawn]):
        x, label = event(probs, classes=True), "abz"[t % 3]
        assert model.spread(x, model.predict(x)) == step.predict_proba_one(probs)
        model.learn(x, x.names.index(label) if label in probs else -1, 1.0, -1)
        step.learn_one(probs, label)
        if t % 7 == 0:
            model = blueprint.load(model.dump())
    assert model.count == 101


def refuses_and_is_unchanged(model, x, message):
    before = pickle.dumps(model)
    for call in (lambda: model.check(x), lambda: model.learn(x, 1.0, 1.0, -1)):
        with pytest.raises(sr.LimitError, match=message):
            call()
        assert pickle.dumps(model) == before


def test_a_refused_event_teaches_no_step():
    model = Blueprint(sr.BetaScaler() | sr.Calibeater(bins=None, max_values=2)).new()
    for hint in (0.1, 0.2):
        model.check(event(hint))
        model.learn(event(hint), 1.0, 1.0, -1)
    refuses_and_is_unchanged(model, event({"hint": 0.3, "new": 0.5}), "more than 2 distinct")


def test_hint_names_are_limited():
    model = Blueprint(sr.HintCompressor()).new()
    for k in range(MAX_HINTS):
        model.learn(event({f"h{k}": 0.5}), 1.0, 1.0, -1)
    refuses_and_is_unchanged(model, event({"one more": 0.5}), "hint names")


def test_a_python_subclass_answers_compiled_callers():
    class Seven(Model):
        def learned(self):
            return 7

    assert Seven().count == 7


@given(st.sampled_from(METHODS), st.data())
def test_damaged_bytes_are_refused_or_still_give_a_number(method, data):
    blueprint = Blueprint(build_method(method))
    good = trained(blueprint, 20).dump()
    at = data.draw(st.integers(0, len(good) - 1))
    with pytest.raises(sr.StateError):
        blueprint.load(good[:at])
    try:
        model = blueprint.load(
            good[:at] + data.draw(st.binary(min_size=1, max_size=1)) + good[at + 1 :]
        )
    except sr.StateError:
        return
    assert 0 <= model.predict(event({"a": 0.3, "b": 0.6})) <= 1


def test_state_of_another_model_or_release_is_refused():
    auto, k2 = Blueprint(build_method("auto")), Blueprint(build_method("k2"))
    with pytest.raises(sr.StateError):
        k2.load(trained(auto).dump())
    with pytest.raises(sr.StateError, match="newer release"):
        auto.load(b"\x03" + trained(auto).dump()[1:])
    assert auto.mismatch(json.loads(json.dumps(auto.description))) is None
    assert "K2Recalibrator" in auto.mismatch(k2.description)
    assert "unknown" in auto.mismatch([1])


def test_descriptions_tell_losses_apart_and_survive_json():
    steps = [
        (sr.Calibeater(on=["a"]) + sr.BetaScaler()) | sr.HintCompressor(loss=x)
        for x in LOSSES.values()
    ]
    texts = [json.dumps(Blueprint(step).description) for step in steps]
    assert len(set(texts)) == len(LOSSES)
    copy = pickle.loads(pickle.dumps(steps[-1]))
    assert Blueprint(copy).description == json.loads(texts[-1])


def test_a_foreign_step_has_no_blueprint():
    with pytest.raises(sr.SettingError, match="own steps"):
        Blueprint(sr.Calibeater() | (lambda x: x) | sr.Recalibrator())


def test_state_fits_a_step_with_a_new_option_only_at_its_default(monkeypatch):
    def new(**options):
        return Blueprint((sr.BetaScaler(**options) + sr.Calibeater()) | sr.HintCompressor())

    stored, construct = json.loads(json.dumps(new().description)), sr.BetaScaler.__init__

    def with_options(self, drift=1e-5, *, platt=False, on=None, span=(0, 1), decay=None):
        construct(self, drift, platt=platt, on=on)
        self.span, self.decay = span, decay

    monkeypatch.setattr(sr.BetaScaler, "__init__", with_options)
    assert new().mismatch(stored) is None
    assert new().mismatch(json.loads(json.dumps(new().description))) is None
    assert "decay=0.5" in new(decay=0.5).mismatch(stored)


def test_a_mismatch_never_shows_the_same_description_twice():
    def union(kind):
        return Blueprint(kind(sr.Calibeater(), sr.BetaScaler()) | sr.HintCompressor())

    newer = Blueprint(sr.Calibeater()).description
    newer["settings"]["unknown"] = None
    for ours, stored in (
        (union(Union), union(compose.TransformerUnion).description),
        (Blueprint(sr.Calibeater()), newer),
    ):
        made_with, model = ours.mismatch(stored).split(", but the model is ")
        assert made_with.removeprefix("the state was made with ") != model
