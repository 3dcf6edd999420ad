"""Say how labels are coming, and notice when the join is not working."""

import math

from streamrecal.engine.counts import Counts, ReportTimes
from streamrecal.engine.delays.ages import age_at
from streamrecal.engine.settings import JoinRule

ENOUGH_LABELS = 20
OUTCOMES = ("negative", "positive")

_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 0.001))


def since(now: Counts, before: Counts) -> Counts:
    return Counts(now - before)


def join_warning(counts: Counts) -> str | None:
    """A warning if over a tenth of these labels found no hint."""
    labels, missed = _seeking(counts), labels_without_hint(counts)
    if missed < ENOUGH_LABELS / 2 or labels < ENOUGH_LABELS or 10 * missed <= labels:
        return None
    found = f"{missed:,} of {labels:,} labels found no hint"
    if 2 * counts.late_labels > missed:
        return f"{found}: they came after its window had closed. Raise --label-timeout."
    return (
        f"{found}. Check that a hint and its label have the same id, and that labels come within "
        "--label-timeout. On Kafka, without --shards 1, they also need the same key and the same "
        "partitioner: producers built on librdkafka need partitioner=murmur2_random."
    )


def labels_without_hint(counts: Counts) -> int:
    return _seeking(counts) - counts.joined


def label_warnings(
    counts: Counts, times: ReportTimes, rule: JoinRule, one_outcome: str | None
) -> list[str]:
    """What stands in the way of learning from these labels. That may be `one_outcome_warning`."""
    cause = one_outcome or _cut_off_warning(times)
    found = [cause, None if cause else _unfair_warning(counts, rule)]
    if counts.far_future_times:
        found.append(
            f"{counts.far_future_times:,} of the events had a time far ahead of the stream. "
            "Each was taken as happening when it came, and closed no windows. Check the clock."
        )
    return [warning for warning in found if warning]


def one_outcome_warning(
    counts: Counts, times: ReportTimes, rule: JoinRule, held: int
) -> str | None:
    """A warning if the hints foretold many of an outcome, and none was reported."""
    negatives, positives = times.count(0), times.count(1)
    if rule.on_timeout == "negative":
        if positives or counts.assumed_negative < 1000:
            return None
        return (
            f"no positive label has come, and {counts.assumed_negative:,} hints were learned as "
            "negatives. Check the labels' feed."
        )
    if not held + counts.expired_hints:
        return None
    if not negatives and positives >= 10 and times.expected[1] >= 3:
        return (
            f"all {positives:,} labels so far are positive, so they are no fair sample, and "
            "are not learned yet. If only positives are reported, add --on-timeout negative."
        )
    if not positives and negatives >= 10 and times.expected[0] >= 8:
        return (
            f"all {negatives:,} labels so far are negative, so they are no fair sample, and "
            "are not learned yet. If only negatives are reported, turn the question round, "
            "and add --on-timeout negative."
        )
    return None


def sampling_warning(counts: Counts, times: ReportTimes) -> str | None:
    """A warning if many hints got no label, and the rest had another rate than they foretold.

    A wrong hint and labels that are sampled by outcome look the same: only the user can tell.
    """
    labels, positives = times.count(0) + times.count(1), times.count(1)
    foretold = times.expected[0] + positives - times.expected[1]
    rarer, gap = min(foretold, labels - foretold), abs(positives - foretold)
    is_off = gap > max(0.15 * rarer, 4 * math.sqrt(max(rarer, 1)))
    if not is_off or 4 * counts.expired_hints < labels or counts.withheld + counts.imputed > gap:
        return None
    return (
        f"{counts.expired_hints:,} hints got no label. Of the {labels:,} that got one, "
        f"{positives / labels:.1%} were positive, where their hints said {foretold / labels:.1%}. "
        "That is learned as the hints' error. If one outcome is only sampled, it is not: those "
        "labels need a weight, such as 5 for one in 5."
    )


def report_times_line(times: ReportTimes, timed: bool) -> str | None:
    """How long each outcome takes. Unless events are `timed`, ages count the hints in between."""
    parts = [
        f"{name}s ({times.count(outcome):,}): "
        f"half within {_age(times.seconds(outcome, 0.5), timed)}, "
        f"90% within {_age(times.seconds(outcome, 0.9), timed)}"
        for outcome, name in reversed(list(enumerate(OUTCOMES)))
        if times.count(outcome)
    ]
    return f"Time to label: {'; '.join(parts)}." if parts else None


def _cut_off_warning(times: ReportTimes) -> str | None:
    cut = [
        f"{late:,.0f} of {max(times.count(outcome), late):,.0f} {OUTCOMES[outcome]} labels"
        for outcome, late in enumerate(times.late.tolist())
        if late >= max(3, 0.02 * times.count(outcome))
    ]
    if not cut:
        return None
    return (
        f"the timeout is cutting labels off: {' and '.join(cut)} came after their window had "
        "closed. Raise --label-timeout."
    )


def _unfair_warning(counts: Counts, rule: JoinRule) -> str | None:
    unfair = counts.withheld + counts.imputed
    if unfair < max(ENOUGH_LABELS, 0.02 * counts.learned):
        return None
    if rule.on_timeout == "negative":
        return (
            f"{counts.withheld:,} events were not learned, because the labels stalled for most of "
            "their window. Check the labels' feed."
        )
    return (
        "many hints get no label, and the labels that do come may favour one outcome. So the model "
        f"stays near the hint: {counts.withheld:,} labels were not learned, and {counts.imputed:,} "
        "missing ones were imputed. Report every outcome, give sampled labels a weight, or, if "
        "silence means negative, add --on-timeout negative."
    )


def _age(seconds: float, timed: bool) -> str:
    if not timed:
        tick = age_at(4) / 1000  # One doubling above an age of 0.
        return f"{seconds / tick:,.0f} events"
    unit, size = next((pair for pair in _UNITS if seconds >= 1.5 * pair[1]), _UNITS[-1])
    return f"{max(float(f'{seconds / size:.2g}'), 1):g} {unit}"


def _seeking(counts: Counts) -> int:
    others = ("duplicate_labels", "labels_with_hint", "unusable_labels", "unsampled_labels")
    return counts.labels - sum(counts[name] for name in others)
