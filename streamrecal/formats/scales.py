"""Tell what numbers that are no probabilities seem to be. It is only ever advice."""

import math
import re
import statistics
from collections.abc import Sequence

ROUNDING = 1e-6
"""A hint this far past 0 or 1 is clipped. Sums of 32-bit floats err by a tenth of it."""

# These were chosen, not tuned.
_USUAL_ODDS = 15
_USUAL_TOP_PERCENT = 50
_OVERSHOOT = 0.1
_NEAR_ONE = -0.1  # a log probability
_SURE = 2.0  # standard errors
_LARGEST_LOGIT = 37  # Beyond it, a probability rounds to 1.
_ODDS_NAME = re.compile("odds|price", re.I)
_SCORE_NAME = re.compile("score|rank|relev|bm25|sim", re.I)
_ANY_SCORE = "scores that are higher for likelier events, such as a ranker's, add --scale score."


def likely_scale(numbers: Sequence[float]) -> str | None:
    """
    >>> [likely_scale(x) for x in ([0.2, 0.9], [2.5, 1.4, 6], [2.5, 40, 71], [-2, 1], [0, 850])]
    ['probability', 'odds', 'percent', 'logit', None]
    """
    low, middle, high = min(numbers), statistics.median(numbers), max(numbers)
    if low < -ROUNDING:
        # Log-odds may all be negative too, but they do not crowd up against 0.
        is_crowded = 10 * sum(number > _NEAR_ONE for number in numbers) >= len(numbers)
        return "logprob" if high <= ROUNDING and is_crowded else "logit"
    if high <= 1 + ROUNDING:
        return "probability"
    if low >= 1 and middle <= _USUAL_ODDS:
        return "odds"
    if high <= 100 * (1 + ROUNDING):
        return "percent"
    return "odds" if 1 <= low < 10 and middle <= 100 else None


def scale_advice(numbers: Sequence[float], field: str, outcomes: Sequence[bool | None] = ()) -> str:
    """What to do about hints like these, of which some are no probabilities."""
    low, high = min(numbers), max(numbers)
    *others, last = numbers
    if others and 0 <= low <= max(others) <= 1 and math.isclose(sum(others), last, rel_tol=1e-3):
        return "It is the sum of those above it. If this row is a total, remove it."
    if low < 0 and min(map(abs, numbers)) >= 100 and not _SCORE_NAME.search(field):
        return "If they are American odds, convert them to decimal odds, and add --scale odds."
    if high <= ROUNDING:
        return (
            "For logs of probabilities, add --scale logprob, or take their exponential. "
            "For log-odds, add --scale logit."
        )
    inside = sum(0 <= number <= 1 for number in numbers)
    if -_OVERSHOOT < low <= high < 1 + _OVERSHOOT and 2 * inside > len(numbers):
        return "Most are probabilities, and this is too far out for rounding. Clip them to 0 and 1."
    is_score = bool(_SCORE_NAME.search(field)) and not _ODDS_NAME.search(field)
    more = f" For other {_ANY_SCORE}" * is_score
    if low < 0:
        fits = max(high, -low) < _LARGEST_LOGIT
        return f"For log-odds, add --scale logit.{more}" if fits else f"For {_ANY_SCORE}"
    # Odds fall as an event gets likelier, so as advice for scores they would turn the order round.
    rise, are_like_odds = _rise(numbers, outcomes), likely_scale(numbers) == "odds" and not is_score
    if low >= 1 and rise < (0 if are_like_odds else -_SURE):
        return "For decimal odds, add --scale odds."
    if are_like_odds and rise < _SURE:
        either = " For percentages, add --scale percent; for log-odds, --scale logit."
        return f"For decimal odds, add --scale odds.{either * (len(numbers) == 1)} For {_ANY_SCORE}"
    if high <= 100 * (1 + ROUNDING):
        more = f" For other {_ANY_SCORE}" * (is_score or high < _USUAL_TOP_PERCENT)
        return f"For percentages, add --scale percent.{more}"
    return f"For {_ANY_SCORE}"


def _rise(numbers: Sequence[float], outcomes: Sequence[bool | None]) -> float:
    """By how many standard errors higher numbers go with positive labels."""
    known = [pair for pair in zip(numbers, outcomes, strict=False) if pair[1] is not None]
    try:
        logs = [math.log1p(number) for number, _ in known]
        correlation = statistics.correlation(logs, [float(bool(y)) for _, y in known])
    except statistics.StatisticsError:
        return 0.0
    return correlation * math.sqrt(len(known))
