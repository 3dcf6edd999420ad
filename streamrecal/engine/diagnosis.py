"""Notice when the join is not working, and say why that may be."""

from streamrecal.engine.event import Counts

ENOUGH_LABELS = 20


def join_warning(now: Counts, before: Counts | None = None) -> str | None:
    """A warning if most of the labels since `before` found no hint."""
    before = before or Counts()
    labels = _seeking(now) - _seeking(before)
    missed = labels_without_hint(now, before)
    if labels < ENOUGH_LABELS or 2 * missed <= labels:
        return None
    found = f"{missed:,} of {labels:,} labels found no hint"
    if 2 * (now.late_labels - before.late_labels) > missed:
        return f"{found}: they came after its window had closed. Raise --label-timeout."
    return (
        f"{found}. Check that a hint and its label have the same id, and that labels come within "
        "--label-timeout. On Kafka they also need the same key and the same partitioner: "
        "producers built on librdkafka need partitioner=murmur2_random."
    )


def labels_without_hint(now: Counts, before: Counts) -> int:
    return _seeking(now) - _seeking(before) - (now.joined - before.joined)


def _seeking(counts: Counts) -> int:
    return counts.labels - counts.duplicate_labels - counts.labels_with_hint
