"""`make broker`: run a broker until it is stopped, or for as long as a command takes."""

import argparse
import signal
import subprocess
import sys
import time

from . import NoBroker, any_broker, free_port


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.integration.broker")
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    parser.add_argument("command", nargs="*", help="run this with {} as the address, then stop")
    args = parser.parse_args()
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        port = free_port(args.port)
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot listen on port {args.port} ({error}). Choose another with PORT=.")
    try:
        with any_broker(port) as broker:
            print(f"ready {broker.address}", flush=True)
            if args.command:
                sys.exit(subprocess.call([w.replace("{}", broker.address) for w in args.command]))
            while True:
                time.sleep(3600)
    except (NoBroker, RuntimeError, TimeoutError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


main()
