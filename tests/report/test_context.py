import numpy as np
import pandas as pd
import pytest

from streamrecal import report
from streamrecal.errors import InputError
from streamrecal.report import context
from streamrecal.report.classes import ClassScores
from streamrecal.report.scored import Scored
from tests.engine.feeds import calibrated


@pytest.mark.parametrize("sampled", [False, True])
def test_the_intervals_allow_for_how_many_groups_were_looked_at(sampled):
    alarms = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        hints, labels, _ = calibrated(rng, 20_000)
        kept = (labels > 0) | (rng.random(20_000) < (0.5 if sampled else 1))
        weights = np.where((labels[kept] == 0) & sampled, 2.0, 1.0)
        groups = {name: rng.integers(20, size=kept.sum()).astype(str) for name in "ab"}
        evidence = report.compare(
            hints[kept], hints[kept], labels[kept], weights=weights, context=groups
        )
        gaps = report.worst_groups(evidence, None)
        assert len(gaps) == 40
        alarms += any(abs(gap.gap_before) > gap.margin_before for gap in gaps)
    assert 0 < alarms <= 10


def test_a_group_that_is_out_only_afterwards_is_listed_too():
    rng = np.random.default_rng(0)
    hints, labels, _ = calibrated(rng, 40_000)
    frame = pd.DataFrame({"shop": rng.integers(40, size=40_000)})
    calm = report.worst_groups(report.compare(hints, hints, labels, context=frame), None)[-1].value
    after = np.where(frame["shop"] == int(calm), hints / 2, hints)
    *_, last = report.worst_groups(report.compare(hints, after, labels, context=frame), 3)
    assert (last.value, last.gap_after) == (calm, pytest.approx(hints.mean() / 2, abs=0.03))


def test_the_values_that_are_followed_are_bounded(monkeypatch):
    monkeypatch.setattr(context, "MOST_VALUES", 10)
    sums, p = context.ContextSums(["user"]), np.full(1000, 0.5)
    for first in (0, 1000):
        users = [("regular" if k % 2 else str(first + k),) for k in range(1000)]
        sums.add(Scored.from_columns(["hint"], p[:, None], p, np.ones(1000), context=users))
    assert [(gap.value, gap.events) for gap in sums.gaps()] == [("regular", 1000)]
    assert len(sums._sums[0]) == 10


def test_context_of_another_length_or_continuous_is_refused():
    with pytest.raises(InputError, match="one entry for each"):
        report.compare([0.5], [0.5], [1], context={"shop": ["a", "b"]})
    with pytest.raises(InputError, match="continuous"):
        report.compare([0.5], [0.5], [1], context={"amount": [0.25]})


def test_class_scores_by_hand():
    scores = ClassScores()
    scores.add(
        [(("a", "b"), [0.8, 0.2], [0.5, 0.5], 1, 3.0), (("b", "a"), [0.2, 0.8], [0.5, 0.5], 1, 1.0)]
    )
    first = {row.name: row for row in scores.rows()}["a"]
    assert (first.observed, *first.predicted, *first.ece) == pytest.approx(
        [0.25, 0.8, 0.5, 0.55, 0.25]
    )
    assert f"log loss {-(3 * np.log(0.2) + np.log(0.8)) / 4:.5f} to 0.69315" in scores.line()
