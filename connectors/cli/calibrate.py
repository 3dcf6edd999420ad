"""`streamrecal calibrate`."""

import argparse
import contextlib
import os
import sys

from streamrecal.engine.saved.records import to_file_bytes
from streamrecal.report.order import Leak
from streamrecal.stream.atomic import AtomicFile
from streamrecal.stream.files import read_state

from ..files.output import format_of, writing
from .file_job import FileJob
from .file_settings import FileSettings, add_file_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .tsv, .jsonl, .json or .parquet, and .gz (default: standard output)",
    )
    add_file_options(parser, "resume from this file if it exists, and save to it at the end")


def run(args: argparse.Namespace) -> int:
    path = None if args.output == "-" else args.output
    format_of(path)
    settings = FileSettings.from_flags(args)
    with contextlib.ExitStack() as closer:
        job = FileJob(settings, closer)
        if args.state and os.path.exists(args.state):
            job.restore(read_state(args.state))
        source = job.input.open()
        # Files take their places in reverse order. The state comes last, so that a run cut off
        # between the two can be repeated.
        state = closer.enter_context(AtomicFile(args.state)) if args.state else None
        output = closer.enter_context(AtomicFile(path)) if path else None
        with writing(path, output and output.stream, source.rows, settings.fields()) as writer:
            for step, _ in job.steps(show_progress=bool(path) or not sys.stdout.isatty()):
                if step is not None:
                    writer.write(step.chunk, step.keep, step.predictions)
                    sys.stdout.flush()
        sys.stdout.flush()
        if state is not None:
            state.stream.writelines(to_file_bytes(job.stream.snapshot()))
            state.sync()
        job.finish(keeps_state=state is not None)
    if leak := job.order.leak():
        job.print_summary(warnings=[_leak_warning(leak, saved=state is not None)])
    else:
        is_best_case = job.order.is_sticky and not job.has_late_labels
        job.print_summary(notes=[_BEST_CASE] if is_best_case else [])
    return 0


_BEST_CASE = (
    "Neighbouring rows tend to share their outcome, so this gain needs each label at once. "
    "If yours come later, add --delay."
)


def _leak_warning(leak: Leak, saved: bool) -> str:
    state = " The state was saved, and has learned that echo too." if saved else ""
    return (
        f"the order of the rows gives the labels away: {leak.finding} The calibrated values echo "
        f"the labels before them, so no gain is claimed.{state} {leak.advice}"
    )
