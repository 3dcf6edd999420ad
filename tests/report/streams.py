"""Evidence from streams whose true rates are known."""

import numpy as np

from streamrecal import report


def evidence(n, distort=lambda p: p, rare=False, seed=0, **options):
    """The hints are the true rates distorted, and the calibrated values are the true rates."""
    rng = np.random.default_rng(seed)
    truth = np.minimum(np.exp(rng.normal(-6, 1, n)), 0.3) if rare else rng.beta(2, 2, n)
    return report.compare(distort(truth), truth, rng.random(n) < truth, **options)
