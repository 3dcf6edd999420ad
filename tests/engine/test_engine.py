import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.core.model import Inputs
from streamrecal.engine.counts import NAMES
from streamrecal.engine.engine import Source
from streamrecal.engine.layouts import count, held
from streamrecal.engine.saved import pages
from streamrecal.errors import InputError, SettingError
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method

from .reference import PlainEngine
from .streams import (
    BLUEPRINT,
    batch_of,
    engine,
    feed,
    mixed_streams,
    nonzero_counts,
    published,
    results_of,
    take,
)


def test_a_label_does_not_influence_its_own_prediction():
    one, other = engine(), engine()
    for i in range(50):
        assert take(one, dict(hint=0.3, label=i % 2)) == take(other, dict(hint=0.3, label=i % 2))
    assert take(one, dict(hint=0.3, label=1)) == take(other, dict(hint=0.3, label=0))


def test_each_segment_learns_alone():
    both, alone = engine(), engine()
    for _ in range(200):
        take(both, dict(hint=0.5, label=0, segment="b"))
        mixed = take(both, dict(hint=0.5, label=1, segment="a"))
        assert mixed == take(alone, dict(hint=0.5, label=1))
    assert mixed > 0.8


def test_an_event_with_no_label_and_no_id_is_only_predicted():
    e = engine()
    take(e, dict(hint=0.5))
    assert (e.status.counts.predicted, e.status.counts.learned, e.status.held) == (1, 0, 0)


def test_the_id_varies_the_draw():
    e = engine(blueprint=Blueprint(build_method("k2")))
    for i in range(300):
        take(e, dict(hint=0.4, label=i % 3 == 0))
    assert len({take(e, dict(hint=0.4, id=i)) for i in range(200)}) == 2


def test_class_probabilities_are_calibrated_by_their_top_class():
    e = engine()
    assert not len(e.take_outcomes().labels)
    right = [*(np.random.default_rng(0).random(600) < 0.5), True]
    for i in range(601):
        out = take(e, dict(probs={"0": 0.05, "1": 0.05, "2": 0.9}, id=i))
        take(e, dict(id=i, label=2 if right[i] else 0))
    assert out["2"] == pytest.approx(0.5, abs=0.12)
    assert sum(out.values()) == pytest.approx(1)
    last = e.take_outcomes()
    assert (last.hints[-1, 0], last.published[-1], last.labels[-1]) == (0.9, out["2"], 1)


def test_a_delay_learns_each_event_that_many_events_later():
    rng = np.random.default_rng(0)
    hints, labels = rng.random(300).tolist(), (rng.random(300) < 0.3).tolist()
    e, model, counts = engine(delay=7), BLUEPRINT.new(), []
    xs = [Inputs(("hint",), [hint]) for hint in hints]
    for t in range(300):
        counts.append(model.count)
        assert take(e, {"hint": hints[t], "label": labels[t]}) == model.predict(xs[t])
        if t >= 7:
            model.learn(xs[t - 7], labels[t - 7], 1.0, model.count - counts[t - 7])
    assert e.status.delayed == 7


def test_a_late_label_tells_the_model_how_late_it_is():
    rng = np.random.default_rng(0)
    hints, labels = rng.random(300).tolist(), (rng.random(300) < 0.3).tolist()
    joined, delayed = engine(), engine(delay=20)
    for t in range(300):
        take(joined, dict(hint=hints[t], id=t))
        take(delayed, dict(hint=hints[t], id=t, label=labels[t]))
        if t >= 20:
            take(joined, dict(id=t - 20, label=labels[t - 20]))
    assert joined.learners()[""].dump() == delayed.learners()[""].dump()


def test_a_negative_delay_is_refused():
    with pytest.raises(SettingError, match="delay is -1"):
        engine(delay=-1)


def test_the_labels_source_takes_only_labels():
    with pytest.raises(InputError, match="has no label"):
        take(engine(two_sources=True), {"hint": 0.5, "id": 1}, True)


@given(mixed_streams(), st.sampled_from(["drop", "negative"]))
def test_a_refused_event_changes_nothing(stream, on_timeout):
    e = engine(10, on_timeout, {"segments": 2, "held": 3}, two_sources=True)
    bad_sum = ({"probs": {"a": 0.9, "b": 0.9}, "id": 99, "time": 1000}, False)
    for fields, on_labels in [*stream, bad_sum]:
        before = list(e.snapshot())
        outcome = feed(e, fields, on_labels)
        if outcome == "refused":
            assert list(e.snapshot()) == before
    assert outcome == "refused"


def test_a_hint_held_in_another_segment_changes_no_prediction():
    rng = random.Random(0)
    events = [{"hint": rng.random(), "label": rng.random() < 0.3} for _ in range(1000)]
    alone, beside = (engine(blueprint=Blueprint(sr.AutoCalibrator(delay=100))) for _ in range(2))
    take(beside, {"hint": 0.5, "id": 1, "segment": "other"})
    assert published(events, beside) == published(events, alone)


def test_the_layouts_name_the_same_things_as_their_readers():
    fields = NAMES
    for layout, names in ((count, fields), (held, pages.FLOAT_NAMES), (held, pages.MARK_NAMES)):
        assert [getattr(layout, name.upper()) for name in names] == list(range(len(names)))
    assert len(pages.FLOAT_NAMES) == held.FLOATS


def crowded_stream(rng, size=1500, ids=12):
    """Mostly hints and labels, over so few ids that every kind of collision occurs."""
    stream = []
    for time in range(size):
        hint, label = {"hint": rng.random()}, {"label": rng.random() < 0.5}
        several = {"hints": {name: rng.random() for name in rng.sample("abc", 2)}}
        probs = {"probs": {"true": 0.7, "false": 0.3}}
        (fields,) = rng.choices([hint, label, hint | label, several, probs], [20, 20, 2, 2, 1])
        name = rng.randrange(ids)
        extras = rng.choice([{}, {}, {"weight": 2}]) | ({"segment": "b"} if name % 4 == 0 else {})
        fields = {**fields, **extras, "id": name, "time": time + rng.randrange(4)}
        stream.append((fields, rng.random() < (0.7 if "label" in fields else 0.02)))
    return stream


def merged(e, part):
    """The results of events from both sources, taken in one call."""
    sources = sorted({Source(on_labels) for _, on_labels in part})
    batches = {s: batch_of([f for f, on_labels in part if on_labels == s]) for s in sources}
    order = [sources.index(on_labels) for _, on_labels in part]
    results = [iter(results_of(one)) for one in e.take_merged([*batches.items()], order)]
    return ["refused" if isinstance(r := next(results[k]), InputError) else r for k in order]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("on_timeout", "delay"), [("drop", 0), ("negative", 0), ("drop", 2)])
def test_a_batch_equals_its_events_one_at_a_time(method, on_timeout, delay):
    options = {"two_sources": True, "delay": delay, "blueprint": Blueprint(build_method(method))}
    whole, single = (engine(40, on_timeout, {"remembered": 3}, **options) for _ in range(2))
    stream = crowded_stream(random.Random(0), 600, 40)
    assert merged(whole, stream) == [feed(single, *one) for one in stream]
    assert list(whole.snapshot()) == list(single.snapshot())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("on_timeout", ["drop", "negative"])
@pytest.mark.parametrize(("timeout", "ids"), [(10, 12), (40, 30), (500, 400)])
def test_the_join_counts_as_the_plain_reference_does(timeout, ids, on_timeout, seed):
    ours, plain = engine(timeout, on_timeout, two_sources=True), PlainEngine(timeout, on_timeout)
    stream = crowded_stream(random.Random(seed), ids=ids)
    stream = [one for one in stream if "label" not in one[0] or "hint" not in one[0]]
    stream = [(fields, "label" in fields) for fields, _ in stream]
    merged(ours, stream)
    for fields, _ in stream:
        plain.take(fields)
    counts = nonzero_counts(ours)
    for name in ("learned", "withheld", "imputed", "conflicting_labels", "conflicting_hints"):
        counts.pop(name, None)
    assert counts == plain.counts
    assert counts["joined"] > 20


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("late", [0, 1, 30])
def test_labels_that_come_in_order_are_learned_as_the_plain_reference_does(method, late):
    rng, blueprint = random.Random(1), Blueprint(build_method(method))
    hints, events = [], []
    for t in range(600):
        named = {name: rng.random() for name in rng.sample("abc", rng.randint(1, 3))}
        extras = {"weight": rng.choice([0, 1, 2.5]), "segment": rng.choice("xyz")}
        if t < 3:  # Each segment learns every name first, as a new one would be guarded against.
            named, extras = dict.fromkeys("abc", 0.5), {"segment": "xyz"[t]}
        hints.append({"hints": named, "id": t, "time": t, **extras})
        label = {"label": rng.random() < 0.4, "time": t}
        events += [hints[t] | label] if late == 0 else [hints[t], {"id": t - late, **label}]
    events = [one for one in events if one["id"] >= 0]
    plain = PlainEngine(100, "drop", blueprint)
    expected = [p for p in map(plain.take, events) if p is not None]
    assert published(events, engine(100, blueprint=blueprint)) == expected
