"""Look for declines in all the segments together, where each alone has too few positives."""

import numpy as np

from streamrecal.engine.batch import Batch, Hints
from streamrecal.report.scored import Scored
from streamrecal.stream.stream import Stream
from streamrecal.stream.warning import StreamWarning

_MOST_ROWS, _MOST_POSITIVES = 1_000_000, 5000
"""Chosen: a cliff shows within a few hundred positives, and each row costs a prediction."""


class PooledDeclines:
    """Gives the scored rows of a stream with segments to one that has none."""

    def __init__(self) -> None:
        self._stream = Stream()
        self._rows = self._positives = 0

    def add(self, scored: Scored) -> None:
        is_wanted = self._rows < _MOST_ROWS and self._positives < _MOST_POSITIVES
        if is_wanted and (scored.segments or scored.versions) and not scored.vectors:
            self._rows += len(scored.labels)
            self._positives += int(np.count_nonzero(scored.labels))
            hints = Hints.of_matrix(["hint"], scored.before()[:, None])
            self._stream.take(Batch(hints, {"label": scored.labels}))

    def warnings(self) -> list[StreamWarning]:
        return [
            StreamWarning(
                found.code,
                f"over all the segments, positives stop above a score of about "
                f"{found.numbers['cut']:.2g}, as if those events were declined. No segment shows "
                "it alone, so their silence is still learned. Give each declined event the label "
                "'censored', or give the threshold with --censor-above.",
                found.numbers,
            )
            for found in self._stream.input_warnings()
            if found.code == "declines"
        ]
