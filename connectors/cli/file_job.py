"""What `calibrate` and `report` share: their options, the run over the file, and the summary."""

import argparse
import contextlib
import dataclasses
import os
import re
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamrecal.engine.diagnosis import since
from streamrecal.engine.engine import Engine
from streamrecal.engine.fields import Fields
from streamrecal.engine.saved.records import Record
from streamrecal.errors import SettingError, StateError
from streamrecal.formats.events import EventReader
from streamrecal.report.scored import Scored
from streamrecal.report.summary import Summary, counted, printable

from ..files.rejects import Rejects
from ..files.run import Processed, Run
from ..files.source import InputFile
from . import options
from .join_account import JoinAccount
from .progress import Progress

_FEWEST_SCORED = 30


def add_file_options(parser: argparse.ArgumentParser, state_help: str) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, JSON lines or Parquet, in time order; - for a pipe")
    add("--state", metavar="FILE", help=state_help)
    add("--delay", type=int, default=0, metavar="N", help="learn each label N events late")
    add("--encoding", metavar="NAME", help="the file's code page, such as cp1251")
    add(
        "--on-error",
        choices=("stop", "skip"),
        default="stop",
        help="what a bad row does (default: stop)",
    )
    add("--rejects", metavar="FILE", help="where skipped rows go (default: *.rejects.jsonl)")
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
        if args.rejects and args.on_error != "skip":
            raise SettingError("--rejects has no effect without --on-error skip.")
        skips = args.on_error == "skip"
        self.rejects = Rejects(_rejects_path(args), closer) if skips else None
        _check_distinct(args, self.rejects)
        if args.delay and args.label_time:
            raise SettingError("Give --delay or --label-time, not both.")
        if args.delay:
            fields = dataclasses.replace(fields, label_time="")
        reader = EventReader(
            fields, options.limits_from(args), options.spelling_from(args), guesses_context
        )
        self.engine = self.new_engine()
        self._before = self.engine.counts, self.engine.report_times.copy()
        self._source = InputFile(args.file, reader, args.encoding)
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

    def open(self) -> InputFile:
        source = self._closer.enter_context(self._source)
        if self._args.label_time and "time" not in source.rows.used:
            raise SettingError("--label-time needs each event's time too. Name it with --time.")
        return source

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
        self._run = run = Run(self._source, self._engines, self.rejects, not self._args.state)
        for step in run.steps(small_steps):
            self.rows = run.rows
            progress.show(self.rows, self._source.share_read())
            yield step, self._take_scored()
        if self.rejects is not None:
            self.rejects.finish()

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
        hints = self._source.rows.used.get("hint", [])
        return hints[0] if len(hints) == 1 else "hint"

    def facts(self) -> list[str]:
        """What was read, and what became of it."""
        result, used = self._result, self._source.rows.used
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
        found = [*self._source.warnings, self._label_time_warning(), *self._result.warnings()]
        found += [self._label_warning(), _segment_warning(list(self.engine.models))]
        if self.rejects is not None and self.rejects.count:
            rows = (
                "1 bad row was"
                if self.rejects.count == 1
                else f"{self.rejects.count:,} bad rows were"
            )
            found.append(
                f"{rows} skipped, and kept in {self.rejects.path}. "
                f"The first is {self._source.rows.unit} {self.rejects.first}"
            )
        return [warning for warning in found if warning]

    def print_summary(self) -> None:
        lines = self.facts()
        if self.summary.published.weight > 0 and self.can_be_scored:
            lines += ["", self.summary.table(self.hint_name)]
        lines += [f"streamrecal: warning: {warning}" for warning in self.warnings()]
        print("\n".join(lines), file=sys.stderr)

    def _label_time_warning(self) -> str | None:
        used = self._source.rows.used
        if "label_time" in used and "time" not in used:
            return "label_time was ignored, because there is no time column. Name it with --time."
        return None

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


def _segment_warning(segments: list[str]) -> str | None:
    seen: dict[str, str] = {}
    for segment in segments:
        look = re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", segment).casefold())
        if (other := seen.setdefault(look, segment)) != segment:
            return f"the segments {other!r} and {segment!r} look alike, but each has its own model."
    return None


def _rejects_path(args: argparse.Namespace) -> str:
    if args.rejects:
        return args.rejects
    if args.output not in (None, "-") and not args.output.startswith("/dev/"):
        beside = Path(args.output)
    else:
        beside = Path("stdin" if args.file == "-" else Path(args.file).name)
    return str(beside.parent / f"{Path(beside.name.removesuffix('.gz')).stem}.rejects.jsonl")


def _check_distinct(args: argparse.Namespace, rejects: Rejects | None) -> None:
    paths = {"the input": args.file, "the output": args.output, "the state": args.state}
    seen: dict[str, str] = {}
    for role, path in {**paths, "the rejects": rejects and rejects.path}.items():
        if path == "":
            raise SettingError(f"The name of {role} file is empty.")
        if path in (None, "-", os.devnull):
            continue
        if (other := seen.setdefault(os.path.realpath(path), role)) != role:
            raise SettingError(f"{path} is both {other} and {role}. Give each its own file.")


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
