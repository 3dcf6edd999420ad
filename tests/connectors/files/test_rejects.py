"""A rejects file in CSV is opened in a spreadsheet, which must run none of it."""

import csv
import re

import pytest

from ..command import calibrate

FORMULAS = ["=1+1", "+SUM(A1)", "-A1", "@A1", " =A1", "-1+A1"]


@pytest.mark.parametrize("written", ",;\t")
@pytest.mark.parametrize("opened", ",;\t")
def test_no_cell_starts_a_formula_whatever_it_is_split_at(written, opened):
    rows = [("name", "hint", "label"), ("a", "0.5", "1"), *((f, f, "1") for f in FORMULAS)]
    content = "".join(written.join(row) + "\n" for row in rows)
    calibrate(content, "--on-error", "skip", "--rejects", "bad.csv")
    with open("bad.csv", newline="") as file:
        found = list(csv.reader(file, delimiter=opened))
    assert len(found) == 1 + len(FORMULAS)
    assert not [cell for row in found for cell in row if re.match(r"\s*[-+=@]", cell)]


def test_a_negative_number_is_left_as_it_is():
    calibrate("hint;label\n0,5;1\nx;-1\n", "--on-error", "skip", "--rejects", "bad.csv")
    with open("bad.csv", newline="") as file:
        assert next(csv.DictReader(file))["text"] == "x;-1"
