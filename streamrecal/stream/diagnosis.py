"""Say how labels are coming, and notice when the join is not working."""

import math
from collections.abc import Iterator

from streamrecal.engine.counts import Counts, ReportTimes, Status
from streamrecal.engine.delays.ages import age_at
from streamrecal.stream.warning import StreamWarning

ENOUGH_LABELS = 20
OUTCOMES = ("negative", "positive")

_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 0.001))
# The counts that are worth a warning whenever they rise. Each is its warning's code.
_WHENEVER = {
    "far_future_times": "of the events had a time far ahead of the stream. Each was taken as "
    "happening when it came, and closed no windows. Check the clock.",
    "conflicting_labels": "labels disagreed with an earlier one for the same id, and were not "
    "used. If they are corrections, add --on-duplicate last.",
    "conflicting_hints": "events had the id of an earlier one, but another hint, and only the "
    "first is learned. If the id is an account's, name each event's own with --id. If they are for "
    "different targets or models, tell them apart with --segment or --model-version.",
    "blind_hints": "hints were published and teach nothing, because their labels could not have "
    "been seen: they came after their window had closed, or are older than the oldest label that "
    "was kept.",
    "crowded_out": "events got their hint back, because there was no room for another segment and "
    "none was idle. Use a coarser segment, or raise --max-segments and --max-model-mb.",
    "frozen_hints": "hints were published while frozen, and nothing was learned. To learn again, "
    "turn --freeze off.",
    "discarded_hints": "open windows were discarded, because their labels may have been missed or "
    "wrong. Learning goes on with the hints that come from now on.",
    "unlearnable": "events were not learned, because their model had no room to grow. Raise "
    "--max-model-mb, or the step's own limit.",
}


def diagnose(recent: Status, ever: Status, on_timeout: str) -> list[StreamWarning]:
    """What stands in the way of learning. Of causes that overlap, only the likeliest is given."""
    causes = [
        *one_outcome(ever, on_timeout),
        *_cut_off(recent.times),
        *_unfair(recent.counts, on_timeout),
        *_sampled(ever),
    ]
    counts = recent.counts
    is_sampling = ever.sampling_rate < 1 or counts.unsampled_labels or counts.crowded_out
    unmatched = _none_sampled(counts, ever.sampling_rate) if is_sampling else _unmatched(counts)
    if ever.has_gap:
        unmatched = iter(())
    return [*unmatched, *causes[:1], *_counted(counts)]


def _unmatched(counts: Counts) -> Iterator[StreamWarning]:
    others = ("duplicate_labels", "labels_with_hint", "unusable_labels")
    labels = counts.labels - sum(counts[name] for name in others)
    missed = labels - counts.joined
    if labels >= ENOUGH_LABELS and missed >= ENOUGH_LABELS / 2 and 10 * missed > labels:
        found, numbers = (
            f"{missed:,} of {labels:,} labels found no hint",
            {"labels": labels, "missed": missed},
        )
        if 2 * counts.late_labels > missed:
            text = f"{found}: they came after its window had closed. Raise --label-timeout."
            yield StreamWarning("late_labels", text, numbers)
        else:
            text = (
                f"{found}. Check that a hint and its label have the same id, and that labels come "
                "within --label-timeout."
            )
            yield StreamWarning("unmatched_labels", text, numbers)
    elif (strays := missed - counts.late_labels) > 0:
        # A row whose hint is missing by mistake reads as a label, so even one is worth a word.
        text = (
            f"{strays:,} row{'s' * (strays > 1)} had an id and a label, but no hint was found for "
            "that id. Such a row gets no prediction. Is its hint missing?"
        )
        yield StreamWarning("label_without_hint", text, {"missed": strays})


def _none_sampled(counts: Counts, rate: float) -> Iterator[StreamWarning]:
    """Most labels then find no hint. But about the share that is held should."""
    expected = rate * counts.unsampled_labels
    if expected >= 5 * ENOUGH_LABELS and 10 * counts.joined < expected and not counts.crowded_out:
        text = (
            f"{counts.joined:,} labels found their hint, where about {expected:,.0f} should have. "
            "Check that a hint and its label have the same id."
        )
        yield StreamWarning(
            "unmatched_labels",
            text,
            {"labels": counts.labels, "missed": counts.labels - counts.joined},
        )


def _counted(counts: Counts) -> Iterator[StreamWarning]:
    for code, text in _WHENEVER.items():
        if counts[code]:
            yield StreamWarning(code, f"{counts[code]:,} {text}", {"events": counts[code]})


def one_outcome(status: Status, on_timeout: str) -> Iterator[StreamWarning]:
    """The hints foretold many of an outcome, and none was reported."""
    counts, times = status.counts, status.times
    negatives, positives = times.count(0), times.count(1)
    text = ""
    if on_timeout == "negative":
        if not positives and counts.assumed_negative >= 1000:
            text = (
                f"no positive label has come, and {counts.assumed_negative:,} hints were learned "
                "as negatives. Check the labels' feed."
            )
    elif status.held + counts.expired_hints:
        unfair = "so they are no fair sample, and are not learned yet"
        if not negatives and positives >= 10 and times.expected[1] >= 3:
            text = (
                f"all {positives:,} labels so far are positive, {unfair}. If only positives are "
                "reported, add --on-timeout negative."
            )
        elif not positives and negatives >= 10 and times.expected[0] >= 8:
            text = (
                f"all {negatives:,} labels so far are negative, {unfair}. If only negatives are "
                "reported, turn the question round, and add --on-timeout negative."
            )
    if text:
        yield StreamWarning("one_outcome", text, {"positives": positives, "negatives": negatives})


def _sampled(status: Status) -> Iterator[StreamWarning]:
    """Many hints got no label, and the rest had another rate than they foretold.

    A wrong hint and labels that are sampled by outcome look the same: only the user can tell.
    """
    counts, times = status.counts, status.times
    labels, positives = times.count(0) + times.count(1), times.count(1)
    foretold = float(times.expected[0] + positives - times.expected[1])
    rarer, gap = min(foretold, labels - foretold), abs(positives - foretold)
    is_off = gap > max(0.15 * rarer, 4 * math.sqrt(max(rarer, 1)))
    if is_off and 4 * counts.expired_hints >= labels and counts.withheld + counts.imputed <= gap:
        text = (
            f"{counts.expired_hints:,} hints got no label. Of the {labels:,} that got one, "
            f"{positives / labels:.1%} were positive, where their hints said "
            f"{foretold / labels:.1%}. That is learned as the hints' error. If one outcome is only "
            "sampled, it is not: those labels need a weight, such as 5 for one in 5."
        )
        numbers = {"labels": labels, "positives": positives, "foretold": foretold}
        yield StreamWarning("sampled_labels", text, numbers)


def _cut_off(times: ReportTimes) -> Iterator[StreamWarning]:
    cut = [
        f"{late:,.0f} of {max(times.count(outcome), late):,.0f} {OUTCOMES[outcome]} labels"
        for outcome, late in enumerate(times.late.tolist())
        if late >= max(3, 0.02 * times.count(outcome))
    ]
    if cut:
        text = (
            f"the timeout is cutting labels off: {' and '.join(cut)} came after their window had "
            "closed. Raise --label-timeout."
        )
        yield StreamWarning("labels_cut_off", text, {"late": round(times.late.sum())})


def _unfair(counts: Counts, on_timeout: str) -> Iterator[StreamWarning]:
    numbers = {"withheld": counts.withheld, "imputed": counts.imputed}
    if sum(numbers.values()) < max(ENOUGH_LABELS, 0.02 * counts.learned):
        return
    if on_timeout == "negative":
        text = (
            f"{counts.withheld:,} events were not learned, because the labels stalled for most of "
            "their window. Check the labels' feed."
        )
        yield StreamWarning("labels_stalled", text, numbers)
    else:
        text = (
            "many hints get no label, and the labels that do come may favour one outcome. So the "
            f"model stays near the hint: {counts.withheld:,} labels were not learned, and "
            f"{counts.imputed:,} missing ones were imputed. Report every outcome, give sampled "
            "labels a weight, or, if silence means negative, add --on-timeout negative."
        )
        yield StreamWarning("unfair_labels", text, numbers)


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


def _age(seconds: float, timed: bool) -> str:
    if not timed:
        tick = age_at(4) / 1000  # One doubling above an age of 0.
        return f"{seconds / tick:,.0f} events"
    unit, size = next((pair for pair in _UNITS if seconds >= 1.5 * pair[1]), _UNITS[-1])
    return f"{max(float(f'{seconds / size:.2g}'), 1):g} {unit}"
