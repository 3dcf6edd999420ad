"""What `calibrate` and `report` share: the run over the input, and its summary."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from streamrecal.engine.counts import NAMES
from streamrecal.engine.layouts import count
from streamrecal.engine.saved import migrations, records
from streamrecal.engine.saved.head import read_head
from streamrecal.engine.saved.records import Record
from streamrecal.errors import InputError, SettingError, StateError
from streamrecal.formats.fields import flag_of
from streamrecal.report.order import Order
from streamrecal.report.scored import Scored
from streamrecal.report.summary import Summary, counted, printable
from streamrecal.serving.frames import Frame
from streamrecal.stream import diagnosis
from streamrecal.stream.settings import DECLARED, JOIN
from streamrecal.stream.stream import Stream

from ..files.sequence import SequenceCheck
from .input import JobInput
from .pooled import PooledDeclines
from .repeats import Repeats
from .run import Processed, Run
from .settings import JobSettings

Watcher = Callable[[int, float | None], None]
"""Is told now and then how many rows are done, and what share of the input if that is known."""

_FEWEST_SCORED = 30
_HEAVY_ROW = 10
_OF_THE_JOIN = [name for name, one in DECLARED.items() if one.metadata.get("group") == JOIN]


class Job:
    """One pass over a table. Files opened on `closer` appear only if the whole job succeeds."""

    def __init__(
        self,
        settings: JobSettings,
        closer: contextlib.ExitStack,
        watcher: Watcher | None = None,
        guesses_context: bool = False,
    ) -> None:
        self.summary = Summary()
        self.rows = 0
        self.is_in_time_order = False
        self.repeats: Repeats | None = None
        self.settings = settings = settings.changed(
            context=settings.blueprint(settings.step).context
        )
        self._watcher = watcher
        self._pooled = PooledDeclines()
        self._saved: dict[str, Any] = {}
        self.order = Order(settings.context, settings.delay, is_trusted=settings.keep_order)
        self.input = JobInput(settings, closer, guesses_context and not settings.context)

    def start(self, state: list[Record] | None) -> None:
        """Make the stream, from this state if there is one."""
        try:
            if state is not None:
                self._saved = read_head(migrations.upgrade(records.latest(state))).settings
            if self.input.has_only_labels:  # They are no reason to change how the hints are held.
                kept = (self._saved.keys() & DECLARED.keys()) - self.settings.chosen - {"freeze"}
                self.settings = self.settings.changed(**{name: self._saved[name] for name in kept})
            self.stream = Stream(self.settings.step, base=self.settings, delay=self.settings.delay)
            self.stream.restore(state or ())
        except StateError as error:
            raise StateError(f"{self.settings.state}: {error}") from None

    def steps(
        self, rivals: Sequence[Stream] = (), *, small_steps: bool = False
    ) -> Iterator[tuple[Processed | None, list[Scored]]]:
        """Each step's rows to write and, for the stream and each rival, what can now be scored."""
        settings, source = self.settings, self.input.source
        self._sequence = SequenceCheck(self.order, source.rows)
        source.checks.append(self._sequence)
        self._run = run = Run(self.input, [self.stream, *rivals], self.repeats)
        steps: Iterator[Processed | None] = run.steps(small_steps)
        if settings.shuffle:
            if {"time", "label_time"} <= source.rows.used.keys():
                raise SettingError(
                    "The rows say when their labels became known, so --shuffle does not fit. "
                    "Sort them by time, or add --label-time ''."
                )
            # The limit is on memory, and a frame is in memory already.
            limit = sys.maxsize if isinstance(settings.file, Frame) else settings.max_held
            steps = run.shuffled_steps(settings.seed, limit, small_steps)
        for step in steps:
            self.rows = run.rows
            if self._watcher is not None:
                self._watcher(self.rows, run.share_done())
            yield step, self._take_scored()
        for warning in self.stream.input_warnings():
            if warning.code == "misnamed_classes":
                raise InputError(f"{source.name}: {warning.with_flags}")
        if self.input.rejects is not None:
            self.input.rejects.finish()

    def finish(self, keeps_state: bool) -> list[Scored]:
        """Score the rows whose `label_time` is after the file's end. Save the state before this."""
        self._result, self._found = (
            self.stream.status.since(self.stream.start),
            self.stream.warnings(),
        )
        for stream in self._run.streams:
            stream.deliver_all()
        if not keeps_state:
            self._result = self.stream.status.since(self.stream.start)
            self._found = self.stream.warnings()
        scored = self._take_scored()
        if not self.declines:
            self._found += self._pooled.warnings()
        self.is_in_time_order = self._sequence.is_in_time_order()
        if self.has_late_labels and self.is_in_time_order:
            self.order.delay = sys.float_info.max  # Each label came when it really did.
        return scored

    def _take_scored(self) -> list[Scored]:
        scored = self._run.take_scored()
        self.summary.add(scored[0])
        self.order.add(scored[0])
        self._pooled.add(scored[0])
        return scored

    @property
    def _has_one_outcome(self) -> bool:
        """Whether the labels are so one-sided that no score means anything."""
        codes = {warning.code for warning in self._found}
        return "one_outcome" in codes and self.settings.on_timeout == "drop"

    @property
    def can_be_scored(self) -> bool:
        """Not by one outcome alone, nor by the few events that came before a long queue."""
        scored = self.summary.published.count
        return not self._has_one_outcome and scored >= min(self._result.queued, _FEWEST_SCORED)

    @property
    def has_late_labels(self) -> bool:
        """Whether any label of this run came apart from its prediction."""
        return self.stream.status.counts.labels > self.stream.start.counts.labels

    @property
    def declines(self) -> str:
        """The warning that events look declined, as a sentence. Empty if there is none."""
        texts = (one.with_flags for one in self._found if one.code == "declines")
        return "".join(text[0].upper() + text[1:] for text in texts)

    @property
    def has_rivals(self) -> bool:
        """False also if they were dropped, to save memory."""
        return len(self._run.streams) > 1

    @property
    def hint_name(self) -> str:
        hints = self.input.source.rows.used.get("hint", [])
        return hints[0] if len(hints) == 1 else "hint"

    def facts(self) -> list[str]:
        """What was read, and what became of it."""
        result, used = self._result, self.input.source.rows.used
        first = f"{counted(self.rows, 'row')}: "
        first += f"{result.counts.predicted:,} predicted, {result.counts.learned:,} learned"
        if result.segments > 1:
            first += f", in {result.segments:,} segments"
        if result.delayed:
            first += f"; {result.delayed:,} labels are still delayed"
        facts = [f"{first}."]
        if self.settings.shuffle:
            facts.append(f"They were learned in a random order, from seed {self.settings.seed}.")
        if used:
            roles = (f"{role} = {_listed(used[role])}" for role in used)
            facts.append(f"Columns: {'; '.join(roles)}.")
        return facts + self._join_facts("time" in used or self.stream.time > 0)

    def _join_facts(self, timed: bool) -> list[str]:
        result = self._result
        counts = zip(count.words, map(result.counts.__getitem__, NAMES), strict=True)
        joins = [f"{text}: {number:,}" for text, number in counts if text and number]
        if not (
            result.counts.labels or self.settings.state or self.settings.on_timeout == "negative"
        ):
            return []  # No label came apart from its hint, and none will.
        if not (joins or result.held):
            return []
        facts = [f"Join: {'; '.join([*joins, f'still waiting: {result.held:,}'])}."]
        if result.counts.unsampled_hints:
            facts.append(
                f"The open windows did not fit in --max-held, so a fair sample was held: "
                f"{100 * result.sampling_rate:.3g}% of their events, at the end."
            )
        if line := diagnosis.report_times_line(result.times, timed):
            facts.append(line)
        is_unscored = self.summary.published.count < result.counts.predicted
        if result.queued and is_unscored and not self._has_one_outcome:
            facts.append(
                f"{counted(result.queued, 'event')} with a known outcome still wait for the labels "
                "of earlier ones. Alone they are no fair sample, so they are not yet scored."
            )
        return facts

    def warnings(self) -> list[str]:
        found = [*self.input.warnings(), self._settings_warning()]
        late = [one for one in self._found if one.code in ("labels_cut_off", "late_labels")]
        for warning in self._found:
            advice = self._timeout_advice() if warning in late[-1:] else ""
            found.append(warning.with_flags + advice)
        return list(filter(None, [*found, self._label_warning(), self._totals_warning()]))

    def table(self) -> list[str]:
        """The scores before and after, as the lines that follow the facts, if there are any."""
        if not (self.summary.published.weight > 0 and self.can_be_scored):
            return []
        is_fair = self.order.leak() is None and not self.declines
        return ["", self.summary.table(self.hint_name, with_after=is_fair)]

    def _timeout_advice(self) -> str:
        times = self._result.times
        # Where labels come apart from their rows, their delays are known only to within a tenth.
        joined = (1.1 * times.seconds(k, 1.0) for k in (0, 1) if times.count(k))
        longest = self._run.longest_delay or max(joined, default=0.0)
        if longest <= self.settings.label_timeout:
            return ""
        return f" The longest delay here fits in --label-timeout {duration_text(longest)}."

    def changes(self) -> list[str]:
        """The settings for late labels in which this run differs from the last on its state."""
        saved = {name: self._saved.get(name, DECLARED[name].default) for name in _OF_THE_JOIN}
        return [name for name, value in saved.items() if value != getattr(self.settings, name)]

    def _settings_warning(self) -> str | None:
        left_out = [flag_of(name) for name in self.changes() if name not in self.settings.chosen]
        if not left_out:
            return None
        return (
            f"the state was saved by a run with {' and '.join(left_out)}, and this run went by the "
            "default instead. Give each run the same settings."
        )

    def _totals_warning(self) -> str | None:
        after, hints = self.summary.published, self.summary.hints.values()
        is_worse = all(after.brier > 1.02 * hint.brier for hint in hints)
        if not (is_worse and after.weight > _HEAVY_ROW * after.count and self.can_be_scored):
            return None
        return (
            "the calibrated values score worse than the hint. A row of great weight is learned as "
            "a long run of one outcome. If the rows are totals, give single events instead."
        )

    def _label_warning(self) -> str | None:
        tally, positive = self.summary.published, self.settings.positive
        if not (self.rows or self.input.has_only_labels):
            return (
                f"the {'frame' if isinstance(self.settings.file, Frame) else 'file'} has no rows."
            )
        if not (tally.count and self.can_be_scored):
            is_off = not (self.settings.label or self.settings.labels)
            may_come = (
                self.settings.state
                or self.has_late_labels
                or self.settings.on_timeout == "negative"
            )
            is_off |= self.input.has_only_labels
            if is_off or (self._result.held and may_come) or self._result.counts.joined:
                return None
            return "no prediction has a label, so there is nothing to score."
        if self.summary.classes.count:  # The tally's label is then "the top class was right".
            return None
        if positive is not None and tally.observed < 1e-12:
            return f"no label is {positive!r}, so all were read as negative. Check --positive."
        if tally.count + self._result.counts.withheld >= 20 and tally.observed > 1 - 1e-12:
            return (
                "every label is positive. If only positives are reported, give the others "
                "a 0, or use --on-timeout negative with ids and times."
            )
        return None


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(map(printable, names[:12])) + more


def duration_text(seconds: float) -> str:
    """A duration for --label-timeout, rounded up.

    >>> duration_text(200_000), duration_text(100)
    ('3d', '100s')
    """
    units = (("d", 86_400), ("h", 3600), ("m", 60))
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), ("s", 1))
    return f"{math.ceil(seconds / size)}{unit}"
