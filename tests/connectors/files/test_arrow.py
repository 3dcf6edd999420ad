"""Parquet and Feather as Spark, DuckDB, BigQuery and Polars write them."""

import subprocess
import sys
import uuid
from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from streamrecal.connectors.files import arrow_types, parquet
from streamrecal.connectors.files.opening import Opening
from streamrecal.connectors.files.source import InputFile
from streamrecal.formats.events import EventReader
from tests.connectors.command import calibrate, run

ID = uuid.UUID("00000000-0000-4000-8000-0000000000ab")
END = datetime(9999, 12, 31)
NANOS = pa.array([1_700_000_000_123_456_789] * 3, pa.timestamp("ns"))
VIEWS = pa.array(["a", "b", "a"], pa.string_view())
CODED = pa.DictionaryArray.from_arrays(pa.array([0, 1, 0], pa.uint32()), VIEWS[:2])


def table(**columns):
    return pa.table({"hint": [0.3, 0.6, 0.9], "label": [1, 0, 1], **columns})


def nested(array):
    return pa.StructArray.from_arrays([array], ["x"])


def listed(array):
    return pa.ListArray.from_arrays([0, 1, 2, 3], array)


@pytest.mark.parametrize("wrap", [lambda array: array, nested, listed])
@pytest.mark.parametrize(
    ("times", "text"),
    [
        (pa.array([datetime(2024, 1, 1), END, datetime(1, 1, 1)]), "9999-12-31 00:00:00"),
        (NANOS, "2023-11-14 22:13:20.123456789"),
    ],
)
def test_sparks_times_are_kept(wrap, times, text):
    given = table(at=wrap(times))
    pq.write_table(given, "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert text in run("calibrate", "in.parquet").rows[1]["at"]
    assert run("calibrate", "in.parquet", "-o", "out.parquet").status == 0
    assert pq.read_table("out.parquet")["at"].cast(given["at"].type).equals(given["at"])


@pytest.mark.parametrize("scale", [0, 2, 9, 18])
def test_decimal_labels(scale):
    labels = pa.array(map(Decimal, "101"), pa.decimal128(38, scale))
    pq.write_table(table(y=labels, inner=nested(labels)), "in.parquet")
    expected = run("calibrate", "in.parquet")
    for name in ("y", "inner.x"):
        assert run("calibrate", "in.parquet", "--label", name).calibrated == expected.calibrated
    assert calibrate(expected.out, "--label", "y", "--calibrated", "c").status == 0


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([ID.bytes], pa.uuid()),
        pa.array([ID.bytes], pa.binary(16)),
        pa.array([str(ID).encode()]),
    ],
    ids=lambda ids: str(ids.type),
)
def test_binary_ids_join_their_text(ids):
    pq.write_table(pa.table({"id": ids, "hint": [0.3]}), "in.parquet")
    with open("labels.csv", "w") as file:
        file.write(f"id,label\n{ID},1\n")
    result = run("calibrate", "in.parquet", "--labels", "labels.csv", "--context", "id")
    assert "1 predicted, 1 learned" in result.err


ODD_COLUMNS = {
    "views": VIEWS,
    "coded views": CODED,
    "views in a struct": nested(VIEWS),
    "coded views in a list": listed(CODED),
    "binary views": VIEWS.cast(pa.binary_view()),
    "runs": pa.RunEndEncodedArray.from_arrays([2, 3], ["a", "b"]),
    "list views": pa.ListViewArray.from_arrays([2, 0, 1], [1, 1, 2], [7, 8, 9]),
    "nanoseconds in a struct": nested(NANOS),
    "nanoseconds in a map": pa.MapArray.from_arrays([0, 1, 2, 3], ["k"] * 3, NANOS),
    "coded nanoseconds": NANOS.dictionary_encode(),
    "durations in a list": listed(pa.array([1, 2, 3], pa.duration("ns"))),
    "far dates in a struct": nested(pa.array([3_000_000] * 3, pa.date32())),
    "halves": pa.array([0.5, 1.0, 2.0]).cast(pa.float16()),
}


@pytest.mark.parametrize("column", ODD_COLUMNS.values(), ids=ODD_COLUMNS)
def test_any_column_is_carried_to_any_output(column):
    given = table(odd=column).set_column(0, "hint", [[0.3, 7.0, 0.9]])
    pa.feather.write_feather(given, "in.feather")
    for name in ("out.csv", "out.jsonl", "out.parquet"):
        result = run("calibrate", "in.feather", "-o", name, "--on-error", "skip")
        assert "2 predicted" in result.err
    texts = [
        run("calibrate", name, "--calibrated", "c").rows for name in ("out.csv", "out.parquet")
    ]
    assert [row["odd"] for row in texts[0]] == [row["odd"] for row in texts[1]]


def test_a_column_that_parquet_cannot_hold_is_named_as_the_cause():
    spans = pa.array([pa.MonthDayNano([1, 2, 3])] * 3)
    pa.feather.write_feather(table(span=spans), "in.feather")
    assert "Parquet cannot hold" in run("calibrate", "in.feather", "-o", "out.parquet").err
    assert len(run("calibrate", "in.feather").calibrated) == 3


def test_nested_nanoseconds_need_no_pandas():
    pq.write_table(table(at=nested(NANOS)), "in.parquet")
    code = (
        "import sys; sys.modules['pandas'] = None\n"
        "from streamrecal.connectors.cli.main import main; main(['calibrate', 'in.parquet'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.count("22:13:20.123456789") == 3, done.stderr


@pytest.mark.parametrize("wrap", [lambda array: array, nested])
@pytest.mark.parametrize("use_dictionary", [True, False])
def test_huge_cells_in_a_small_file_are_read_a_few_at_a_time(wrap, use_dictionary, monkeypatch):
    monkeypatch.setattr(arrow_types, "_BATCH_BYTES", 1_000_000)
    huge = pa.table({"hint": [0.5] * 200, "text": wrap(pa.array(["x" * 100_000] * 200))})
    pq.write_table(huge, "in.parquet", compression="zstd", use_dictionary=use_dictionary)
    with open("in.parquet", "rb") as stream:
        batches = list(parquet.read_batches(stream)[1])
    assert sum(map(len, batches)) == 200
    assert max(batch.nbytes for batch in batches) < 1_200_000


def test_so_are_a_feather_files(monkeypatch):
    monkeypatch.setattr(arrow_types, "_BATCH_BYTES", 150_000)
    texts = pa.array(["x" * 100_000] * 3).dictionary_encode()
    pa.feather.write_feather(table(text=texts), "in.feather")
    with InputFile(["in.feather"], Opening(EventReader())) as source:
        assert [list(chunk.numbers) for chunk in source.chunks()] == [[1, 2], [3]]


def test_a_lack_of_memory_is_not_called_damage(monkeypatch):
    def fail(*_):
        raise pa.ArrowMemoryError("realloc failed")

    pq.write_table(table(), "in.parquet")
    monkeypatch.setattr(pq.ParquetFile, "iter_batches", fail)
    assert "cells too large to unpack (realloc failed)" in run("calibrate", "in.parquet").err
