"""What the worker warns of, each at most once a minute, so that the log is not flooded."""

import logging
import time
from collections.abc import Iterable, Sequence

from streamrecal.engine.alarm import Alarm
from streamrecal.engine.counts import Status
from streamrecal.stream import alarms, diagnosis

from .settings import Settings
from .shard import Refusal, Shard
from .topics import MOVING

log = logging.getLogger("streamrecal.worker")

WELL_FED = 5000
"""With fewer labels than this, a shard would gain from having those of the others."""
INTERVAL = 60.0
_CHECK_INTERVAL = 5.0
_MOST_SAID = 50
_ON_KAFKA = {
    "unmatched_labels": " Without --shards 1, they also need the same key and the same "
    "partitioner: producers built on librdkafka need partitioner=murmur2_random."
}


class Advice:
    """The warnings of one worker, and when each is next due."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._due = {"starved": time.monotonic() + INTERVAL}
        self._judged = Status()
        self._said: set[str] = set()
        self._has_told_of_starving = False
        self._alarms_said = 0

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

    def on_alarms(self, raised: Sequence[Alarm]) -> None:
        """These are said at once. Only a flood of them is cut short."""
        if self._is_due("alarms"):
            self._due["alarms"], self._alarms_said = time.monotonic() + INTERVAL, 0
        for warning in alarms.warnings_of(raised):
            self._alarms_said += 1
            if self._alarms_said <= _MOST_SAID:
                log.warning("%s", warning.with_flags[0].upper() + warning.with_flags[1:])

    def on_input(self, shards: Iterable[Shard], is_last: bool) -> None:
        """Each finding is said once, as it stays true."""
        if is_last or self._is_due("input"):
            self._due["input"] = time.monotonic() + _CHECK_INTERVAL
            for warning in (one for shard in shards for one in shard.stream.input_warnings()):
                if (text := warning.with_flags) not in self._said and len(self._said) < _MOST_SAID:
                    self._said.add(text)
                    log.warning("%s", text[0].upper() + text[1:])

    def on_labels(self, own: Status, ever: Status, is_last: bool) -> None:
        """Judges the labels that this worker has taken since it last had enough of them."""
        if not (is_last or self._is_due("labels")):
            return
        recent = own.since(self._judged)
        # A few early labels are usual here. And with a fair sample and a wrong hint, the warning of
        # sampled labels stays true for good.
        found = [
            one
            for one in diagnosis.diagnose(recent, ever, self._settings.on_timeout)
            if one.code != "label_without_hint" and one.code not in self._said
        ]
        self._said.update({"sampled_labels"}.intersection(one.code for one in found))
        if found or recent.counts.labels >= diagnosis.ENOUGH_LABELS:
            self._warn("labels", *(one.with_flags + _ON_KAFKA.get(one.code, "") for one in found))
            self._judged = own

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
