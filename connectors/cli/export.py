"""`streamrecal export`."""

import argparse
import json

from streamrecal.serving.tables import table_of
from streamrecal.stream.saved import edition_of, open_state

from ..files.destination import destination
from .state_input import add_state_input, open_all, read_saved


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # Not `output`, which is the worker's topic among the settings that a group is read with.
    add("-o", "--output", dest="table", metavar="OUT", help="JSON (default: standard output)")
    add("--monotone", action="store_true", help="keep the hints' order, for rankings")
    add_state_input(parser)


def run(args: argparse.Namespace) -> int:
    shards = open_all(read_saved(args), open_state)
    text = json.dumps(table_of(edition_of(shards), shards[0].recipe, args.monotone)) + "\n"
    with destination(args.table) as stream:
        stream.write(text.encode())
    return 0
