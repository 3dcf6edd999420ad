"""What `calibrate` and `report` share: their options, the run over the file, and the summary."""

import argparse
import contextlib
import dataclasses
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from streamrecal.engine.diagnosis import since
from streamrecal.engine.engine import Engine
from streamrecal.engine.fields import Fields
from streamrecal.engine.saved.records import Record
from streamrecal.errors import InputError, SettingError, StateError
from streamrecal.report.order import Order
from streamrecal.report.scored import Scored
from streamrecal.report.summary import Summary, counted, printable

from ..files.run import Processed, Run
from ..files.sequence import SequenceCheck
from . import options
from .file_input import FileInput, add_input_options, segment_warning
from .join_account import JoinAccount
from .progress import Progress

_FEWEST_SCORED = 30
_HEAVY_ROW = 10


def add_file_options(parser: argparse.ArgumentParser, state_help: str) -> None:
    add_input_options(parser)
    add = parser.add_argument
    add("--state", metavar="FILE", help=state_help)
    add("--delay", type=int, default=0, metavar="N", help="learn each label N events late")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--shuffle",
        action="store_true",
        help="learn in a random order, for rows with no time order; the output keeps the input's",
    )
    add(
        "--keep-order",
        action="store_true",
        help="the rows' order is how events really come, even if it looks sorted by label",
    )
    options.add_engine_options(parser)


class FileJob:
    """One pass over a file. Files opened on `closer` appear only if the whole job succeeds."""

    def __init__(
        self,
        args: argparse.Namespace,
        fields: Fields,
        closer: contextlib.ExitStack,
        guesses_context: bool = False,
    ) -> None:
        self.summary = Summary()
        self.rows = 0
        self.is_in_time_order = False
        self._args = args
        self._closer = closer
        if args.delay and args.label_time:
            raise SettingError("Give --delay or --label-time, not both.")
        if args.delay:
            fields = dataclasses.replace(fields, label_time="")
        if args.shuffle and args.on_timeout == "negative":
            raise SettingError("--on-timeout negative goes by time, so --shuffle does not fit.")
        self.order = Order(fields.context, args.delay, is_trusted=args.keep_order)
        self.input = FileInput(args, fields, closer, guesses_context)
        self.engine = self.new_engine()
        self._before = self.engine.counts, self.engine.report_times.copy()
        closer.enter_context(_ending_cleanly())

    def new_engine(self, method: str | None = None, delay: int | None = None) -> Engine:
        args = self._args
        return Engine(
            options.blueprint_from(args, method),
            options.rule_from(args),
            options.limits_from(args),
            delay=args.delay if delay is None else delay,
            incremental=False,
        )

    def restore(self, records: list[Record]) -> None:
        try:
            self.engine.restore(records)
        except StateError as error:
            raise StateError(f"{self._args.state}: {error}") from None
        self._before = self.engine.counts, self.engine.report_times.copy()

    def steps(
        self,
        rivals: Sequence[Engine] = (),
        *,
        small_steps: bool = False,
        show_progress: bool = True,
    ) -> Iterator[tuple[Processed | None, list[Scored]]]:
        """Each step's rows to write and, for the engine and each rival, what can now be scored."""
        progress = Progress(show_progress)
        self._closer.callback(progress.clear)
        self._engines = [self.engine, *rivals]
        args, source = self._args, self.input.source
        self._sequence = SequenceCheck(self.order, source.rows)
        source.checks.append(self._sequence)
        self._run = run = Run(source, self._engines, self.input.rejects)
        steps: Iterator[Processed | None] = run.steps(small_steps)
        if args.shuffle:
            if {"time", "label_time"} <= source.rows.used.keys():
                raise SettingError(
                    "The rows say when their labels became known, so --shuffle does not fit. "
                    "Sort them by time, or add --label-time ''."
                )
            steps = run.shuffled_steps(args.seed or 0, options.limits_from(args).held, small_steps)
        for step in steps:
            self.rows = run.rows
            progress.show(self.rows, run.share_done())
            yield step, self._take_scored()
        if self.input.rejects is not None:
            self.input.rejects.finish()

    def finish(self, keeps_state: bool) -> list[Scored]:
        """Score the rows whose `label_time` is after the file's end. Save the state before this."""
        tally = self._tally()
        for engine in self._engines:
            engine.deliver_all()
        self._result = tally if keeps_state else self._tally()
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

    def _tally(self) -> JoinAccount:
        engine, (counts, times) = self.engine, self._before
        waiting = engine.held, engine.queued, engine.delayed
        return JoinAccount(
            engine.rule,
            since(engine.counts, counts),
            engine.report_times - times,
            *waiting,
            bool(self._args.state),
        )

    @property
    def can_be_scored(self) -> bool:
        """Not by one outcome alone, nor by the few events that came before a long queue."""
        scored = self.summary.published.count
        return not self._result.has_one_outcome and scored >= min(
            self._result.queued, _FEWEST_SCORED
        )

    @property
    def has_late_labels(self) -> bool:
        """Whether any label of this run came apart from its prediction."""
        return self.engine.counts.labels > self._before[0].labels

    @property
    def hint_name(self) -> str:
        hints = self.input.source.rows.used.get("hint", [])
        return hints[0] if len(hints) == 1 else "hint"

    def facts(self) -> list[str]:
        """What was read, and what became of it."""
        result, used = self._result, self.input.source.rows.used
        first = f"{counted(self.rows, 'row')}: "
        first += f"{result.counts.predicted:,} predicted, {result.counts.learned:,} learned"
        if self.engine.segments > 1:
            first += f", in {self.engine.segments:,} segments"
        if result.delayed:
            first += f"; {result.delayed:,} labels are still delayed"
        facts = [f"{first}."]
        if self._args.shuffle:
            facts.append(f"They were learned in a random order, from seed {self._args.seed or 0}.")
        if used:
            roles = (f"{role} = {_listed(used[role])}" for role in used)
            facts.append(f"Columns: {'; '.join(roles)}.")
        return facts + result.facts("time" in used, self.summary.published.count)

    def warnings(self) -> list[str]:
        found = [*self.input.warnings(), *self._result.warnings(), self._label_warning()]
        found += [segment_warning(list(self.engine.models)), self._totals_warning()]
        return [warning for warning in found if warning]

    def print_summary(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> None:
        lines = self.facts()
        if self.summary.published.weight > 0 and self.can_be_scored:
            table = self.summary.table(self.hint_name, with_after=self.order.leak() is None)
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
        tally, positive = self.summary.published, self._args.positive
        if not self.rows:
            return "the file has no rows."
        if not (tally.count and self.can_be_scored):
            if self._args.label == "" or self.engine.held or self._result.counts.joined:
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
