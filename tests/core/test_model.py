import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.core.model import MAX_HINTS
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method
from tests.samples import LOSSES, brier, noisy_stream, rows


def trained(blueprint, events=200):
    model = blueprint.new()
    model.replay(["a", "b"], *noisy_stream(events, 2))
    return model


@pytest.mark.parametrize("method", METHODS)
def test_batches_equal_events_in_any_order_and_across_a_restart(method):
    blueprint = Blueprint(build_method(method))
    hints, labels = noisy_stream(600, 3)
    rng = np.random.default_rng(1)
    hints[:, 1:][rng.random((600, 2)) < 0.3] = np.nan
    labels = np.where(rng.random(600) < 0.2, np.nan, labels)
    weights, salts = rng.choice([0, 1, 2.5], 600), rng.integers(0, 2**64, 600, dtype=np.uint64)
    batch = blueprint.new()
    expected = batch.replay(["a", "b", "c"], hints, labels, weights, salts)
    model = blueprint.new()
    for t, row in enumerate(rows(hints)):
        x = {name: row[name] for name in rng.permutation(list(row)) if not np.isnan(row[name])}
        assert model.predict(x, int(salts[t])) == expected[t]
        if not np.isnan(labels[t]):
            model.learn(x, labels[t], weights[t])
        if t % 100 == 0:
            model = blueprint.load(model.dump())
    assert model.dump() == batch.dump()
    assert model.count == np.sum(~np.isnan(labels) & (weights > 0))
    assert sum(model.weights().values()) == pytest.approx(1)


def test_telling_each_labels_age_equals_the_delay_option():
    hints, labels = noisy_stream(800)
    expected = sr.replay(sr.AutoCalibrator(delay=50), hints, labels, 50)
    model, counts = Blueprint(sr.AutoCalibrator()).new(), []
    for t, hint in enumerate(hints[:, 0]):
        assert model.predict(hint) == expected[t]
        counts.append(model.count)
        if t >= 50:
            model.learn(hints[t - 50, 0], labels[t - 50], predicted_at=counts[t - 50])


def test_labels_that_come_sooner_do_not_count_for_more():
    rng = np.random.default_rng(0)
    model, out = Blueprint(sr.AutoCalibrator()).new(), []
    for y in rng.random(20_000) < 0.3:
        out.append(model.predict(0.6))
        model.learn(0.6, y, predicted_at=model.count if y else max(model.count - 2000, 0))
    assert brier(np.array(out[5000:]), 0.3) < 0.02**2


def test_salts_spread_the_draws():
    model = Blueprint(sr.AutoCalibrator()).new()
    assert np.mean([model.predict(0.308, salt) for salt in range(2000)]) == pytest.approx(
        0.308, 0.003
    )


def test_classes_equal_top_label():
    step, model = sr.TopLabel(sr.AutoCalibrator()), Blueprint(sr.AutoCalibrator()).new()
    for probs in rows(np.random.default_rng(0).dirichlet([1, 1, 1], 100)):
        assert model.predict_classes(probs) == step.predict_proba_one(probs)
        model.learn_classes(probs, "a")
        step.learn_one(probs, "a")


def test_a_refused_event_teaches_no_step():
    model = Blueprint(sr.BetaScaler() | sr.Calibeater(bins=None, max_values=2)).new()
    model.learn(0.1, True)
    model.learn(0.2, True)
    before = model.dump()
    with pytest.raises(sr.LimitError, match="more than 2 distinct"):
        model.learn(0.3, True)
    assert model.dump() == before


def test_hint_names_are_limited():
    model = Blueprint(sr.HintCompressor()).new()
    for k in range(MAX_HINTS):
        model.learn({f"h{k}": 0.5}, True)
    with pytest.raises(sr.LimitError, match="hint names"):
        model.learn({"one more": 0.5}, True)
    assert model.count == MAX_HINTS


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
    assert 0 <= model.predict({"a": 0.3, "b": 0.6}) <= 1


def test_state_of_another_model_or_release_is_refused():
    auto, k2 = Blueprint(build_method("auto")), Blueprint(build_method("k2"))
    with pytest.raises(sr.StateError):
        k2.load(trained(auto).dump())
    with pytest.raises(sr.StateError, match="newer release"):
        auto.load(b"\x02" + trained(auto).dump()[1:])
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
