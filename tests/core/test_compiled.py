"""The compiled core and engine, and the same files uncompiled."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import streamrecal as sr
from streamrecal.core.model import COMPILED

pytestmark = pytest.mark.skipif(
    not COMPILED and not os.environ.get("CI"),
    reason="The core is not compiled: install a C compiler.",
)

PROGRAM = """
import hashlib
import numpy as np
import streamrecal as sr
from streamrecal.core.model import COMPILED, Inputs
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.chains import model_of
from streamrecal.steps.methods import METHODS, build_method

rng = np.random.default_rng(0)
hints = rng.random((300, 2)).round(2)
labels = rng.random(300) < hints[:, 0] ** 2
weights = np.ones(300)
weights[[50, 60, 290]] = 500, 900, 1e9
own = sr.ProperLoss(lambda p, y: 2 * p**3 / 3 - y * p**2)
steps = [build_method(m, loss=loss) for m in METHODS for loss in ("brier", "log", "spherical", own)]
steps += [sr.AutoCalibrator(delay=9, randomize=False), sr.Calibeater(None) | sr.HintCompressor()]
steps += [sr.BetaScaler() | sr.HintCompressor() | sr.Recalibrator(steps="theorem", grid="uniform")]
print(COMPILED)
for step in steps:
    model = model_of(step)
    out = sr.replay(step, hints, labels, weights=weights, names=["a", "b"])
    print([model.predict(Inputs(("b", "a"), hints[t], False, t << 56)) for t in range(20)])
    step.learn_one({"a": 0.2, "b": 1.0}, False, w=3)
    print(hashlib.sha256(out.tobytes() + model.dump()).hexdigest())
    print(step.predict_proba_one({"a": 0.3}))

context = {"id": rng.integers(-40, 40, 300), "land": rng.choice(["DE", "é", ""], 300).tolist()}
table = {"a": hints[:, 0], "b": hints[:, 1], **context}
small = sr.GroupScaler(list(context), max_values=20, loss="log") | sr.HintCompressor()
for step in (sr.AutoCalibrator(context=list(context), delay=9), small):
    out, model = sr.replay(step, table, labels, 9, weights=weights), model_of(step)
    pages = b"".join(model.pages(True).values())
    print(hashlib.sha256(out.tobytes() + model.dump() + pages).hexdigest())

model = Blueprint(sr.ClassCalibrator()).new()
for t in range(150):
    size = 3 if t < 100 else 40
    x = Inputs(tuple(map(str, range(size))), rng.dirichlet([0.1] * size), True, t)
    print(model.spread(x, model.predict(x)), model.spread(x, 0.5))
    model.learn(x, rng.integers(-2, size), weights[t], t % 3)
print(hashlib.sha256(model.dump()).hexdigest())

times = np.arange(3000.0)
hints = rng.random(3000)
labels = (rng.random(3000) < hints**2).astype(float)
label_times = times + rng.exponential(np.where(labels > 0, 20, 100))
for on_timeout in ("drop", "negative"):
    late = {"label_times": label_times, "label_timeout": 400, "on_timeout": on_timeout}
    out = sr.replay(sr.AutoCalibrator(), hints, labels, times=times, **late)
    print(hashlib.sha256(out.tobytes()).hexdigest())
"""


@pytest.fixture
def plain_folder(tmp_path):
    """Python that starts here finds an uncompiled copy of the package."""
    ignore = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(sr.__file__).parent, tmp_path / "plain" / "streamrecal", ignore=ignore)
    return tmp_path / "plain"


def test_both_give_the_same_bits(tmp_path, plain_folder):
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=folder, capture_output=True, text=True, check=True
        ).stdout.splitlines()
        for folder in (tmp_path, plain_folder)
    )
    assert (compiled[0], plain[0]) == ("True", "False")
    assert compiled[1:] == plain[1:]


def test_stages_written_in_python_work_uncompiled_too(plain_folder):
    tests = Path(__file__).with_name("test_stage.py")
    program = (
        "import sys, pytest; from streamrecal.core.model import COMPILED; assert not COMPILED; "
        f"sys.exit(pytest.main(['-q', '-p', 'no:cacheprovider', {str(tests)!r}]))"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=plain_folder, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("method", ["predict_proba_one", "predict_proba_many"])
def test_replay_releases_the_gil_and_guards_its_model(method):
    model, done, refusals = sr.Calibeater() | sr.AutoCalibrator(), threading.Event(), []
    hints = np.random.default_rng(0).random(1_000_000)

    def other_thread():
        while not done.wait(0.001):
            try:
                getattr(model, method)({"hint": 0.5 if method.endswith("one") else [0.5]})
            except RuntimeError as error:
                refusals.append(error)

    # With so long a switch interval, the other thread runs only when the GIL is given up.
    interval, thread = sys.getswitchinterval(), threading.Thread(target=other_thread)
    sys.setswitchinterval(100)
    try:
        thread.start()
        sr.replay(model, hints, hints > 0.3, names=["hint"])
    finally:
        done.set()
        thread.join()
        sys.setswitchinterval(interval)
    assert "in use by a replay" in str(refusals[0])
