"""Make a table keep the order of its hints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamrecal.core.default import spline
from streamrecal.core.default.auto import AutoStage
from streamrecal.core.layouts import auto, experts
from streamrecal.core.layouts.spline import FIRST_FINE, KNOTS
from streamrecal.serving import knots

_TILT = 1e-4
"""This times asinh(logit(hint)) is added to the log-odds, so that no part is flat."""

_DECADES = 10.0 ** -np.arange(1, 17)
# Far down, or rounding would undo the tilt among tiny hints.
_TILT_KNOTS = np.unique([*_DECADES, *(1 - _DECADES), *10.0 ** -np.arange(20, 301, 4)])


def increasing(
    hints: np.ndarray, values: np.ndarray, models: Sequence[Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest curve that never falls, by isotonic regression, with a slight tilt."""
    from scipy.optimize import isotonic_regression
    from scipy.special import expit, logit

    dense = np.union1d(hints, knots.SAMPLES)
    weights = _weights(logit(np.clip(dense, 1e-16, 1 - 1e-16)), models)
    fit = isotonic_regression(np.interp(dense, hints, values), weights=weights).x
    hints, values = knots.thinned(dense, fit)
    kept = np.union1d(hints, _TILT_KNOTS)
    odds = logit(np.clip(np.interp(kept, hints, values), 1e-9, 1 - 1e-6))
    tilted = expit(odds + _TILT * np.arcsinh(np.clip(logit(kept), -750.0, 40.0)))
    # Part any knots that rounding has tied. As whole numbers, neighbouring floats differ by 1.
    steps = np.arange(len(kept))
    return kept, (np.maximum.accumulate(tilted.view(np.int64) - steps) + steps).view(np.float64)


def _weights(logits: np.ndarray, models: Sequence[Any]) -> np.ndarray:
    """What a model guesses for hints that never come must not outweigh what it has learned.

    The default's spline shows where labels came: there its knots' variances have moved.
    """
    places = np.array([spline.place_of(value) for value in logits.tolist()])
    prior = np.array(spline.initial_variances()[FIRST_FINE:])
    evidence = np.full(len(prior), 1e-6)
    first = auto.EXPERTS + experts.KNOT_VARIANCES
    for unit in (unit for model in models for unit in model.first_units()):
        for row in unit.rows.values() if isinstance(unit.stage, AutoStage) else ():
            variances = np.array(unit.row_at(row)[first + FIRST_FINE : first + KNOTS])
            evidence += np.abs(1 / np.maximum(variances, 1e-9) - 1 / prior)
    return (np.gradient(places) + 1e-12) * np.interp(
        places, np.linspace(0, 1, len(prior)), evidence
    )
