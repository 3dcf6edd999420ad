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
from streamrecal.errors import SettingError, StateError
from streamrecal.report.scored import Scored
from streamrecal.report.summary import Summary, counted, printable

from ..files.run import Processed, Run
from . import options
from .file_input import FileInput, add_input_options, segment_warning
from .join_account import JoinAccount
from .progress import Progress

_FEWEST_SCORED = 30


def add_file_options(parser: argparse.ArgumentParser, state_help: str) -> None:
    add_input_options(parser)
    add = parser.add_argument
    add("--state", metavar="FILE", help=state_help)
    add("--delay", type=int, default=0, metavar="N", help="learn each label N events late")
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
        self._args = args
        self._closer = closer
        if args.delay and args.label_time:
            raise SettingError("Give --delay or --label-time, not both.")
        if args.delay:
            fields = dataclasses.replace(fields, label_time="")
        self.input = FileInput(args, fields, closer, guesses_context)
        self.engine = self.new_engine()
        self._before = self.engine.counts, self.engine.report_times.copy()
        closer.enter_context(_ending_cleanly())

    def new_engine(self, method: str | None = None) -> Engine:
        args = self._args
        return Engine(
            options.blueprint_from(args, method),
            options.rule_from(args),
            options.limits_from(args),
            delay=args.delay,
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
    ) -> Iterator[tuple[Processed, list[Scored]]]:
        """Each step's rows and, for the engine and each rival, what can now be scored."""
        progress = Progress(show_progress)
        self._closer.callback(progress.clear)
        self._engines = [self.engine, *rivals]
        self._run = run = Run(
            self.input.source, self._engines, self.input.rejects, not self._args.state
        )
        for step in run.steps(small_steps):
            self.rows = run.rows
            progress.show(self.rows, self.input.source.share_read())
            yield step, self._take_scored()
        if self.input.rejects is not None:
            self.input.rejects.finish()

    def finish(self, keeps_state: bool) -> list[Scored]:
        """Score the rows whose `label_time` is after the file's end. Save the state before this."""
        tally = self._tally()
        for engine in self._engines:
            engine.deliver_all()
        self._result = tally if keeps_state else self._tally()
        return self._take_scored()

    def _take_scored(self) -> list[Scored]:
        scored = self._run.take_scored()
        self.summary.add(scored[0])
        return scored

    def _tally(self) -> JoinAccount:
        engine, (counts, times) = self.engine, self._before
        waiting = engine.held, engine.queued, engine.delayed
        return JoinAccount(
            engine.rule, since(engine.counts, counts), engine.report_times - times, *waiting
        )

    @property
    def can_be_scored(self) -> bool:
        """Not by one outcome alone, nor by the few events that came before a long queue."""
        scored = self.summary.published.count
        return not self._result.has_one_outcome and scored >= min(
            self._result.queued, _FEWEST_SCORED
        )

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
        if used:
            roles = (f"{role} = {_listed(used[role])}" for role in used)
            facts.append(f"Columns: {'; '.join(roles)}.")
        return facts + result.facts("time" in used, self.summary.published.count)

    def warnings(self) -> list[str]:
        found = [*self.input.warnings(), *self._result.warnings(), self._label_warning()]
        found.append(segment_warning(list(self.engine.models)))
        return [warning for warning in found if warning]

    def print_summary(self) -> None:
        lines = self.facts()
        if self.summary.published.weight > 0 and self.can_be_scored:
            lines += ["", self.summary.table(self.hint_name)]
        lines += [f"streamrecal: warning: {warning}" for warning in self.warnings()]
        print("\n".join(lines), file=sys.stderr)

    def _label_warning(self) -> str | None:
        tally, positive = self.summary.published, self._args.positive
        if not self.rows:
            return "the file has no rows."
        if not (tally.count and self.can_be_scored):
            if self._args.label == "" or self.engine.held or self._result.counts.joined:
                return None
            return "no prediction has a label, so there is nothing to score."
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
