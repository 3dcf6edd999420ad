"""Histograms of the hints and of the published values, for Prometheus."""

from collections.abc import Iterable, Iterator

import numpy as np
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector

from streamrecal.engine.batch import Results

_LOW = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35)
EDGES = np.array([*_LOW, 0.5, *(round(1 - edge, 4) for edge in reversed(_LOW))])
"""Finer towards 0 and 1, so that rare events have their own buckets."""
_MEANINGS = {"hint": "The hints that were predicted", "published": "The published values"}


class Histograms(Collector):
    """Both histograms. They take whole arrays, which the library's own cannot."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, len(EDGES) + 1), np.int64)
        self._sums = np.zeros(2)

    def add(self, results: Iterable[Results]) -> None:
        for one in results:
            given = ~np.isnan(one.predictions)
            for k, values in enumerate((one.hints[given], one.predictions[given])):
                self._counts[k] += np.bincount(EDGES.searchsorted(values), minlength=len(EDGES) + 1)
                self._sums[k] += values.sum()

    def collect(self) -> Iterator[HistogramMetricFamily]:
        bounds = [*map(str, EDGES.tolist()), "+Inf"]
        for (name, text), counts, total in zip(
            _MEANINGS.items(), self._counts, self._sums, strict=True
        ):
            buckets = list(zip(bounds, counts.cumsum().tolist(), strict=True))
            yield HistogramMetricFamily(f"streamrecal_{name}", text, buckets, float(total))
