import copy
import tracemalloc
import uuid

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.engine.diagnosis import join_warning
from streamrecal.engine.engine import Source
from streamrecal.engine.event import Event
from streamrecal.errors import InputError, LimitError

from .streams import engine, event, feed, mixed_streams, nonzero_counts


def hint(name, time, **more):
    return event(hint=0.3, id=name, time=time, **more)


def label(name, time, value=1, **more):
    return event(id=name, label=value, time=time, **more)


@pytest.mark.parametrize(
    ("events", "counts", "held"),
    [
        ([hint(1, 0), label("1", 10)], {"joined": 1, "learned": 1}, 0),
        ([label(1, 0), hint(1, 5)], {"early_labels": 1, "joined": 1, "learned": 1}, 0),
        ([hint(1, 0), hint(1, 1)], {"duplicate_hints": 1}, 1),
        ([label(1, 0), label(1, 1)], {"early_labels": 1, "duplicate_labels": 1}, 1),
        (
            [hint(1, 0), label(1, 1), hint(1, 2), label(1, 3)],
            {"joined": 1, "learned": 1, "duplicate_hints": 1, "duplicate_labels": 1},
            0,
        ),
        ([hint(1, 0), label(1, 11)], {"expired_hints": 1, "late_labels": 1}, 0),
        ([label(1, 0), hint(1, 11)], {"early_labels": 1, "unmatched_labels": 1}, 1),
        ([hint(1, 0), label(1, 1), hint(1, 50), label(1, 51)], {"joined": 2, "learned": 2}, 0),
        ([hint(1, 0), event(hint=0.5, label=1, time=11)], {"expired_hints": 1, "learned": 1}, 0),
        ([hint(1, 5), hint(2, 0), hint(3, 12)], {"expired_hints": 1}, 2),
        ([hint(1, -20), hint(2, -15), hint(3, -8)], {"expired_hints": 1}, 2),
    ],
)
def test_every_outcome_is_counted(events, counts, held):
    e = engine()
    for one in events:
        assert (e.process(one) is None) == (one.hints is None)
    found = nonzero_counts(e)
    assert found.pop("predicted", 0) + found.pop("labels", 0) == len(events)
    assert (found, e.held) == (counts, held)


@given(mixed_streams(), st.sampled_from(["drop", "negative"]))
def test_no_label_goes_uncounted_or_is_learned_twice(stream, on_timeout):
    e = engine(10, on_timeout, two_sources=True)
    for fields, on_labels in stream:
        if on_labels or "label" not in fields or not {"hint", "probs"} & set(fields):
            feed(e, fields, on_labels)
    e.advance(Source.INPUT, 10**9)
    e.advance(Source.LABELS, 10**9)
    c = e.counts
    assert e.held == 0
    assert c.labels == (
        c.joined
        + c.labels_with_hint
        + c.duplicate_labels
        + c.late_labels
        + c.unmatched_labels
        + c.unusable_labels
    )
    assert c.predicted == c.joined + c.duplicate_hints + c.expired_hints + c.assumed_negative
    assert c.learned == c.joined + c.labels_with_hint + c.assumed_negative
    assert c.learned == sum(model.count for model in e.models.values())


def test_a_label_is_learned_in_its_hints_segment_and_may_set_the_weight():
    e = engine()
    e.take_outcomes()
    first = e.process(hint(1, 0, segment="a", weight=2))
    second = e.process(hint(2, 0, segment="a", weight=2))
    e.process(label(1, 1, segment="b"))
    e.process(label(2, 1, 0, weight=40))
    assert e.take_outcomes() == [(0.3, first, True, 2, "a"), (0.3, second, False, 40, "a")]
    assert list(e.models) == ["a"]


def test_a_label_that_brings_its_hint_is_learned_once():
    e = engine(two_sources=True)
    e.process(hint("held", 0))
    for name in ("held", "held", "new", "new"):
        e.process_label(hint(name, 1, label=1))
    e.process_label(event(hint=0.2, label=0))
    assert nonzero_counts(e) == {
        "predicted": 1,
        "labels": 5,
        "learned": 3,
        "joined": 1,
        "labels_with_hint": 2,
        "duplicate_labels": 2,
    }


def test_a_label_that_brings_its_hint_is_never_too_late():
    e = engine(two_sources=True)
    e.process(hint(1, 0))
    e.process(hint(2, 100))
    e.process_label(hint(1, 99, label=1))
    e.process_label(hint(1, 99, label=1))
    assert (e.counts.expired_hints, e.counts.learned, e.counts.duplicate_labels) == (1, 1, 1)


def test_a_class_name_is_no_label_for_a_binary_hint():
    e = engine()
    e.process(hint(1, 0))
    for name in (1, 2):
        with pytest.raises(InputError, match="'maybe', not a binary label"):
            e.process(label(name, 1, "maybe"))
    assert e.held == 1


def test_with_negatives_by_timeout_positives_wait_for_their_window_too():
    e = engine(10, "negative")
    e.process(hint(1, 0))
    e.process(hint(2, 0))
    e.process(hint(3, 0, label=1))
    e.process(label(1, 1))
    assert e.counts.learned == 0
    e.take_outcomes()
    e.advance(Source.INPUT, 11_000)
    assert sorted(outcome.label for outcome in e.take_outcomes()) == [False, True, True]
    assert e.counts.assumed_negative == 1


def test_negatives_by_timeout_need_a_time():
    with pytest.raises(InputError, match="no readable time"):
        engine(10, "negative").process(event(hint=0.5, id=1))


def test_windows_close_by_the_slower_source():
    e = engine(10, "negative", two_sources=True)
    for t in range(100):
        e.process(hint(t, t))
    assert e.held == 100
    e.process_label(label(30, 30))
    assert e.held == 80
    e.advance(Source.LABELS, 50_000)
    assert e.held == 60
    e.idle(Source.LABELS)
    assert e.held == 11
    e.process_label(label(95, 96))
    e.process(hint("next", 500))
    assert e.held == 12


def test_one_wild_time_does_not_stop_the_clock():
    e = engine()
    e.process(hint("wild", 4e9))
    e.process(hint(1, 0))
    e.process(label(1, 5))
    e.process(hint(2, 6))
    e.process(hint(3, 20))
    assert (e.counts.joined, e.counts.expired_hints) == (1, 1)


def test_held_events_are_capped_until_a_window_closes():
    e = engine(limits={"held": 2})
    e.process(hint(1, 0))
    e.process(hint(2, 5))
    for one in (hint(3, 6), label(4, 6)):
        with pytest.raises(LimitError, match="2 events are already waiting"):
            e.process(one)
    e.process(hint(3, 11))
    assert (e.held, e.counts.expired_hints) == (2, 1)


@pytest.mark.parametrize(("lag", "seed"), [(0, 0), (10_000, 1), (25_000, 2)])
def test_rare_positives_with_a_lagging_labels_source_stay_at_the_true_rate(lag, seed):
    """Only positives are reported, up to a window late, and the source is `lag` s behind."""
    rng = np.random.default_rng(seed)
    # With much shorter windows, the luck of a few dozen positives moves the rate by over 10%.
    n, window = 80_000, 20_000
    rates = rng.beta(2, 98, n)
    positives = np.flatnonzero(rng.random(n) < rates)
    times = positives + rng.uniform(0, window, len(positives))
    due = sorted(zip(times.tolist(), positives.tolist(), strict=True), reverse=True)
    e = engine(window, "negative", two_sources=True)
    predictions = []
    for t, rate in enumerate(rates.tolist()):
        while due and due[-1][0] + lag <= t:
            time, name = due.pop()
            e.process_label(label(name, time))
        predictions.append(e.process(Event(rate, id=str(t), time=t * 1000)))
    assert e.counts.late_labels == 0
    assert e.counts.assumed_negative > 25_000
    assert np.reshape(predictions, (-1, window)).mean(axis=1) == pytest.approx(0.02, rel=0.1)


def test_a_held_event_takes_under_400_bytes():
    e = engine(10**6)
    tracemalloc.start()
    for t in range(20_000):
        e.process(Event(0.3, id=str(uuid.UUID(int=t)), time=1_700_000_000_000 + t))
    e.changes()
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert used / e.held < 350


def test_finished_events_do_not_pile_up():
    e = engine(10**6, limits={"remembered": 100})
    sizes = []
    tracemalloc.start()
    for t in range(12_001):
        e.process(Event(0.3, id=str(t), time=t))
        e.process(Event(label=True, id=str(t), time=t))
        if t % 100 == 0:
            e.changes()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[60:]) < 1.2 * max(sizes[:60])


def test_the_warning_names_the_likely_cause():
    e = engine()
    for t in range(30):
        e.process(hint(t, t))
        e.process(label(t, t))
    assert join_warning(e.counts) is None

    before = copy.copy(e.counts)
    for t in range(30, 60):
        e.process(hint(t, t))
        e.process(label(f"other-{t}", t))
    assert "30 of 30 labels found no hint" in join_warning(e.counts, before)
    assert "murmur2_random" in join_warning(e.counts, before)

    before = copy.copy(e.counts)
    for t in range(30, 60):
        e.process(label(t, 100))
    assert "Raise --label-timeout" in join_warning(e.counts, before)
