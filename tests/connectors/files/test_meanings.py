"""Nothing is learned from a misunderstanding: each value is understood, or its cause is named."""

import json
import re
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from ..command import as_csv, as_json_lines, calibrate, scores

ROWS = scores(60)


def with_classes(classes, labels, n=60):
    """The top class is right four times in five."""
    rows = []
    for k in range(n):
        top, size = k % len(classes), len(classes)
        probs = {name: 0.8 if c == top else 0.2 / (size - 1) for c, name in enumerate(classes)}
        rows.append({"probs": probs, "label": labels[(top + (k % 5 == 0)) % size]})
    return rows


def shares(result):
    assert result.status == 0, result.err
    return [sorted(row["calibrated"].values()) for row in result.rows]


def apart(rows, labels_first=False):
    order = -1 if labels_first else 1
    pairs = [
        [{"id": k, "probs": row["probs"]}, {"id": k, "label": row["label"]}][:: order if k else 1]
        for k, row in enumerate(rows)
    ]
    return [row for pair in pairs for row in pair]


@pytest.mark.parametrize("arrange", [list, apart, lambda rows: apart(rows, True)])
@pytest.mark.parametrize(
    ("classes", "labels"),
    [
        (["false", "true"], [0, 1]),
        (["0", "1"], [False, True]),
        (["no", "yes"], ["-1", "+1"]),
        (["0.0", "1.0", "2.0"], [0, 1, 2]),
        (["Cat", "Dog", "Fox"], ["cat", " DOG", "fox"]),
        (["mild", "none", "severe"], ["Mild", "None", "Severe"]),
    ],
    ids=str,
)
def test_a_label_finds_its_class_in_any_spelling(classes, labels, arrange):
    result = calibrate(as_json_lines(arrange(with_classes(classes, labels))))
    exact = calibrate(as_json_lines(arrange(with_classes(classes, classes))))
    assert shares(result) == shares(exact)
    assert "60 learned" in result.err and "warning" not in result.err


def as_columns(rows, name="p_{}"):
    cells = ({name.format(c): p for c, p in row["probs"].items()} for row in rows)
    return as_csv([one | {"label": row["label"]} for one, row in zip(cells, rows, strict=True)])


def test_class_columns_in_another_spelling():
    rows = with_classes(["Cat", "Dog"], ["cat", "dog"])
    result = calibrate(as_columns(rows, "P {}"), "--probs", "p_*")
    expected = calibrate(as_json_lines(rows)).rows
    found = [float(row["calibrated_Cat"]) for row in result.rows]
    assert found == [row["calibrated"]["Cat"] for row in expected]


@pytest.mark.parametrize(
    ("classes", "labels"),
    [
        (["cat", "dog"], [0, 1]),
        (["cat", "dog", "fox"], ["cat", "dog", "wolf"]),
        (list(map(str, range(30))), list(range(1, 31))),
    ],
    ids=["numbers", "one of three", "counted from one"],
)
def test_a_file_whose_labels_are_not_its_classes_is_refused(classes, labels):
    rows = with_classes(classes, labels)
    for result in (
        calibrate(as_json_lines(rows)),
        calibrate(as_json_lines(apart(rows))),
        calibrate(as_columns(rows), "--probs", "p_*"),
    ):
        assert result.status == 2
        assert re.search(f"match no class.*{labels[-1]}.* The classes are", result.err)


def test_a_rare_label_that_is_no_class_is_named_and_not_learned():
    rows = with_classes(["cat", "dog"], ["cat", "dog"])
    rows[7]["label"] = None
    expected = shares(calibrate(as_json_lines(rows)))
    rows[7]["label"] = "emu"
    result = calibrate(as_json_lines(rows))
    assert shares(result) == expected
    assert "warning: these labels match no class, so they cannot be learned: 'emu'" in result.err
    assert "warning" not in calibrate(as_json_lines(rows), "--unknown", "emu").err


def test_classes_may_appear_late_and_be_left_out_of_an_event():
    rows = with_classes(["cat", "dog"], ["cat", "dog"], 10)
    rows += [{"probs": {"cat": 0.5, "dog": 0.5}, "label": "fox"}]
    rows += with_classes(["cat", "dog", "fox"], ["cat", "dog", "fox"], 10)
    rows += [{"probs": {"cat": 0.9, "dog": 0.1}, "label": "fox"}] * 40
    result = calibrate(as_json_lines(rows))
    assert "61 predicted, 60 learned" in result.err and "warning" not in result.err
    assert result.rows[-1]["calibrated"]["cat"] < 0.6


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize(
    ("words", "options", "warning"),
    [
        (["fine", "Fraud", "pending"], ["--positive", "fraud"], "negative: 'pending', 'fine'"),
        (["loss", "win", "draw"], ["--positive", "win"], "--unknown draw"),
        (["0", "1", "9"], ["--positive", "1"], "negative: 0, 9"),
        ([0, 1, -1], [], "--unknown -1"),
    ],
    ids=range(4),
)
def test_a_third_label_is_named_and_can_be_left_out(words, options, warning, write):
    def labelled(third, names):
        labels = (names[row["label"]] if k % 7 else third for k, row in enumerate(ROWS))
        return write([row | {"label": label} for row, label in zip(ROWS, labels, strict=True)])

    assert re.search(f"warning: .*{warning}", calibrate(labelled(words[2], words), *options).err)
    result = calibrate(labelled(words[2], words), *options, "--unknown", words[2])
    assert result.calibrated == calibrate(labelled(None, [0, 1])).calibrated
    assert "warning" not in result.err


@pytest.mark.parametrize("tie", ["0.5", "0,5", ".50", "Draw", "tie"])
def test_the_advice_for_a_tie_works_and_counts_no_loss(tie):
    content = 'hint,label\n0.7,1\n0.55,"{}"\n0.4,0\n'
    refused = calibrate(content.format(tie))
    assert refused.status == 2 and "--positive" not in refused.err
    advised = re.search(r"(--unknown) (\S+), or", refused.err).groups()
    expected = calibrate(content.format("")).calibrated
    assert calibrate(content.format(tie), *advised).calibrated == expected


@pytest.mark.parametrize(
    ("scale", "write"),
    [
        ("odds", lambda p: 1 / p),
        ("percent", lambda p: 100 * p),
        ("logit", lambda p: np.log(p / (1 - p))),
    ],
)
def test_advice_fits_the_values(scale, write):
    rows = [row | {"hint": 0.05 + 0.9 * row["hint"]} for row in ROWS]
    content = as_csv([row | {"hint": write(row["hint"])} for row in rows])
    assert re.findall(r"--scale (\w+)", calibrate(content).err) == [scale]
    expected = calibrate(as_csv(rows)).calibrated
    assert calibrate(content, "--scale", scale).calibrated == pytest.approx(expected, abs=1e-6)


def test_odds_below_one_are_refused_and_a_margin_is_taken_out():
    assert "not decimal odds" in calibrate("hint,label\n0.4,1\n", "--scale", "odds").err
    book, fair = "p_a,p_b,p_c,label\n1.8,3.6,3.6,a\n", "p_a,p_b,p_c,label\n0.5,0.25,0.25,a\n"
    found = calibrate(book, "--probs", "p_*", "--scale", "odds").rows[0]["calibrated_b"]
    assert float(found) == pytest.approx(
        float(calibrate(fair, "--probs", "p_*").rows[0]["calibrated_b"])
    )


@pytest.mark.parametrize("write", [as_csv, as_json_lines])
def test_rounding_error_is_clipped(write):
    def run(*hints):
        return calibrate(write([{"hint": hint, "label": 1} for hint in hints]))

    assert run(1 + 2e-16, -1e-17, 1.0000001, 0.5).calibrated == run(1, 0, 1, 0.5).calibrated
    assert run(0.5, 1.001).status == 2


@pytest.mark.parametrize("output", ["out.csv", "out.jsonl", "out.parquet"])
@pytest.mark.parametrize("write", [as_csv, as_json_lines])
@pytest.mark.parametrize("has_ids", [False, True])
def test_a_row_with_no_hint_is_written_and_counted(write, output, has_ids):
    import pandas as pd

    rows = [row | ({"id": k} if has_ids else {}) for k, row in enumerate(ROWS)]
    rows[5]["label"] = None
    expected = calibrate(write([row for k, row in enumerate(rows) if k not in (0, 9)])).calibrated
    del rows[0]["hint"]
    rows[9]["hint"] = None
    result = calibrate(write(rows), "-o", output)
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet}.get(output[4:])
    found = (read(output) if read else pd.read_json(output, lines=True))["calibrated"]
    assert found.index[found.isna()].tolist() == [0, 9]
    assert found.dropna().tolist() == pytest.approx(expected)
    assert "warning: 2 rows have no hint" in result.err


def test_a_file_with_no_hint_at_all_is_refused():
    assert "no row has a hint" in calibrate("hint,label\n,1\n,0\n").err
    result = calibrate('{"score": 0.5, "label": 1}\n')
    assert result[:2] == (2, "") and "look right for --hint: score" in result.err


START = datetime(2024, 1, 1)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("date", lambda time: time.date().isoformat()),
        ("Created At", str),
        ("eventTs", lambda time: int(time.timestamp() * 1000)),
        ("day", lambda time: (time.date() - date(1899, 12, 30)).days),
        ("dt", lambda time: time.strftime("%Y%m%d")),
        ("Datum", lambda time: time.strftime("%d.%m.%Y")),
        ("played", lambda time: time.strftime("%m/%d/%Y")),
        ("kickoff", lambda time: time.strftime("%b %d, %Y")),
        ("Spieltag", lambda time: time.strftime("%Y%m%d")),
        ("when", lambda time: time.timestamp()),
        ("cohort", lambda time: f"{2000 + (time - START).days}-03"),
        ("meta", lambda time: {"timestamp": time.isoformat()}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_newest_first_is_noticed_under_any_name(name, write):
    def warnings(days):
        times = (write(START + timedelta(days=int(day))) for day in days)
        rows = [row | {name: time} for row, time in zip(ROWS, times, strict=True)]
        result = calibrate((as_json_lines if name == "meta" else as_csv)(rows))
        assert result.status == 0
        return re.findall("warning: .*", result.err)

    days = np.arange(60)
    assert "newest first" in warnings(days[::-1])[0]
    assert "newest first" in warnings(days[::-1] // 4)[0]
    assert not warnings(days)
    assert not warnings(np.random.default_rng(0).permutation(60))


def test_a_spreadsheets_days_are_read_when_told():
    rows = "id,hint,label,time\na,0.5,,{}\na,,1,{}\nb,0.5,,{}\n"
    days = calibrate(rows.format(45292, 45294.5, 45295), "--time-unit", "days")
    dates = calibrate(rows.format("2024-01-01", "2024-01-03 12:00", "2024-01-04"))
    assert days.err == dates.err and "labels too late: 1" in days.err


@pytest.mark.parametrize("kind", ["jsonl", "parquet", "feather", "csv"])
def test_nested_values_are_named_by_their_path(kind):
    import pyarrow as pa
    from pyarrow import feather, parquet

    rows = [
        {"out": {"score": r["hint"], "p": [1 - r["hint"], r["hint"]]}, "truth": [{"y": r["label"]}]}
        for r in ROWS
    ]
    if kind in ("parquet", "feather"):
        write = parquet.write_table if kind == "parquet" else feather.write_feather
        write(pa.Table.from_pylist(rows), sink := pa.BufferOutputStream())
        content = sink.getvalue().to_pybytes()
    elif kind == "csv":
        content = as_csv([{name: json.dumps(cell) for name, cell in row.items()} for row in rows])
    else:
        content = as_json_lines(rows)
    expected, label = calibrate(as_csv(ROWS), "--segment", "").calibrated, ["--label", "truth[0].y"]
    for path in ("out.score", "out.p[1]"):
        assert calibrate(content, "--hint", path, *label).calibrated == expected
    assert "--hint 'out.p[1]'" in calibrate(content, "--hint", "out.p", *label).err
    mistyped = calibrate(content, "--hint", "out.scor", *label)
    assert mistyped.status == 2 and "out.scor" in mistyped.err
    assert "60 learned" in calibrate(content, "--probs", "out.p", *label).err


def test_ids_written_as_floats_change_no_value():
    whole, floats = ([row | {"id": kind(k)} for k, row in enumerate(ROWS)] for kind in (int, float))
    assert calibrate(as_csv(floats)).calibrated == calibrate(as_csv(whole)).calibrated


@pytest.mark.parametrize("name", ["prob_{}", "{} score", ".pred_{}"])
def test_the_advice_for_class_columns_works(name):
    content = as_columns(with_classes(["cat", "dog", "fox"], ["cat", "dog", "fox"]), name)
    pattern = re.search("--probs '(.*)'", calibrate(content).err)[1]
    assert "60 learned" in calibrate(content, "--probs", pattern).err


@pytest.mark.parametrize(("classes", "labels"), [("012", "123"), ("123", "012")])
def test_labels_that_are_off_by_one_are_not_to_be_left_out(classes, labels):
    result = calibrate(as_json_lines(with_classes(classes, labels)))
    assert result.status == 2 and "count from 0" in result.err and "--unknown" not in result.err


def test_a_field_in_two_spellings_is_pointed_out():
    rows = [*ROWS, {"hint": 0.5, "Label": 1}]
    assert "'label' was read, and not 'Label'" in calibrate(as_json_lines(rows)).err


@pytest.mark.parametrize("twin", ["San\xa0Jose", "San  Jose", "San Jose\u200b", "san jose"])
def test_segments_that_look_alike_are_pointed_out(twin):
    rows = [{"hint": 0.5, "label": 1, "segment": name} for name in ("San Jose", twin)]
    assert "look alike" in calibrate(as_csv(rows)).err
