"""`streamrecal report`."""

import argparse
import shutil
import sys
import textwrap

from streamrecal.report import context_advice
from streamrecal.serving.frames import NO_COLUMN

from ..files.destination import destination
from ..jobs.reporting import Reporting
from .file_options import add_file_options, settings_from
from .file_run import print_summary, running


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
    with running() as (closer, watcher):
        job = Reporting(settings_from(args, calibrated=NO_COLUMN), closer, args.counts, watcher)
        stream = closer.enter_context(destination(args.output, job.input.paths))
        report = job.report(title)
        stream.write(report.to_html().encode())
    print_summary(job)
    width = min(shutil.get_terminal_size().columns, 100)
    for text in filter(None, [str(report.verdict), context_advice(report.evidence)]):
        print(f"\n{textwrap.fill(text, width, break_on_hyphens=False)}", file=sys.stderr)
    if args.output != "-":
        print(f"\nReport: {args.output}", file=sys.stderr)
    return 0
