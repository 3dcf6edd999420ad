"""The sentences of a verdict. What they say is decided in `judgement`."""

import numpy as np

from streamrecal.report.evidence import Evidence
from streamrecal.report.gain import Gain
from streamrecal.report.profile import Reliability
from streamrecal.report.recent import Lately
from streamrecal.report.summary import counted, printable, two_digits

_NO_CHANGE = 0.0005
_STICKY = "Neighbouring rows tend to share their outcome."


def percent(p: float) -> str:
    """With two digits that count, however near it is to 0 or 1."""
    edge = min(p, 1 - p)
    decimals = 0 if edge < 1e-9 else int(np.clip(-np.floor(np.log10(edge)) - 1, 0, 7))
    return f"{p:.{decimals}%}"


def points(gap: float) -> str:
    return f"{two_digits(100 * gap)} percentage points"


def seen(evidence: Evidence) -> str:
    negatives, positives = evidence.events().outcomes
    return f"{counted(negatives + positives, 'labelled event')}, {positives:,} of them positive"


def basis(evidence: Evidence) -> str:
    """How the rows were counted, if not as one event each."""
    rows = sum(evidence.before.outcomes)
    if evidence.has_counts:
        return (
            f"The weights of the {counted(rows, 'row')} were taken as counts of separate events. "
            "If they are not, add --no-counts."
        )
    if (inflation := evidence.inflation()) < 1.5:
        return ""
    return (
        "The rows do not err independently, so the test counts them as about "
        f"{counted(_roughly(rows / inflation), 'event')}."
    )


def worst_gap(curve: Reliability) -> str:
    """Of the gaps that are beyond doubt, the one that costs most. Then the gap over all."""
    gap = curve.observed - curve.predicted
    z = np.abs(gap) / np.maximum(curve.noise, 1e-150)
    k = int(np.argmax(np.where(z >= min(z.max(), 3), curve.weight * gap**2, -1)))
    text = (
        f"When it says about {percent(curve.predicted[k])}, the outcome happens "
        f"{percent(curve.observed[k])} of the time."
    )
    predicted, observed = curve.weight @ curve.predicted, curve.weight @ curve.observed
    noise = np.linalg.norm(curve.weight * curve.noise)
    if predicted > 0 and abs(observed - predicted) > max(3 * noise, 0.06 * predicted):
        text += (
            f" Over all, it happens {two_digits(observed / predicted)} times as often as predicted."
        )
    return text


def recent_rows(lately: Lately) -> str:
    text = (
        f"In about the last {_roughly(lately.rows):,} events, its probabilities are "
        f"typically {points(lately.gap)} off"
    )
    if abs(lately.observed - lately.predicted) > lately.gap / 2:
        text += (
            f": it predicts {percent(lately.predicted)} on average, and the outcome happens "
            f"{percent(lately.observed)} of the time"
        )
    if lately.is_only:
        return f"{text}. The earlier ones show no such error. Check what changed there."
    return f"{text}. The earlier ones are {points(lately.earlier_gap)} off."


def effect(evidence: Evidence) -> str:
    before, after = evidence.before, evidence.after
    text = (
        f"Recalibrated online, with no look ahead, the calibration error (ECE) goes from "
        f"{two_digits(before.ece)} to {two_digits(after.ece)}, and the Brier score "
        f"{change(evidence.gain)}"
    )
    if evidence.has_counts:
        return f"{text}. But it learned each row as a run of one outcome, and needs single events."
    is_chance = abs(evidence.gain.share) >= _NO_CHANGE and abs(evidence.gain_z) < 2
    text += ", which is within chance." if is_chance else "."
    gains = evidence.late_gains
    late = "; ".join(f"{n:,} events late, it {change(gain)}" for n, gain in gains.items())
    if evidence.order.is_sticky and not gains:
        return f"{text} {_STICKY} Late labels would gain less."
    if evidence.order.is_sticky and gains[min(gains)].share < evidence.gain.share / 4:
        return (
            f"{_STICKY} The Brier score gains from that only while labels come at once, so no "
            f"such gain is claimed. With labels {late}."
        )
    return (
        f"{text} That is the best case, with labels at once. With labels {late}." if late else text
    )


def change(gain: Gain) -> str:
    if abs(gain.share) < _NO_CHANGE:
        return "stays the same"
    return f"{'falls' if gain.share > 0 else 'rises'} by {abs(gain.share):.1%}"


def ranking(evidence: Evidence) -> str:
    """On rare events the top of the ranking is often what is used, and a draw blurs it."""
    before, after = evidence.before.average_precision, evidence.after.average_precision
    if not (evidence.is_rare and after < 0.97 * before):
        return ""
    return (
        f"Average precision falls from {before:.3g} to {after:.3g}. If you rank by these scores, "
        "use --no-randomize, or rank by the hint."
    )


def best_hint(evidence: Evidence, hint_name: str, with_after: bool) -> str:
    """Only a hint that is in nearly every event can be compared with the whole."""
    whole = {
        name: profile.brier
        for name, profile in evidence.hints.items()
        if profile.weight > 0.95 * evidence.before.weight
    }
    if len(evidence.hints) < 2 or not whole:
        return ""
    best = min(whole, key=whole.__getitem__)
    after = f"; recalibrated together, they score {evidence.after.brier:.4g}" if with_after else ""
    return (
        f"The best single hint is {printable(hint_name if best == 'hint' else best)}, with a Brier "
        f"score of {whole[best]:.4g}{after}."
    )


def _roughly(number: float) -> int:
    return max(round(float(f"{number:.2g}")), 1)
