"""The peers that the default must beat, written from their published descriptions."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.isotonic import IsotonicRegression

Floats = NDArray[np.float64]


class OnlineScaling:
    """Gupta and Ramdas's online Platt or beta scaling: Online Newton Step with γ = 0.1."""

    def __init__(self, beta: bool) -> None:
        self.beta = beta
        self.theta = np.array([1.0, -1.0, 0.0] if beta else [1.0, 0.0])
        diameter = 2.0 if beta else 1.0
        self.inverse = np.eye(len(self.theta)) * (0.1 * diameter) ** 2

    def _predict(self, x: dict[str, float]) -> tuple[float, Floats]:
        q = min(max(x["hint"], 1e-5), 1 - 1e-5)
        low, high = math.log(q), math.log(1 - q)
        features = np.array([low, high, 1.0] if self.beta else [low - high, 1.0])
        return 0.5 + 0.5 * math.tanh(0.5 * (self.theta @ features)), features

    def predict_proba_one(self, x: dict[str, float]) -> dict[bool, float]:
        p = self._predict(x)[0]
        return {False: 1 - p, True: p}

    def learn_one(self, x: dict[str, float], y: bool) -> None:
        p, features = self._predict(x)
        gradient = (p - y) * features
        direction = self.inverse @ gradient
        scale = 1 + gradient @ direction
        self.inverse -= np.outer(direction, direction / scale)
        self.theta -= direction / (0.1 * scale)


class IsotonicRefit:
    """Isotonic regression, refitted every 200 events on the last 5,000."""

    def __init__(self) -> None:
        self.window: deque[tuple[float, bool]] = deque(maxlen=5000)
        self.count = 0
        self.knots: Any = None

    def predict_proba_one(self, x: dict[str, float]) -> dict[bool, float]:
        p = x["hint"] if self.knots is None else float(np.interp(x["hint"], *self.knots))
        return {False: 1 - p, True: p}

    def learn_one(self, x: dict[str, float], y: bool) -> None:
        self.window.append((x["hint"], y))
        self.count += 1
        if self.count % 200 == 0:
            fit = IsotonicRegression().fit(*np.array(self.window).T)
            self.knots = fit.X_thresholds_, fit.y_thresholds_


BASELINES = {
    "online Platt": lambda: OnlineScaling(beta=False),
    "online beta": lambda: OnlineScaling(beta=True),
    "isotonic refit": IsotonicRefit,
}
