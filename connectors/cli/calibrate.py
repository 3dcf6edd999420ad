"""`streamrecal calibrate`."""

import argparse
import contextlib
import os
import sys

from streamrecal.engine.saved.records import to_file_bytes

from ..files.atomic import AtomicFile
from ..files.output import format_of, writing
from ..files.state import read_state
from . import options
from .file_job import FileJob, add_file_options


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
    fields = options.fields_from(args)
    with contextlib.ExitStack() as closer:
        job = FileJob(args, fields, closer)
        if args.state and os.path.exists(args.state):
            job.restore(read_state(args.state))
        source = job.input.open()
        # Files take their places in reverse order. The state comes last, so that a run cut off
        # between the two can be repeated.
        state = closer.enter_context(AtomicFile(args.state)) if args.state else None
        output = closer.enter_context(AtomicFile(path)) if path else None
        with writing(path, output and output.stream, source.rows, fields) as writer:
            for step, _ in job.steps(show_progress=bool(path) or not sys.stdout.isatty()):
                writer.write(step.chunk, step.keep, step.predictions)
                sys.stdout.flush()
        sys.stdout.flush()
        if state is not None:
            state.stream.writelines(to_file_bytes(job.engine.snapshot()))
            state.sync()
        job.finish(keeps_state=state is not None)
    job.print_summary()
    return 0
