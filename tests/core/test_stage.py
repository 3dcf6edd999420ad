"""Stages written in Python. `test_compiled.py` runs this file again, uncompiled."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import streamrecal as sr
from streamrecal.core.model import Inputs
from streamrecal.core.paper.calibeating import BinStage
from streamrecal.core.stage import Frame, Stage
from streamrecal.steps.base import HintStep
from streamrecal.steps.blueprint import Blueprint
from tests.samples import loop, noisy_stream, rows

MANUAL = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
exec(re.search(r"```python\n(from streamrecal.core.stage .*?)```", MANUAL, re.S)[1])
Shift, ShiftStage = globals()["Shift"], globals()["ShiftStage"]


class Wrapper(HintStep):
    def __init__(self, kind, arguments=None):
        self.kind, self.arguments = kind, arguments
        self._start(kind(*arguments or ()), None, "pooled")


class Pool(Stage):
    """Uses every hook: the mean hint, shifted by the last error. It has room for three labels."""

    def __init__(self):
        self.declare((), 1, 0, True, 1)

    def prepare(self, frame: Frame):
        frame.work[0] = sum(frame.hints[k] for k in range(frame.size)) / frame.size

    def emit(self, frame, salt):
        frame.out[0] = frame.work[0] + frame.state[0]

    def admits(self, frame):
        return frame.count < 3

    def refusal(self):
        return "The pool is full."

    def update(self, frame, y, w, age):
        self.ready(frame)
        frame.state[0] = y - frame.work[0]


def test_the_manuals_step_does_what_it_says():
    hints, labels = noisy_stream(200)
    errors = np.concatenate([[0], np.cumsum(labels - hints[:, 0])[:-1]])
    expected = np.clip(hints[:, 0] + errors / np.arange(2, 202), 0, 1)
    assert loop(Shift(2.0), rows(hints), labels) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("new", "width"),
    [(Shift, 1), (lambda: sr.Calibeater() | Shift() | sr.HintCompressor() | Shift(3.0), 2)],
)
def test_events_batches_replays_pickles_and_models_agree(new, width):
    hints, labels = noisy_stream(100, width)
    names, xs = tuple("ab"[:width]), rows(hints)
    columns = dict(zip(names, hints.T, strict=True))
    looped, replayed, batched, blueprint = new(), new(), new(), Blueprint(new())
    expected = loop(looped, xs, labels)
    assert (sr.replay(replayed, columns, labels) == expected).all()
    batched.learn_many(columns, labels)
    model = blueprint.new()
    for row, y, p in zip(hints, labels, expected, strict=True):
        assert model.predict(Inputs(names, row)) == p
        model.learn(Inputs(names, row), float(y), 1.0, -1)
    model = blueprint.load(model.dump())
    after = [looped.predict_proba_one(x)[True] for x in xs]
    assert [model.predict(Inputs(names, row)) for row in hints] == after
    for step in (replayed, batched, pickle.loads(pickle.dumps(looped))):
        assert step.predict_proba_many(columns)[True].tolist() == after


def test_every_hook_is_called():
    step = Wrapper(Pool)
    assert sr.replay(step, {"a": [0.25, 0.0], "b": [0.75, 0.5]}, [1, 0]).tolist() == [0.5, 0.75]
    step.learn_one({"a": 0.75}, True)
    assert step.transform_one({"a": 0.25}) == {"pooled": 0.5}
    for learn in (lambda: step.learn_one({"a": 0.5}, True), lambda: step.learn_many([0.5], [1])):
        with pytest.raises(sr.LimitError, match="pool is full"):
            learn()


@pytest.mark.parametrize("hook", ["prepare", "emit", "admits", "update"])
def test_an_exception_in_a_hook_reaches_the_caller(hook, monkeypatch):
    chain = sr.Calibeater() | Shift()
    monkeypatch.setattr(ShiftStage, hook, lambda *_: 1 / 0)
    before = pickle.dumps(chain)
    with pytest.raises(ZeroDivisionError):
        sr.replay(chain, [0.5, 0.6], [1, 0])
    assert pickle.dumps(chain) == before
    for step in (chain, Shift()):
        with pytest.raises(ZeroDivisionError):
            loop(step, [{"hint": 0.5}], [True])
    model, x = Blueprint(chain).new(), Inputs(("hint",), [0.5])
    with pytest.raises(ZeroDivisionError):
        model.learn(x, model.predict(x) > 0, 1.0, -1)


def test_an_output_that_is_no_probability_is_refused():
    with pytest.raises(sr.InputError, match=r"Pool gave 1\.9, not a probability"):
        sr.replay(Wrapper(Pool) | sr.Calibeater(), [0.0, 0.9], [1, 1])


def test_what_compiled_code_would_ignore_is_refused():
    class Rebinned(BinStage):
        def prepare(self, frame):
            frame.out[0] = 0.5

    class Impatient(Pool):
        def predict(self, frame, salt):
            frame.out[0] = 0.5

    class Undeclared(Stage):
        pass

    for kind, arguments, message in (
        (Rebinned, [4], "defines prepare"),
        (Impatient, None, "defines predict"),
        (Undeclared, None, "call declare"),
    ):
        with pytest.raises(sr.SettingError, match=message):
            Wrapper(kind, arguments)


def test_a_built_in_stage_may_be_given_another_first_row():
    class Primed(BinStage):
        def new_row(self):
            return [0.25, 1.0, 4.0]

    assert sr.replay(Wrapper(Primed, [1]), [0.9, 0.9], [1, 1]).tolist() == [0.25, 0.4]
