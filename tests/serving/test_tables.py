"""`streamrecal export`, and the manual's reader of its tables."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamrecal as sr
from streamrecal.serving import knots, tables
from streamrecal.serving.models import Models
from streamrecal.serving.monotone import increasing
from streamrecal.steps.methods import METHODS, build_method
from streamrecal.stream.saved import edition_of
from tests.connectors.command import run

from .streams import late, plain, saved, trained

MANUAL = Path(__file__).parents[2] / "docs" / "serving.md"
_rng = np.random.default_rng(0)
HINTS = np.unique([*_rng.random(2000), *10 ** -_rng.uniform(0, 9, 1000), *np.arange(301) / 300])


def table_of(shards, monotone=False):
    return tables.table_of(edition_of(shards), shards[0].recipe, monotone)


def read(table, hints, segment=""):
    one = table["segments"][segment]
    return np.interp(hints, one["hint"], one["calibrated"])


def served(engines, hints, **arguments):
    models = Models(edition_of(engines))
    return np.array([models.predict(hint, **arguments) for hint in hints.tolist()])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [0.3, 0.003])
def test_a_table_is_the_models_mean(method, rate):
    events = plain(3000, rate=rate)
    table = table_of([trained(events, build_method(method))])
    mean = served([trained(events, build_method(method, randomize=False))], HINTS)
    gaps = np.abs(read(table, HINTS) - mean)
    assert gaps.mean() < 0.0002
    assert np.mean(gaps > 0.02 * mean + 1e-9) < 0.002
    assert len(table["segments"][""]["hint"]) < 1500


def test_the_mean_is_that_of_the_draws():
    source = trained(plain())
    models = Models(edition_of([source]))
    draws = [models.predict(0.37, id=number) for number in range(20_000)]
    assert len(set(draws)) == 2
    assert read(table_of([source]), 0.37) == pytest.approx(np.mean(draws), abs=0.0006)


def test_a_table_has_the_nowcast_and_all_shards():
    shards = [late(400, "negative")[0], trained(plain(200, error=-1))]
    draws = np.mean([served(shards, HINTS[::100], id=number) for number in range(300)], axis=0)
    assert read(table_of(shards), HINTS[::100]) == pytest.approx(draws, abs=0.002)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=12))
def test_any_steps_are_followed_and_can_be_made_to_rise(levels):
    def steps(hint):
        return levels[min(int(hint * len(levels)), len(levels) - 1)]

    hints, values = knots.along(steps)
    assert np.interp(HINTS, hints, values) == pytest.approx(list(map(steps, HINTS)), abs=4e-4)
    hints, values = increasing(hints, values, [])
    assert (hints[0], hints[-1], values[0] > 0, values[-1] < 1) == (0, 1, True, True)
    assert (np.diff(hints) > 0).all()
    assert (np.diff(values) > 0).all()
    probes = np.union1d(HINTS, [*10.0 ** -np.arange(1, 300), *(1 - 10.0 ** -np.arange(1, 16))])
    assert (
        np.diff(np.interp(probes, hints, values))[np.diff(probes) > 1e-6 * probes[1:]] > 0
    ).all()


def test_a_monotone_table_stays_near_a_model_that_rises():
    source = trained(plain(5000))
    ordered, free = (read(table_of([source], monotone), HINTS) for monotone in (True, False))
    assert np.abs(ordered - free).mean() < 0.001


def test_a_monotone_table_keeps_the_rate_of_a_hint_that_ranks_backwards():
    rng = np.random.default_rng(1)
    scores = rng.normal(0, 0.7, 30_000)
    hints, labels = 1 / (1 + np.exp(3 - scores)), rng.random(30_000) < 0.05 * np.exp(-0.4 * scores)
    rows = zip(hints.tolist(), labels.tolist(), strict=True)
    table = table_of([trained([{"hint": q, "label": y} for q, y in rows])], monotone=True)
    assert read(table, hints).mean() == pytest.approx(labels.mean(), rel=0.2)


@pytest.mark.parametrize(
    ("step", "event", "message"),
    [
        (sr.AutoCalibrator(context=["shop"]), {"hint": 0.5}, "AutoCalibrator.*context.*shop"),
        (None, {"hints": {"a": 0.2, "b": 0.7}}, r"AutoCalibrator.*the hints \['a', 'b'\]"),
        (build_method("k1"), {"hints": {"a": 0.2, "b": 0.7}}, "Recalibrator.*the hints"),
        (None, {"probs": {"0": 0.2, "1": 0.8}}, "AutoCalibrator.*class probabilities"),
        (sr.Calibeater(None) | sr.K2Recalibrator(), {"hint": 0.5}, "Calibeater.*each distinct"),
    ],
)
def test_a_model_that_no_table_can_hold_is_refused(step, event, message, tmp_path):
    state = saved(trained([{**event, "label": k % 2} for k in range(9)], step), tmp_path / "s")
    result = run("export", state, "-o", tmp_path / "table.json")
    assert (result.status, list(tmp_path.iterdir())) == (2, [state])
    assert re.search(f"no table can hold .*{message}", result.err)


def test_the_command(tmp_path):
    events = [{"hint_rf": e.pop("hint"), **e} for e in plain(segment="Zürich")]
    state = saved(trained(events), tmp_path / "s")
    table = json.loads(run("export", state).out)
    assert (table["format"], list(table["segments"])) == (1, ["Zürich"])
    expected = sr.load(state).predict(0.2, segment="Zürich")
    assert read(table, 0.2, "Zürich") == pytest.approx(expected, abs=0.025)
    assert "is the state file" in run("export", state, "-o", state).err
    assert "cannot be read" in run("export", tmp_path / "missing").err
    assert sr.load(state).segments == {"Zürich": 1200}


HARNESS = """
import java.util.*;

public class Check {
    static double[] numbers(Scanner lines) {
        var words = lines.nextLine().split(" ");
        return Arrays.stream(words).mapToDouble(Double::parseDouble).toArray();
    }

    public static void main(String[] args) {
        var lines = new Scanner(System.in);
        var hints = numbers(lines);
        while (lines.hasNextLine()) {
            var knots = new Table.Knots(numbers(lines), numbers(lines));
            var table = new Table(1, false, Map.of("DE", knots));
            for (double hint : hints) System.out.println(table.predict("DE", hint));
            System.out.println(table.predict("unknown", 0.25));
            for (double bad : new double[] {-0.1, 93, Double.NaN}) {
                try {
                    System.out.println(table.predict("DE", bad));
                } catch (IllegalArgumentException refused) {
                    System.out.println(-1);
                }
            }
        }
    }
}
"""


def test_the_manuals_java_reader_agrees_with_python(tmp_path):
    if not shutil.which("javac"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no Java compiler.")
    (source,) = re.findall(r"^```java\n(.*?)^```", MANUAL.read_text("utf-8"), re.M | re.S)
    (tmp_path / "Table.java").write_text(source)
    (tmp_path / "Check.java").write_text(HARNESS)
    subprocess.run(["javac", "Table.java", "Check.java"], cwd=tmp_path, check=True)
    state = saved(trained(plain(segment="DE")), tmp_path / "s")
    tables = [json.loads(run("export", state, *flags).out) for flags in ([], ["--monotone"])]
    hints = [-0.0, 5e-324, *HINTS.tolist(), *tables[0]["segments"]["DE"]["hint"]]
    lines = [hints, *(column for table in tables for column in table["segments"]["DE"].values())]
    text = "".join(" ".join(map(repr, line)) + "\n" for line in lines)
    output = subprocess.check_output(["java", "-cp", tmp_path, "Check"], input=text, text=True)
    expected = [p for table in tables for p in (*read(table, hints, "DE"), 0.25, -1, -1, -1)]
    assert list(map(float, output.split())) == pytest.approx(expected, rel=1e-12)
