"""What every step promises, River's own checks included."""

import copy
import functools
import pickle
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river import checks, evaluate

import streamrecal as sr
from streamrecal import metrics
from tests.samples import loop, noisy_stream, probabilities, rows
from tests.steps.models import CHAINS, STEPS, over

# These drop three features, so they need a step that takes many hints.
DROPPING = ("check_emerging_features", "check_disappearing_features")


def trained(new, width, events=100):
    model, (hints, labels) = new(), noisy_stream(events, width)
    loop(model, rows(hints), labels)
    return model


@over(STEPS)
def test_rivers_checks_on_hints(new, width):
    hints, labels = noisy_stream(120, 1 if width == 1 else 5)
    dataset = list(zip(rows(hints), labels.tolist(), strict=True))
    for check in checks.yield_checks(new()):
        if isinstance(check, functools.partial):
            if width > 1 or check.__name__ not in DROPPING:
                check(new(), dataset=dataset)
        elif check.__name__ == "check_predict_proba_one":  # these two come with their data set
            checks.clf.check_predict_proba_one(new(), dataset)
        elif check.__name__ == "check_predict_proba_one_binary":
            checks.clf.check_predict_proba_one_binary(new(), dataset)
        else:
            check(new())


@over(STEPS | CHAINS)
@pytest.mark.filterwarnings("ignore:.* and got only")
def test_predicting_changes_nothing(new, width):
    model = trained(new, width)
    twin = copy.deepcopy(model)
    hints, labels = noisy_stream(50, width, seed=1)
    for x, stranger in zip(rows(hints), rows(hints, "xyz"), strict=True):
        assert model.predict_proba_one(x) == model.predict_proba_one(x)
        model.transform_one(stranger)
    assert (loop(model, rows(hints), labels) == loop(twin, rows(hints), labels)).all()


@over(STEPS | CHAINS)
def test_a_pickle_resumes_and_a_clone_starts_again(new, width):
    model = trained(new, width)
    hints, labels = noisy_stream(100, width, seed=1)
    models = pickle.loads(pickle.dumps(model)), model.clone(), new(), model
    pickled, cloned, fresh, original = (loop(m, rows(hints), labels) for m in models)
    assert (pickled == original).all()
    assert (cloned == fresh).all()
    assert (cloned != original).any()


@over(STEPS | CHAINS)
def test_memory_does_not_grow(new, width):
    short, long = trained(new, width, 20), trained(new, width, 2000)
    assert len(pickle.dumps(long)) <= len(pickle.dumps(short)) + 16
    assert long._raw_memory_usage <= short._raw_memory_usage + 64


@over(STEPS | CHAINS)
@pytest.mark.parametrize("delay", [None, 20])
def test_progressive_validation(new, width, delay):
    hints, labels = noisy_stream(300, width)
    dataset = zip(rows(hints), labels, strict=True)
    score = evaluate.progressive_val_score(dataset, new(), metrics.Brier(), delay=delay)
    # River shows a label before the prediction that is `delay` events on.
    expected = sr.replay(new(), hints, labels, delay - 1 if delay else 0)
    assert score.get() == pytest.approx(np.mean((expected - labels) ** 2))


@over(STEPS)
def test_bad_input_is_named_and_changes_nothing(new, width):
    model = trained(new, width)
    good = rows(np.full((1, width), 0.5))[0]
    last = list(good)[-1]
    before = pickle.dumps(model)
    for hint in (np.nan, np.inf, -0.01, 1.01, 87.5, "0.5", None, True, [0.5], 10**400, 1j):
        for call in (model.predict_proba_one, model.transform_one, lambda x: model.learn_one(x, 1)):
            with pytest.raises(sr.InputError, match=f"hint '{last}' is "):
                call(good | {last: hint})
    for label in (-2, 2, 0.5, "0.5", "pending", np.inf, [1]):
        with pytest.raises(ValueError, match=r"label is .*, not binary"):
            model.learn_one(good, label)
    for weight in (-1, np.nan, np.inf, "2", None):
        with pytest.raises(ValueError, match="weight is "):
            model.learn_one(good, True, w=weight)
    for x, cause in (({}, "no hint"), (0.5, "Pass a dict")):
        with pytest.raises(sr.InputError, match=cause):
            model.learn_one(x, True)
    model.learn_one(good, True, w=0)
    assert pickle.dumps(model) == before


@over(STEPS)
def test_the_keys_are_booleans(new, width):
    assert repr(list(new().predict_proba_one({"a": 0.5}))) == "[False, True]"
    assert new().predict_one({"a": 0.9}) is True


@over(STEPS)
def test_numbers_of_any_type(new, width):
    plain, fancy = new(), new()
    for hint, label in [(np.float32(0.25), np.True_), (1, 0.0), (Decimal("0.5"), np.int8(1))]:
        plain.learn_one({"a": float(hint)}, bool(label), w=2.0)
        fancy.learn_one({"a": hint}, label, w=np.int64(2))
    assert plain.predict_proba_one({"a": 0.25}) == fancy.predict_proba_one({"a": 0.25})


@over(STEPS)
@pytest.mark.filterwarnings("ignore:The 3 columns sum to 1")
@settings(max_examples=25)
@given(
    events=st.lists(
        st.tuples(probabilities, st.booleans(), st.sampled_from([1, 1, 1e-300, 1e-6, 40, 1e15])),
        max_size=30,
    ),
    repeats=st.sampled_from([1, 50]),
)
def test_no_stream_poisons_the_state(new, width, events, repeats):
    hints, labels, weights = np.repeat(np.reshape(events, (-1, 3)), repeats, axis=0).T
    model = new()
    out = sr.replay(
        model, np.column_stack([hints, 1 - hints, hints**2][:width]), labels, weights=weights
    )
    assert ((out >= 0) & (out <= 1)).all()
    assert np.isfinite(model._unit.frame.memory).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sr.Recalibrator(0), "epsilon is 0"),
        (lambda: sr.K2Recalibrator(float("nan")), "epsilon is nan"),
        (lambda: sr.AutoCalibrator("0.1"), "not a number"),
        (lambda: sr.Recalibrator(steps="fast"), "adaptive, theorem"),
        (lambda: sr.Recalibrator(grid="even"), "dense, uniform"),
        (lambda: sr.Recalibrator(1e-4, grid="uniform", loss=sr.LogLoss(1e-9)), "uniform cells"),
        (lambda: sr.Recalibrator(seed=1.5), "seed is 1.5"),
        (lambda: sr.HintCompressor(loss="hinge"), "brier, log, spherical"),
        (lambda: sr.Calibeater(0), "bins is 0"),
        (lambda: sr.Calibeater(on=[]), "on is"),
        (lambda: sr.BetaScaler(-1), "drift is -1"),
        (lambda: sr.AutoCalibrator(delay=-1), "delay is -1"),
        (lambda: sr.Hint(object()), "River classifier"),
    ],
)
def test_bad_options(make, cause):
    with pytest.raises(sr.SettingError, match=cause):
        make()
