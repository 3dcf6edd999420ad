"""`make broker`: run a broker until it is stopped, or for as long as a command takes."""

import argparse
import contextlib
import subprocess
import sys

from ..foreground import running, wait_until_stopped
from . import NoBroker, any_broker


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.integration.broker")
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    parser.add_argument("command", nargs="*", help="run this with {} as the address, then stop")
    args = parser.parse_args()
    with running(any_broker, args.port, NoBroker) as broker:
        print(f"ready {broker.address}", flush=True)
        if args.command:
            sys.exit(subprocess.call([w.replace("{}", broker.address) for w in args.command]))
        wait_until_stopped()


with contextlib.suppress(KeyboardInterrupt):
    main()
