import tracemalloc
import uuid

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.engine.engine import Source
from streamrecal.errors import InputError

from .streams import batch_of, engine, feed, mixed_streams, nonzero_counts, published, take


def hint(name, time, **more):
    return dict(hint=0.3, id=name, time=time, **more)


def label(name, time, value=1, **more):
    return dict(id=name, label=value, time=time, **more)


def run_out(e):
    """Close every window, and return the counts."""
    e.deliver_all()
    for source in Source:
        e._engine.join.step_to(source, 10**9)
    return e.status.counts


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
        ([hint(1, 0), dict(hint=0.5, label=1, time=11)], {"expired_hints": 1, "learned": 1}, 0),
        ([hint(1, 5), hint(2, 0), hint(3, 12)], {"expired_hints": 1}, 2),
        ([hint(1, -20), hint(2, -15), hint(3, -8)], {"expired_hints": 1}, 2),
    ],
)
def test_every_outcome_is_counted(events, counts, held):
    e = engine()
    for one in events:
        assert (take(e, one) is None) == ("hint" not in one)
    found = nonzero_counts(e)
    assert found.pop("predicted", 0) + found.pop("labels", 0) == len(events)
    assert (found, e.status.held) == (counts, held)


@given(mixed_streams(), st.sampled_from(["drop", "negative"]))
def test_no_label_goes_uncounted_or_is_learned_twice(stream, on_timeout):
    e = engine(10, on_timeout, two_sources=True)
    for fields, on_labels in stream:
        if on_labels or "label" not in fields or not {"hint", "probs"} & set(fields):
            feed(e, fields, on_labels)
    c = run_out(e)
    assert e.status.held == 0
    assert c.labels == (
        c.joined
        + c.labels_with_hint
        + c.duplicate_labels
        + c.late_labels
        + c.unmatched_labels
        + c.unusable_labels
    )
    settled = c.duplicate_hints + c.expired_hints + c.blind_hints + c.censored
    assert c.predicted == c.learned + c.withheld - c.labels_with_hint + settled
    assert c.learned + c.imputed == sum(model.count for model in e.learners().values())


def test_a_label_is_learned_in_its_hints_segment_and_may_set_the_weight():
    e = engine()
    e.take_outcomes()
    first = take(e, hint(1, 0, segment="a", weight=2))
    second = take(e, hint(2, 0, segment="a", weight=2))
    take(e, label(1, 1, segment="b"))
    take(e, label(2, 1, 0, weight=40))
    scored = e.take_outcomes()
    assert [column.tolist() for column in scored[2:5]] == [[first, second], [1, 0], [2, 40]]
    assert scored.segments == ["a", "a"]
    assert list(e.learners()) == ["a"]


def test_a_label_that_brings_its_hint_is_learned_once():
    e = engine(two_sources=True)
    take(e, hint("held", 0))
    for name in ("held", "held", "new", "new"):
        take(e, hint(name, 1, label=1), True)
    take(e, dict(hint=0.2, label=0), True)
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
    take(e, hint(1, 0))
    take(e, hint(2, 100))
    take(e, hint(1, 99, label=1), True)
    take(e, hint(1, 99, label=1), True)
    assert (
        e.status.counts.expired_hints,
        e.status.counts.learned,
        e.status.counts.duplicate_labels,
    ) == (1, 1, 1)


def test_a_class_name_is_no_label_for_a_binary_hint():
    e = engine()
    take(e, hint(1, 0))
    for name in (1, 2):
        with pytest.raises(InputError, match="'maybe', not a binary label"):
            take(e, label(name, 1, "maybe"))
    assert e.status.held == 1


def test_with_negatives_by_timeout_a_positive_waits_for_the_windows_before_its_own():
    e = engine(10, "negative")
    published([hint(1, 0), hint(2, 0), hint(3, 0, label=1), label(2, 1)], e)
    assert (e.status.counts.learned, e.status.held) == (0, 3)
    e.take_outcomes()
    take(e, hint(4, 11))
    assert e.take_outcomes().labels.tolist() == [0, 1, 1]
    assert e.status.counts.assumed_negative == 1


def test_negatives_by_timeout_need_a_time():
    with pytest.raises(InputError, match="no readable time"):
        take(engine(10, "negative"), {"hint": 0.5, "id": 1})


def test_windows_close_by_the_slower_source():
    e = engine(10, "negative", two_sources=True)
    for t in range(100):
        take(e, hint(t, t))
    assert e.status.held == 100
    take(e, label(30, 30), True)
    assert e.status.held == 80
    take(e, label(30, 50), True)
    assert e.status.held == 60
    e.idle(Source.LABELS)
    assert e.status.held == 11
    take(e, label(95, 96), True)
    take(e, hint("next", 104))
    assert e.status.held == 12


def test_one_wild_time_does_not_stop_the_clock():
    e = engine()
    take(e, hint("wild", 4e9))
    take(e, hint(1, 0))
    take(e, label(1, 5))
    take(e, hint(2, 6))
    take(e, hint(3, 20))
    assert (e.status.counts.joined, e.status.counts.expired_hints) == (1, 1)


@pytest.mark.parametrize("on_timeout", ["drop", "negative"])
def test_a_full_join_publishes_every_hint_and_empties_again(on_timeout):
    e = engine(3600, on_timeout, {"held": 1000})
    burst = [hint(t, t / 1000) for t in range(3000)]
    later = [hint(f"later {t}", 7200 + 36 * t) for t in range(300)]
    assert len(published(burst, e)) == 3000
    assert e.status.held <= 1000
    assert len(published(later, e)) == 300
    assert e.status.held <= 101


@pytest.mark.parametrize("on_timeout", ["drop", "negative"])
@pytest.mark.parametrize("says_when", [False, True])
def test_a_row_that_comes_again_with_its_label_is_joined(on_timeout, says_when):
    e, events = engine(100, on_timeout), []
    for t in range(3000):
        events.append(hint(t, t))
        if t >= 20 and (t % 10 < 3 or on_timeout == "drop"):
            when = {"label_time": t} if says_when else {}
            events.append(hint(t - 20, t - 20 * says_when, label=int(t % 10 < 3), **when))
    assert np.mean(published(events, e)[-1000:]) == pytest.approx(0.3, abs=0.02)
    counts = run_out(e)
    assert counts.joined == counts.duplicate_hints == len(events) - 3000
    assert counts.withheld == 0


def test_a_labelled_row_with_another_hint_is_an_event_of_its_own():
    e = engine()
    published([hint("account", 0), {"id": "account", "hint": 0.8, "label": 1, "time": 1}], e)
    assert nonzero_counts(e) == {"predicted": 2, "learned": 1}


UUID = str(uuid.UUID(int=2**127 // 3))


@pytest.mark.parametrize(
    "spellings",
    [("7", "7.0"), ("7", "007"), ("7.0", "07"), (100_000, "1e+05"), (UUID, UUID.upper())],
)
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("order", [1, -1])
def test_an_id_is_joined_in_any_of_its_spellings(spellings, step, order):
    e, (one, other) = engine(), spellings[::step]
    published([hint(one, 0), label(other, 0)][::order], e)
    assert (e.status.counts.joined, e.status.held) == (1, 0)


def test_ids_that_differ_only_in_spelling_each_get_their_own_label():
    e = engine()
    e.take_outcomes()
    published([hint("7", 0), hint("007", 0), label("007", 1, 0), label("7", 1, 1)], e)
    assert e.take_outcomes().labels.tolist() == [1, 0]


@pytest.mark.parametrize(("lag", "seed"), [(0, 0), (10_000, 1), (25_000, 2)])
def test_rare_positives_with_a_lagging_labels_source_stay_at_the_true_rate(lag, seed):
    """Only positives are reported, up to a window late, and the source is `lag` s behind."""
    rng = np.random.default_rng(seed)
    # With much shorter windows, the luck of a few dozen positives moves the rate by over 10%.
    n, window = 80_000, 20_000
    rates = rng.beta(2, 98, n)
    positives = np.flatnonzero(rng.random(n) < rates)
    times = positives + rng.uniform(0, window, len(positives))
    due = sorted(zip(times.tolist(), positives.tolist(), strict=True))
    batches = {
        Source.INPUT: batch_of({"hint": q, "id": t, "time": t} for t, q in enumerate(rates)),
        Source.LABELS: batch_of(label(name, time) for time, name in due),
    }
    order = np.argsort([*range(n), *(time + lag for time, _ in due)], kind="stable") >= n
    e = engine(window, "negative", two_sources=True)
    predictions = e.take_merged([*batches.items()], order)[0].predictions
    assert e.status.counts.late_labels == 0
    assert e.status.counts.assumed_negative > 25_000
    assert np.reshape(predictions, (-1, window)).mean(axis=1) == pytest.approx(0.02, rel=0.1)


def test_uneven_bursts_from_a_lagging_source_are_not_taken_for_a_drift():
    n, window = 15_000, 1000
    for seed in range(20):
        rng = np.random.default_rng(seed)
        rates = rng.beta(2, 98, n)
        positives = np.flatnonzero(rng.random(n) < rates)
        due = sorted((t + int(rng.integers(window)), t) for t in positives.tolist())
        bursts = window * np.arange(3, 20) + rng.integers(0, window, 17)
        order = np.argsort([*range(n), *(bursts[time // window] for time, _ in due)], kind="stable")
        batches = {
            Source.INPUT: batch_of({"hint": q, "id": t, "time": t} for t, q in enumerate(rates)),
            Source.LABELS: batch_of(label(name, time) for time, name in due),
        }
        results = engine(window, "negative", two_sources=True).take_merged(
            [*batches.items()], order >= n
        )
        assert results[0].predictions.mean() == pytest.approx(rates.mean(), rel=0.04)


def test_a_held_hint_is_a_row_of_under_150_bytes_and_no_object():
    e = engine(10**6)
    e.take(batch_of([hint("first", 0)]))
    e.changes()  # The first call imports modules.
    batch = batch_of(hint(str(uuid.UUID(int=t)), t) for t in range(2**15 - 3))
    tracemalloc.start()
    e.take(batch)
    e.changes()
    objects, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    rows = e._engine.rows
    index_and_heap = 12 * e.status.held
    assert (
        objects + len(rows.float_memory) + len(rows.mark_memory) + index_and_heap
    ) / e.status.held < 150


def test_finished_events_do_not_pile_up():
    e = engine(10**6, limits={"remembered": 100})
    e.take(batch_of(one for t in range(5000) for one in (hint(t, t), label(t, t, t % 2))))
    assert e._engine.rows.used <= 102


def test_labelled_events_that_wait_their_turn_are_bounded_and_refuse_nothing():
    e = engine(10**6, limits={"held": 50})
    take(e, hint("never labelled", 0))
    published([one for t in range(500) for one in (hint(t, t), label(t, t))], e)
    assert e.status.held + e.status.queued <= 50


def test_the_warning_names_the_likely_cause():
    e = engine()
    for t in range(30):
        take(e, hint(t, t))
        take(e, label(t, t))
    assert e.warnings() == []

    e.start = e.status
    for t in range(30, 60):
        take(e, hint(t, t))
        take(e, label(f"other-{t}", t))
    (warning,) = e.warnings()
    assert (warning.code, warning.numbers) == ("unmatched_labels", {"labels": 30, "missed": 30})

    e.start = e.status
    for t in range(30, 60):
        take(e, label(t, 100))
    assert "Raise label_timeout" in e.warnings()[0].text


def steady(first, count, start):
    return [hint(first + t, start + 60 * t) for t in range(count)]


@pytest.mark.parametrize("ahead", [20 * 86_400, 400 * 86_400, 2.4e9])
@pytest.mark.parametrize("wild", [hint, label])
@pytest.mark.parametrize("repeats", [1, 2])
def test_a_time_far_ahead_closes_no_windows(ahead, wild, repeats):
    e = engine(30 * 86_400, "negative")
    typos = [wild(f"typo {k}", ahead) for k in range(repeats)]
    labels = [label(t, 24_000 + t) for t in range(400) if t % 10 < 3]
    last = published([*steady(0, 400, 0), *typos, *labels, hint("last", 99_000)], e)[-1]
    assert (
        e.status.counts.joined,
        e.status.counts.assumed_negative,
        e.status.counts.far_future_times,
    ) == (
        120,
        0,
        repeats,
    )
    assert last == pytest.approx(0.3, abs=0.03)
    published(steady(1000, 50_000, 100_000), e)
    assert e.status.held < 43_300  # It does not wait for its own far time either.


def test_a_real_pause_closes_the_old_windows_and_leaves_the_new_ones_open():
    e = engine(86_400, "negative")
    published([*steady(0, 100, 0), *steady(100, 5, 10**8), label(100, 10**8 + 80_000)], e)
    assert nonzero_counts(e).items() >= {"assumed_negative": 100, "joined": 1}.items()
    assert not e.status.counts.far_future_times


@pytest.mark.parametrize("first", [0, 500])
def test_a_stream_that_was_led_into_the_future_learns_again_when_it_comes_back(first):
    e = engine(600, "negative")
    wild = [hint(f"wild {k}", 4e9 + k) for k in range(5)]
    published([*steady(0, first, 0), *wild, *steady(1000, 300, 40_000)], e)
    assert (e.status.held, e.status.counts.learned >= first + 280) == (11, True)
