"""The plain answer to "is my model miscalibrated, and what would this fix?"."""

import shlex
from typing import NamedTuple

import numpy as np

from streamrecal.report.evidence import Evidence
from streamrecal.report.profile import Profile, Reliability
from streamrecal.report.summary import counted, printable, two_digits

SIGNIFICANCE = 0.01
CLEAR_GAIN_Z = 3.0
FEWEST_EVENTS = 50
FEWEST_OF_EACH_OUTCOME = 10
# These two are errors as shares of the rarer outcome's rate, so that they suit rare events too.
NEGLIGIBLE = 0.01
PRECISE_ENOUGH = 0.08
_WORTH_TRYING = 0.001


class Verdict(NamedTuple):
    kind: str
    """One of "miscalibrated", "calibrated" or "too few"."""
    headline: str
    details: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details])


def verdict(evidence: Evidence, *, hint_name: str = "hint") -> Verdict:
    """Judge the hints, and say what recalibrating them changed."""
    before, several = evidence.before, len(evidence.hints) > 1
    negatives, positives = before.outcomes
    seen = f"{counted(negatives + positives, 'labelled event')}, {positives:,} of them positive"
    kind = judge(before, evidence.is_rare)
    drifts = kind != "miscalibrated" and _has_enough(before) and _gains_clearly(evidence)
    if kind == "too few" and not drifts:
        return Verdict(kind, "There are too few data to tell.", [_too_few(evidence, seen)])

    subject = f"The mean of the {len(evidence.hints)} hints" if several else "The model"
    curve = before.curve(evidence.is_rare)
    if drifts:
        kind, headline = "miscalibrated", f"{subject} can be improved."
        finding = (
            f"Over all {seen}, its probabilities match the outcomes on average. But "
            f"{'some hints are better than others, or ' if several else ''}"
            "its errors change over time or differ between segments."
        )
    elif kind == "miscalibrated":
        headline = f"{subject} is miscalibrated."
        finding = f"{_worst_gap(curve)} That is more than chance explains, over {seen}."
    else:
        headline = f"{subject} is already calibrated."
        finding = (
            f"Over {seen}, its probabilities are {_points(curve.error())} from the observed rates "
            f"on average. Chance alone would give about {_points(curve.chance_error())}."
        )
    details = [finding, _effect(evidence, kind)]
    if several:
        details.append(_best_hint(evidence, hint_name))
    return Verdict(kind, headline, list(filter(None, details)))


def context_advice(evidence: Evidence) -> str:
    """Which columns look worth giving to the model as context. Empty if none does."""
    errors = evidence.after.brier * evidence.after.weight
    gains = {} if evidence.is_corrected else evidence.context.promising()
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


def judge(profile: Profile, rare: bool) -> str:
    if sum(profile.outcomes) < FEWEST_EVENTS:
        return "too few"
    curve = profile.curve(rare)
    scale = min(profile.observed, 1 - profile.observed)
    # With hardly any of one outcome the test is rough, so it must be all the more certain.
    level = SIGNIFICANCE if _has_enough(profile) else SIGNIFICANCE**2
    if curve.p_value() < level and curve.error() > NEGLIGIBLE * scale:
        return "miscalibrated"
    if _has_enough(profile) and curve.chance_error() <= PRECISE_ENOUGH * scale:
        return "calibrated"
    return "too few"


def percent(p: float) -> str:
    """With two digits that count, however near it is to 0 or 1."""
    edge = min(p, 1 - p)
    decimals = 0 if edge < 1e-9 else int(np.clip(-np.floor(np.log10(edge)) - 1, 0, 7))
    return f"{p:.{decimals}%}"


def _points(gap: float) -> str:
    return f"{two_digits(100 * gap)} percentage points"


def _has_enough(profile: Profile) -> bool:
    outcomes = profile.outcomes
    return sum(outcomes) >= FEWEST_EVENTS and min(outcomes) >= FEWEST_OF_EACH_OUTCOME


def _gains_clearly(evidence: Evidence) -> bool:
    return evidence.gain_z > CLEAR_GAIN_Z and evidence.after.brier < 0.999 * evidence.before.brier


def _too_few(evidence: Evidence, seen: str) -> str:
    if not _has_enough(evidence.before):
        return (
            f"The data hold {seen}. A verdict needs at least {FEWEST_EVENTS} events and "
            f"{FEWEST_OF_EACH_OUTCOME} of each outcome, and usually thousands of events."
        )
    chance = evidence.before.curve(evidence.is_rare).chance_error()
    return (
        f"No miscalibration shows in {seen}. But with so few, even a perfect model would be off by "
        f"about {_points(chance)}, so an error that matters could be hiding. Try a longer history."
    )


def _worst_gap(curve: Reliability) -> str:
    """Of the gaps that are beyond doubt, the one that costs most."""
    gap = curve.observed - curve.predicted
    z = np.abs(gap) / np.maximum(curve.noise, 1e-150)
    k = int(np.argmax(np.where(z >= min(z.max(), 3), curve.weight * gap**2, -1)))
    return (
        f"When it says about {percent(curve.predicted[k])}, the outcome happens "
        f"{percent(curve.observed[k])} of the time."
    )


def _effect(evidence: Evidence, kind: str) -> str:
    before, after = evidence.before, evidence.after
    change = after.brier / before.brier - 1 if before.brier else 0.0
    brier = f"the Brier score {'rises' if change > 0 else 'falls'} by {abs(change):.1%}"
    if abs(change) < 0.0005:
        brier = "the Brier score stays the same"
    elif abs(evidence.gain_z) < 2:
        brier += ", which is within chance"
    effect = (
        f"Recalibrated online, with no look ahead, the calibration error (ECE) goes from "
        f"{two_digits(before.ece)} to {two_digits(after.ece)}, and {brier}."
    )
    if kind == "calibrated":
        effect += " There is nothing to fix today; recalibrating would only guard against drift."
    return effect


def _best_hint(evidence: Evidence, hint_name: str) -> str:
    """Only a hint that is in nearly every event can be compared with the whole."""
    whole = {
        name: profile.brier
        for name, profile in evidence.hints.items()
        if profile.weight > 0.95 * evidence.before.weight
    }
    if not whole:
        return ""
    best = min(whole, key=whole.__getitem__)
    return (
        f"The best single hint is {printable(hint_name if best == 'hint' else best)}, with a Brier "
        f"score of {whole[best]:.4g}; recalibrated together, they score {evidence.after.brier:.4g}."
    )
