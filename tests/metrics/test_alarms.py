"""The alarms on their own, as River's drift detectors."""

import doctest
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import base, checks

import streamrecal as sr
from benchmarks.alarms import alarms_at
from benchmarks.year import chance
from streamrecal.core.alarms.calibration import CalibrationTest
from streamrecal.metrics import alarms

BOTH = [sr.CalibrationAlarm, sr.HintShiftAlarm]


def normal(size, mean=-2.0, spread=1.5, seed=0):
    return np.random.default_rng(seed).normal(mean, spread, size)


def outcomes(logits, seed=1):
    return np.random.default_rng(seed).random(len(logits)) < chance(logits)


def shifts(logits):
    alarm, found = sr.HintShiftAlarm(), []
    for k, hint in enumerate(chance(logits).tolist()):
        alarm.update(hint)
        found += [(k, alarm.direction, alarm.since)] * alarm.drift_detected
    return found


@pytest.mark.parametrize("kind", BOTH)
def test_rivers_checks_pass(kind):
    assert isinstance(kind(), base.DriftDetector)
    checks.check_estimator(kind())


def test_the_examples_hold():
    assert doctest.testmod(alarms) == (0, 6)


@given(p=st.floats(0, 1), tolerance=st.floats(1, 3), share=st.floats(-1, 1), pivot=st.floats(0, 1))
def test_within_the_tolerance_no_product_grows_on_average(p, tolerance, share, pivot):
    """The step on which the bound on false alarms rests. Negatives are sampled, one in 1 or 30."""
    odds = tolerance**share
    truth = p * odds / (p * odds + 1 - p)
    for weight in (1.0, 30.0):
        products = []
        for outcome in (0, 1):
            test = CalibrationTest(tolerance, 1e9)
            test.memory[:4] = type(test.memory)("d", [pivot, 50.0, weight, 1.0])
            test.update(p, outcome, 1.0 if outcome else weight, 0.0, 0.0)
            products.append(np.array(test.memory[4::4]))
        mean = truth * products[1] + (1 - truth) * (1 + (products[0] - 1) / weight)
        assert (mean <= 1 + 1e-9).all()


@pytest.mark.parametrize("mean", [0.0, -5.0])
@pytest.mark.parametrize("off", [1 / 1.1, 1.0, 1.1])
def test_false_alarms_keep_to_the_stated_rate(mean, off):
    logits = normal(100_000, mean)
    found = alarms_at(sr.CalibrationAlarm(1000), outcomes(logits + np.log(off)), chance(logits))
    assert len(list(found)) <= 100


def test_a_trivial_error_stays_quiet_unless_there_is_no_tolerance():
    logits = normal(300_000, 0.0)
    labels, p = outcomes(logits + 0.13), chance(logits)
    assert not list(alarms_at(sr.CalibrationAlarm(tolerance=0.15), labels, p))
    assert list(alarms_at(sr.CalibrationAlarm(tolerance=0.0), labels, p))


@pytest.mark.parametrize(
    ("direction", "truth"),
    [
        ("too_low", lambda z: z + np.log(2)),
        ("too_high", lambda z: z - np.log(2)),
        ("overconfident", lambda z: z / 2),
        ("underconfident", lambda z: 2 * z),
    ],
)
def test_an_error_is_found_with_its_direction_and_its_start(direction, truth):
    logits, alarm = normal(8000, 0.0), sr.CalibrationAlarm()
    labels = outcomes(np.r_[logits[:5000], truth(logits[5000:])])
    assert 5000 < next(alarms_at(alarm, labels, chance(logits))) < 6500
    assert alarm.direction == direction and abs(alarm.since - 5000) < 300


@pytest.mark.parametrize(("shift", "sounds"), [(0.0, False), (np.log(2), True), (-np.log(2), True)])
def test_weights_make_up_for_sampled_negatives(shift, sounds):
    logits, alarm, heard = normal(150_000, -5.0), sr.CalibrationAlarm(), False
    labels = outcomes(logits + shift)
    kept = labels | (np.random.default_rng(2).random(len(labels)) < 1 / 20)
    for y, p in zip(labels[kept].tolist(), chance(logits[kept]).tolist(), strict=True):
        alarm.update(y, p, 1 if y else 20)
        heard |= alarm.drift_detected
    assert heard == sounds


def test_neither_one_freak_weight_nor_one_sure_mistake_sounds_it():
    alarm = sr.CalibrationAlarm()
    for y, p, w in [(0, 0.5, 1), (1, 0.5, 1), (1, 0.01, 1e9), (1, 0.0, 1), (0, 1.0, 1)]:
        alarm.update(y, p, w)
        assert not alarm.drift_detected


def test_labels_and_predictions_are_read_as_the_metrics_read_them():
    alarm = sr.CalibrationAlarm()
    for y, p in [("yes", 0.5), (None, 0.5), (True, {}), (0, {False: 0.7, True: 0.3})]:
        alarm.update(y, p)
    assert alarm.n_events == 2
    while not alarm.drift_detected:
        alarm.update("cat", {"cat": 0.05, "dog": 0.9, "fox": 0.05})
    assert alarm.direction == "too_high"


@pytest.mark.parametrize(
    "call",
    [
        lambda: sr.CalibrationAlarm().update(1, 80.0),
        lambda: sr.CalibrationAlarm().update("perhaps", 0.5),
        lambda: sr.CalibrationAlarm().update(1, 0.5, -1),
        lambda: sr.CalibrationAlarm(tolerance=-1),
        lambda: sr.CalibrationAlarm(0),
        lambda: sr.HintShiftAlarm().update(float("nan")),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(sr.StreamrecalError):
        call()


FAULTS = {
    "higher": lambda z: z + np.log(3),
    "lower": lambda z: z - np.log(3),
    "wider": lambda z: 1.6 * z + 1.2,
    "narrower": lambda z: 0.6 * z - 0.8,
    "constant": lambda z: 0 * z - 2,
}


@pytest.mark.parametrize("direction", FAULTS)
@pytest.mark.parametrize("lasts", [1500, 14_000])
def test_a_fault_that_comes_and_goes_is_one_alarm_each_time(direction, lasts):
    logits = normal(60_000)
    for start in (10_100, 40_100):
        logits[start : start + lasts] = FAULTS[direction](logits[start : start + lasts])
    found = shifts(logits)
    assert [way for _, way, _ in found] == [direction] * len(found)
    # A brief one may be taken for the stream's habit when it comes again.
    assert len(found) == 2 or (len(found) == 1 and lasts < 2000 and direction != "constant")
    for (at, _, since), start in zip(found, (10_100, 40_100), strict=False):
        assert start < at < start + 1500 and abs(since - start) <= 400


def test_a_second_fault_is_heard_while_the_first_rings():
    logits = normal(20_000) + np.repeat([0, 1.2, 2.4, 0], 5000)
    logits[13_500:] = -2.0
    assert [way for _, way, _ in shifts(logits)] == ["higher", "higher", "constant"]


@pytest.mark.parametrize("period", [700, 1500, 200_000])
def test_days_and_seasons_are_no_alarm(period):
    assert shifts(normal(300_000) + np.sin(2 * np.pi * np.arange(300_000) / period)) == []


def test_a_few_hints_of_0_or_1_are_no_alarm():
    logits = normal(30_000, spread=0.4)
    logits[20_000:20_003] = -200, 200, -200
    assert shifts(logits) == []


@pytest.mark.parametrize("kind", BOTH)
def test_a_pickle_goes_on_alike_and_a_damaged_one_is_refused(kind):
    logits = normal(6000)
    events = zip(outcomes(logits).tolist(), chance(logits + np.repeat([0, 2], 3000)), strict=True)
    one, other, heard = kind(), kind(), 0
    for k, event in enumerate(events):
        other = pickle.loads(pickle.dumps(other)) if k % 50 == 0 else other
        for alarm in (one, other):
            alarm.update(*event[kind is sr.HintShiftAlarm :])
        assert (one.drift_detected, one.since) == (other.drift_detected, other.since)
        heard += one.drift_detected
    assert heard
    state = one.__getstate__()
    with pytest.raises(sr.StateError):
        kind().__setstate__(state | {"_test": state["_test"][:-1]})
