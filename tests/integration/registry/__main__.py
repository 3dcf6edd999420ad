"""`make registry`: run a schema registry until it is stopped."""

import argparse
import signal
import sys
import time

from ..broker import free_port
from . import NoRegistry, any_registry


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.integration.registry")
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    args = parser.parse_args()
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        port = free_port(args.port)
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot listen on port {args.port} ({error}). Choose another with PORT=.")
    try:
        with any_registry(port) as registry:
            print(f"ready {registry.url}", flush=True)
            while True:
                time.sleep(3600)
    except (NoRegistry, RuntimeError, TimeoutError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


main()
