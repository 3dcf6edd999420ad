"""A hint under another name or in another container, and class probabilities given as hints."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import streamrecal as sr
from tests.samples import loop, noisy_stream, rows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HINTS, LABELS = noisy_stream(200)
Q = HINTS[:, 0]
PAIR = np.column_stack([1 - Q, Q])


class Subclass(sr.BetaScaler):
    def predict_proba_one(self, x):
        return super().predict_proba_one(x)


COMPILED = {
    "auto": sr.AutoCalibrator,
    "scaler": sr.BetaScaler,
    "chain": lambda: sr.Calibeater() | sr.K2Recalibrator(),
    "union": lambda: (sr.Calibeater() + sr.BetaScaler()) | sr.HintCompressor(),
}
CONTAINERS = {
    "frame": lambda q: pd.DataFrame({"p": q}),
    "series": lambda q: pd.Series(q, name="p"),
    "array": np.asarray,
    "column": lambda q: q[:, None],
    "arrow": lambda q: pa.chunked_array([q]),
}
compiled = pytest.mark.parametrize("new", COMPILED.values(), ids=list(COMPILED))
every = pytest.mark.parametrize("new", [*COMPILED.values(), Subclass], ids=[*COMPILED, "subclass"])


def trained(new):
    model = new()
    loop(model, rows(HINTS, ["p"]), LABELS)
    return model


def positives(model, X):
    return np.asarray(model.predict_proba_many(X))[:, 1].tolist()


@every
def test_a_named_hint_is_known_in_any_container(new):
    model = trained(new)
    expected = [model.predict_proba_one({"p": q})[True] for q in Q]
    for container in [*CONTAINERS.values(), pd.DataFrame]:
        assert positives(model, container(Q)) == expected


@compiled
@pytest.mark.parametrize("first", CONTAINERS)
def test_learning_goes_on_from_any_container_to_any_other(new, first):
    expected = positives(trained(new), Q)
    for second in CONTAINERS.values():
        model = new()
        model.learn_many(CONTAINERS[first](Q[:90]), LABELS[:90])
        model = pickle.loads(pickle.dumps(model))
        model.learn_many(second(Q[90:]), LABELS[90:])
        assert positives(model, pd.DataFrame({"p": Q})) == expected


def test_an_arrays_own_names_still_serve_and_a_series_picks_its_hint():
    model = sr.Calibeater()
    model.learn_many(np.array([[0.9, 0.8]]), [False])
    assert model.transform_one({"hint_1": 0.8, "new": 0.8}) == {"hint_1": 0.0, "new": 0.8}
    assert model.transform_many(pd.Series([0.8], name="hint_1")).tolist() == [[0.0]]
    with pytest.raises(sr.InputError, match="knows the hints"):
        model.transform_many([0.8])


@every
def test_a_wholly_new_name_is_warned_of_and_then_learned(new):
    model = trained(new)
    for ask in (model.predict_proba_one, lambda x: model.predict_proba_many(pd.DataFrame([x]))):
        with pytest.warns(UserWarning) as caught:
            ask({"score": 0.9})
        assert "has learned ['p'], and got only ['score']" in str(caught[0].message)
    with pytest.warns(UserWarning):
        sr.replay(model, {"score": Q}, LABELS)
    assert model.predict_proba_one({"score": 0.9}) == trained(new).predict_proba_one({"p": 0.9})


def test_a_new_hint_beside_a_known_one_needs_no_warning():
    model = trained(sr.AutoCalibrator)
    loop(model, [{"p": q, "new": q} for q in Q], LABELS)
    assert {name for name, _ in model.weights} == {"p", "new"}


@every
def test_two_unnamed_columns_that_sum_to_one_are_refused(new):
    for model in (new(), trained(new)):
        before = pickle.dumps(model)
        for pair in (PAIR, PAIR.astype(np.float32), PAIR[:1].tolist()):
            with pytest.raises(sr.InputError, match="pass one: the positive class's"):
                model.predict_proba_many(pair)
        with pytest.raises(sr.InputError, match="pass one"):
            model.learn_many(PAIR, LABELS)
        with pytest.raises(sr.InputError, match="pass one"):
            sr.replay(model, PAIR, LABELS, times=range(200), label_times=range(200))
        assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    "names",
    [(False, True), (0, 1), ("prob_0", "prob_1"), ("No", "Yes"), (-1, 1), ("p_neg", "p_pos")],
    ids=str,
)
def test_a_no_and_a_yes_are_one_hint(names):
    expected = sr.replay(sr.AutoCalibrator(), Q, LABELS)
    frame = pd.DataFrame(PAIR, columns=list(names))
    assert (sr.replay(sr.AutoCalibrator(), frame.iloc[:, ::-1], LABELS) == expected).all()
    assert (loop(sr.AutoCalibrator(), rows(PAIR, names), LABELS) == expected).all()
    model = trained(sr.AutoCalibrator)
    assert positives(model, frame) == positives(model, Q)


@compiled
def test_rivers_answers_are_one_hint_from_cold(new):
    answers = [{False: 1.0}, {True: 1.0}, *rows(PAIR[2:], (False, True))]
    expected = sr.replay(new(), [0.0, 1.0, *Q[2:]], LABELS)
    assert (loop(new(), answers, LABELS) == expected).all()


def test_other_columns_that_sum_to_one_are_rivals_with_a_warning():
    with pytest.warns(UserWarning, match="taken as rival hints"):
        sr.replay(sr.AutoCalibrator(), PAIR, LABELS, names=["ham", "spam"])
    model = sr.AutoCalibrator(on=[0, 1])
    sr.replay(model, pd.DataFrame(PAIR), LABELS)
    assert {name for name, _ in model.weights} == {0, 1}


@pytest.mark.parametrize("new", [sr.AutoCalibrator, lambda: sr.Calibeater() | sr.HintCompressor()])
def test_an_events_classes_are_rivals_with_a_warning(new):
    for x in ({"ham": 0.05, "spam": 0.95}, {"cat": 0.7, "dog": 0.2, "fox": 0.1}):
        with pytest.warns(UserWarning, match="taken as rival hints"):
            new().predict_proba_one(x)
        with pytest.warns(UserWarning, match="taken as rival hints"):
            new().learn_one(x, True)
    model = new()
    for a, b in [(0.5, 0.5), (0.05, 0.95)]:  # two models that were cold, and now disagree
        model.learn_one({"a": a, "b": b}, True)


def test_an_array_is_refused_by_a_model_of_named_classes():
    model = sr.ClassCalibrator()
    model.learn_one({"ham": 0.2, "spam": 0.8}, "ham")
    with pytest.raises(sr.InputError, match="knows the classes"):
        model.predict_proba_many(PAIR)
