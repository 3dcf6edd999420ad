"""What `calibrate` and `report` share: the run over the file, and its summary."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from streamrecal.engine.counts import NAMES
from streamrecal.engine.layouts import count
from streamrecal.engine.saved.records import Record
from streamrecal.errors import InputError, SettingError, StateError
from streamrecal.report.order import Order
from streamrecal.report.scored import Scored
from streamrecal.report.summary import Summary, counted, printable
from streamrecal.stream import diagnosis
from streamrecal.stream.stream import Stream

from ..files.run import Processed, Run
from ..files.sequence import SequenceCheck
from .file_input import FileInput
from .file_settings import FileSettings
from .progress import Progress

_FEWEST_SCORED = 30
_HEAVY_ROW = 10


class FileJob:
    """One pass over a file. Files opened on `closer` appear only if the whole job succeeds."""

    def __init__(
        self, settings: FileSettings, closer: contextlib.ExitStack, guesses_context: bool = False
    ) -> None:
        self.summary = Summary()
        self.rows = 0
        self.is_in_time_order = False
        self._settings = settings
        self._closer = closer
        self.order = Order(settings.context, settings.delay, is_trusted=settings.keep_order)
        self.input = FileInput(settings, closer, guesses_context)
        self.stream = Stream(base=settings, delay=settings.delay)
        closer.enter_context(_ending_cleanly())

    def restore(self, records: list[Record]) -> None:
        try:
            self.stream.restore(records)
        except StateError as error:
            raise StateError(f"{self._settings.state}: {error}") from None

    def steps(
        self,
        rivals: Sequence[Stream] = (),
        *,
        small_steps: bool = False,
        show_progress: bool = True,
    ) -> Iterator[tuple[Processed | None, list[Scored]]]:
        """Each step's rows to write and, for the stream and each rival, what can now be scored."""
        progress = Progress(show_progress)
        self._closer.callback(progress.clear)
        settings, source = self._settings, self.input.source
        self._sequence = SequenceCheck(self.order, source.rows)
        source.checks.append(self._sequence)
        self._run = run = Run(source, [self.stream, *rivals], self.input.rejects)
        steps: Iterator[Processed | None] = run.steps(small_steps)
        if settings.shuffle:
            if {"time", "label_time"} <= source.rows.used.keys():
                raise SettingError(
                    "The rows say when their labels became known, so --shuffle does not fit. "
                    "Sort them by time, or add --label-time ''."
                )
            steps = run.shuffled_steps(settings.seed, settings.max_held, small_steps)
        for step in steps:
            self.rows = run.rows
            progress.show(self.rows, run.share_done())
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
        self.is_in_time_order = self._sequence.is_in_time_order()
        if self.has_late_labels and self.is_in_time_order:
            self.order.delay = sys.float_info.max  # Each label came when it really did.
        if keeps_state:
            self._check_state()
        return scored

    def _check_state(self) -> None:
        """Sorted rows ruin a model. Repeats only sway it, and rising times show a real order."""
        leak = self.order.leak()
        if not (leak is None or leak.are_copies or self.is_in_time_order):
            raise InputError(
                f"{self.input.source.name}: the order of the rows gives the labels away: "
                f"{leak.finding} That would ruin the model, so the state was not saved. "
                f"{leak.advice} If events really come like this, add --keep-order."
            )

    def _take_scored(self) -> list[Scored]:
        scored = self._run.take_scored()
        self.summary.add(scored[0])
        self.order.add(scored[0])
        return scored

    @property
    def _has_one_outcome(self) -> bool:
        """Whether the labels are so one-sided that no score means anything."""
        codes = {warning.code for warning in self._found}
        return "one_outcome" in codes and self._settings.on_timeout == "drop"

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
        if self._settings.shuffle:
            facts.append(f"They were learned in a random order, from seed {self._settings.seed}.")
        if used:
            roles = (f"{role} = {_listed(used[role])}" for role in used)
            facts.append(f"Columns: {'; '.join(roles)}.")
        return facts + self._join_facts("time" in used)

    def _join_facts(self, timed: bool) -> list[str]:
        result = self._result
        counts = zip(count.words, map(result.counts.__getitem__, NAMES), strict=True)
        joins = [f"{text}: {number:,}" for text, number in counts if text and number]
        if not (
            result.counts.labels or self._settings.state or self._settings.on_timeout == "negative"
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
        found = [*self.input.warnings(), *(warning.with_flags for warning in self._found)]
        return list(filter(None, [*found, self._label_warning(), self._totals_warning()]))

    def print_summary(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> None:
        lines = self.facts()
        if self.summary.published.weight > 0 and self.can_be_scored:
            table = self.summary.table(
                self.hint_name, with_after=self.order.leak() is None and not self.declines
            )
            lines += ["", table, *notes]
        lines += [f"streamrecal: warning: {one}" for one in [*self.warnings(), *warnings]]
        print("\n".join(lines), file=sys.stderr)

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
        tally, positive = self.summary.published, self._settings.positive
        if not self.rows:
            return "the file has no rows."
        if not (tally.count and self.can_be_scored):
            is_off = not (self._settings.label or self._settings.labels)
            may_come = (
                self._settings.state
                or self.has_late_labels
                or self._settings.on_timeout == "negative"
            )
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


@contextlib.contextmanager
def _ending_cleanly() -> Iterator[None]:
    """Make SIGTERM unwind as Ctrl-C does, so that no half-written file is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
