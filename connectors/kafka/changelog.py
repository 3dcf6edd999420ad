"""The changelog topic: each shard's state records and its bookmark, in a partition of its own."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import closing

from streamrecal.errors import StateError

from .client import Place
from .cluster import Cluster
from .connection import Connection
from .libraries import load_client
from .settings import changelog_of

Stored = dict[bytes, bytes]

_PATIENCE = 2.0
_REMINDER_INTERVAL = 60.0

log = logging.getLogger("streamrecal.worker")


def located(error: StateError, place: Place) -> StateError:
    return StateError(
        f"{place[0]}, partition {place[1]}: {error} A worker with another --group has new state."
    )


def no_state(group: str) -> StateError:
    return StateError(f"The group {group} has no state: there is no topic {changelog_of(group)}.")


def read(
    connection: Connection,
    cluster: Cluster,
    group: str,
    ends: Mapping[Place, int],
    carry_on: Callable[[], bool] = lambda: True,
) -> dict[int, Stored] | None:
    """The last value of each key before `ends`, by partition. None once `carry_on` says no.

    Progress is judged by the consumer's position and not by the last record, since a changelog
    ends in a transaction marker.
    """
    stored: dict[int, Stored] = {partition: {} for _, partition in ends}
    starts = cluster.starts(ends)
    unread = {place: starts[place] for place in ends if starts[place] < ends[place]}
    if not unread:
        return stored
    with closing(load_client(connection.client).reader(connection, group)) as reader:
        reader.read_from(unread)
        due = time.monotonic() + _PATIENCE
        while behind := [place for place in unread if reader.position(place) < ends[place]]:
            if not carry_on():
                return None
            if time.monotonic() > due:
                waits = _log_waits(cluster, {place: reader.position(place) for place in behind})
                due = time.monotonic() + (_REMINDER_INTERVAL if waits else _PATIENCE)
            for place, batch in reader.poll(0.05, 5000).items():
                latest, end = stored[place[1]], ends[place]
                for offset, _, key, value, _ in batch:
                    if offset >= end or key is None:
                        continue
                    if value is None:
                        latest.pop(key, None)
                    else:
                        latest[key] = value
    return stored


def _log_waits(cluster: Cluster, positions: Mapping[Place, int]) -> bool:
    blocked = [p for p, end in cluster.stable_ends(positions).items() if end <= positions[p]]
    for place in blocked:
        log.warning(
            "%s, partition %d: the restore waits for an open transaction at offset %d, until it "
            "ends or times out. kafka-transactions.sh describe-producers shows whose it is.",
            *(*place, positions[place]),
        )
    return bool(blocked)


def read_group(connection: Connection, group: str) -> dict[int, Stored]:
    """What a group has committed so far, by partition. Its workers may be running."""
    with closing(Cluster(connection)) as cluster:
        cluster.check_access([changelog_of(group)])
        topic = cluster.topic(changelog_of(group))
        if topic is None:
            raise no_state(group)
        ends = cluster.stable_ends((topic.name, number) for number in range(topic.partitions))
        return read(connection, cluster, group, ends) or {}
