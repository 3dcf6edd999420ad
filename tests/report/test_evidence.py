import pickle

import numpy as np
import pandas as pd
import pytest

from streamrecal import report
from streamrecal.errors import InputError
from streamrecal.report.scored import Scored


def test_segments_and_stretches_have_their_own_scores():
    rng = np.random.default_rng(0)
    before, after, w = rng.random((3, 4096))
    y, segments = rng.random(4096) < before, rng.choice(["b", "a"], 4096)
    evidence = report.compare(before, after, y, weights=w, segments=segments)
    stretches = evidence.over_time()
    assert stretches.events.sum() == 4096
    for scores, row, rows in (
        (evidence.segments(), evidence.segment_names["a"], segments == "a"),
        (stretches, 0, np.arange(4096) < stretches.events[0]),
    ):
        alone = report.compare(before[rows], after[rows], y[rows], weights=w[rows])
        assert scores.brier[row] == pytest.approx([alone.before.brier, alone.after.brier])
        assert scores.ece[row] == pytest.approx([alone.before.ece, alone.after.ece])


def test_memory_is_bounded():
    rng, evidence, sizes = np.random.default_rng(0), report.Evidence(), []
    for _ in range(1000):
        p = rng.random(100)
        evidence.add(Scored(["hint"], p[:, None], p, p.round(), np.ones(100)))
        evidence.add_shares({"a": 0.5, "b": 0.5})
        if evidence.before.count in (30_000, 100_000):
            sizes.append(len(pickle.dumps(evidence)))
    assert sizes[1] < 1.02 * sizes[0]
    assert 100 < len(evidence.shares) <= 256
    assert evidence.shares[0][0] < 2000


def test_a_data_frame_names_its_hints_and_may_have_gaps():
    hints = pd.DataFrame({"forest": [0.2, np.nan, 0.4], "bayes": [0.4, 0.6, 0.9]})
    evidence = report.compare(hints, [0.5] * 3, [0, 1, np.nan])
    assert {name: one.count for name, one in evidence.hints.items()} == {"forest": 1, "bayes": 2}
    assert evidence.before.predicted == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([80], [0.5], [1]), "hints holds 80"),
        (([0.5], [np.nan], [1]), "calibrated holds nan"),
        (([0.5], [0.5], [0.5]), "label is 0.5, not binary"),
        (([0.5], [0.5], ["maybe"]), "label is 'maybe'"),
        (([0.5, 0.5], [0.5], [1]), "one entry for each"),
        (([np.nan], [0.5], [1]), "Row 0 has no hint"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        report.compare(*arguments)
