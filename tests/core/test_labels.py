"""The words for labels, and how a label finds its class."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.inputs.labels import UNLISTED, class_index, outcome_of, word_of

YES = [True, 1, 1.0, np.True_, np.float32(1), Decimal(1), "1", "+1", "1.0", " TRUE ", "Yes", b"t"]
NO = [False, 0, -0.0, -1, np.int8(-1), "0", "-1", "\N{MINUS SIGN}1", "0,0", "False", "no", "N"]
MISSING = [None, float("nan"), np.float32("nan"), pd.NA, pd.NaT, np.ma.masked]


def test_outcomes():
    assert {outcome_of(label) for label in YES} == {True}
    assert {outcome_of(label) for label in NO} == {False}
    others = [2, 0.5, float("inf"), 10**5000, "pending", [1], *MISSING]
    assert {outcome_of(label) for label in others} == {None}
    assert {word_of(label) for label in MISSING} == {""}


@pytest.mark.parametrize(
    "pair", [(False, True), ("0", "1"), (-1, 1), ("No", "Yes"), ("0.0", "1.0")]
)
def test_two_outcomes_take_every_spelling_in_either_order(pair):
    for classes, yes in ((pair, 1), (pair[::-1], 0)):
        assert {class_index(classes, label) for label in YES} == {yes}
        assert {class_index(classes, label) for label in NO} == {1 - yes}
        assert {class_index(classes, label) for label in [2, "tie", *MISSING]} == {UNLISTED}


@given(st.lists(st.integers(), min_size=3, max_size=6, unique=True))
def test_a_number_finds_its_class_however_either_is_written(numbers):
    for spell_class in (int, str, "{}.0".format):
        classes = tuple(map(spell_class, numbers))
        for spell in (int, Decimal, "{:+}".format, " {}.00".format):
            assert [class_index(classes, spell(n)) for n in numbers] == list(range(len(numbers)))
        assert class_index(classes, max(numbers) + 1) == UNLISTED


def test_nothing_is_guessed():
    assert class_index(("us", "US", "fr"), "US") == 1
    assert class_index(("us", "US", "fr"), "Us") == UNLISTED
    assert class_index((0, 1, 2), -1) == UNLISTED
    assert class_index(("f", "t"), "y") == UNLISTED
    assert class_index(((1, 2), (3, 4)), (5, 6)) == UNLISTED
