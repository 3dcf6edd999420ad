"""Labels that a decision hides, ids that are shared, and labels that are corrected."""

import numpy as np
import pandas as pd
import pytest

import streamrecal as sr
from benchmarks import year
from tests.connectors.command import run

from . import feeds
from .streams import engine, nonzero_counts, published
from .test_join import hint, label, run_out
from .test_limits import MODES, codes


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "events",
    [
        [hint(1, 0), label(1, 1, "censored")],
        [label(1, 0, "Censored"), hint(1, 1)],
        [hint(1, 0, label="censored")],
        [hint(1, 0), hint(1, 0, label="censored")],
        [hint(1, 0), label(1, 1, 1, weight=0)],
        [hint(1, 0), label(1, 1, "censored"), label(1, 2)],
        [{"hint": 0.3, "label": "censored"}],
        [{"id": 1, "time": 0, "probs": {"a": 0.5, "b": 0.5}}, label(1, 1, "censored")],
    ],
)
def test_a_censored_event_is_neither_learned_nor_scored_nor_missing(mode, events):
    stream = engine(10, mode)
    stream.take_outcomes()
    published(events, stream)
    counts = run_out(stream)
    assert counts.censored == 1
    assert not any(counts[n] for n in ("learned", "expired_hints", "assumed_negative", "withheld"))
    assert (len(stream.take_outcomes().labels), stream.status.held, codes(stream)) == (0, 0, [])


def test_among_classes_censored_is_a_class():
    stream, probs = engine(), {"fine": 0.5, "censored": 0.5}
    published([{"probs": probs, "label": "censored"}, {"probs": probs, "id": 1}], stream)
    published([label(1, 0, "censored")], stream)
    assert (stream.status.counts.learned, stream.status.counts.censored) == (2, 0)


def test_other_words_can_mean_censored():
    stream = sr.Stream(censored="declined", positive="fraud")
    stream.process(pd.DataFrame({"hint": 0.5, "label": ["fraud", "fine", "DECLINED"]}))
    assert (nonzero_counts(stream)["censored"], codes(stream)) == (1, [])
    with pytest.raises(sr.SettingError, match="both unknown= and censored="):
        sr.Stream(censored="x", unknown="X")


@pytest.mark.parametrize("mode", MODES)
def test_above_the_threshold_not_even_a_positive_is_learned(mode):
    stream = engine(10, mode, censor_above=0.2)
    published(
        [hint(1, 0), hint(2, 0), hint(3, 0) | {"hint": 0.1}, label(1, 1), label(3, 1)], stream
    )
    counts = run_out(stream)
    assert (counts.censored, counts.learned) == (2, 1)


@pytest.mark.parametrize(
    ("changes", "most", "warned"),
    [
        ({"declines": "announced"}, 1.005, False),
        ({"declines": "silent", "settings": {"censor_above": 0.1}}, 1.005, False),
        ({"declines": "silent"}, 1.02, True),
        ({"declines": "silent", "holdout": 0.05}, 1.02, True),
    ],
)
def test_declines_do_not_raise_the_cost_of_a_right_hint(changes, most, warned):
    scenario = year.Scenario("", scored=(30, 100), **changes)
    played = year.play(scenario, seed=5)
    assert year.figures(scenario, played)[0] <= most
    assert list(played.warnings) == ["declines"] * warned
    assert played.warnings.get("declines", 0) <= 20


SHAPES = {
    "too high": lambda z: z - 2,
    "overconfident": lambda z: 0.3 * z - 2,
    "backwards": lambda z: -z - 6,
    "flat at the top": lambda z: np.minimum(z, -2.5),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_hint_that_is_only_wrong_is_not_taken_for_declines_and_is_corrected(shape):
    rng = np.random.default_rng(0)
    logits = rng.normal(-3, 1.5, 60_000)
    hints, truth = year.chance(logits), year.chance(SHAPES[shape](logits))
    stream = sr.Stream()
    out = stream.process(pd.DataFrame({"hint": hints, "label": rng.random(60_000) < truth}))
    top = np.flatnonzero(hints > 0.3)[1000:]
    assert "declines" not in codes(stream)
    assert out.calibrated[top].mean() == pytest.approx(truth[top].mean(), abs=0.03)


def export_with_declines(n=60_000):
    rng = np.random.default_rng(0)
    hints = year.chance(rng.normal(-5.6, 2, n))
    return pd.DataFrame({"hint": hints, "label": 1 * ((rng.random(n) < hints) & (hints <= 0.1))})


def test_above_a_cliff_the_hint_is_not_pulled_down_and_served_models_agree():
    frame, stream = export_with_declines(), sr.Stream(no_randomize=True)
    out = stream.process(frame)[20_000:].query("hint > 0.1")
    assert out.calibrated.mean() == pytest.approx(out.hint.mean(), rel=0.25)
    (warning,) = stream.warnings()
    assert warning.numbers["cut"] == pytest.approx(0.1, rel=0.25)
    assert stream.models().predict(0.4) == stream.predict(0.4)


def test_a_report_claims_no_gain_from_declines(tmp_path):
    export_with_declines().to_csv(tmp_path / "export.csv", index=False)
    said = " ".join(run("report", tmp_path / "export.csv", "-o", tmp_path / "r.html").err.split())
    assert "Some labels seem to be hidden" in said
    assert "--censor-above" in said
    assert "after (calibrated)" not in said


def outcomes(stream):
    run_out(stream)
    scored = stream.take_outcomes()
    return dict(zip(scored.segments, scored.labels.tolist(), strict=True))


CLICK, BUY = hint(1, 0, segment="click"), hint(1, 0, segment="buy")


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([CLICK, BUY, label(1, 1)], (1, 1)),
        ([label(1, 0), CLICK, BUY], (1, 1)),
        ([CLICK, label(1, 0), BUY], (1, 1)),
        ([CLICK, BUY, label(1, 1, segment="other")], (1, 1)),
        ([CLICK, BUY, label(1, 1, segment="click")], (1, 0)),
        ([CLICK, label(1, 0, segment="click"), BUY], (1, 0)),
        ([CLICK, label(1, 0, segment="buy"), BUY], (0, 1)),
        ([label(1, 0, segment="buy"), CLICK, BUY], (0, 1)),
        ([label(1, 0, segment="buy"), label(1, 0, 0, segment="click"), CLICK, BUY], (0, 1)),
    ],
)
def test_a_label_goes_to_every_event_with_its_id_unless_it_names_a_segment(events, expected):
    stream = engine(10, "negative")
    published([CLICK | {"id": 0}, BUY | {"id": 0}], stream)
    stream.take_outcomes()
    published(events, stream)
    assert outcomes(stream) == dict(zip(("click", "buy"), expected, strict=True))
    assert codes(stream) == []


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("rule", ["first", "last"])
@pytest.mark.parametrize("values", [(1, 0), (0, 1), (1, 0, 1)])
@pytest.mark.parametrize("place", [0, 1, 9])
def test_the_rule_says_which_label_stands(mode, rule, values, place):
    stream, events = engine(10, mode, on_duplicate=rule), [label(1, 0, value) for value in values]
    events.insert(place, hint(1, 0, segment="a"))
    stream.take_outcomes()
    published(events, stream)
    assert outcomes(stream) == {"a": values[0 if rule == "first" else -1]}
    assert codes(stream) == ["conflicting_labels"] * (rule == "first")


def test_labels_that_were_withdrawn_leave_no_trace():
    changes = {"settings": {"on_duplicate": "last"}, "wrong_labels": range(20, 45)}
    scenario = year.Scenario("", scored=(45, 85), **changes)
    assert year.figures(scenario, year.play(scenario, seed=5))[0] <= 1.02


def test_an_id_that_is_an_accounts_is_warned_of():
    stream = engine()
    published([hint("account", 0), hint("account", 1), hint("account", 2) | {"hint": 0.9}], stream)
    (warning,) = stream.warnings()
    assert (warning.code, warning.numbers) == ("conflicting_hints", {"events": 1})


def test_positives_that_are_slower_for_high_hints_are_no_declines_beside_quick_negatives():
    batch, timeout, hints, labels = feeds.hostile(56, "all")
    predictions, stream = feeds.play(batch, timeout)
    assert stream.status.counts.suspected == 0
    assert np.mean((predictions - labels) ** 2) < 1.005 * np.mean((hints - labels) ** 2)
