"""Put saved models back into a group's changelog, in one transaction.

It joins the group as a worker would. So the broker refuses the commit if a worker has come
meanwhile, and one that comes later waits for it.
"""

import time
from contextlib import closing
from typing import Any

from streamrecal.errors import StateError
from streamrecal.stream import moving
from streamrecal.stream.files import read_state

from . import bookmark, changelog, models
from .client import BATCH_BYTES, Assignment, BrokerError, Committed, Member
from .cluster import Cluster
from .connection import Connection
from .libraries import load_client
from .records import Records
from .settings import Settings, changelog_of
from .takeover import renewed
from .topics import room_in


def restore_group(
    connection: Connection,
    group: str,
    path: str,
    discard: bool = False,
    models_topic: str | None = None,
    step: Any = None,
) -> None:
    """Give every shard of a stopped group the models of a state file. Its offsets stay.

    With `discard`, the open windows are forgotten. With `models_topic`, followers get the models at
    once, and otherwise when a worker starts. `step` is as for `streamrecal.load`.
    """
    read_state(path)  # A wrong name should not disturb the group.
    client, log_name = load_client(connection.client), changelog_of(group)
    with closing(Cluster(connection)) as cluster:
        written = [cluster.topic(name) for name in (log_name, models_topic) if name]
        if written[0] is None:
            raise changelog.no_state(group)
        if None in written:
            raise BrokerError(f"The topic {models_topic} does not exist. Correct --models.")
        numbers = range(written[0].partitions)
        _check_stopped(cluster.members(group), group)
        # The commit needs an offset, to prove the membership. The group's own may have expired.
        places = list(cluster.committed(group)) or [(log_name, 0)]
        topics = sorted({topic for topic, _ in places})
        room = min(BATCH_BYTES, *(room_in(topic) for topic in written if topic))
        with closing(client.member(connection, group, topics, Settings.session_timeout)) as member:
            assignment = _join(member, connection.broker_timeout)
            _check_stopped(cluster.members(group) - 1, group)
            with closing(client.producer(connection, f"{group}-0", room)) as producer:
                cluster.fence(f"{group}-{number}" for number in numbers[1:])
                offsets = member.committed(places)

                def carry_on() -> bool:
                    member.poll(0)
                    return member.assignment is assignment

                ends = cluster.ends((log_name, number) for number in numbers)
                stored = changelog.read(connection, cluster, group, ends, carry_on)
                if stored is None:
                    raise _running(group)
                for number, own in stored.items():
                    bookmark.take(own, number)
                if not all(stored.values()):
                    raise StateError(f"Not every shard of {group} has state yet. Use --warm-start.")
                states = [stored[number].items() for number in numbers]
                streams = moving.restored(states, path, discard, step)
                if not carry_on():
                    raise _running(group)
                producer.begin()
                for number, stream in enumerate(streams):
                    changes = stream.changes(checkpoint=True)
                    producer.send(log_name, number, Records.of_pairs(changes))
                    if models_topic:
                        whole = models.ModelPublisher(stream, number, len(streams), group)
                        records = Records.of_pairs(whole.changed(0.0))
                        producer.send(models_topic, models.PARTITION, records)
                # A new note tells a worker that was only cut off that its copy is out of date.
                entries = {p: Committed(at, renewed(note)) for p, (at, note) in offsets.items()}
                producer.commit(entries or {places[0]: Committed(0, "")}, assignment)


def _join(member: Member, seconds: float) -> Assignment:
    deadline = time.monotonic() + seconds + Settings.session_timeout
    while member.assignment is None:
        if time.monotonic() > deadline:
            raise BrokerError("Could not join the group, so nothing was restored. Try again.")
        member.poll(0.1)
    return member.assignment


def _check_stopped(workers: int, group: str) -> None:
    if workers > 0:
        raise _running(group)


def _running(group: str) -> BrokerError:
    return BrokerError(
        f"The group {group} has workers, so nothing was restored. Stop them all, and try again. "
        "One that was killed stays in the group for its --session-timeout."
    )
