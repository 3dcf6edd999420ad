"""What the worker warns of, each at most once a minute, so that the log is not flooded."""

import logging
import time
from collections.abc import Sequence

from streamrecal.engine import diagnosis
from streamrecal.engine.counts import Counts, ReportTimes

from .settings import Settings
from .shard import Refusal
from .topics import MOVING

log = logging.getLogger("streamrecal.worker")

WELL_FED = 5000
"""With fewer labels than this, a shard would gain from having those of the others."""
INTERVAL = 60.0


class Advice:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._due = {"starved": time.monotonic() + INTERVAL}
        self._judged = Counts(), ReportTimes()
        self._has_told_of_starving = self._has_told_of_sampling = False

    def on_timestamps(self) -> None:
        if self._is_due("timestamps"):
            self._warn(
                "timestamps",
                f"{self._settings.output} would refuse the timestamps of some records, which are "
                "far from now. Their outputs have the present time. Check the producers' clocks.",
            )

    def on_refusal(self, refusal: Refusal, so_far: int) -> None:
        if self._is_due("refusals"):
            topic = self._settings.dead_letter_topic
            self._warn("refusals", f"{refusal} Sent to {topic}, with {so_far} refused so far.")

    def on_labels(
        self, totals: Counts, times: ReportTimes, one_outcome: str | None, is_last: bool
    ) -> None:
        """Judges the labels that have come since it last had enough of them."""
        if not (is_last or self._is_due("labels")):
            return
        counts, rule = diagnosis.since(totals, self._judged[0]), self._settings.join_rule()
        found = [
            diagnosis.join_warning(counts),
            *diagnosis.label_warnings(counts, times - self._judged[1], rule, one_outcome),
        ]
        if not (any(found) or self._has_told_of_sampling):
            # Said once: with a fair sample and a wrong hint it stays true for good.
            found.append(diagnosis.sampling_warning(totals, times))
            self._has_told_of_sampling = any(found)
        if any(found) or counts.labels >= diagnosis.ENOUGH_LABELS:
            self._warn("labels", *filter(None, found))
            self._judged = totals, times.copy()

    def on_shards(self, learned: Sequence[int], shards: int, is_last: bool) -> None:
        """Said once, when there are labels enough for one model to do much better."""
        if self._has_told_of_starving or not (is_last or self._is_due("starved")):
            return
        each = sum(learned) / max(len(learned), 1)
        if shards > 1 and each < WELL_FED and each * shards >= WELL_FED / 10:
            self._has_told_of_starving = True
            self._warn(
                "starved",
                f"The labels are divided among {shards} shards, and each has learned only about "
                f"{each:.0f}. A model needs thousands. With --shards 1, one would learn from them "
                f"all. {MOVING}",
            )

    def _is_due(self, subject: str) -> bool:
        return time.monotonic() >= self._due.get(subject, 0.0)

    def _warn(self, subject: str, *warnings: str) -> None:
        self._due[subject] = time.monotonic() + INTERVAL
        for warning in warnings:
            log.warning("%s", warning)
