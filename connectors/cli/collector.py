"""Python's garbage collector, set for a command that runs many batches."""

import atexit
import gc


def relax_collector() -> None:
    """A batch is many short-lived tuples, which the collector would scan again and again."""
    atexit.register(gc.freeze)  # or the last collection scans all that was imported
    gc.set_threshold(100_000, 10, 10)
