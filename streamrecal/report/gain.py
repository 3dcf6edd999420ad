"""What recalibrating took off the Brier score, and how sure that is."""

import math

from streamrecal.report.scored import Scored


class Gain:
    """Sums of the difference in Brier score, row by row."""

    def __init__(self) -> None:
        self._before = self._gain = self._variance = 0.0

    def add(self, scored: Scored) -> None:
        if not len(scored.labels):
            return
        before = scored.weights * (scored.before() - scored.labels) ** 2
        gain = before - scored.weights * (scored.published - scored.labels) ** 2
        self._before += float(before.sum())
        self._gain += float(gain.sum())
        self._variance += float(gain @ gain)

    @property
    def share(self) -> float:
        """Of the Brier score before. A loss is negative."""
        return self._gain / self._before if self._before else 0.0

    @property
    def z(self) -> float:
        """In standard errors, were the rows independent."""
        return self._gain / math.sqrt(self._variance) if self._variance else 0.0
