"""Files as people save them give the clean file's result, or a message that names the cause."""

import bz2
import csv
import gzip
import lzma
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamrecal.connectors.files import source

from ..command import as_csv, as_json_lines, calibrate, run, scores

ROWS = scores(60)
CSV, JSON = as_csv(ROWS), as_json_lines(ROWS)
HEADER, *LINES = CSV.splitlines()
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def respelled(field, spell, write=as_csv):
    return write([{**row, field: spell(row[field])} for row in ROWS])


def lines(header, rows):
    return "\n".join([header, *rows, ""])


SAME_OUTPUT = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 big-endian, unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "windows-1252": CSV.encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "doubled cr": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.rstrip(),
    "tabs": as_csv(ROWS, delimiter="\t"),
    "semicolons": as_csv(ROWS, delimiter=";"),
    "spaces": as_csv(ROWS, delimiter=" ", quoting=csv.QUOTE_NONNUMERIC),
    "bars": as_csv(ROWS, delimiter="|"),
    "all quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "space after comma": CSV.replace(",", ", "),
    "sep line": "sep=;\n" + as_csv(ROWS, delimiter=";"),
    "title": 'Scores, 5" screen\nhint,from the model\n\n' + CSV,
    "empty rows": "\n" + lines(HEADER, [*LINES[:5], "", ",,", "  ", *LINES[5:], ",,", ""]),
    "trailing comma on rows": lines(HEADER, [f"{line}," for line in LINES]),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
}
SAME_VALUES = {
    "decimal commas": as_csv(ROWS, delimiter=";").replace(".", ","),
    "quoted decimal commas": respelled("hint", lambda hint: str(hint).replace(".", ",")),
    "header case and spaces": lines(" Hint ,LABEL, Segment", LINES),
    "trailing comma on header": lines(f"{HEADER},", LINES),
    "pandas index": lines(f",{HEADER}", [f"{k},{line}" for k, line in enumerate(LINES)]),
    "R row names": lines(HEADER, [f'"{k + 1}",{line}' for k, line in enumerate(LINES)]),
    "percent signs": respelled("hint", lambda hint: f"{100 * hint:.1f}%"),
    "exponents": respelled("hint", lambda hint: f"{hint:.2E}"),
    "labels in exponents": respelled("label", "{:.18e}".format),
    "labels 1.0": respelled("label", float),
    "labels TRUE": respelled("label", ["FALSE", "TRUE"].__getitem__),
    "labels yes": respelled("label", ["no", "Yes"].__getitem__),
    "labels +1": respelled("label", ["-1", "+1"].__getitem__),
    "decomposed accents": CSV.replace("ü", "u\u0308", 5),
    "a line break in a cell": as_csv([{**row, "note": 'a\n"b",\r\nc'} for row in ROWS]),
    "json": JSON,
    "json, marked, crlf, blank lines": JSON.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "json utf-16": JSON.encode("utf-16"),
    "json gzip": gzip.compress(JSON.encode()),
    "json strings": respelled("hint", str, as_json_lines),
    "json booleans": respelled("label", bool, as_json_lines),
    "json keys in capitals": JSON.replace('"hint"', '"HINT"').replace('"label"', '"Label"'),
}


@pytest.fixture(params=[source.PIECE_BYTES, 101], ids=["whole", "in pieces"])
def pieces(request, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", request.param)


@pytest.mark.parametrize("form", SAME_OUTPUT)
def test_the_same_file_comes_out(form, pieces):
    clean = calibrate(CSV)
    assert len(clean.calibrated) == len(ROWS)
    assert calibrate(SAME_OUTPUT[form])[:2] == clean[:2]


@pytest.mark.parametrize("form", SAME_VALUES)
def test_the_same_values_come_out(form, pieces):
    assert calibrate(SAME_VALUES[form]).calibrated == calibrate(CSV).calibrated


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (respelled("hint", lambda hint: f"{100 * hint:.1f}"), ["--scale", "percent"]),
        (respelled("label", ["ok", "Fraud"].__getitem__), ["--positive", "fraud"]),
        (CSV.replace("Zürich", "Москва").encode("cp1251"), ["--encoding", "cp1251"]),
        (lines("P Win,y,city", LINES), ["--hint", "p_win", "--label", "Y", "--segment", "city"]),
    ],
    ids=["scale", "positive", "encoding", "names"],
)
def test_what_cannot_be_told_is_refused_until_an_option_says(content, options):
    refused = calibrate(content)
    assert refused.status == 2
    assert options[0] in refused.err
    assert calibrate(content, *options).calibrated == calibrate(CSV).calibrated


def test_several_hints_in_any_order_and_case():
    rows = [
        {"hint_a": row["hint"], "hint_b": 1 - row["hint"], "label": row["label"]} for row in ROWS
    ]
    rows[3]["hint_a"] = None
    expected = calibrate(as_csv(rows)).calibrated
    reordered = [{name.upper(): row[name] for name in reversed(row)} for row in rows]
    nested = [{"label": row.pop("label"), "hints": row} for row in map(dict, rows)]
    for content in (as_csv(reordered), as_json_lines(reordered), as_json_lines(nested)):
        assert calibrate(content).calibrated == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("0.5,1,7\n0.2,0,8\n", "there is no header"),
        ("score,label\n0.5,1\n", "no column 'hint'. The columns are 'score', 'label'"),
        ("hint,label\n0.9,1\n0.8,0\n1.7,1\n", "line 4: .* If this row is a total"),
        ('// scores\n[\n{"hint": 0.5}\n]\n', "line 1: this is not JSON"),
        ("hint,y\n0.5,1\n", "no column 'label'"),
        ("hint,label,hint\n0.5,1,0.2\n", "columns 1 and 3 are both called 'hint'"),
        ("hint_a,hint_a,label\n0.5,0.2,1\n", "both called 'hint_a'"),
        ("hint,label,calibrated\n0.5,1,0.2\n", "already a column 'calibrated'"),
        ("hint,label\n0,5,1\n0,1,1\n", "line 2: the row has 3 cells, and the header has 2"),
        ("hint,label\n0.5\n0.5,1,1\n", "line 2: the row has 1 cell"),
        ('hint,label,x\n0.5,1,"a\nb"\n\n0.5,1,"c\n', "line 5: a quote opens here"),
        ('hint,label,x\n0.5,1,"a"b\n', "line 2: a quoted cell goes on"),
        ('hint,label,weight\n0.5,1,"1,234"\n', "line 2: weight is '1,234', where ',' may mark"),
        ("hint;label;weight\n0,5;1;1.234\n", "line 2: weight is 1.234, where '.' may mark"),
        (
            "hint,label,id,time\n0.5,,a,01/02/2024\n,1,a,13/02/2024\n",
            "line 2: time .* --date-order",
        ),
        ("hint,label,x\n0.5,1,é\n".encode() + b"0.5,1,caf\xe9\n", "line 3: .* not UTF-8"),
        ("hint,label\n0.5,1\n".encode("utf-16")[:-1], "not utf-16 text, or is cut short"),
        (gzip.compress(CSV.encode())[:-20], "damaged or cut short"),
        (b"PK\x03\x04 and so on", "an Excel workbook"),
        (b"PAR1\x15 and so on", "Parquet file is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "line 1: .* not UTF-8"),
        ('[{"hint": 0.5, "label": 1}', "no closing bracket"),
        ('{"hint": 0.5}\n\n{"hint": 0.5', "line 3: the record is not JSON"),
        ("hint,label\n0.5,1\n" + "x" * 2_000_000, "line 3: the line is longer than the limit"),
        ("hint,label" + ",x" * 10_000 + "\n", "10,002 columns. The limit is 10,000"),
        ('{"hint": 0.5, "x": ' + "[" * 100_000 + "\n", "line 1: the record nests more"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 60 else "",
)
def test_a_bad_file_gets_one_line_that_names_the_cause(content, message):
    result = calibrate(content)
    assert result.status == 2
    assert re.fullmatch(f"streamrecal: scores.csv[:,] .*{message}.*\n", result.err), result.err


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (SAME_OUTPUT["windows-1252"], [], "read as Windows-1252"),
        (SAME_OUTPUT["title"], [], "the header is on line 4"),
        ("hint,label\n0.5,0\n0.5,-1\n", [], "both 0 and -1"),
        ('{"hint": 0.5, "label": 0}\n{"hint": 0.5, "label": -1}\n', [], "both 0 and -1"),
        (CSV.replace("Lyon", "LYON", 1), [], "'LYON' and 'Lyon' look alike"),
        (CSV, ["--positive", "fraud"], "no label is 'fraud'"),
        (respelled("label", ["", "1"].__getitem__), [], "every label is positive"),
        ('{"hint": 0.5, "y": 1}\n', [], "no prediction has a label"),
        (HEADER, [], "no rows"),
        ("id,hint,label,time\na,0.5,,20240102\na,,1,\n", [], "--date-order ymd"),
        ("id,hint,label,time\na,0.5,,45293.5\na,,1,\n", [], "spreadsheet"),
        ("hint,label,time\n0.5,1,2024-02-01\n0.5,1,2024-01-01\n", [], "newest first"),
        ("hint,label,time,label_time\n0.5,1,2024-02-01,45400\n", [], "--time-unit days"),
        ("hint,label,time,label_time\n0.5,1,2024-02-01,300\n", [], "times, not delays"),
    ],
    ids=range(14),
)
def test_a_likely_misreading_is_not_silent(content, options, warning):
    assert "warning" not in calibrate(CSV).err
    result = calibrate(content, *options)
    assert result.status == 0
    assert re.search(f"warning: .*{warning}", result.err)


def test_a_named_field_must_be_in_some_json_line():
    assert "no column 'town'" in calibrate(JSON, "--segment", "town").err
    late = JSON * 20 + '{"hint": 0.5, "town": "Bern"}\n'
    assert calibrate(late, "--segment", "town").status == 0


def test_a_missing_file():
    assert run("calibrate", "nowhere.csv")[::2] == (
        2,
        "streamrecal: nowhere.csv: cannot be read: No such file or directory.\n",
    )


@in_one_folder
@given(
    st.lists(st.text(st.sampled_from('a ,;\t"\r\n\0\x01é=\u2028')), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(5, 200),
)
def test_cells_keep_their_text(monkeypatch, notes, delimiter, quoting, piece):
    monkeypatch.setattr(source, "PIECE_BYTES", piece)
    rows = [{"note": note, "hint": "0.50", "label": "1"} for note in notes]
    result = calibrate(as_csv(rows, delimiter=delimiter, quoting=quoting, lineterminator="\r\n"))
    assert [{name: row[name] for name in rows[0]} for row in result.rows] == rows


@settings(in_one_folder, max_examples=150)
@given(
    st.sampled_from([CSV, JSON]),
    st.integers(0, 150),
    st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"\r"]),
    st.integers(0, 4),
)
def test_damage_loses_no_row_silently(text, position, noise, cut):
    data = text.encode()[:400].rsplit(b"\n", 1)[0]
    data = data[:position] + noise + data[position + cut :]
    Path("bad.jsonl").unlink(missing_ok=True)
    result = calibrate(data, "--on-error", "skip", "--rejects", "bad.jsonl")
    assert result.status in (0, 2)
    if result.status == 0:
        skipped = Path("bad.jsonl").read_bytes().count(b"\n") if "skipped" in result.err else 0
        written = sum(bool(line.strip(b", \t")) for line in data.splitlines()) - (text is CSV)
        assert len(result.rows) + skipped == written or "above it was left out" in result.err
