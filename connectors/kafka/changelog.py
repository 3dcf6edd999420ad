"""The changelog topic: the engine's state records, and the offsets that they belong to."""

from collections.abc import Callable, Mapping
from contextlib import closing

from streamrecal.engine.saved import records
from streamrecal.errors import StateError

from .client import Place
from .cluster import Cluster
from .connection import Connection
from .libraries import load_client
from .settings import changelog_of

Stored = dict[bytes, bytes]

_OFFSETS = b"kafka/offsets"


def offsets_record(offsets: Mapping[str, int]) -> records.Record:
    """A copy of the group's offsets. Kafka forgets those of a group that is away for a week."""
    return records.seal(_OFFSETS, records.pack(offsets))


def take_offsets(stored: Stored) -> dict[str, int]:
    """Remove and return the offsets, by topic, which leaves the engine's records."""
    value = stored.pop(_OFFSETS, None)
    return {} if value is None else records.unseal(_OFFSETS, value, dict[str, int])


def located(error: StateError, place: Place) -> StateError:
    return StateError(
        f"{place[0]}, partition {place[1]}: {error} A worker with another --group has new state."
    )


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
        while any(reader.position(place) < ends[place] for place in unread):
            if not carry_on():
                return None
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


def read_group(connection: Connection, group: str) -> dict[int, Stored]:
    """What a group has committed so far, by partition. Its workers may be running."""
    with closing(Cluster(connection)) as cluster:
        topic = cluster.topic(changelog_of(group))
        if topic is None:
            raise StateError(
                f"The group {group} has no state: there is no topic {changelog_of(group)}."
            )
        ends = cluster.stable_ends((topic.name, number) for number in range(topic.partitions))
        return read(connection, cluster, group, ends) or {}
