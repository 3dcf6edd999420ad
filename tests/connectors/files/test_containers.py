"""Rows give the same result in any container: archives, folders, arrays, tables with no header."""

import bz2
import gzip
import io
import json
import re
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamrecal.connectors.files import packing, source

from ..command import PROGRAM, as_csv, as_json_lines, calibrate, run, scores

ROWS = scores(40)
CSV, FRAME = as_csv(ROWS), pd.DataFrame(ROWS)
PAIRS = [(row["hint"], row["label"]) for row in ROWS]
in_one_folder = settings(
    max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@pytest.fixture
def expected():
    return calibrate(CSV, name="plain.csv").calibrated


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def written(write):
    write(data := io.BytesIO())
    return data.getvalue()


def arrow_stream(sink):
    table = pa.Table.from_pylist(ROWS)
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, 7)


def zstd(text):
    return zstandard.compress(text.encode())


FORMS = {
    "zip": zipped({"a.csv": CSV}),
    "zip from a Mac": zipped(
        {"d/": "", "d/a.csv": CSV, "__MACOSX/d/._a.csv": "\0", "README.txt": "Hi"}
    ),
    "zip of parts": zipped({"p10.csv": as_csv(ROWS[9:]), "p9.csv": as_csv(ROWS[:9])}),
    "zip of Parquet": zipped({"a.parquet": FRAME.to_parquet()}),
    "zstd": zstd(CSV),
    "zstd in frames": zstd(CSV[:100]) + zstd(CSV[100:]),
    "zstd JSON": zstd(as_json_lines(ROWS)),
    "quick bzip2": bz2.compress(CSV.encode(), 1),
    "gzip Parquet": gzip.compress(FRAME.to_parquet()),
    "array": json.dumps(ROWS),
    "indented array": json.dumps(ROWS, indent=2).replace("\n", "\r\n").encode("utf-16"),
    "indented objects": "".join(json.dumps(row, indent=2) for row in ROWS),
    "Feather": written(FRAME.to_feather),
    "Feather with categories": written(
        FRAME.astype({"segment": "category", "label": bool}).to_feather
    ),
    "Arrow stream": written(arrow_stream),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_container_gives_the_same_values(form, expected, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 97)
    result = calibrate(FORMS[form], name="scores")
    assert result.calibrated == expected and "warning" not in result.err


@pytest.mark.parametrize("form", ["zip", "zstd", "array", "Feather", "gzip Parquet"])
@in_one_folder
@given(share=st.floats(0.05, 0.99))
def test_a_file_that_is_cut_short_is_never_taken_for_whole(form, share):
    result = calibrate(FORMS[form][: int(share * len(FORMS[form]))])
    assert result.status == 2 and re.search("cut short|damaged", result.err), result.err


def test_a_format_that_needs_seeking_comes_through_a_pipe(expected):
    done = subprocess.run(
        [*PROGRAM, "calibrate", "-"], input=FORMS["zip of Parquet"], capture_output=True
    )
    found = pd.read_csv(io.BytesIO(done.stdout))["calibrated"].tolist()
    assert found == pytest.approx(expected)


def test_a_temporary_copy_has_a_limit(monkeypatch):
    monkeypatch.setattr(packing, "MAX_SPOOLED_BYTES", 0)
    assert "Save it as a file of its own" in calibrate(FORMS["gzip Parquet"]).err


@in_one_folder
@given(
    st.lists(st.text('a"\\[]{},\n '), min_size=1, max_size=5),
    st.sampled_from([None, 1]),
    st.integers(1, 50),
)
def test_an_array_is_cut_between_its_records(monkeypatch, notes, indent, piece):
    monkeypatch.setattr(source, "PIECE_BYTES", piece)
    rows = [{"note": {note: [note]}, "hint": 0.5, "label": 1} for note in notes]
    found = calibrate(json.dumps(rows, indent=indent)).rows
    assert found == calibrate(as_json_lines(rows)).rows and len(found) == len(rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps([*ROWS[:2], {"hint": 7}], indent=1), "record 3: hint is 7"),
        (FRAME.to_json(), "holds the whole table"),
        (FRAME.to_json(orient="split"), "holds the whole table"),
        (json.dumps({"data": ROWS}, indent=1), "holds the whole table"),
        (zipped({"a.zip": FORMS["zip"]}), "archive in an archive"),
        (zipped({"README.md": ""}), "no file of rows"),
        (zipped({"a.csv": "hint,label\n7,1\n"}), "scores.csv/a.csv, line 2: hint is 7"),
        (written(lambda sink: np.save(sink, PAIRS)), "NumPy array"),
        (FRAME.to_json(orient="index"), "holds the whole table"),
    ],
    ids=range(9),
)
def test_what_is_not_read_says_why(content, message):
    result = calibrate(content)
    assert result.status == 2 and message in result.err, result.err


def folder(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def reversed_columns(rows):
    return [dict(reversed(row.items())) for row in rows]


WRITERS = {
    "csv": as_csv,
    "json": as_json_lines,
    "parquet": lambda rows: pd.DataFrame(rows).to_parquet(),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_spark_folder_is_read_in_the_order_of_its_names(kind):
    write = WRITERS[kind]
    folder(
        {
            "d/_SUCCESS": "",
            "d/.part-2.crc": "crc\0",
            "d/_temporary/part-0": write(ROWS),
            "d/part-1": "",
            "d/part-2": write(ROWS[:10]),
            "d/part-10": write(reversed_columns(ROWS[10:])),
            "whole": write(ROWS),
        }
    )
    whole = run("calibrate", "whole")
    assert len(whole.calibrated) == len(ROWS)
    assert run("calibrate", "d").rows == whole.rows
    assert run("calibrate", "d/part-2", "d/part-10").rows == whole.rows
    assert run("calibrate", "d", "-o", "out.parquet").status == 0
    assert pd.read_parquet("out.parquet")["calibrated"].tolist() == whole.calibrated


@pytest.mark.parametrize("kind", WRITERS)
def test_the_names_of_partitions_are_columns(kind):
    rows = sorted(ROWS, key=lambda row: row["segment"])
    for name, quoted in (("Lyon", "Lyon"), ("Zürich", "Z%C3%BCrich")):
        own = [{"hint": r["hint"], "label": r["label"]} for r in rows if r["segment"] == name]
        folder({f"d/segment={quoted}/part-0": WRITERS[kind](own)})
    assert run("calibrate", "d").rows == calibrate(WRITERS[kind](rows)).rows


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"d/b": "id,label\na,1\n"}, "d/b: there is no column 'hint'"),
        ({"d/b": "hint,label\n0.5,1\n"}, "d/b: its columns are 'hint', 'label', and the first"),
        ({"d/b": as_json_lines(ROWS)}, "d/b: this is JSON"),
        ({"d/b": "hint,label,segment\n2,1,x\n"}, "d/b, line 2: hint is 2"),
        ({"d/_delta_log/0.json": "{}"}, "Delta table"),
    ],
    ids=range(5),
)
def test_a_file_that_does_not_belong_is_named(files, message):
    folder({"d/a": CSV, **files})
    result = run("calibrate", "d")
    assert result.status == 2 and message in result.err, result.err


def test_no_input_is_read_twice_or_overwritten():
    folder({"d/a.csv": CSV})
    assert "given twice" in run("calibrate", "d", "d/a.csv").err
    assert "both the input and the output" in run("calibrate", "d", "-o", "d/a.csv").err


def saved(**options):
    return written(lambda sink: np.savetxt(sink, PAIRS, **options))


def lines(form):
    return "".join(
        form.format(p=p, y=y, k=k, c=str(p).replace(".", ",")) + "\n"
        for k, (p, y) in enumerate(PAIRS)
    )


NUMBERED = ["--hint", "3", "--label", "2"]
HEADERLESS = {
    "savetxt": (saved(), []),
    "savetxt with names": (saved(header="hint label"), []),
    "savetxt with commas": (saved(header="hint,label", delimiter=","), []),
    "savetxt with a remark": (saved(header="Scores of the first model"), []),
    "spaces with names": ("hint label\n" + lines("{p} {y}"), []),
    "aligned": (lines("{p:8} {y:4}"), []),
    "commas": (lines("{p},{y}"), []),
    "label first": (lines("{y}\t{p}"), []),
    "decimal commas": (lines("{c};{y}"), []),
    "by number": (lines("{k},{y},{p}"), NUMBERED),
    "by number, with text": (lines("row {k},{y},{p}"), NUMBERED),
    "by number, under names": ("n,won,score\n" + lines("{k},{y},{p}"), NUMBERED),
    "told": (lines("{k},{y},{p}"), [*NUMBERED, "--no-header"]),
    "pandas' numbers": (pd.DataFrame(PAIRS).to_csv(), ["--hint", "0", "--label", "1"]),
}


@pytest.mark.parametrize("form", HEADERLESS)
def test_a_table_with_no_header_loses_no_row(form):
    content, options = HEADERLESS[form]
    assert calibrate(content, *options).calibrated == calibrate(CSV, "--segment", "").calibrated


def test_columns_are_guessed_aloud_and_only_if_there_are_two():
    assert "column 2 as the hint and column 1 as the label" in calibrate(lines("{y},{p}")).err
    assert "from 1 to 3: --hint N --label N" in calibrate(lines("{k},{y},{p}")).err
    assert "may be a row, or the names" in calibrate("0,1\n" + lines("{p},{y}")).err
