"""`make registry`: run a schema registry until it is stopped."""

import argparse
import contextlib

from ..foreground import running, wait_until_stopped
from . import NoRegistry, any_registry


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.integration.registry")
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    args = parser.parse_args()
    with running(any_registry, args.port, NoRegistry) as registry:
        print(f"ready {registry.url}", flush=True)
        wait_until_stopped()


with contextlib.suppress(KeyboardInterrupt):
    main()
