"""The policy by itself, over every case and every set of facts."""

import pytest

from streamrecal.engine.fairness import decide
from streamrecal.engine.layouts import fact

EVERY = range(2 * fact.MOSTLY_MISSING)
LABELLED = (fact.WITH_HINT, fact.AHEAD, fact.IN_TURN, fact.STRAGGLER)
UNKNOWN = (fact.AWAITED, fact.UNLABELLED)


def decisions(case, given=0, without=0):
    return {decide(case, facts) for facts in EVERY if facts & (given | without) == given}


def test_only_a_known_outcome_is_learned_and_only_an_unknown_one_imputed():
    assert not any(fact.IMPUTE in decisions(case) for case in LABELLED)
    assert not any(fact.LEARN in decisions(case) for case in UNKNOWN)


@pytest.mark.parametrize("case", [fact.IN_TURN, fact.UNLABELLED, fact.STRAGGLER])
def test_nothing_waits_once_its_turn_is_over(case):
    assert fact.WAIT not in decisions(case)


@pytest.mark.parametrize(
    ("case", "given", "without", "expected"),
    [
        (fact.WITH_HINT, 0, fact.OTHERS_WAIT | fact.ONE_SIDED, fact.LEARN),
        (fact.WITH_HINT, fact.OTHERS_WAIT, 0, fact.WAIT),
        (fact.WITH_HINT, fact.ONE_SIDED, fact.OTHERS_WAIT, fact.WITHHOLD),
        (fact.AHEAD, fact.ALIKE | fact.EVEN, 0, fact.LEARN),
        (fact.AHEAD, 0, fact.ALIKE, fact.WAIT),
        (fact.AHEAD, 0, fact.EVEN, fact.WAIT),
        (fact.STRAGGLER, 0, fact.ALIKE, fact.WITHHOLD),
        (fact.IN_TURN, 0, fact.LOST | fact.MOSTLY_MISSING, fact.LEARN),
        (fact.IN_TURN, fact.LOST, 0, fact.WITHHOLD),
        (fact.IN_TURN, fact.MOSTLY_MISSING, 0, fact.WITHHOLD),
        (fact.AWAITED, 0, fact.OVERDUE, fact.WAIT),
        (fact.UNLABELLED, fact.SOME_KNOWN, fact.REPRESENTATIVE | fact.MOSTLY_MISSING, fact.IMPUTE),
        (fact.UNLABELLED, fact.REPRESENTATIVE, 0, fact.WITHHOLD),
        (fact.UNLABELLED, 0, fact.SOME_KNOWN, fact.WITHHOLD),
    ],
)
def test_these_facts_settle_it_whatever_the_others_are(case, given, without, expected):
    assert decisions(case, given, without) == {expected}


def test_missing_labels_are_imputed_only_while_the_known_ones_are_learned():
    for facts in EVERY:
        if decide(fact.UNLABELLED, facts) == fact.IMPUTE and not facts & fact.LOST:
            assert decide(fact.IN_TURN, facts) == fact.LEARN
