"""The table of context values: its bound, and how it is saved."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.core.model import Inputs, context_text
from streamrecal.core.runtime import values
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.chains import model_of
from streamrecal.steps.methods import METHODS, build_method
from tests.samples import events_of, grouped_stream

CONTEXT = ["shop", "noise"]


def event(*context, hint=0.5):
    return Inputs(("hint",), [hint], context=tuple(map(str, context)))


def trained(users):
    blueprint = Blueprint(sr.AutoCalibrator(context=CONTEXT))
    model = blueprint.new()
    for user in range(users):
        model.learn(event(user % 3, user), user % 2, 1.0, 0)
    return blueprint, model


@given(st.one_of(st.text(), st.integers(), st.integers().map(float), st.booleans(), st.none()))
def test_the_short_cuts_give_the_key_of_the_text(value):
    text = context_text(value, "shop")
    assert values.key_of(value, "shop") == values.text_key(text) == values.key_of(text, "shop")


def test_keys_stay_as_stored_state_has_them():
    assert [values.text_key(text) for text in ("", "7", "DE")] == [
        0,
        2746760589231768,
        977205014440611,
    ]


@pytest.mark.parametrize("method", METHODS)
def test_a_model_equals_its_steps(method):
    step = build_method(method, context=CONTEXT)
    blueprint, (columns, labels) = Blueprint(step), grouped_stream(200)
    model = blueprint.new()
    assert blueprint.context == tuple(CONTEXT)
    for x, y in zip(events_of(columns), labels, strict=True):
        inputs = event(x["shop"], x["noise"], hint=x["hint"])
        assert model.predict(inputs) == step.predict_proba_one(x)[True]
        model.learn(inputs, y, 1.0, -1)
        step.learn_one(x, y)
    assert model.pages(False) == model_of(step).pages(False)
    plain = Blueprint(build_method(method))
    assert "context" not in str(plain.description)  # as in the release
    assert "context=['shop', 'noise']" in blueprint.mismatch(plain.description)
    assert "context=['shop', 'noise']" in plain.mismatch(blueprint.description)


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 60),
            st.booleans(),
            st.sampled_from([1.0, 1.0, 0.0, 500.0]),
            st.sampled_from([0, 3]),
            st.sampled_from([("a",), ("b", "a")]),
            st.booleans(),
        ),
        min_size=30,
        max_size=120,
    )
)
def test_restarts_from_the_changed_pages_change_nothing(events):
    both = sr.GroupScaler(["shop"], max_values=20) + sr.GroupScaler(["noise"], on="a")
    blueprint = Blueprint(both | sr.AutoCalibrator())
    steady, restarted, stored = blueprint.new(), blueprint.new(), {}
    for value, y, w, age, names, restart in events:
        x = Inputs(names, [0.3, 0.6][: len(names)], context=(str(value), str(value % 40)))
        assert restarted.predict(x) == steady.predict(x)
        for model in (steady, restarted):
            model.learn(x, y, w, age)
        if restart:
            stored |= restarted.pages(True)
            assert (restarted.dump(), stored) == (steady.dump(), steady.pages(False))
            restarted = blueprint.load(restarted.dump(), stored)


def test_an_event_changes_a_page_for_each_column_and_a_prediction_none():
    _, model = trained(5000)
    assert len(model.pages(True)) > 300
    model.predict(event(0, "new"))
    assert model.pages(True) == {}
    model.learn(event(0, 2500), 1.0, 1.0, 0)
    assert model.pages(False)
    assert [len(page) < 4096 for page in model.pages(True).values()] == [True, True]
    assert len(model.dump()) == len(trained(1)[1].dump())


def test_missing_and_damaged_pages_are_refused():
    blueprint, model = trained(60)
    good = model.pages(False)
    flipped = good[1][:99] + bytes([good[1][99] ^ 1]) + good[1][100:]
    for pages, cause in [
        ({}, "Page 0 .* missing"),
        ({n: page for n, page in good.items() if n != 2}, "Page 2 .* missing"),
        (good | {1: flipped}, "Page 1 .* corrupt"),
        (good | {1: good[2]}, "Page 1 .* corrupt"),
        (good | {3: b""}, "Page 3 .* corrupt"),
        (trained(59)[1].pages(False), "Page 3 .* corrupt"),
        (good | {9: good[0]}, "Page 9 .* another"),
    ]:
        with pytest.raises(sr.StateError, match=cause):
            blueprint.load(model.dump(), pages)


def test_a_flood_of_ids_neither_grows_the_model_nor_washes_out_what_matters():
    model, sizes = sr.GroupScaler(["shop", "id"], max_values=200), []
    for t in range(200):
        model.learn_one({"hint": 0.5, "shop": "rare" if t % 2 else "usual"}, t % 4 > 0)
    for start in (0, 4000):
        ids = np.arange(start, start + 4000)
        model.learn_many({"hint": [0.5] * 4000, "shop": ["usual"] * 4000, "id": ids}, ids % 2)
        sizes.append(len(pickle.dumps(model)))
    assert sizes[0] == sizes[1] < 200 * 280 + 4000
    rare, new = (model.predict_proba_one({"hint": 0.5, "shop": s})[True] for s in ("rare", "new"))
    assert rare > new + 0.01


def test_a_small_model_is_small():
    plain, grouped = sr.AutoCalibrator(), sr.AutoCalibrator(context=CONTEXT)
    for model in (plain, grouped):
        model.learn_one({"hint": 0.5}, True)
    assert len(pickle.dumps(grouped)) < len(pickle.dumps(plain)) + 5000
