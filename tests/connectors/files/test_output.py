import csv
import gzip
import json
import os
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ..command import as_csv, as_json_lines, calibrate, run, scores

ROWS = [{**row, "code": "007", "note": 'a, "b"\tc'} for row in scores(40)]


def read_back(name):
    if name.endswith(".parquet"):
        return pq.read_table(name).to_pylist()
    with (gzip.open if name.endswith(".gz") else open)(name, "rt", encoding="utf-8") as file:
        if ".jsonl" in name:
            return list(map(json.loads, file))
        if ".json" in name:
            return json.load(file)
        return list(csv.DictReader(file, delimiter="\t" if ".tsv" in name else ","))


@pytest.mark.parametrize("given", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("wanted", ["csv", "tsv", "jsonl", "json", "parquet", "CSV.gz", "jsonl.gz"])
def test_any_format_to_any_other(given, wanted):
    expected = calibrate(as_csv(ROWS)).calibrated
    Path("scores.jsonl").write_text(as_json_lines(ROWS), "utf-8")
    pq.write_table(pa.Table.from_pylist(ROWS), "scores.parquet")

    assert run("calibrate", f"scores.{given}", "-o", f"out.{wanted}")[:2] == (0, "")

    rows = read_back(f"out.{wanted}")
    assert [float(row.pop("calibrated")) for row in rows] == expected
    assert [list(map(str, row.values())) for row in rows] == [
        list(map(str, row.values())) for row in ROWS
    ]


@pytest.mark.parametrize("wanted", ["csv", "jsonl", "json", "parquet"])
def test_no_rows(wanted):
    assert calibrate("hint,label\n", "-o", f"out.{wanted}").status == 0
    assert read_back(f"out.{wanted}") == []


def test_json_to_csv_keeps_numbers_as_written_and_finds_late_fields():
    lines = '{"hint": 0.50, "big": 1.10e40, "gone": null}\n' * 5000 + '{"hint": 1, "late": [1, 2]}'
    calibrate(lines, "-o", "out.csv")
    rows = read_back("out.csv")
    assert list(rows[0].items())[:4] == [
        ("hint", "0.50"),
        ("big", "1.10e40"),
        ("gone", ""),
        ("late", ""),
    ]
    assert rows[-1]["late"] == "[1, 2]"


def test_repeated_column_names_stay_apart_as_keys():
    calibrate("x,x,x.1,hint,label\na,b,c,0.5,1\n", "-o", "out.jsonl")
    assert list(read_back("out.jsonl")[0].items())[:3] == [("x", "a"), ("x.2", "b"), ("x.1", "c")]


def test_parquet_keeps_its_types_and_is_read_by_them():
    table = pa.table(
        {
            "Hint": [Decimal("0.25"), Decimal("7.00"), Decimal("0.50")],
            "label": [True, False, None],
            "id": [1, 2, 3],
            "time": pa.array([1_700_000_000_123_456_789] * 3, pa.timestamp("ns")),
            "day": [date(2024, 1, 2)] * 3,
        }
    )
    pq.write_table(table, "in.parquet")
    assert "in.parquet, row 2: hint is 7.00" in run("calibrate", "in.parquet").err
    result = run(
        "calibrate", "in.parquet", "-o", "out.parquet", "--on-error", "skip", "--state", "s"
    )
    assert "still waiting: 1" in result.err
    assert pq.read_table("out.parquet").drop_columns("calibrated") == table.take([0, 2])
    text = run("calibrate", "in.parquet", "--on-error", "skip").out
    assert "0.25,true,1,2023-11-14 22:13:20.123456789,2024-01-02," in text


@pytest.mark.parametrize("wanted", ["csv", "parquet"])
def test_class_probabilities_in_a_table(wanted):
    rows = [{"probs": {"cat": 0.7, "dog": 0.3}, "label": "dog"}] * 30
    expected = calibrate(as_json_lines(rows)).rows[-1]["calibrated"]
    pq.write_table(pa.Table.from_pylist(rows), "in.parquet")
    run("calibrate", "in.parquet", "-o", f"out.{wanted}")
    last = read_back(f"out.{wanted}")[-1]["calibrated"]
    assert (json.loads(last) if wanted == "csv" else dict(last)) == expected
    assert expected["dog"] > 0.3


def test_parquet_without_the_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    result = calibrate(as_csv(ROWS), "-o", "out.parquet")
    assert result.status == 2
    assert 'pip install ".[parquet]"' in result.err


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("out.xlsx", "cannot write .xlsx"),
        ("nowhere/out.csv", "cannot be written: No such file"),
        (".", "cannot be written: Is a directory"),
        ("./scores.csv", "both the input and the output"),
    ],
)
def test_an_output_that_cannot_be(output, message):
    result = calibrate(as_csv(ROWS), "-o", output)
    assert (result.status, os.listdir()) == (2, ["scores.csv"])
    assert message in result.err


def test_an_existing_output_keeps_its_permissions_and_links():
    Path("real.csv").write_text("old")
    Path("real.csv").chmod(0o600)
    Path("link.csv").symlink_to("real.csv")
    calibrate(as_csv(ROWS), "-o", "link.csv")
    assert len(read_back("real.csv")) == len(ROWS)
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
