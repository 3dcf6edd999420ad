"""`streamrecal export`."""

import argparse
import json
import os
import sys

from streamrecal.errors import SettingError
from streamrecal.serving.tables import table_of
from streamrecal.stream.atomic import AtomicFile
from streamrecal.stream.saved import edition_of, open_state

from .state_input import add_state_input, open_all, read_saved


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # Not `output`, which is the worker's topic among the settings that a group is read with.
    add("-o", "--output", dest="table", metavar="OUT", help="JSON (default: standard output)")
    add("--monotone", action="store_true", help="keep the hints' order, for rankings")
    add_state_input(parser)


def run(args: argparse.Namespace) -> int:
    path = None if args.table == "-" else args.table
    states = read_saved(args)
    if path and args.file and os.path.exists(path) and os.path.samefile(path, args.file):
        raise SettingError(f"{path} is the state file. Write the table to another.")
    shards = open_all(states, open_state)
    text = json.dumps(table_of(edition_of(shards), shards[0].recipe, args.monotone)) + "\n"
    if path is None:
        sys.stdout.write(text)
    else:
        with AtomicFile(path) as file:
            file.stream.write(text.encode())
    return 0
