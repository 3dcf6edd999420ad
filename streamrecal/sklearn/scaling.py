"""A smooth map from a classifier's scores to probabilities, fitted to all rows at once.

An online learner sees each row once and starts from the hint, which wastes much of a small sample.
This map takes out the gross errors first, and puts a decision function's scores on a scale.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from streamrecal.inputs.arrays import Floats

# The prior's standard deviations, for the coefficients of log p, p, √p and 1: first those that all
# classes share, then each class's own. They were tuned, coarsely, on 22 data sets of the KEEL
# repository. The benchmark uses none of those.
_SHARED_PRIOR = np.array([1.0, 3.0, 3.0, 0.0])
_OWN_PRIOR = np.array([0.1, 1.0, 1.0, 1.0])
# Below this log probability, a score's order is trusted more than its size, as in `BetaScaler`.
_KNEE = -9.0
# The map is never fitted again, so fewer rows than this must not bend it.
_FEWEST_ROWS = 20


class BatchScaler:
    """A multinomial logistic regression on a few functions of each class's score.

    For two classes it includes Platt scaling and beta calibration, and for more, temperature
    scaling. Its prior is centred on the classifier's own answer.

    `scores` have a column for each class. They are probabilities, or else of any scale.
    """

    def __init__(self, scores: Floats, y: Any, weights: Floats, are_probabilities: bool) -> None:
        self.are_probabilities = are_probabilities
        self.stretch = 1.0
        self.coefficients = np.zeros((scores.shape[1], len(_SHARED_PRIOR)))
        if weights.sum() >= _FEWEST_ROWS:
            self.stretch = self._stretch_for(self._logits(scores), weights)
            targets = _smoothed(y, weights, scores.shape[1])
            self.coefficients = _regress(*self._describe(scores), targets, weights)

    def predict(self, scores: Floats) -> Floats:
        start, features = self._describe(scores)
        return softmax(start + np.einsum("nkf,kf->nk", features, self.coefficients), axis=1)

    def _logits(self, scores: Floats) -> Floats:
        if self.are_probabilities:
            return np.log(np.maximum(scores, np.finfo(float).tiny))
        return scores

    def _stretch_for(self, logits: Floats, weights: Floats) -> float:
        """The factor that gives logits a spread of 1. Those of probabilities are never shrunk."""
        gaps = np.abs(logits - logits.mean(axis=1, keepdims=True)).mean(axis=1)
        spread = float(np.average(gaps, weights=weights))
        if spread < 1e-12:  # The scores say nothing, and only their rounding would be stretched.
            return 1.0
        return max(1 / spread, 1.0) if self.are_probabilities else 1 / spread

    def _describe(self, scores: Floats) -> tuple[Floats, Floats]:
        """The logits that the prior is centred on, and each class's features."""
        logits = self._logits(scores)
        logs = log_softmax(self.stretch * logits, axis=1)
        soft, p = _soften(logs), np.exp(logs)
        features = np.stack([soft, p, np.sqrt(p), np.ones_like(p)], axis=-1)
        return _soften(logits) if self.are_probabilities else soft, features


def _soften(logs: Floats) -> Floats:
    return np.maximum(logs, _KNEE) - np.log1p(np.maximum(_KNEE - logs, 0.0))


def _smoothed(y: Any, weights: Floats, classes: int) -> Floats:
    """Targets that stop short of 0 and 1, as Platt's do, so that separable scores do not overfit.

    A class that was seen n times gets the Krichevsky–Trofimov estimate, (n + ½) / (n + 1).
    """
    doubt = 0.5 / (np.bincount(y, weights, classes)[y] + 1.0)
    targets = np.repeat(doubt[:, None] / (classes - 1), classes, axis=1)
    targets[np.arange(len(y)), y] = 1.0 - doubt
    return targets


def _regress(start: Floats, features: Floats, targets: Floats, weights: Floats) -> Floats:
    """The most probable coefficients, with a row for each class."""
    shape, total = (targets.shape[1] + 1, features.shape[2]), weights.sum()

    def coefficients(standard: Floats) -> Floats:
        rows = standard.reshape(shape)
        return rows[0] * _SHARED_PRIOR + rows[1:] * _OWN_PRIOR

    def loss(standard: Floats) -> tuple[float, Floats]:
        logits = start + np.einsum("nkf,kf->nk", features, coefficients(standard))
        logs = log_softmax(logits, axis=1)
        slopes = np.einsum("nk,nkf->kf", weights[:, None] * (np.exp(logs) - targets), features)
        gradient = np.vstack([slopes.sum(axis=0) * _SHARED_PRIOR, slopes * _OWN_PRIOR]).ravel()
        value = standard @ standard / 2 - weights @ (targets * logs).sum(axis=1)
        return value / total, (gradient + standard) / total

    options = {"gtol": 1e-9, "ftol": 1e-14, "maxiter": 500}
    best = minimize(loss, np.zeros(shape).ravel(), jac=True, method="L-BFGS-B", options=options)
    return coefficients(best.x)
