"""The one policy that decides whether a label is learned, so that models see a fair sample.

The labels that have come so far are no fair sample if one outcome is reported sooner, or more
often. `facts_of` says what a segment has measured about that, and `decide` what follows from it.
"""

from streamrecal.engine.delays import sample, tracker
from streamrecal.engine.layouts import fact
from streamrecal.engine.segment import Segment

# All of these were tuned, on the hostile feeds of the tests.
_SURPRISING = 12.0  # nats against the hints, of a run of one outcome
_UNLABELLED_SHARE = 0.25  # of the other outcome's expected number, that came with no label
_MOST_MISSING, _MOST_MISSING_IN_A_STALL = 0.5, 0.02  # shares of recent turns
_FEWEST_MISSING = 8.0
_NEGLIGIBLE = 0.1  # missing labels, for each of the rarer outcome
# Weights make up for the missing if they come to this share of the hints' weight, and to this many
# times the share of events that has a label.
_WEIGHT_SHARE, _WEIGHT_RATIO = 0.7, 1.3
_FEW_LEARNED = 100


def decide(case: int, facts: int) -> int:
    """What to do with an event: one of LEARN, WAIT, IMPUTE and WITHHOLD. See `layouts.fact`."""
    if case == fact.WITH_HINT:
        if facts & fact.OTHERS_WAIT:
            return fact.WAIT
        return fact.WITHHOLD if facts & fact.ONE_SIDED else fact.LEARN
    if case == fact.AHEAD:
        return fact.LEARN if facts & fact.ALIKE and facts & fact.EVEN else fact.WAIT
    if case == fact.STRAGGLER:
        return fact.LEARN if facts & fact.ALIKE else fact.WITHHOLD
    if case == fact.IN_TURN:
        return fact.WITHHOLD if facts & (fact.LOST | fact.MOSTLY_MISSING) else fact.LEARN
    if case == fact.AWAITED and not facts & fact.OVERDUE:
        return fact.WAIT
    needs_none = facts & (fact.REPRESENTATIVE | fact.MOSTLY_MISSING)
    return fact.IMPUTE if facts & fact.SOME_KNOWN and not needs_none else fact.WITHHOLD


def facts_of(delays: tracker.Tracker) -> int:
    """All that the recent turns say. The other facts are about one event, or one moment."""
    state = delays.sample.state
    turns, missing, positive = state[sample.TURNS], state[sample.MISSING], state[sample.POSITIVE]
    facts = 0
    if state[sample.ALIKE]:
        facts |= fact.ALIKE
    if state[sample.REPORTED] > 0.0 or state[sample.REPORTED + 1] > 0.0:
        facts |= fact.SOME_KNOWN
    if state[sample.REPORTED] > 0.0 and state[sample.REPORTED + 1] > 0.0:
        facts |= fact.BOTH_KNOWN
    if delays.state[tracker.LOST]:
        facts |= fact.LOST
    if missing <= _NEGLIGIBLE * min(positive, turns - missing - positive) + 0.5:
        facts |= fact.COMPLETE
    if _speak_for_all(delays, facts):
        return facts | fact.REPRESENTATIVE
    most = _MOST_MISSING_IN_A_STALL if state[sample.STALLED] else _MOST_MISSING
    return facts | (fact.MOSTLY_MISSING if missing > max(most * turns, _FEWEST_MISSING) else 0)


def _speak_for_all(delays: tracker.Tracker, facts: int) -> bool:
    state = delays.sample.state
    if state[sample.STALLED] or facts & fact.ALIKE or not facts & fact.BOTH_KNOWN:
        return facts & fact.ALIKE != 0 and not state[sample.STALLED]
    labelled = 1.0 - state[sample.MISSING] / max(state[sample.TURNS], 1.0)
    least = max(_WEIGHT_SHARE, _WEIGHT_RATIO * labelled)
    return state[sample.LABEL_WEIGHT] > least * state[sample.HINT_WEIGHT]


def is_one_sided(segment: Segment) -> bool:
    """Whether one outcome alone comes with its hint, and the other seems unreported."""
    return (
        segment.direct != fact.BOTH_OUTCOMES
        and segment.surprise >= _SURPRISING
        and segment.unlabelled >= _UNLABELLED_SHARE * segment.expected
    )


def is_misled(segment: Segment, facts: int) -> bool:
    """Whether the model has learned only from the start of a feed that then proved one-sided."""
    if segment.taught != fact.BOTH_OUTCOMES:
        return segment.taught != 0 and (facts & fact.MOSTLY_MISSING != 0 or is_one_sided(segment))
    return facts & fact.MOSTLY_MISSING != 0 and segment.model.learned() < _FEW_LEARNED
