"""`streamrecal report`."""

import argparse
import contextlib
import heapq
import shutil
import sys
import textwrap
from collections import Counter
from pathlib import Path

from streamrecal import report
from streamrecal.engine.saved.records import Record
from streamrecal.errors import SettingError
from streamrecal.report.gain import Gain
from streamrecal.report.profile import Profile
from streamrecal.report.scored import Scored
from streamrecal.steps.methods import METHODS
from streamrecal.stream.atomic import AtomicFile
from streamrecal.stream.files import read_state
from streamrecal.stream.stream import Stream

from .file_job import FileJob
from .file_settings import FileSettings, add_file_options

_SEGMENTS_AVERAGED = 20
_A_LITTLE_LATE = (10, 100)
_NO_COLUMN = "\0"
"""The report adds no column, so its name must be one that no file has."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="report.html", metavar="OUT", help="default: report.html"
    )
    parser.add_argument(
        "--counts",
        action=argparse.BooleanOptionalAction,
        help="each weight is a number of separate events (default: if the rows look like totals)",
    )
    add_file_options(parser, "start from this state; it is not changed, and no other method is run")


def run(args: argparse.Namespace, title: str | None = None) -> int:
    settings = FileSettings.from_flags(args, calibrated=_NO_COLUMN)
    with contextlib.ExitStack() as closer:
        job = FileJob(settings, closer, guesses_context=not settings.context)
        records = read_state(args.state) if args.state else None
        if records is not None:
            job.restore(records)
        rivals = {} if args.state else _rivals(settings)
        profiles = {name: Profile() for name in rivals}
        source = job.input.open()
        late = _late_streams(job, settings, records)
        gains = {delay: Gain() for delay in late}
        evidence = report.Evidence(
            source.rows.context, bool(settings.context), counts=args.counts, order=job.order
        )
        evidence.is_shuffled = args.shuffle
        stream = sys.stdout.buffer
        if args.output != "-":
            stream = closer.enter_context(AtomicFile(args.output)).stream

        def add(ours: Scored, *others: Scored) -> None:
            evidence.add(ours)
            for profile, scored in zip(profiles.values(), others, strict=False):
                profile.add(scored.published, scored.labels, scored.weights)
            for gain, scored in zip(gains.values(), others[len(profiles) :], strict=False):
                gain.add(scored)
            if len(evidence.hints) > 1:
                evidence.add_shares(_mean_shares(job.stream))

        for _, scored in job.steps([*rivals.values(), *late.values()], small_steps=True):
            add(*scored)
        add(*job.finish(keeps_state=False))
        if not job.can_be_scored:
            evidence = report.Evidence()
        evidence.is_in_time_order = job.is_in_time_order or args.keep_order
        evidence.declines = job.declines
        facts = job.facts()
        if (rivals or late) and not job.has_rivals:
            facts.append("With so many segments, no other method or delay was tried.")
            profiles, gains = {}, {}
        if not job.has_late_labels:
            facts.append(_timing(args))
            evidence.late_gains = {n: gain for n, gain in gains.items() if 5 * n <= job.rows}
        page = report.to_html(
            evidence,
            title=title or f"Calibration report: {Path(source.name).name}",
            method=settings.method,
            rivals=profiles,
            hint_name=job.hint_name,
            facts=facts,
            warnings=job.warnings(),
        )
        stream.write(page.encode())
    job.print_summary()
    answer = str(report.verdict(evidence, hint_name=job.hint_name))
    width = min(shutil.get_terminal_size().columns, 100)
    print(f"\n{textwrap.fill(answer, width, break_on_hyphens=False)}", file=sys.stderr)
    if advice := report.context_advice(evidence):
        print(f"\n{textwrap.fill(advice, width, break_on_hyphens=False)}", file=sys.stderr)
    if args.output != "-":
        print(f"\nReport: {args.output}", file=sys.stderr)
    return 0


def _timing(args: argparse.Namespace) -> str:
    if args.delay:
        return f"Labels were learned {args.delay:,} events late."
    return (
        "Each label was learned right after its prediction. If yours come later, add --delay with "
        "the number of events in between."
    )


def _late_streams(
    job: FileJob, settings: FileSettings, records: list[Record] | None
) -> dict[int, Stream]:
    """The same method with labels a little late, unless their timing is given or means nothing."""
    is_timed = {"time", "label_time"} <= job.input.source.rows.used.keys()
    if settings.delay or settings.shuffle or is_timed:
        return {}
    streams = {n: Stream(base=settings, delay=n) for n in _A_LITTLE_LATE if n <= settings.max_held}
    for stream in streams.values():
        stream.restore(records or ())
    return streams


def _rivals(settings: FileSettings) -> dict[str, Stream]:
    """Every other method that takes these options."""
    rivals = {}
    for name in METHODS:
        if name != settings.method:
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
