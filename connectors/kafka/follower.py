"""Predict in a service's own process, with the models that a worker publishes."""

import logging
import math
import os
import threading
import time
from contextlib import closing
from functools import partial
from typing import Any, Self

from streamrecal.errors import SettingError, StateError
from streamrecal.serving.models import Edition, Models

from .client import BrokerError, Interrupted
from .cluster import Cluster
from .connection import Connection
from .editions import Editions
from .libraries import load_client
from .models import PARTITION
from .settings import check_topic_name

log = logging.getLogger("streamrecal.serving")

READER_GROUP = "streamrecal-follower"
"""librdkafka wants the name of a group. Nothing joins it, or commits to it."""
_CHECK_INTERVAL = 2.0
_LONGEST_PAUSE = 5.0
_MOST_REFUSED = 1000
_PAUSE_AFTER_FORK = 0.2
"""Chosen: a child that only runs another program is gone by then, and never connects."""


class Follower(Models):
    """The newest models on a worker's `--models` topic. `predict` never waits for the network.

    `with` reads the topic, and a thread then follows it until the block ends. If that first reading
    fails it raises or, unless the models are `required`, gives hints back and keeps trying.
    A process that is forked within the block gets a thread and connections of its own.

    `connection` takes the worker's `bootstrap_servers`, `client` and settings for logging in.
    `group` picks one of the groups that publish there. `step` is as for `streamrecal.load`.
    """

    def __init__(
        self,
        *,
        topic: str,
        group: str | None = None,
        step: Any = None,
        required: bool = True,
        **connection: Any,
    ) -> None:
        super().__init__(Edition())
        check_topic_name("topic", topic)
        self.group: str | None = None
        """The group whose models are in use."""
        self._topic = topic
        self._place = topic, PARTITION
        self._connection = Connection(**connection)
        self._client = load_client(self._connection.client)
        self._new_editions = partial(Editions, step, group)
        self._required = required
        self._sent_at = -math.inf
        self._complaint = ""
        self._failure: Exception | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def age(self) -> float:
        """Seconds since the worker last vouched for the models. Infinite while there are none."""
        return max(time.time() - self._sent_at, 0.0)

    def __enter__(self) -> Self:
        if self._thread is not None:
            raise SettingError("A Follower starts only once. Make a new one.")
        self._start(0.0)
        try:
            self._started.wait()
            if self._failure is not None:
                raise self._failure
        except BaseException:
            self._stopping.set()
            raise
        _following.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        """The last models stay in use. A thread that waits for a broker ends a little later."""
        _following.discard(self)
        self._stopping.set()
        if self._thread:
            self._thread.join(_CHECK_INTERVAL)

    def _start(self, pause: float) -> None:
        name = "streamrecal-follower"
        self._thread = threading.Thread(target=self._run, args=(pause,), name=name, daemon=True)
        self._thread.start()

    def _go_on_in_child(self) -> None:
        """The parent's clients are never closed here, as they share their sockets with it."""
        self._started, self._stopping = threading.Event(), threading.Event()
        self._started.set()
        self._start(_PAUSE_AFTER_FORK)

    def _run(self, pause: float) -> None:
        while not self._stopping.wait(pause):
            began = time.monotonic()
            try:
                with closing(Cluster(self._connection)) as cluster:
                    self._follow(cluster)
            except Exception as error:  # Whatever it was, the service needs this thread to go on.
                if isinstance(error, StateError):
                    error = StateError(f"{self._topic}: {error}")
                if self._required and not self._started.is_set():
                    is_broker = isinstance(error, Interrupted)
                    self._failure = BrokerError(str(error)) if is_broker else error
                    self._stopping.set()
                else:
                    self._complain(str(error))
            self._started.set()
            has_lasted = time.monotonic() - began > _LONGEST_PAUSE
            pause = 0.1 if has_lasted else min(2 * pause + 0.1, _LONGEST_PAUSE)

    def _follow(self, cluster: Cluster) -> None:
        """Read the topic from its start and then as it grows, until it is deleted."""
        while not (identity := cluster.identities([self._topic])):
            self._complain(f"The topic {self._topic} does not exist. A worker's --models makes it")
            self._started.set()
            if self._stopping.wait(_CHECK_INTERVAL / 2):
                return
        self._editions, self._refused = self._new_editions(), list[StateError]()
        self._reader = self._client.reader(self._connection, READER_GROUP)
        with closing(self._reader):
            self._catch_up(cluster)
            self._started.set()
            check_due = time.monotonic() + _CHECK_INTERVAL
            while not self._stopping.is_set():
                if self._read():
                    self._serve()
                if time.monotonic() > check_due:
                    if cluster.identities([self._topic]) != identity:
                        return
                    check_due = time.monotonic() + _CHECK_INTERVAL

    def _catch_up(self, cluster: Cluster) -> None:
        place = self._place
        self._reader.read_from(cluster.starts([place]))
        if not self._read_to(cluster.stable_ends([place])[place], self._connection.broker_timeout):
            raise Interrupted(f"Could not read {self._topic} to its end within the broker timeout")
        if self._editions.unfinished:
            # That end may lie within a shard's transaction, or compaction has overtaken the reader.
            self._read_to(cluster.ends([place])[place], _CHECK_INTERVAL)
        if not self._serve() and self._refused:
            raise self._refused[-1]

    def _read_to(self, end: int, patience: float) -> bool:
        """False if the reader stands still for `patience` seconds first."""
        reached, deadline = -1, math.inf
        while (position := self._reader.position(self._place)) < end:
            if position > reached:
                reached, deadline = position, time.monotonic() + patience
            elif time.monotonic() > deadline or self._stopping.is_set():
                return False
            self._read()
        return True

    def _read(self) -> bool:
        """Whether a shard has new models, or has vouched for its old ones."""
        has_news = False
        for batch in self._reader.poll(0.1, 50).values():
            for key, value in zip(batch.keys, batch.values, strict=True):
                try:
                    has_news |= self._editions.take(key, value)
                    self._refused.clear()
                except StateError as error:
                    self._complain(f"{self._topic}: {error}")
                    self._refused.append(error)
                    if len(self._refused) >= _MOST_REFUSED:
                        raise
        return has_news

    def _serve(self) -> bool:
        """False if the topic has no models, which leaves any earlier ones in use."""
        newest = self._editions.newest()
        if newest is None:
            return False
        if newest.group != self.group or self._complaint:
            log.info("Serving the models of the group %s, from %s", newest.group, self._topic)
        self.edition, self.group, self._sent_at = newest
        self._complaint = ""
        return True

    def _complain(self, message: str) -> None:
        if message != self._complaint and not self._stopping.is_set():
            self._complaint = message
            for secret in self._connection.secrets:
                message = message.replace(secret, "[secret]")
            serving = "The last models stay in use" if self.group else "Hints are given back"
            log.warning("%s. %s meanwhile.", message.rstrip("."), serving)


def _after_fork() -> None:
    for follower in list(_following):
        follower._go_on_in_child()


_following: set[Follower] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
