import numpy as np
import pytest

from streamrecal import report
from streamrecal.report.judgement import percent

from .streams import evidence


def kinds(*args, seeds=40, **options):
    return [report.verdict(evidence(*args, seed=seed, **options)).kind for seed in range(seeds)]


@pytest.mark.parametrize(("n", "rare"), [(5000, False), (200_000, True)])
def test_a_calibrated_model_is_called_so(n, rare):
    assert kinds(n, rare=rare, seeds=20).count("calibrated") >= 19


@pytest.mark.parametrize(("n", "rare"), [(20, False), (200, False), (500, True), (5000, True)])
def test_little_data_is_called_so(n, rare):
    assert kinds(n, rare=rare).count("too few") >= 39


@pytest.mark.parametrize(
    ("n", "distort", "rare"),
    [(3000, lambda p: p**1.4, False), (200, np.round, False), (20_000, lambda p: 3 * p, True)],
)
def test_a_miscalibrated_model_is_called_so(n, distort, rare):
    assert set(kinds(n, distort, rare, seeds=10)) == {"miscalibrated"}


def test_errors_that_cancel_over_time_are_still_found():
    def drifting(p):
        return np.where(np.arange(len(p)) < len(p) / 2, 0.2, 0.8)

    rng = np.random.default_rng(0)
    truth = drifting(np.empty(4000))
    answer = report.verdict(report.compare(np.full(4000, 0.5), truth, rng.random(4000) < truth))
    assert answer.kind == "miscalibrated"
    assert "change over time" in str(answer)


def test_sampled_negatives_are_judged_by_their_weights():
    rng = np.random.default_rng(0)
    p = np.minimum(np.exp(rng.normal(-5, 1, 400_000)), 0.3)
    y = rng.random(len(p)) < p
    kept = y | (rng.random(len(p)) < 1 / 40)
    p, y = p[kept], y[kept]
    assert report.verdict(report.compare(p, p, y)).kind == "miscalibrated"
    assert report.verdict(report.compare(p, p, y, weights=np.where(y, 1, 40))).kind == "calibrated"


def test_it_admits_when_recalibrating_made_things_worse():
    rng = np.random.default_rng(0)
    p = rng.random(5000)
    assert "Brier score rises" in str(report.verdict(report.compare(p, p**3, rng.random(5000) < p)))


def test_percent_keeps_the_digits_that_count():
    values = [0, 0.00042, 0.031, 0.25, 0.9973, 1]
    assert list(map(percent, values)) == ["0%", "0.042%", "3.1%", "25%", "99.73%", "100%"]
