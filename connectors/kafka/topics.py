"""Check the topics that a worker reads, and create those that it owns."""

import logging
from dataclasses import dataclass

from streamrecal.errors import SettingError

from .client import BATCH_BYTES, MAX_REQUEST_BYTES
from .cluster import Cluster, Topic
from .settings import Settings

log = logging.getLogger("streamrecal.worker")

# Only closed segments are compacted, so their size bounds what a restore must read in vain.
CHANGELOG_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 * 1024 * 1024)}
_BATCH_OVERHEAD = 256


@dataclass(frozen=True)
class Topics:
    partitions: int
    output: Topic
    changelog: Topic
    dead_letters: Topic

    @property
    def batch_bytes(self) -> int:
        return min(BATCH_BYTES, room_in(self.output), room_in(self.dead_letters))


def room_in(topic: Topic) -> int:
    """The most bytes of key, value and headers that one record may have."""
    return min(topic.max_message_bytes, MAX_REQUEST_BYTES) - _BATCH_OVERHEAD


def prepare(cluster: Cluster, settings: Settings) -> Topics:
    """Nothing is created until all that exists has passed its checks."""
    source = _existing(cluster, settings.input, "--input")
    if settings.labels is not None:
        _check_labels(source, _existing(cluster, settings.labels, "--labels"))
    found = {name: cluster.topic(name) for name in settings.owned}
    if changelog := found[settings.changelog]:
        _check_changelog(source, changelog)
    letters = found[settings.dead_letter_topic]
    if letters and "compact" in letters.cleanup_policy:
        raise SettingError(
            f"The topic {letters.name} is compacted, so it would lose dead letters. "
            "Set its cleanup.policy to delete, or name another with --dead-letters."
        )

    def create(name: str) -> Topic:
        config = CHANGELOG_CONFIG if name == settings.changelog else {"cleanup.policy": "delete"}
        topic = cluster.create(name, source.partitions, source.replicas, config)
        log.info("Created the topic %s with %d partitions", name, topic.partitions)
        return topic

    return Topics(source.partitions, *(found[name] or create(name) for name in settings.owned))


def _existing(cluster: Cluster, name: str, flag: str) -> Topic:
    topic = cluster.topic(name)
    if topic is None:
        raise SettingError(f"The topic {name} does not exist. Create it, or correct {flag}.")
    return topic


def _check_labels(source: Topic, labels: Topic) -> None:
    if labels.partitions != source.partitions:
        raise SettingError(
            f"{source.name} has {source.partitions} partitions and {labels.name} has "
            f"{labels.partitions}, so a label would not reach the worker that holds its hint. "
            "Give both topics the same number of partitions."
        )


def _check_changelog(source: Topic, changelog: Topic) -> None:
    if changelog.partitions != source.partitions:
        raise SettingError(
            f"{source.name} has {source.partitions} partitions and the changelog "
            f"{changelog.name} has {changelog.partitions}, but state is kept by partition. If "
            "the input has grown, add partitions to the changelog too; hints held for keys that "
            "moved will miss their labels. Otherwise start afresh with another --group."
        )
    if changelog.cleanup_policy != {"compact"}:
        raise SettingError(
            f"The changelog {changelog.name} has cleanup.policy="
            f"{','.join(sorted(changelog.cleanup_policy))}, so retention would delete state. "
            "Set its cleanup.policy to compact."
        )
    if room_in(changelog) < BATCH_BYTES:
        raise SettingError(
            f"The changelog {changelog.name} takes records of only "
            f"{changelog.max_message_bytes:,} bytes. Set its max.message.bytes to 1048588."
        )
