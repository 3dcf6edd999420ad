"""What an operator sees: Prometheus metrics and health.

Only committed work is counted. No label names a partition, a segment or a hint, so the number of
series is fixed.
"""

import logging
import math
import time
from collections.abc import Iterable, Mapping

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from streamrecal.engine.alarm import KINDS
from streamrecal.engine.counts import NAMES, ReportTimes, Status
from streamrecal.report.scored import Scored
from streamrecal.report.tally import Tally
from streamrecal.stream import diagnosis

from .advice import Advice
from .client import Place
from .histograms import Histograms
from .settings import Settings
from .shard import Shard, Work

log = logging.getLogger("streamrecal.worker")

RECENT = 10_000
"""The weight of an outcome in the recent scores falls by a factor of e in this many labels."""
QUANTILES = (0.5, 0.9, 0.99)
STALL_SECONDS = 300.0


class Monitor:
    """The metrics of one worker, by what its shards have committed."""

    def __init__(self, settings: Settings) -> None:
        self.ready = False
        self.records = 0
        self.advice = Advice(settings)
        self.registry = registry = CollectorRegistry()
        self._settings = settings
        self._last_sign_of_life = time.monotonic()
        self._owned: list[Shard] = []
        self._seen: dict[int, Status] = {}
        self._own = Status()
        self._recent_times = ReportTimes()
        self._has_one_outcome = False
        self._refused = 0
        self._shard_count = 1
        self._recent = {"hint": Tally(), "calibrated": Tally()}

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"streamrecal_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"streamrecal_{name}", text, labels, registry=registry)

        self._records = counter("records", "Records read and committed", "topic")
        self._events = counter("events", "What became of hints and labels", "outcome")
        self._dead_letters = counter("dead_letters", "Records refused")
        self._lost = counter("lost_offsets", "Offsets deleted before they were read", "topic")
        self._remade = counter(
            "remade_topics", "Partitions of a topic that was made again", "topic"
        )
        self._recoveries = counter("recoveries", "Returns to the last commit after a failure")
        self._commit_seconds = Histogram(
            "streamrecal_commit_seconds",
            "Time to apply, write and commit a batch",
            buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
            registry=registry,
        )
        self._lag = gauge("lag_records", "Offsets between the last commit and the end", "topic")
        self._partitions = gauge("partitions", "Partitions of the input that it reads")
        self._shards = gauge("shards", "Shards owned")
        self._held = gauge("held_events", "Hints and labels that wait for each other")
        self._queued = gauge("queued_events", "Labelled events that wait for earlier ones")
        self._labels = counter("reported_labels", "Labels that came for a held hint", "label")
        self._late = counter("cut_off_labels", "Those that came after their window", "label")
        self._delay = gauge("label_delay_seconds", "Recent time to a label", "label", "quantile")
        self._lopsided = gauge("one_outcome", "1 while only one outcome has ever been reported")
        self._segments = gauge("segments", "Models in memory")
        self._rate = gauge("sampling_rate", "The least share of open windows that a shard holds")
        self._fullness = gauge("limit_used_ratio", "The fullest shard's share", "limit")
        gauge("ready", "1 while working on its partitions").set_function(lambda: self.ready)
        self._brier = gauge("brier", "Recent Brier score", "of")
        self._ece = gauge("ece", "Recent expected calibration error", "of")
        self._ringing = gauge("alarms_ringing", "Segments whose alarm has not ended", "kind")
        gauge("frozen", "1 while nothing is learned").set(settings.freeze)
        self._histograms = Histograms()
        registry.register(self._histograms)
        ProcessCollector(registry=registry)
        # A series that appears only with its first increase hides that increase from an alert.
        for topic in settings.sources:
            for metric in (self._records, self._lost, self._remade, self._lag):
                metric.labels(topic)
        for outcome in NAMES:
            self._events.labels(outcome)
        for kind in KINDS:
            self._ringing.labels(kind)
        self._note_reports(ReportTimes())
        self._show_scores()

    @property
    def healthy(self) -> bool:
        """Whether the main loop is turning. An outage is not ill health: a restart cures none."""
        return time.monotonic() - self._last_sign_of_life < STALL_SECONDS

    def alive(self) -> None:
        self._last_sign_of_life = time.monotonic()

    def interrupted(self) -> None:
        self.ready, self._owned = False, []
        self.alive()
        self._recoveries.inc()

    def lost(self, topic: str, offsets: int) -> None:
        self._lost.labels(topic).inc(offsets)

    def remade(self, topic: str) -> None:
        self._remade.labels(topic).inc()

    def adopt(self, shard: Shard) -> None:
        """Count from here: what the shard did before is another process's work."""
        self._seen[shard.number] = shard.stream.status
        self.advice.on_alarms(shard.stream.alarms(ringing=True))
        if self._settings.metrics_port is not None:
            shard.stream.take_outcomes(with_context=False)

    def assigned(self, shards: Iterable[Shard], count: int) -> None:
        """`count` is the number of shards in the whole group."""
        shards, self._shard_count = list(shards), count
        self._seen = {shard.number: self._seen[shard.number] for shard in shards}
        self._owned = shards
        self.progress(shards, {})
        self.ready = True

    def progress(self, shards: Iterable[Shard], ends: Mapping[Place, int]) -> None:
        shards, settings = list(shards), self._settings
        marks = [shard.marks[place] for shard in shards for place in shard.partitions]
        for topic in settings.sources:
            gaps = (ends.get((topic, m.partition), 0) - m.offset for m in marks if m.topic == topic)
            self._lag.labels(topic).set(sum(max(gap, 0) for gap in gaps))
        found = [shard.stream.status for shard in shards]
        held, segments = [one.held for one in found], [one.segments for one in found]
        self._partitions.set(sum(mark.topic == settings.input for mark in marks))
        self._shards.set(len(shards))
        self._held.set(sum(held))
        self._queued.set(sum(one.queued for one in found))
        self._segments.set(sum(segments))
        self._rate.set(min((one.sampling_rate for one in found), default=1))
        ringing = [alarm.kind for shard in shards for alarm in shard.stream.alarms(ringing=True)]
        for kind in KINDS:
            self._ringing.labels(kind).set(ringing.count(kind))
        largest = max((one.model_bytes for one in found), default=0)
        self._fullness.labels("model-mb").set(largest / 1e6 / settings.max_model_mb)
        self._fullness.labels("held").set(max(held, default=0) / settings.max_held)
        self._fullness.labels("segments").set(max(segments, default=0) / settings.max_segments)

    def applied(self, shard: Shard, work: Work) -> None:
        for topic, taken in zip(self._settings.sources, work.taken, strict=False):
            self._records.labels(topic).inc(taken)
        self.records += sum(work.taken)
        before, now = self._seen[shard.number], shard.stream.status
        self._seen[shard.number] = now
        news = now.since(before)
        self._own += Status(news.counts, news.times)
        if news.times.labels.any():
            self._note_reports(news.times)
        for outcome, increase in news.counts.items():
            self._events.labels(outcome).inc(increase)
        if raised := news.counts.hint_alarms + news.counts.calibration_alarms:
            self.advice.on_alarms(shard.stream.alarms()[-raised:])
        if work.dead_letters:
            self._dead_letters.inc(len(work.dead_letters))
            self._refused += len(work.dead_letters)
            self.advice.on_refusal(work.refusals[0], self._refused)
        for place in work.idle if before.held else ():
            log.info("%s, partition %d, is idle: windows close without it", *place)
        if self._settings.metrics_port is not None:
            self._histograms.add(work.results)
            self._score(Scored(*shard.stream.take_outcomes(with_context=False)))

    def committed(self, seconds: float) -> None:
        self._commit_seconds.observe(seconds)
        self._advise(is_last=False)

    def finish(self) -> None:
        self.ready = False
        self._advise(is_last=True)
        totals = {"predicted": 0, "learned": 0, **self._own.counts, "dead_letters": self._refused}
        log.info("Stopped: %s", ", ".join(f"{name} {n:,}" for name, n in totals.items()))

    def _advise(self, is_last: bool) -> None:
        learned = [one.counts.learned for one in self._seen.values()]
        self.advice.on_shards(learned, self._shard_count, is_last)
        self.advice.on_input(self._owned, is_last)
        # By all that the shards have ever seen, since the other outcome may come nightly.
        ever = sum(self._seen.values(), Status())
        self._has_one_outcome = any(diagnosis.one_outcome(ever, self._settings.on_timeout))
        self._lopsided.set(self._has_one_outcome)
        self._show_scores()
        self.advice.on_labels(self._own, ever, is_last)

    def _note_reports(self, times: ReportTimes) -> None:
        self._recent_times.labels *= math.exp(-times.labels.sum() / RECENT)
        self._recent_times += times
        for outcome, name in enumerate(diagnosis.OUTCOMES):
            self._labels.labels(name).inc(times.count(outcome))
            self._late.labels(name).inc(times.late[outcome])
            for share in QUANTILES:
                self._delay.labels(name, share).set(self._recent_times.seconds(outcome, share))

    def _score(self, scored: Scored) -> None:
        count = len(scored.labels)
        if not count:
            return
        weights = scored.weights * np.exp(-np.arange(count)[::-1] / RECENT)
        for tally, p in zip(
            self._recent.values(), (scored.before(), scored.published), strict=True
        ):
            tally.fade(math.exp(-count / RECENT))
            tally.add(p, scored.labels, weights)

    def _show_scores(self) -> None:
        is_unfair = self._has_one_outcome and self._settings.on_timeout == "drop"
        for of, recent in self._recent.items():
            tally = Tally() if is_unfair else recent
            self._brier.labels(of).set(tally.brier)
            self._ece.labels(of).set(tally.ece)
