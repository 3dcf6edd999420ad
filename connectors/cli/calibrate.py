"""`streamrecal calibrate`."""

import argparse
import sys

from ..files.destination import destination
from ..files.output import format_of, writing
from ..jobs.calibration import Calibration
from .file_options import add_file_options, settings_from
from .file_run import print_summary, running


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
    settings = settings_from(args)
    with running(show_progress=bool(path) or not sys.stdout.isatty()) as (closer, watcher):
        job = Calibration(settings, closer, watcher)
        output = closer.enter_context(destination(path, job.input.paths))
        rows = job.input.source.rows
        with writing(path, output, rows, settings.fields()) as writer:
            for step, _ in job.steps():
                if step is not None:
                    writer.write(step.chunk, step.keep, step.predictions)
                    sys.stdout.flush()
        sys.stdout.flush()
        job.save()
    print_summary(job)
    return 0
