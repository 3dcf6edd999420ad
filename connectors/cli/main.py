"""The `streamrecal` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

import streamrecal
from streamrecal.errors import InputError, SettingError, StateError, StreamrecalError

from .collector import relax_collector

COMMANDS = {
    "demo": "calibrate a real model's scores, and show before and after",
    "calibrate": "add calibrated probabilities to a file of scores",
    "report": "write an HTML page that says how well a file's scores are calibrated",
    "worker": "calibrate a Kafka topic, exactly once",
    "state": "show what a state file or a worker's changelog holds, or save it",
    "export": "write what was learned as a lookup table, for any language",
}
DONE, FAILED, BAD_INPUT = 0, 1, 2
INTERRUPTED, CLOSED_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    # Nothing here multiplies matrices, and NumPy's thread pool spins on every core as it starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        if argv is None:  # This is the process's own command, and not a call from a program.
            relax_collector()
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Otherwise Python fails again, aloud, when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except (InputError, SettingError, StateError) as error:
        return _fail(str(error), BAD_INPUT)
    except StreamrecalError as error:
        return _fail(str(error), FAILED)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}.", FAILED)


def _run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="streamrecal",
        description="Correct any model's probabilities online, as the outcomes come in.",
        epilog="Start with: streamrecal demo",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action="store_true", help="show the release, and whether its core is compiled"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    chosen = next((word for word in argv if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        # Only the chosen subcommand is imported, so that the others cost nothing.
        if name == chosen:
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(command)
    args = parser.parse_args(argv)

    from streamrecal.core.model import COMPILED

    from ..files.destination import check_no_state

    if args.version:
        print(f"streamrecal {streamrecal.__version__} ({'' if COMPILED else 'un'}compiled core)")
        return DONE
    if args.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    if not COMPILED:
        print(
            "streamrecal: warning: the core is not compiled, so it runs many times slower. "
            "Install a C compiler, then install streamrecal again.",
            file=sys.stderr,
        )
    check_no_state("/dev/stdout", "The file that the output is redirected to")
    return module.run(args)


def _fail(message: str, status: int) -> int:
    print(f"streamrecal: {message}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
