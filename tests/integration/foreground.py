"""Keep a test server running from the command line, for `make broker` and `make registry`."""

import contextlib
import signal
import sys
import time

from .broker import free_port


@contextlib.contextmanager
def running(server_on, port, unavailable):
    """Run `server_on(port)`, stop it on a signal, and exit with the cause if it cannot start."""
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        port = free_port(port)
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot listen on port {port} ({error}). Choose another with PORT=.")
    try:
        with server_on(port) as server:
            yield server
    except (unavailable, RuntimeError, TimeoutError) as error:
        sys.exit(str(error))


def wait_until_stopped():
    while True:
        time.sleep(3600)
