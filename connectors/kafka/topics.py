"""Check the topics that a worker reads, create those that it owns, and deal them to shards."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

from streamrecal.errors import SettingError

from . import models
from .client import BATCH_BYTES, Place
from .cluster import Cluster, SettingRefused, Topic
from .settings import Settings

log = logging.getLogger("streamrecal.worker")

# Only closed segments are compacted, so their size bounds what a restore must read in vain.
CHANGELOG_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 * 1024 * 1024)}
MOVING = (
    "To change the count, save the models with streamrecal state --group G --save FILE, and start "
    "a new --group with --warm-start FILE."
)
_BATCH_OVERHEAD = 256
_WEEK = 7 * 86_400_000


class Unsettled(SettingError):
    """A topic is missing or too small. For a running worker, someone may be at work on it."""


@dataclass(frozen=True)
class Topics:
    """All the topics of one worker."""

    sources: tuple[Topic, ...]
    output: Topic
    changelog: Topic
    """It has a partition for each shard."""
    dead_letters: Topic
    models: Topic | None = None

    @property
    def all(self) -> list[Topic]:
        owned = self.output, self.changelog, self.dead_letters, self.models
        return [*self.sources, *filter(None, owned)]

    @property
    def shards(self) -> int:
        return self.changelog.partitions

    @property
    def batch_bytes(self) -> int:
        rooms = (room_in(t) for t in (self.output, self.dead_letters, self.models) if t)
        return min(BATCH_BYTES, *rooms)

    def places_of(self, shard: int) -> list[Place]:
        return [
            (topic.name, number)
            for topic in self.sources
            for number in range(shard, topic.partitions, self.shards)
        ]

    def shards_for(self, assigned: Collection[Place]) -> list[int]:
        """The shards of the member to which the group assigned these partitions.

        Kafka gives each member a range of the input's partitions. Each shard goes with one of
        them, and those are spaced as the ranges of as many members would be.
        """
        source = self.sources[0]
        size, extra = divmod(source.partitions, self.shards)
        numbers = range(self.shards)
        return [k for k in numbers if (source.name, k * size + min(k, extra)) in assigned]


def room_in(topic: Topic) -> int:
    """The most bytes of key, value and headers that one record may have."""
    return min(topic.max_message_bytes, topic.request_bytes) - _BATCH_OVERHEAD


def prepare(cluster: Cluster, settings: Settings, familiar: Collection[str]) -> Topics:
    """Nothing is created until all that exists has passed its checks.

    The group has read the `familiar` topics before, so they may have grown since it began.
    """
    read = *settings.sources, settings.changelog
    cluster.check_access(read, settings.owned)
    flags = zip(settings.sources, ("--input", "--labels"), strict=False)
    source, *labels = sources = tuple(_existing(cluster, name, flag) for name, flag in flags)
    found = {name: cluster.topic(name) for name in settings.owned}
    changelog = found[settings.changelog]
    shards = _shard_count(settings, source, changelog, source.name in familiar)
    for topic in labels:
        _check_labels(settings, source, topic, shards, topic.name in familiar)
    _check_owned(settings, source, found)

    def create(name: str) -> Topic:
        count = {settings.changelog: shards, settings.models: 1}.get(name, source.partitions)
        topic = _create(cluster, name, count, source.replicas, _config_of(name, settings, source))
        log.info("Created the topic %s with %d partitions", name, topic.partitions)
        return topic

    layout = Topics(sources, *(found[name] or create(name) for name in settings.owned))
    cluster.check_access(read, settings.owned)  # Now of the new topics too.
    cluster.check_transactional_ids(f"{settings.group}-{number}" for number in range(shards))
    if layout.shards != shards:  # Another worker was quicker, and has other settings.
        _shard_count(settings, source, layout.changelog, False)
    return layout


def _create(
    cluster: Cluster, name: str, partitions: int, replicas: int, config: dict[str, str]
) -> Topic:
    """With as many of its settings as the broker takes. Managed services each refuse some.

    Only the cleanup policy is a must. The others make up at most 16 sets to try.
    """
    spare = [key for key in config if key != "cleanup.policy"]
    for left_out in (keys for size in range(len(spare) + 1) for keys in combinations(spare, size)):
        try:
            kept = {key: value for key, value in config.items() if key not in left_out}
            topic = cluster.create(name, partitions, replicas, kept)
        except SettingRefused as error:
            refusal = error
        else:
            if left_out:
                refused = ", ".join(f"{key}={config[key]}" for key in left_out)
                log.warning("The broker refused %s for %s, so its own defaults hold", refused, name)
            return topic
    raise refusal


def _existing(cluster: Cluster, name: str, flag: str) -> Topic:
    topic = cluster.topic(name)
    if topic is None:
        raise Unsettled(f"The topic {name} does not exist. Create it, or correct {flag}.")
    return topic


def _shard_count(
    settings: Settings, source: Topic, changelog: Topic | None, is_familiar: bool
) -> int:
    wanted = settings.shards or source.partitions
    count = changelog.partitions if changelog else wanted
    has_grown = settings.shards is None and is_familiar
    if count != wanted and not has_grown:
        asked = f"--shards is {wanted}" if settings.shards else f"{source.name} has {wanted}"
        raise SettingError(
            f"The group keeps its state by shard, the changelog {settings.changelog} has {count} "
            f"partitions for those, and {asked}. Give --shards {count}. {MOVING}"
        )
    if count > source.partitions:
        raise Unsettled(
            f"There are {count} shards, and {source.name} has only {source.partitions} "
            "partitions. Give it more, or start a group with fewer --shards."
        )
    return count


def _check_labels(
    settings: Settings, source: Topic, labels: Topic, shards: int, is_familiar: bool
) -> None:
    """A key's hash gives one shard in both topics if the shards divide both counts."""
    divides = source.partitions % shards == labels.partitions % shards == 0
    if labels.partitions == source.partitions or (divides and (settings.shards or is_familiar)):
        return
    fault = (
        f"{source.name} has {source.partitions} partitions and {labels.name} has "
        f"{labels.partitions}, so a label would not reach the shard that holds its hint. "
        "Give both topics the same number of partitions, or use --shards 1."
    )
    if not is_familiar:
        raise SettingError(fault)
    if labels.partitions < shards:
        raise Unsettled(fault)
    log.warning("%s", fault)


def _check_owned(settings: Settings, source: Topic, found: dict[str, Topic | None]) -> None:
    for name, role in ((settings.changelog, "changelog"), (settings.models, "models topic")):
        if name and (topic := found[name]):
            _check_compacted(topic, role)
    letters, output = found[settings.dead_letter_topic], found[settings.output]
    if letters and "compact" in letters.cleanup_policy:
        raise SettingError(
            f"The topic {letters.name} is compacted, so it would lose dead letters. "
            "Set its cleanup.policy to delete, or name another with --dead-letters."
        )
    if output and output.retention_ms < source.retention_ms:
        log.warning(
            "%s keeps records for less long than %s. An output has its input's timestamp, so that "
            "of an old record may be deleted at once. Raise its retention.ms.",
            *(output.name, source.name),
        )


def _check_compacted(topic: Topic, role: str) -> None:
    if topic.cleanup_policy != {"compact"}:
        raise SettingError(
            f"The {role} {topic.name} has cleanup.policy={','.join(sorted(topic.cleanup_policy))}, "
            "so retention would delete state. Set its cleanup.policy to compact."
        )
    if topic.max_message_bytes - _BATCH_OVERHEAD < BATCH_BYTES:
        raise SettingError(
            f"The {role} {topic.name} takes records of only {topic.max_message_bytes:,} bytes. "
            "Set its max.message.bytes to 1048588."
        )


def _config_of(name: str, settings: Settings, source: Topic) -> dict[str, str]:
    """What the input has of its own, and not from the broker, a new topic needs of its own too."""

    def inherited(*keys: str) -> dict[str, str]:
        return {key: source.config[key] for key in keys if key in source.own}

    config = inherited("min.insync.replicas")
    if name in (settings.changelog, settings.models):
        return config | (models.TOPIC_CONFIG if name == settings.models else CHANGELOG_CONFIG)
    if source.max_message_bytes > 2 * BATCH_BYTES:
        config |= inherited("max.message.bytes")
    if name == settings.output or source.retention_ms > _WEEK:
        config |= inherited("retention.ms", "retention.bytes")
        if "delete" not in source.cleanup_policy:
            config["retention.ms"] = "-1"
    return config | {"cleanup.policy": "delete"}
