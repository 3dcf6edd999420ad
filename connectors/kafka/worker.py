"""The worker: one session after another, until it is stopped."""

import dataclasses
import logging
import time
from contextlib import ExitStack, closing
from typing import Any

import streamrecal
from streamrecal.errors import StateError
from streamrecal.stream.files import read_state

from . import topics
from .client import BrokerError, Interrupted, Place, RecordRefused
from .cluster import Cluster
from .endpoints import serve
from .libraries import load_client
from .monitor import Monitor
from .session import Session
from .settings import Settings
from .takeover import Shards

log = logging.getLogger("streamrecal.worker")

_LONGEST_PAUSE = 5.0
_MOST_REFUSALS = 3


class Worker:
    """Calibrates a topic, exactly once. Start more with the same group to share the shards.

    `step` is a chain of this package's steps, in place of `settings.method`. Only its settings
    are used: each shard and segment gets a model of its own. Nothing connects before `run`.
    """

    def __init__(self, settings: Settings, step: Any = None) -> None:
        load_client(settings.client)
        self._blueprint = settings.blueprint(step)
        self._settings = settings = dataclasses.replace(settings, context=self._blueprint.context)
        self._monitor = Monitor(settings)
        self._stopping = False
        self._started = False
        self._targets: dict[str, dict[Place, int]] = {}
        """Where `exit_at_end` ends, by the topic's id and name."""

    def stop(self) -> None:
        """Make `run` commit, leave the group and return. Safe in any thread or signal handler."""
        self._stopping = True

    def run(self) -> None:
        """Work until `stop`, or with `exit_at_end` until the input at the start is committed.

        Raises a `StreamrecalError` if it cannot start. Once started, it outlasts outages and
        being fenced, and raises only for what a person must mend.
        """
        settings, monitor = self._settings, self._monitor
        shards = self._new_shards()
        with ExitStack() as stack:
            if settings.metrics_port is not None:
                stack.enter_context(serve(monitor, settings.metrics_host, settings.metrics_port))
            pause, records, refusals = 0.0, 0, 0
            while not self._stopping:
                try:
                    self._run_session(shards)
                    break
                except (Interrupted, topics.Unsettled) as error:
                    if not self._started and isinstance(error, topics.Unsettled):
                        raise
                    refusals *= monitor.records == records
                    refusals += isinstance(error, RecordRefused)
                    if not self._started or refusals >= _MOST_REFUSALS:
                        raise BrokerError(str(error)) from None
                    monitor.interrupted()
                    log.warning("%s. Resuming from the last commit.", str(error).rstrip("."))
                pause = 0.1 if monitor.records > records else min(2 * pause + 0.1, _LONGEST_PAUSE)
                records = monitor.records
                self._sleep(pause)
            monitor.finish()

    def _run_session(self, shards: Shards) -> None:
        settings = self._settings
        with closing(Cluster(settings)) as cluster:
            if self._started:
                layout = topics.prepare(cluster, settings, settings.sources)
            else:
                committed = cluster.committed(settings.group)
                familiar = {place[0] for place, entry in committed.items() if entry.note}
                layout = topics.prepare(cluster, settings, familiar)
                shards.check_fit(cluster, layout, committed)
                self._started = True
                log.info(
                    "streamrecal %s on %s joins the group %s, with the model %s",
                    *(streamrecal.__version__, settings.client, settings.group, self._blueprint),
                )
            stopping = lambda: self._stopping  # noqa: E731
            targets = self._ends_at_start(cluster, layout) if settings.exit_at_end else None
            Session(settings, cluster, layout, shards, self._monitor, stopping).run(targets)

    def _ends_at_start(self, cluster: Cluster, layout: topics.Topics) -> dict[Place, int]:
        """A topic that was made again has a new start."""
        found: dict[Place, int] = {}
        for topic in layout.sources:
            if (key := topic.id + topic.name) not in self._targets:
                self._targets[key] = cluster.ends((topic.name, n) for n in range(topic.partitions))
            found |= self._targets[key]
        return found

    def _new_shards(self) -> Shards:
        path = self._settings.warm_start
        history = [] if path is None else read_state(path)
        shards = Shards(self._settings, self._blueprint, history, self._monitor)
        try:
            shards.new_stream(history)
        except StateError as error:
            raise StateError(f"{path}: {error}") from None
        return shards

    def _sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while not self._stopping and time.monotonic() < end:
            time.sleep(0.05)
