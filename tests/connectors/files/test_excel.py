"""A workbook gives what its sheet gives as CSV."""

import io
import re
import sys
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from streamrecal.connectors.files import workbook

from ..command import as_csv, calibrate, scores

ROWS = scores(20)
TABLE = [list(ROWS[0]), *(list(row.values()) for row in ROWS)]


@pytest.fixture
def expected():
    return calibrate(as_csv(ROWS)).calibrated


def book(change=lambda sheet: None, **sheets):
    """`change` is given the last sheet."""
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in (sheets or {"Scores": TABLE}).items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(sheet)
    made.save(data := io.BytesIO())
    return data.getvalue()


def edited(content, old, new, part="xl/worksheets/sheet1.xml"):
    source, data = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            text, count = (
                re.subn(old, new, source.read(name)) if name == part else (source.read(name), 1)
            )
            assert count
            target.writestr(name, text)
    return data.getvalue()


def formatted(column, form):
    def change(sheet):
        for cell in sheet[column][1:]:
            cell.number_format = form

    return change


def test_a_sheet_is_a_table():
    assert calibrate(book(), name="a.xlsx") == calibrate(as_csv(ROWS))


def test_a_title_margins_and_empty_rows(expected):
    rows = [["Scores for March"], [], *([None, *row] for row in TABLE)]
    result = calibrate(book(Scores=[*rows[:9], [], *rows[9:], [None, " "]]))
    assert result.calibrated == expected and "the header is on row 3" in result.err


def test_the_sheet_with_the_columns_is_found_and_a_choice_is_not_silent(expected):
    assert calibrate(book(Notes=[["About"]], Empty=[], Scores=TABLE)).calibrated == expected
    two = book(Old=TABLE[:5], New=TABLE)
    assert "the sheet 'Old' was read, and not 'New'" in calibrate(two).err
    assert calibrate(two, "--sheet", "new").calibrated == expected
    assert "The sheets are 'Old', 'New'" in calibrate(two, "--sheet", "March").err
    assert "for a workbook" in calibrate(as_csv(ROWS), "--sheet", "New").err


def test_labels_on_another_sheet():
    rows = [[k or "id", *row] for k, row in enumerate(TABLE)]
    content = book(
        Scores=[[k, p, s] for k, p, _, s in rows], Outcomes=[[k, y] for k, _, y, _ in rows]
    )
    expected = calibrate(book(Both=rows)).calibrated
    assert calibrate(content, "--labels", "a.xlsx", name="a.xlsx").calibrated == expected


@pytest.mark.parametrize("options", [[], ["--scale", "percent"]])
def test_a_percent_cell_is_what_it_shows(options, expected):
    assert calibrate(book(formatted("A", "0.0%")), *options).calibrated == expected


@pytest.mark.parametrize("as_number", [False, True])
def test_dates_are_times_even_if_they_lost_their_format(as_number):
    def cell(hours):
        return 45292 + hours / 24 if as_number else datetime(2024, 1, 1) + timedelta(hours=hours)

    rows = [["id", "hint", "label", "time"], ["a", 0.5, None, cell(0)], ["b", 0.5, None, cell(6)]]
    rows += [["b", None, True, cell(29)], ["a", None, True, cell(30)]]
    assert "labels joined: 1; labels too late: 1" in calibrate(book(Scores=rows)).err


def test_a_formula_is_its_saved_value(expected):
    content = book(Scores=[TABLE[0], *([f"={p}", *rest] for p, *rest in TABLE[1:])])
    assert "row 2: hint is a formula with no saved value" in calibrate(content).err
    saved = edited(content, rb"<f>([\d.]+)</f><v ?/?>(</v>)?", rb"<f>\1*1</f><v>\1</v>")
    assert calibrate(saved).calibrated == expected


def test_an_error_cell_matters_only_where_it_is_read():
    assert calibrate(book(Scores=[["hint", "label", "x"], [0.5, "#N/A", "#REF!"]])).status == 0
    refused = calibrate(book(Scores=[["hint", "label"], [0.5, "#DIV/0!"]]), "--positive", "1")
    assert "row 2: label is the error #DIV/0!" in refused.err


def test_merged_cells_padded_ids_and_a_wrong_size():
    def change(sheet):
        sheet.merge_cells("D2:D3")
        formatted("A", "000")(sheet)

    rows = [["id", "hint", "label", "segment"], [7, 0.5, 1, "x"], [8, 0.5, 0], [9, 0.5, 0]]
    content = edited(book(change, Scores=rows), rb'<dimension ref="[^"]*"', b'<dimension ref="A1"')
    found = [(row["id"], row["segment"]) for row in calibrate(content).rows]
    assert found == [("007", "x"), ("008", "x"), ("009", "")]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_BYTES", "the workbook unpacks to"),
        ("MAX_ROWS", "past the limit"),
        ("MAX_CELLS", "past the limit"),
    ],
)
def test_each_limit_refuses(limit, message, monkeypatch):
    monkeypatch.setattr(workbook, limit, 10)
    result = calibrate(book())
    assert result.status == 2 and message in result.err


def test_a_small_file_that_unpacks_to_much_is_refused():
    assert (
        "this small workbook unpacks"
        in calibrate(edited(book(), b"</sheetData>", b" " * (20 << 20) + b"</sheetData>")).err
    )


def test_damage_and_a_missing_library_are_named(monkeypatch):
    content = book()
    assert "the workbook is damaged" in calibrate(edited(content, b"</sheetData>", b"<")).err
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert '.[excel]"' in calibrate(content).err
