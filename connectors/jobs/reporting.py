"""The job of `report`: run the model and its rivals, and gather what the page shows."""

import contextlib
import dataclasses
import heapq
from collections import Counter
from pathlib import Path

from streamrecal.engine.saved.records import Record
from streamrecal.errors import InputError, SettingError
from streamrecal.report.evidence import Evidence
from streamrecal.report.gain import Gain
from streamrecal.report.profile import Profile
from streamrecal.report.scored import Scored
from streamrecal.serving.models import Models
from streamrecal.steps.methods import METHODS
from streamrecal.stream.files import read_state
from streamrecal.stream.saved import edition_of
from streamrecal.stream.stream import Stream

from .document import Report
from .job import Job, Watcher, duration_text
from .run import longest_delay
from .settings import JobSettings

_SEGMENTS_AVERAGED = 20
_A_LITTLE_LATE = (10, 100)


class Reporting(Job):
    """A job that adds no column, and only reads the state. `counts` is as for `Evidence`."""

    def __init__(
        self,
        settings: JobSettings,
        closer: contextlib.ExitStack,
        counts: bool | None = None,
        watcher: Watcher | None = None,
    ) -> None:
        super().__init__(settings, closer, watcher, True)
        self._counts = counts
        self._state = read_state(settings.state) if settings.state else None
        self._notes: list[str] = []
        self.input.open()
        if longest := self._longest_delay():
            chosen = self.settings.chosen | {"label_timeout"}
            self.settings = dataclasses.replace(self.settings, label_timeout=longest, chosen=chosen)
            self._notes.append(
                "Each hint waited for as long as the slowest label took. To go live with that, "
                f"give --label-timeout {duration_text(longest)}."
            )
        self.start(self._state)

    def report(self, title: str | None = None) -> Report:
        settings, source = self.settings, self.input.source
        rivals = {} if settings.state else _rivals(settings)
        late = self._late_streams(self._state)
        profiles, gains = {name: Profile() for name in rivals}, {n: Gain() for n in late}
        evidence = Evidence(
            source.rows.context, bool(settings.context), counts=self._counts, order=self.order
        )
        evidence.is_shuffled = settings.shuffle

        def add(ours: Scored, *others: Scored) -> None:
            evidence.add(ours)
            for profile, scored in zip(profiles.values(), others, strict=False):
                profile.add(scored.published, scored.labels, scored.weights)
            for gain, scored in zip(gains.values(), others[len(profiles) :], strict=False):
                gain.add(scored)
            if len(evidence.hints) > 1:
                evidence.add_shares(_mean_shares(self.stream))

        for _, scored in self.steps([*rivals.values(), *late.values()], small_steps=True):
            add(*scored)
        add(*self.finish(keeps_state=False))
        if not self.can_be_scored:
            evidence = Evidence()
        evidence.is_in_time_order = self.is_in_time_order or settings.keep_order
        evidence.declines = self.declines
        for alarm in self.stream.alarms():
            subject = "hints" if alarm.kind == "hint_shift" else "output"
            evidence.add_alarm(alarm.since_event, f"{subject} {alarm.direction.replace('_', ' ')}")
        facts = [*self.facts(), *self._notes]
        if (rivals or late) and not self.has_rivals:
            facts.append("With so many segments, no other method or delay was tried.")
            profiles, gains = {}, {}
        if not self.has_late_labels:
            facts.append(_timing(settings.delay))
            evidence.late_gains = {n: gain for n, gain in gains.items() if 5 * n <= self.rows}
        return Report(
            evidence,
            Models(edition_of([self.stream])),
            title=title or f"Calibration report: {Path(source.name).name}",
            method=settings.method if settings.step is None else "calibrated",
            rivals=profiles,
            hint_name=self.hint_name,
            facts=facts,
            warnings=self.warnings(),
        )

    def _longest_delay(self) -> float:
        """From a first reading, if the rows say when their labels came and no timeout was given."""
        source, longest = self.input.source, 0.0
        if self._is_timed() and not ("label_timeout" in self.settings.chosen or source.is_pipe):
            # The run itself will meet any fault, and report it.
            with contextlib.suppress(InputError), source.again() as ahead:
                for chunk in ahead.chunks():
                    longest = max(longest, longest_delay(chunk.batch()))
        return longest

    def _is_timed(self) -> bool:
        return {"time", "label_time"} <= self.input.source.rows.used.keys()

    def _late_streams(self, state: list[Record] | None) -> dict[int, Stream]:
        """The same model with labels a little late, unless their timing is given or is moot."""
        settings = self.settings
        if settings.delay or settings.shuffle or self._is_timed():
            return {}
        delays = (n for n in _A_LITTLE_LATE if n <= settings.max_held)
        streams = {n: Stream(settings.step, base=settings, delay=n) for n in delays}
        for stream in streams.values():
            stream.restore(state or ())
        return streams


def _timing(delay: int) -> str:
    if delay:
        return f"Labels were learned {delay:,} events late."
    return (
        "Each label was learned right after its prediction. If yours come later, add --delay with "
        "the number of events in between."
    )


def _rivals(settings: JobSettings) -> dict[str, Stream]:
    """Every other method that takes these options."""
    rivals = {}
    for name in METHODS:
        if name != settings.method or settings.step is not None:
            with contextlib.suppress(SettingError):
                rivals[name] = Stream(base=settings, delay=settings.delay, method=name)
    return rivals


def _mean_shares(stream: Stream) -> dict[str, float]:
    largest = heapq.nlargest(_SEGMENTS_AVERAGED, stream.learners().values(), lambda one: one.count)
    totals: Counter[str] = Counter()
    for model in largest:
        totals.update({name: share * model.count for name, share in model.weights().items()})
    whole = sum(totals.values())
    return {name: total / whole for name, total in totals.items()} if whole else {}
