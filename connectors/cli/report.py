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
from streamrecal.engine.engine import Engine
from streamrecal.errors import SettingError
from streamrecal.report.profile import Profile
from streamrecal.report.scored import Scored
from streamrecal.steps.methods import METHODS

from ..files.atomic import AtomicFile
from ..files.state import read_state
from . import options
from .file_job import FileJob, add_file_options

_SEGMENTS_AVERAGED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="report.html", metavar="OUT", help="default: report.html"
    )
    add_file_options(parser, "start from this state; it is not changed, and no other method is run")


def run(args: argparse.Namespace, title: str | None = None) -> int:
    # No column is added, so the file may have one of any name.
    args.calibrated = "\0"
    fields = options.fields_from(args)
    method = args.method or options.DEFAULT_METHOD
    with contextlib.ExitStack() as closer:
        job = FileJob(args, fields, closer, guesses_context=not fields.context)
        if args.state:
            job.restore(read_state(args.state))
        rivals = {} if args.state else _rivals(job, method)
        profiles = {name: Profile() for name in rivals}
        source = job.input.open()
        evidence = report.Evidence(source.rows.context, is_corrected=bool(fields.context))
        stream = sys.stdout.buffer
        if args.output != "-":
            stream = closer.enter_context(AtomicFile(args.output)).stream

        def add(ours: Scored, *others: Scored) -> None:
            evidence.add(ours)
            for profile, scored in zip(profiles.values(), others, strict=True):
                profile.add(scored.published, scored.labels, scored.weights)
            if len(evidence.hints) > 1:
                evidence.add_shares(_mean_shares(job.engine))

        for _, scored in job.steps(list(rivals.values()), small_steps=True):
            add(*scored)
        add(*job.finish(keeps_state=False))
        if not job.can_be_scored:
            evidence = report.Evidence()
        late = f"Labels were learned {args.delay:,} events late." if args.delay else _NO_DELAY
        page = report.to_html(
            evidence,
            title=title or f"Calibration report: {Path(source.name).name}",
            method=method,
            rivals=profiles,
            hint_name=job.hint_name,
            facts=job.facts() + ([] if job.engine.counts.labels else [late]),
            warnings=job.warnings(),
        )
        stream.write(page.encode())
    job.print_summary()
    answer = str(report.verdict(evidence, hint_name=job.hint_name))
    width = min(shutil.get_terminal_size().columns, 100)
    print(f"\n{textwrap.fill(answer, width)}", file=sys.stderr)
    if advice := report.context_advice(evidence):
        print(f"\n{textwrap.fill(advice, width, break_on_hyphens=False)}", file=sys.stderr)
    if args.output != "-":
        print(f"\nReport: {args.output}", file=sys.stderr)
    return 0


_NO_DELAY = (
    "Each label was learned right after its prediction. If yours come later, add --delay with "
    "the number of events in between, or the gain shown here may be too large."
)


def _rivals(job: FileJob, method: str) -> dict[str, Engine]:
    """Every other method that takes these options."""
    rivals = {}
    for name in METHODS:
        if name != method:
            with contextlib.suppress(SettingError):
                rivals[name] = job.new_engine(name)
    return rivals


def _mean_shares(engine: Engine) -> dict[str, float]:
    largest = heapq.nlargest(_SEGMENTS_AVERAGED, engine.models.values(), lambda model: model.count)
    totals: Counter[str] = Counter()
    for model in largest:
        totals.update({name: share * model.count for name, share in model.weights().items()})
    whole = sum(totals.values())
    return {name: total / whole for name, total in totals.items()} if whole else {}
