"""The benchmarks run, on a small made-up folder. Nothing here is timed."""

import numpy as np
import pytest

import streamrecal as sr
from benchmarks import paper, quality, ranking, speed, streams
from benchmarks.baselines import BASELINES
from tests.samples import brier, noisy_stream


@pytest.fixture
def folder(tmp_path):
    hints, labels = noisy_stream(60)
    table = np.column_stack([hints, labels])
    header = "hint_densenet121,label"
    np.savetxt(tmp_path / "catdog.csv", table, "%g", ",", header=header, comments="")
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "cifar100", probs=rng.dirichlet([1] * 3, 20), labels=rng.integers(0, 3, 20))
    lines = [f"catdog_drift,hint_densenet121,{name},0.9,0.1" for name in ("raw hint", *BASELINES)]
    (tmp_path / "peers.csv").write_text("\n".join(["stream,column,method,brier,ece", *lines]))
    return tmp_path


@pytest.mark.parametrize("name", BASELINES)
def test_baselines_improve_an_overconfident_hint(name):
    hints, labels = noisy_stream(3000)
    assert brier(sr.replay(BASELINES[name](), hints, labels), labels) < 0.93 * brier(
        hints[:, 0], labels
    )


def test_quality(folder, capsys):
    group = list(streams.peer_streams(folder))
    assert not quality.check_baselines(group)  # the folder's figures are made up
    quality.immediate("Immediate", group)
    quality.late("Late", group)
    assert capsys.readouterr().out.count("| catdog_drift densenet121 |") == 3


def test_ranking(capsys):
    ranking.rare_events(5000)
    assert capsys.readouterr().out.count("| exp(N(") == 3


def test_paper(folder, capsys, monkeypatch):
    monkeypatch.setattr(paper, "EPSILONS", (0.2, 0.1))
    paper.binary_experiment(folder, 1)
    paper.multiclass_experiment(folder)
    paper.rates(10, folder / "rates.png")
    paper.adversaries(200)
    assert capsys.readouterr().out.count("\n## ") == 4
    assert (folder / "rates.png").read_bytes().startswith(b"\x89PNG")


def test_speed(capsys, monkeypatch):
    monkeypatch.setattr(speed, "ROUNDS", 1)
    monkeypatch.setattr(speed, "EVENTS", 2000)
    speed.against_logistic_regression()
    speed.growth()
    assert capsys.readouterr().out.count("| AutoCalibrator |") == 2
