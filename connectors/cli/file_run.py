"""What a job needs when it runs as a command: progress, a clean end, and a summary."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

from ..jobs.job import Job, Watcher
from .progress import Progress


@contextlib.contextmanager
def running(show_progress: bool = True) -> Iterator[tuple[contextlib.ExitStack, Watcher]]:
    """SIGTERM unwinds as Ctrl-C does, so that no half-written file is left behind."""
    progress = Progress(show_progress)
    with contextlib.ExitStack() as closer:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            closer.callback(signal.signal, signal.SIGTERM, previous)
        closer.callback(progress.clear)
        yield closer, progress.show


def print_summary(job: Job) -> None:
    warnings = [f"streamrecal: warning: {one}" for one in job.warnings()]
    print("\n".join([*job.facts(), *job.table(), *warnings]), file=sys.stderr)
