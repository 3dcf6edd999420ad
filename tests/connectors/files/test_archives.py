"""Zip archives and workbooks that are valid, but unusual."""

import zipfile
from datetime import datetime

import openpyxl
import pytest

from tests.connectors.command import as_csv, calibrate, run, scores


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_members_with_one_name_are_each_read_in_turn():
    rows = scores(30)
    with zipfile.ZipFile("in.zip", "w") as archive:
        for name, some in (("b.csv", rows[25:]), ("a.csv", rows[:20]), ("a.csv", rows[20:25])):
            archive.writestr(name, as_csv(some))
    result = run("calibrate", "in.zip")
    assert result.rows == calibrate(as_csv(rows)).rows
    assert "in.zip/a.csv: the archive has several files of this name" in result.err


def workbook():
    book = openpyxl.Workbook(iso_dates=True)
    book.active.append(["hint", "label", "time"])
    for k, row in enumerate(scores(20)):
        book.active.append([row["hint"], row["label"], datetime(2024, 1, k + 1, 12)])
    return book


def test_a_strict_workbook():
    workbook().save("usual.xlsx")
    with zipfile.ZipFile("usual.xlsx") as usual, zipfile.ZipFile("strict.xlsx", "w") as strict:
        for name in usual.namelist():
            text = usual.read(name).decode()
            for part in ("spreadsheetml", "officeDocument", "drawingml"):
                old = f"http://schemas.openxmlformats.org/{part}/2006/"
                text = text.replace(old, f"http://purl.oclc.org/ooxml/{part}/")
            strict.writestr(name, text.replace("<workbook ", '<workbook conformance="strict" '))
    rows = run("calibrate", "strict.xlsx").rows
    assert len(rows) == 20
    assert rows == run("calibrate", "usual.xlsx").rows
