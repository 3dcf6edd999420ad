"""Damaged state, models and pickles are refused, and sound ones never are."""

import copy
import math
import pickle
import random
import struct
import sys
from array import array
from collections import Counter

import msgspec
import numpy as np
import pytest

import streamrecal as sr
from streamrecal.connectors.kafka import models
from streamrecal.connectors.kafka.editions import Editions
from streamrecal.core import intact, ranges
from streamrecal.core.layouts import auto, experts
from streamrecal.core.runtime.unit import Unit
from streamrecal.core.stage import Stage
from streamrecal.engine.correction import Correction
from streamrecal.engine.layouts import held
from streamrecal.engine.saved import pages, records, segments
from streamrecal.errors import StateError
from streamrecal.serving.models import Edition, Models, Served
from streamrecal.steps.base import HintStep
from streamrecal.stream.files import write_state
from tests.connectors.command import run

from . import samples, sound, traffic, trials


@pytest.fixture(scope="module")
def stored():
    return samples.everything()


def state_of(name):
    return records.latest(samples.trained(name)[0].snapshot())


def edited(state, key, shape, edit):
    body = records.unseal(key, state[key], shape)
    edit(body)
    return state | dict([records.seal(key, records.pack(body))])


def with_column(state, name, value, status):
    """The state with this value in the first row that has these bits."""

    def edit(page):
        rows = pages.opened(b"", page)[0]
        column = (rows.floats if name in pages.FLOAT_NAMES else rows.marks)[name].copy()
        column[np.flatnonzero(rows.marks["status"] & status)[0]] = value
        page.columns[name] = column.tobytes()

    return edited(state, b"events/0", pages.Page, edit)


@pytest.mark.skipif(sys.platform != "linux", reason="It forks, and limits the fork's memory.")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", trials.KINDS)
def test_seeded_damage_is_refused_or_harmless(stored, kind):
    found = dict(trials.outcomes(stored, kind, range(300)))
    assert {seed: one for seed, one in found.items() if one not in trials.SOUND} == {}
    counts = Counter(found.values())
    assert min(counts[trials.REFUSED], counts[trials.OPENED]) > 50


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("first", range(0, 48, 12))
def test_the_state_of_any_valid_events_opens_again(first):
    for seed in range(first, first + 12):
        sound.of_a_stream(seed)
        sound.of_a_step(seed, 500)


@pytest.mark.parametrize("light", [5e-324, 1e-300, 1e-160])
def test_a_label_far_heavier_than_its_hint_leaves_state_that_opens(light):
    stream = sr.Stream()
    for t in range(300):
        stream.predict([0.0, 0.4][t % 2], id=t, time=t, weight=[1e15, light, light, 0][t % 4])
        stream.label(t - 100, t % 3 == 0, time=t, weight=1e15)
    assert list(pickle.loads(pickle.dumps(stream)).snapshot()) == list(stream.snapshot())


def test_a_wrong_held_label_is_refused_by_every_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_state("s", with_column(state_of("plain"), "label", 10**6, held.QUEUED).items())
    (tmp_path / "in.csv").write_text("hint,label\n0.5,1\n")
    options = ["--state", "s", "--epsilon", "0.3"]
    for command in (["state", "s"], ["export", "s"], ["calibrate", "in.csv", *options]):
        result = run(*command)
        assert result.status == 2
        assert "s: the state is corrupt: a held event cannot have the label" in result.err


@pytest.mark.parametrize(
    ("name", "column", "value", "status"),
    [
        ("plain", "label", 2, held.QUEUED),
        ("plain", "label", -1, held.FINISHED),
        ("plain", "band", 5, held.WAITING),
        ("plain", "segment", -1, held.WAITING),
        ("plain", "status", held.WAITING | held.FINISHED, held.WAITING),
        ("plain", "published", 1.5, held.WAITING),
        ("plain", "weight", -0.5, held.WAITING),
        ("plain", "time", math.nan, held.WAITING),
        ("classes", "label", 3, held.WAITING),
        ("scheduled", "label", 10**6, held.SCHEDULED),
        ("delay", "label", 2, held.DELAYED),
    ],
)
def test_a_held_event_is_checked(name, column, value, status):
    with pytest.raises(StateError, match=r"corrupt.*held event"):
        sr.Stream.of_state(with_column(state_of(name), column, value, status).items())


def test_a_scheduled_label_that_its_hint_cannot_have_is_not_learned():
    stream = sr.Stream()
    stream.predict(probs={"a": 0.5, "b": 0.5}, time=0, label="b", label_time=10)
    state = with_column(records.latest(stream.snapshot()), "label", 900, held.SCHEDULED)
    stream = sr.Stream.of_state(state.items())
    stream.deliver_all()
    assert (stream.status.counts.unusable_labels, stream.status.counts.joined) == (1, 0)


@pytest.mark.parametrize("part", range(6))
def test_each_part_of_a_tracker_is_checked(part):
    def edit(delays):
        delays.tracker[part] = struct.pack("<d", -1.0) * (len(delays.tracker[part]) // 8)

    state = edited(state_of("plain"), b"delays/a", segments.Delays, edit)
    with pytest.raises(StateError, match=r"delays is -1, which is out of range"):
        sr.Stream.of_state(state.items())


def test_a_follower_keeps_its_last_good_models():
    stream, editions = samples.trained("declines")[0], Editions()
    good = dict(models.ModelPublisher(stream, 0, 1, "g").changed(1.0))
    for record in good.items():
        editions.take(*record)
    served = Models(editions.newest().edition)
    part = records.unseal(b"g/0/model/0/", good[b"g/0/model/0/"], models.Part)
    body = records.unpack(part.data, models.Body)
    part.data = records.pack(msgspec.structs.replace(body, correction=(False, 7.0, ())))
    editions.take(*records.seal(b"g/0/model/0/", records.pack(part)))

    def edit(head):
        head.checksum = models.checksum_of("", part.data)

    assert editions.take(b"g/0/head", edited(good, b"g/0/head", models.Head, edit)[b"g/0/head"])
    with pytest.raises(StateError, match=r"share is 7\.0"):
        editions.newest()
    assert served.predict(0.4) == stream.models().predict(0.4) != 0.4


def test_a_correction_that_overflows_gives_the_hint():
    fit = (1e99, 0.0, 0.5, 5e-324, 1.0, 1.0, 0.0, 1.0)
    model = sr.Stream().recipe.new()
    assert (
        Models(Edition([{"": Served(model, Correction(False, 1.0, fit), 1)}])).predict(0.4) == 0.4
    )


def trained_unit():
    step = sr.AutoCalibrator(context=["shop"])
    samples.teach(step, "many", 30, 0)
    return step._unit


def unpickled(unit, place, value):
    state = list(unit.__getstate__())
    state[place] = value
    Unit(*unit.__reduce__()[1]).__setstate__(tuple(state))


@pytest.mark.parametrize("shift", [1, -1, 256, 2**31, 0.0])
def test_a_pickles_row_offsets_are_checked(shift):
    unit = trained_unit()
    with pytest.raises(StateError, match="rows are out of place"):
        unpickled(unit, 1, unit.rows | {"b": unit.rows["b"] + shift})


def test_a_pickles_held_event_and_numbers_are_checked():
    unit = trained_unit()
    *numbers, ((row, hint), *others) = unit.guard.save()
    with pytest.raises(StateError, match="guard on weights"):
        unpickled(unit, 4, (*numbers, [(row + 1, hint), *others]))
    memory = unit.frame.memory[:]
    memory[unit.rows["a"] + auto.EXPERTS + experts.BIN_SUMS] = 1e6  # more than the bin's weight
    with pytest.raises(StateError, match=r"AutoCalibrator is 1e\+06"):
        unpickled(unit, 3, memory)


def test_a_pickle_with_a_changed_name_is_refused():
    for thing, name in (sr.BetaScaler(), b"_unit"), (sr.metrics.ECE(), b"events"):
        with pytest.raises(StateError, match="corrupt"):
            pickle.loads(pickle.dumps(thing).replace(name, name.upper()))


@pytest.mark.parametrize(
    "step",
    [
        sr.GroupScaler(["hint"], on="score"),
        sr.AutoCalibrator(np.float32(0.1), seed=None, on={"a", "b"}, loss=sr.LogLoss(1e-12)),
        sr.Hint(samples.Echo(), ("a", 1)),
        sr.CalibratedClassifier(samples.Echo(), sr.TopLabel(sr.Calibeater()), context="shop"),
        sr.HintCompressor(loss=sr.ProperLoss(samples.tiny_loss)),
    ],
    ids=str,
)
def test_a_step_with_unusual_options_is_not_refused(step):
    assert repr(pickle.loads(pickle.dumps(step))) == repr(step)


class LowestStage(Stage):
    """The lowest hint of each outcome, which starts as infinity."""

    def __init__(self):
        self.declare((), head=0, reads=2, pools=False, scratch=0)

    def new_row(self):
        return [math.inf, math.inf]

    def prepare(self, frame):
        frame.out[0] = min(frame.hints[0], frame.state[frame.rows[0] + 1])

    def update(self, frame, y, w, age):
        at = frame.rows[0] + int(y)
        frame.state[at] = min(frame.state[at], frame.hints[0])


class Lowest(HintStep):
    def __init__(self):
        self._start(LowestStage(), None)


def test_a_step_of_your_own_may_keep_any_numbers():
    step = Lowest()
    step.learn_one({"hint": 0.25}, True)
    stream = sr.Stream(step)
    stream.predict(0.25, label=True)
    assert copy.deepcopy(step).predict_proba_one({"hint": 0.5})[True] == 0.25
    assert pickle.loads(pickle.dumps(stream)).predict(0.5) == 0.25


def test_ranges_find_the_first_stray_number():
    head, row = ranges.SHARE, ranges.between(0.0, 9.0, at_most=1) + ranges.SUM
    intact.check("it", array("d", [1, 2, 2, 0, 1e100]), head, row)
    for numbers, cause in (
        ([1.5, 2, 2], "number 0 of it is 1.5"),
        ([1, 2, 2, 3, 2], "number 3 of it is 3"),
        ([1, 0, math.nan], "number 2 of it is nan"),
        ([1, 2], "it has the wrong size"),
        ([], "it has the wrong size"),
    ):
        with pytest.raises(StateError, match=cause):
            intact.check("it", array("d", numbers), head, row)


def test_a_window_of_any_length_leaves_state_that_opens():
    stream = sr.Stream(label_timeout=1e300)
    rows = traffic.events(random.Random(0), 20, extras=["scheduled"])
    stream.take(traffic.batch_for(stream, [*rows, rows[0] | {"id": "x", "label_time": None}]))
    stream.deliver_all()
    assert sr.Stream.of_state(stream.snapshot()).status.counts == stream.status.counts
