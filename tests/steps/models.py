"""Every kind of model, with the number of hints that it takes."""

import pytest
from river import compose

import streamrecal as sr
from tests.samples import LOSSES

STEPS = {
    "k1": (sr.Recalibrator, 1),
    "k1 theorem": (lambda: sr.Recalibrator(steps="theorem", grid="uniform", loss="spherical"), 1),
    "k2": (sr.K2Recalibrator, 1),
    "k2 own loss": (lambda: sr.K2Recalibrator(loss=LOSSES["cubic"], randomize=False), 1),
    "calibeater": (sr.Calibeater, 1),
    "calibeater of values": (lambda: sr.Calibeater(bins=None, max_values=3000), 1),
    "beta": (sr.BetaScaler, 1),
    "platt": (lambda: sr.BetaScaler(platt=True), 1),
    "compressor": (lambda: sr.HintCompressor(loss="log"), 3),
    "auto": (sr.AutoCalibrator, 1),
    "auto of many": (lambda: sr.AutoCalibrator(delay=7), 3),
    "groups": (lambda: sr.GroupScaler(["absent"]), 1),
    "auto with context": (lambda: sr.AutoCalibrator(context=["absent"], delay=7), 3),
}
CHAINS = {
    "calibeat k1": (lambda: sr.Calibeater() | sr.Recalibrator(), 1),
    "calibeat k2": (lambda: sr.Calibeater() | sr.K2Recalibrator(), 1),
    "compress k1": (lambda: sr.HintCompressor() | sr.Recalibrator(), 3),
    "compress k2": (lambda: sr.HintCompressor() | sr.K2Recalibrator(), 3),
    "all k1": (lambda: sr.Calibeater() | sr.HintCompressor() | sr.Recalibrator(), 3),
    "all k2": (lambda: sr.Calibeater() | sr.HintCompressor() | sr.K2Recalibrator(), 3),
    "union": (lambda: (sr.Calibeater() + sr.BetaScaler()) | sr.HintCompressor(), 2),
    "union of chains": (
        lambda: ((sr.Calibeater() | sr.Recalibrator()) + sr.K2Recalibrator()) | sr.AutoCalibrator(),
        1,
    ),
    "river's own": (
        lambda: compose.Pipeline(
            compose.TransformerUnion(sr.Calibeater(), sr.Recalibrator()), sr.HintCompressor()
        ),
        1,
    ),
}


def over(models):
    return pytest.mark.parametrize(("new", "width"), list(models.values()), ids=list(models))
