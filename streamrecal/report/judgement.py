"""The plain answer to "is my model miscalibrated, and what would this fix?"."""

import math
import shlex
from typing import NamedTuple

from streamrecal.report import wording
from streamrecal.report.evidence import Evidence
from streamrecal.report.order import Leak
from streamrecal.report.profile import Profile
from streamrecal.report.summary import printable
from streamrecal.report.wording import percent, points

__all__ = ["Verdict", "context_advice", "judge", "percent", "verdict"]

SIGNIFICANCE = 0.01
CLEAR_GAIN_Z = 3.0
FEWEST_EVENTS = 50
FEWEST_OF_EACH_OUTCOME = 10
# These two are errors as shares of the rarer outcome's rate, so that they suit rare events too.
NEGLIGIBLE = 0.01
PRECISE_ENOUGH = 0.08
_WORTH_TRYING = 0.001


class Verdict(NamedTuple):
    """The report's answer, in words."""

    kind: str
    """One of "miscalibrated", "calibrated" or "too few", which is any lack of an answer."""
    headline: str
    details: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details])


def verdict(evidence: Evidence, *, hint_name: str = "hint") -> Verdict:
    """Judge the hints, and say what recalibrating them changed."""
    if evidence.declines:
        warning = "A gain from such labels would be a loss in use, so none is claimed."
        return Verdict("too few", "Some labels seem to be hidden.", [evidence.declines, warning])
    kind, headline, findings = _of_the_hints(evidence)
    if (leak := evidence.order.leak()) is not None:
        kind, headline, findings = _despite(leak, evidence, Verdict(kind, headline, findings))
    elif kind != "too few" or evidence.order.is_sticky:
        findings += [wording.effect(evidence), wording.ranking(evidence)]
        if kind == "calibrated" and not evidence.order.is_sticky:
            findings.append(
                "There is nothing to fix today; recalibrating would only guard against drift."
            )
    if evidence.classes.count:
        findings.append("Here the outcome is that the hint's top class is right.")
    if kind != "too few":
        findings.append(wording.best_hint(evidence, hint_name, with_after=leak is None))
    return Verdict(kind, headline, list(filter(None, findings)))


def context_advice(evidence: Evidence) -> str:
    """Which columns look worth giving to the model as context. Empty if none does."""
    if evidence.is_corrected or evidence.declines or evidence.order.leak() is not None:
        return ""
    errors = evidence.after.brier * evidence.after.weight
    gains = evidence.context.promising(evidence.inflation(near=True), evidence.has_counts)
    names = [name for name, gain in gains.items() if gain > _WORTH_TRYING * errors][:5]
    if not names:
        return ""
    listed = ", ".join(f"{printable(name)} ({gains[name] / errors:.1%})" for name in names)
    flags = " ".join(f"--context {shlex.quote(printable(name))}" for name in names)
    return (
        "The errors that remain differ between the groups of some columns. Each could take about "
        f"this much off the Brier score: {listed}. If they are known before the outcome, try "
        f"{flags}."
    )


def judge(profile: Profile, rare: bool, inflation: float = 1.0) -> str:
    """The kind of verdict over all rows, of which `inflation` count as one event."""
    if sum(profile.outcomes) < FEWEST_EVENTS:
        return "too few"
    curve, has_enough = profile.curve(rare, inflation), _has_enough(profile, inflation)
    scale = min(profile.observed, 1 - profile.observed)
    # With hardly any of one outcome the test is rough, so it must be all the more certain.
    level = SIGNIFICANCE if has_enough else SIGNIFICANCE**2
    if curve.p_value() < level and curve.error() > NEGLIGIBLE * scale:
        return "miscalibrated"
    if has_enough and curve.chance_error() <= PRECISE_ENOUGH * scale:
        return "calibrated"
    return "too few"


def _of_the_hints(evidence: Evidence) -> Verdict:
    several, seen = len(evidence.hints) > 1, wording.seen(evidence)
    subject = f"The mean of the {len(evidence.hints)} hints" if several else "The model"
    kind = overall = judge(evidence.events(), evidence.is_rare, evidence.inflation())
    lately = evidence.lately()
    if lately and kind == "miscalibrated" and lately.gap < 1.5 * lately.earlier_gap:
        lately = None
    findings = [wording.recent_rows(lately)] if lately else []
    if lately and lately.is_only:
        kind, headline = "miscalibrated", f"{subject} is miscalibrated in the recent rows."
    elif kind == "miscalibrated":
        headline = f"{subject} is miscalibrated."
        gap = wording.worst_gap(evidence.curve())
        findings.insert(0, f"{gap} That is more than chance explains, over {seen}.")
    elif lately or _gains_clearly(evidence):
        kind, headline = "miscalibrated", f"{subject} can be improved."
        findings.insert(
            0,
            f"Over all {seen}, its probabilities match the outcomes on average. But "
            f"{'some hints are better than others, or ' if several else ''}"
            "its errors change over time or differ between segments.",
        )
    elif kind == "calibrated":
        headline, curve = f"{subject} is already calibrated.", evidence.curve()
        findings.append(
            f"Over {seen}, its probabilities are {points(curve.error())} from the observed rates "
            f"on average. Chance alone would give about {points(curve.chance_error())}."
        )
    else:
        headline, findings = "There are too few data to tell.", [_too_few(evidence, seen)]
    if (lately or kind != overall) and not (evidence.is_in_time_order or evidence.is_shuffled):
        findings.append("This takes the rows to be in time order. If they are not, add --shuffle.")
    findings += [wording.basis(evidence), _if_counts(evidence, kind)]
    return Verdict(kind, headline, list(filter(None, findings)))


def _despite(leak: Leak, evidence: Evidence, plain: Verdict) -> Verdict:
    """What can still be said of the hints, when the order gives the labels away."""
    headline = "The order of the rows gives the labels away."
    finding = (
        f"{leak.finding[0].upper()}{leak.finding[1:]} A model that learns in this order can echo "
        "the last label, so no gain is claimed."
    )
    if plain.kind != "too few" and (evidence.has_counts or not leak.is_sorted):
        return plain._replace(details=[*plain.details, f"{headline} {finding}", leak.advice])
    details = [finding, leak.advice]
    if leak.are_copies:
        details += plain.details
    elif judge(evidence.before, evidence.is_rare) == "miscalibrated":
        gap = wording.worst_gap(evidence.before.curve(evidence.is_rare))
        details.append(f"If each row is a separate event, the model is off too. {gap}")
    return Verdict("too few", headline, details)


def _has_enough(profile: Profile, inflation: float = 1.0) -> bool:
    outcomes = [count / inflation for count in profile.outcomes]
    return sum(outcomes) >= FEWEST_EVENTS and min(outcomes) >= FEWEST_OF_EACH_OUTCOME


def _gains_clearly(evidence: Evidence) -> bool:
    """A gain shows errors that cancel over time, unless it comes from echoing the last labels."""
    inflation, gain = evidence.inflation(near=True), evidence.gain
    if evidence.order.leak() is not None or not _has_enough(evidence.before, inflation):
        return False
    if evidence.order.is_sticky:
        if not evidence.late_gains:
            return False
        gain = evidence.late_gains[min(evidence.late_gains)]
    return gain.z > CLEAR_GAIN_Z * math.sqrt(inflation) and gain.share > 0.001


def _too_few(evidence: Evidence, seen: str) -> str:
    if not _has_enough(evidence.events()):
        return (
            f"The data hold {seen}. A verdict needs at least {FEWEST_EVENTS} events and "
            f"{FEWEST_OF_EACH_OUTCOME} of each outcome, and usually thousands of events."
        )
    return (
        f"No miscalibration shows in {seen}. But with so few, even a perfect model would be off by "
        f"about {points(evidence.curve().chance_error())}, so an error that matters could be "
        "hiding. Try a longer history."
    )


def _if_counts(evidence: Evidence, kind: str) -> str:
    """Name the option, if it would change the verdict."""
    before = evidence.before
    if evidence.counts is not None or evidence.has_counts:
        return ""
    if not before.may_be_counts:
        is_table = kind == "too few" and before.is_table and before.weight == before.count
        return "If the rows are totals, name the column of counts with --weight." * is_table
    if kind == "miscalibrated" or judge(before.as_counts(), evidence.is_rare) == kind:
        return ""
    return (
        "Each row was taken as one event. If its weight is a count of separate events, add "
        f"--counts: they are then {before.weight:,.0f}, and the verdict differs."
    )
