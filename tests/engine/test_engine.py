import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.engine.engine import Source
from streamrecal.engine.event import Batch
from streamrecal.engine.shim import DictModel
from streamrecal.errors import InputError, LimitError, SettingError
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method

from .streams import BLUEPRINT, engine, event, feed, mixed_streams


def test_a_label_does_not_influence_its_own_prediction():
    one, other = engine(), engine()
    for i in range(50):
        assert one.process(event(hint=0.3, label=i % 2)) == other.process(
            event(hint=0.3, label=i % 2)
        )
    assert one.process(event(hint=0.3, label=1)) == other.process(event(hint=0.3, label=0))


def test_each_segment_learns_alone():
    both, alone = engine(), engine()
    for _ in range(200):
        both.process(event(hint=0.5, label=0, segment="b"))
        mixed = both.process(event(hint=0.5, label=1, segment="a"))
        assert mixed == alone.process(event(hint=0.5, label=1))
    assert mixed > 0.8


def test_an_event_with_no_label_and_no_id_is_only_predicted():
    e = engine()
    e.process(event(hint=0.5))
    assert (e.counts.predicted, e.counts.learned, e.held) == (1, 0, 0)


def test_the_id_varies_the_draw():
    e = engine(blueprint=Blueprint(build_method("k2")))
    for i in range(300):
        e.process(event(hint=0.4, label=i % 3 == 0))
    assert len({e.process(event(hint=0.4, id=i)) for i in range(200)}) == 2


def test_class_probabilities_are_calibrated_by_their_top_class():
    e = engine()
    assert e.take_outcomes() == []
    for i in range(600):
        out = e.process(event(probs={"0": 0.05, "1": 0.05, "2": 0.9}, id=i))
        e.process(event(id=i, label=2 if i % 2 else 0))
    assert out["2"] == pytest.approx(0.5, abs=0.12)
    assert sum(out.values()) == pytest.approx(1)
    assert e.take_outcomes()[-1][:3] == (0.9, out["2"], True)


def test_a_delay_learns_each_event_that_many_events_later():
    rng = np.random.default_rng(0)
    hints, labels = rng.random(300).tolist(), (rng.random(300) < 0.3).tolist()
    e, model, counts = engine(delay=7), DictModel(BLUEPRINT.new()), []
    for t in range(300):
        counts.append(model.count)
        assert e.process(event(hint=hints[t], label=labels[t])) == model.predict(hints[t])
        if t >= 7:
            model.learn(hints[t - 7], labels[t - 7], 1.0, counts[t - 7])
    assert e.delayed == 7


def test_a_late_label_tells_the_model_how_late_it_is():
    rng = np.random.default_rng(0)
    hints, labels = rng.random(300).tolist(), (rng.random(300) < 0.3).tolist()
    joined, delayed = engine(), engine(delay=20)
    for t in range(300):
        joined.process(event(hint=hints[t], id=t))
        delayed.process(event(hint=hints[t], id=t, label=labels[t]))
        if t >= 20:
            joined.process(event(id=t - 20, label=labels[t - 20]))
    assert joined.models[""].dump() == delayed.models[""].dump()


def test_a_negative_delay_is_refused():
    with pytest.raises(SettingError, match="delay is -1"):
        engine(delay=-1)


def test_segments_are_capped():
    e = engine(limits={"segments": 2})
    e.process(event(hint=0.5, segment="a"))
    e.process(event(hint=0.5, segment="b"))
    with pytest.raises(LimitError, match="'c' is one more than the limit of 2"):
        e.process(event(hint=0.5, segment="c"))
    assert e.replay(Batch(["hint"], np.ones((1, 1)), np.ones(1), segments=["c"])) is None


def test_the_labels_source_takes_only_labels():
    with pytest.raises(InputError, match="has no label"):
        engine(two_sources=True).process_label(event(hint=0.5, id=1))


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


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("groups", [1, 3, 60])
def test_a_batch_equals_its_events_bit_for_bit(method, groups):
    rng = np.random.default_rng(1)
    n, names = 600, ["a", "b", "c"]
    hints = rng.random((n, 3))
    hints[:, ::2][rng.random((n, 2)) < 0.3] = np.nan
    hints[:5, 0] = np.nan
    labels = (rng.random(n) < 0.4).astype(float)
    weights = rng.choice([0.0, 1.0, 2.5], n)
    ids, segments = [f"e{i}" for i in range(n)], rng.integers(groups, size=n).astype(str).tolist()
    blueprint = Blueprint(build_method(method))
    batched, looped = engine(blueprint=blueprint), engine(blueprint=blueprint)

    predictions = batched.replay(Batch(names, hints, labels, weights, ids, segments))

    for i in range(n):
        present = {name: h for name, h in zip(names, hints[i].tolist(), strict=True) if h == h}
        one = event(
            hints=present, label=labels[i], weight=weights[i], id=ids[i], segment=segments[i]
        )
        assert looped.process(one) == predictions[i]
    assert list(batched.snapshot()) == list(looped.snapshot())


def crowded_stream(rng):
    """Mostly hints and labels, over so few ids that every kind of collision occurs."""
    stream = []
    for time in range(1500):
        hint, label = {"hint": rng.random()}, {"label": rng.random() < 0.5}
        probs = {"probs": {"true": 0.7, "false": 0.3}}
        (fields,) = rng.choices([hint, label, hint | label, probs], [20, 20, 2, 1])
        extras = rng.choice([{}, {}, {"weight": 2}, {"segment": "b"}])
        fields = {**fields, **extras, "id": rng.randrange(12), "time": time + rng.randrange(4)}
        stream.append((fields, rng.random() < (0.7 if "label" in fields else 0.02)))
    return stream


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("timeout", "rules", "delay"),
    [(10, ["drop"], 0), (500, ["drop"], 0), (40, ["negative", "drop"], 0), (40, ["drop"], 2)],
)
def test_a_burst_equals_its_events(timeout, rules, delay, seed):
    rng = random.Random(seed)
    stream, log = crowded_stream(rng), []
    for round_ in range(10):
        rule, limits = rules[round_ % len(rules)], {"remembered": 3, "held": 7}
        pair = [engine(timeout, rule, limits, two_sources=True, delay=delay) for _ in range(2)]
        burst, looped = pair
        for one in pair:
            one.restore(log)
        for _ in range(15):
            part, stream = stream[:10], stream[10:]
            source = Source(rng.randrange(2))
            for one in pair:
                one.idle(source)
            assert burst.take_outcomes() == looped.take_outcomes()
            results = burst.process_many(*zip(*[(event(**f), s) for f, s in part], strict=True))
            results = ["refused" if isinstance(one, InputError) else one for one in results]
            assert results == [feed(looped, *one) for one in part]
            changes = burst.changes()
            assert dict(changes) == dict(looped.changes())
            log += changes


def test_a_batch_that_needs_the_join_is_handed_back():
    batch = Batch(["hint"], np.full((1, 1), 0.5), np.array([np.nan]), ids=["a"])
    e = engine()
    assert e.replay(batch) is None
    assert engine(delay=1).replay(batch._replace(ids=None)) is None
    assert engine(on_timeout="negative").replay(batch._replace(labels=np.ones(1))) is None
    e.process(event(hint=0.5, id="a"))
    assert e.replay(batch._replace(ids=None)) is None
