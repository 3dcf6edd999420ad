"""`sr.load` predicts what the engine would publish next."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from river import compose

import streamrecal as sr
from streamrecal.core.model import Inputs
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method
from streamrecal.stream.stream import Stream
from tests.engine import feeds

from .streams import late, next_from, plain, saved, trained

HINTS = [0.0, 1e-9, 0.03, 0.4, 0.93, 1.0]
RELEASED = Path(__file__).parents[1] / "engine" / "format-1"


class Own(sr.Calibeater):
    """A step that stored text cannot name."""


@pytest.fixture
def load(tmp_path):
    return lambda source, **options: sr.load(saved(source, tmp_path / "s"), **options)


@pytest.mark.parametrize(
    "step",
    [
        *map(build_method, METHODS),
        sr.AutoCalibrator(0.02, loss=sr.LogLoss(1e-5), seed=5, delay=3),
        sr.AutoCalibrator(loss="spherical", randomize=False, on="hint"),
        (sr.BetaScaler() + sr.Calibeater(None)) | sr.HintCompressor() | sr.Recalibrator(seed=4),
        sr.HintCompressor() | compose.TransformerUnion(sr.BetaScaler()) | sr.K2Recalibrator(),
        sr.TopLabel(sr.K2Recalibrator()),
        sr.ClassCalibrator(),
    ],
    ids=str,
)
def test_each_kind_of_model_with_its_segments_and_draws(step, load):
    source = trained(plain(300) + plain(300, 1, error=-1, segment=7), step)
    models = load(source)
    assert models.segments == {"": 300, "7": 300}
    probes = [
        {"hint": hint, "segment": segment, "id": name}
        for hint in HINTS
        for segment, name in [(None, None), (7, 12), ("7", " é "), (7.0, "t1 "), ("", 2.0)]
    ]
    assert [models.predict(**probe) for probe in probes] == [next_from(source, p) for p in probes]
    assert models.fallbacks == 0


@pytest.mark.parametrize("on_timeout", ["drop", "negative"])
@pytest.mark.parametrize("size", [30, 400, 1500])
def test_the_nowcast_of_open_windows_is_applied(size, on_timeout, load):
    source, now = late(size, on_timeout)
    models = load(source)
    served = [models.predict(hint, id="new") for hint in HINTS]
    assert served == [next_from(source, {"hint": q, "id": "new", "time": now}) for q in HINTS]
    if size > 30:
        bare = source.learners()[""].predict(Inputs(("hint",), [0.4]))
        assert abs(models.predict(0.4) - bare) > 0.001


def test_a_model_that_was_misled_is_neither_served_nor_moved(load):
    source = trained(
        [{"hint": 0.3, "label": 1} if k % 3 == 0 else {"hint": 0.3} for k in range(300)]
    )
    assert source.learners()[""].predict(Inputs(("hint",), [0.3])) > 0.5
    assert load(source).predict(0.3) == 0.3
    source.warm_start(source)
    assert source.learners() == {}


def test_several_hints(load, caplog):
    source = trained([{"hints": {"a": e["hint"], "b": 0.5}, "label": e["label"]} for e in plain()])
    models = load(source)
    for hints in ({"a": 0.2, "b": 0.5}, {"b": 0.1, "a": 0.7}, {"a": 0.2, "b": None}):
        assert models.predict(hints) == next_from(source, {"hints": hints})
    assert (models.fallbacks, caplog.text) == (0, "")
    assert models.predict(0.2) == next_from(source, {"hint": 0.2})
    assert (models.fallbacks, "know the hints ['a', 'b']" in caplog.text) == (1, True)


def test_a_misspelt_hint_among_known_ones_is_named(load, caplog):
    source = trained([{"hints": {"a": e["hint"], "b": 0.5}, "label": e["label"]} for e in plain()])
    models, hints = load(source), {"a": 0.2, "B": 0.5}
    assert [models.predict(hints) for _ in range(2)] == [next_from(source, {"hints": hints})] * 2
    assert (models.fallbacks, caplog.text.count("['a', 'b'], not ['B']")) == (0, 1)


@pytest.mark.parametrize("hint", [1.0000000000000002, -1e-12, -0.0, np.float32(1.0000001)])
def test_rounding_error_is_clipped_as_the_engine_does(hint, load):
    source = trained(plain(100))
    models, expected = load(source), next_from(source, {"hint": float(hint)})
    assert models.predict(hint) == models.predict({"hint": hint}) == expected
    assert models.predict(hint, segment="unknown") == round(hint)


def test_a_bare_hint_is_the_only_one_that_was_learned(load):
    models = load(trained([{"hint_rf": e["hint"], "label": e["label"]} for e in plain()]))
    assert models.predict(0.2) == models.predict({"hint_rf": 0.2}) > 0.27


def test_context(load, caplog):
    codec = JsonCodec(EventReader(Fields(context=("country", "shop"))))
    source = Stream(Blueprint(build_method("auto", context=["country", "shop"])))

    def publish(events):
        return source.take(codec.decode([json.dumps(e).encode() for e in events])).predictions

    publish(feeds.by_country())
    models = load(source)
    for country, shop in [("DE", 3), (" FR", "3"), (None, 3.0), ("new", True)]:
        context = {"country": country, "shop": shop}
        (expected,) = publish([{"hint": 0.5, **context}])
        assert models.predict(0.5, context=context) == expected
        assert models.predict({"hint": 0.5, **context}) == expected
    assert caplog.text == ""
    assert models.predict(0.5, context={"country": "DE"}) > models.predict(0.5) + 0.1
    assert "The context has no 'shop'" in caplog.text


@pytest.mark.parametrize("method", ["auto", "k2"])
def test_classes(method, load):
    rows = feeds.by_class(600)
    events = [{"label": r.pop("label"), "probs": {k[2:]: p for k, p in r.items()}} for r in rows]
    source = trained(events, build_method(method))
    models = load(source)
    for probs in [*(event["probs"] for event in events[:5]), {"cat": 1.0}, {1: 0.5, 2: 0.5}]:
        expected = list(next_from(source, {"probs": probs}).values())
        assert list(models.predict(probs=probs).items()) == list(zip(probs, expected, strict=True))
        assert models.predict(probs) == models.predict(probs=probs)


def test_an_unknown_segment_gets_its_hint_back_and_is_counted(load, caplog):
    models = load(trained(plain(segment="DE")))
    assert [models.predict(0.2, segment="FR"), models.predict(0.2)] == [0.2, 0.2]
    assert models.predict(probs={"a": 0.1, "b": 0.9}, segment="FR") == {"a": 0.1, "b": 0.9}
    assert models.predict(np.float32(0.25), segment=np.str_("DE")) > 0.3
    assert (models.fallbacks, models.segments) == (3, {"DE": 1200})
    assert (caplog.text.count("has no model"), "have one are ['DE']" in caplog.text) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hint": 93}, "Divide percentages"),
        ({"hint": float("nan"), "segment": "unknown"}, "not a probability"),
        ({"hint": 1.001}, "not a probability"),
        ({"hint": {False: 0.2, True: 0.8}}, "are classes"),
        ({"hint": {0: 0.2, 1: 0.8}}, "are classes"),
        ({}, "not a number"),
        ({"hint": {}}, "no hint"),
        ({"hint": {f"h{k}": 0.5 for k in range(300)}}, "limit"),
        ({"hint": 0.5, "probs": {"a": 1.0}}, "both"),
        ({"probs": {"a": 0.9, "b": 0.9}}, "sum"),
        ({"hint": 0.5, "segment": ["DE"]}, "segment"),
    ],
)
def test_bad_input_is_refused_and_harms_nothing(arguments, message, load):
    models = load(trained(plain(100)))
    before = models.predict(0.4)
    with pytest.raises(sr.InputError, match=message):
        models.predict(**arguments)
    assert models.predict(0.4) == before


@pytest.mark.parametrize("mode", ["drop", "negative"])
def test_a_released_file_predicts_what_its_release_did(mode):
    models = sr.load(RELEASED / f"held-{mode}.state")
    for probe in json.loads((RELEASED / "held.json").read_text())[mode]["probes"]:
        expected = probe.pop("calibrated")
        assert (
            models.predict(probe.pop("hints", None) or probe.pop("hint", None), **probe) == expected
        )


def test_a_step_of_ones_own_must_be_given(load):
    source = trained(plain(), Own())
    with pytest.raises(sr.StateError, match=r"s: the model has a step of your own, Own.*step="):
        load(source)
    with pytest.raises(sr.StateError, match="bins=15"):
        load(source, step=Own(20))
    assert load(source, step=Own()).predict(0.4) == next_from(source, {"hint": 0.4})


def test_threads_get_what_one_would(load):
    # The top label's method runs Python within a prediction, so that threads do switch there.
    models = load(trained(plain(), build_method("calibeat+k2")))
    hints = np.random.default_rng(0).random(3000).tolist()
    questions = [
        [{"hint": q}, {"hint": {f"h{k % 40}": q, "hint": 0.5}}, {"probs": {"a": q, "b": 1 - q}}][
            k % 3
        ]
        for k, q in enumerate(hints)
    ]

    def answers(order):
        return {k: models.predict(**questions[k]) for k in order}

    expected, interval = answers(range(3000)), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            orders = [np.random.default_rng(seed).permutation(3000) for seed in range(4)]
            assert list(pool.map(answers, orders)) == [expected] * 4
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_predicts(load):
    models = load(trained(plain(100)))
    expected = models.predict(0.4)
    if (child := os.fork()) == 0:
        os._exit(models.predict(0.4) != expected)
    assert os.waitpid(child, 0)[1] == 0
