"""Scores and outcomes in two files give what the joined file gives."""

import json
import re
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ..command import as_csv, as_json_lines, calibrate, run, scores

ROWS = [{"id": k, **row} for k, row in enumerate(scores(30), 99_990)]


def only(rows, *names):
    return [{name: row[name] for name in names} for row in rows]


def with_labels(content, labels, *options):
    Path("labels.csv").write_text(labels)
    return calibrate(content, "--labels", "labels.csv", *options)


SCORES, LABELS = (
    as_csv(only(ROWS, "id", "hint", "segment")),
    as_csv(only(ROWS[::-1], "id", "label")),
)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from(ROWS), min_size=1, max_size=60),
    st.sampled_from([as_csv, as_json_lines]),
    st.sampled_from([as_csv, as_json_lines]),
)
def test_labels_in_any_order_with_gaps_and_repeats(known, write_scores, write_labels):
    joined = as_csv([row if row in known else row | {"label": None} for row in ROWS])
    labels = write_labels([*only(known, "id", "label"), {"id": "other", "label": 1}])
    result = with_labels(write_scores(only(ROWS, "id", "hint", "segment")), labels)
    assert result.calibrated == calibrate(joined).calibrated
    distinct = len({row["id"] for row in known})
    assert (f"{30 - distinct} of 30 rows have no label" in result.err) == (distinct < 30)
    assert (f"left out: {len(known) - distinct}." in result.err) == (distinct < len(known))
    assert re.search(f"1 of {distinct + 1} labels .* were not used.* 'other'", result.err)


def test_files_that_fit_get_no_warning_and_a_report():
    assert "warning" not in with_labels(SCORES, LABELS).err
    result = run("report", "scores.csv", "--labels", "labels.csv")
    assert result.status == 0 and "30 predicted, 30 learned" in result.err


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (str, "{}.0".format),
        ("{:09}".format, str),
        ("{}.0".format, "{:09}".format),
        (str, lambda k: "1e+05" if k == 100_000 else k),
        (
            lambda k: str(uuid.UUID(int=k + 10**30)),
            lambda k: str(uuid.UUID(int=k + 10**30)).upper(),
        ),
    ],
    ids=["7.0", "007", "both", "R", "UUID"],
)
def test_an_id_in_another_spelling_matches_aloud(ours, theirs):
    rows = [row | {"id": ours(row["id"])} for row in ROWS]
    labels = as_csv([{"id": theirs(row["id"]), "label": row["label"]} for row in ROWS])
    result = with_labels(as_csv(only(rows, "id", "hint", "segment")), labels)
    assert result.calibrated == calibrate(as_csv(rows)).calibrated
    assert "spelled another way" in result.err


def test_ids_that_differ_only_in_spelling_are_never_confused():
    content, joined = (
        "id,hint\n7,0.5\n007,0.5\n07,0.5\nx,0.5\n",
        "id,hint,label\n7,0.5,1\n007,0.5,0\n07,0.5,\nx,0.5,\n",
    )
    assert with_labels(content, "id,label\n007,0\n7,1\n").calibrated == calibrate(joined).calibrated
    assert "two spellings of one id" in with_labels(content, "id,label\n7,1\n").err
    rounded = with_labels("id,hint\n1200000000000000000,0.5\n", "id,label\n1.2e+18,1\n")
    assert "no row's id is in labels.csv" in rounded.err


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ("id,label\n99990,1\n99990,no\n", [], "labels.csv, line 3: the id '99990' has the label"),
        ("id,label\n,1\n", [], "labels.csv, line 2: the label has no id"),
        ("id,label\na,1\n", [], "no row's id is in labels.csv. That has ids such as 'a'"),
        ("id,label\n", [], "That has no labels"),
        ("key,label\n99990,1\n", [], "labels.csv: there is no column 'id'.* --label-id"),
        ("id,won\n99990,1\n", [], "labels.csv: there is no column 'label'.* --label"),
        ('{"id": 99990, "won": 1}\n', [], "labels.csv: there is no column 'label'"),
        ("id,label\n99990,fraud\n", [], "scores.csv, line 2: its label .* --positive"),
        ("id,label,label_time\n99990,1,soon\n", [], "labels.csv, line 2: label_time is 'soon'"),
        (LABELS, ["--max-held", "29"], "labels.csv: there are over 29 labels"),
        (LABELS, ["--id", ""], "needs an id"),
        (LABELS, ["--weight", "w"], "Neither file has the column 'w'"),
        (LABELS, ["-o", "labels.csv"], "both the labels and the output"),
        ('{"99990": 1, "99991": 0, "99992": 1}', [], "whose keys seem to be the ids"),
    ],
    ids=range(14),
)
def test_what_does_not_fit_is_refused(labels, options, message):
    result = with_labels(SCORES, labels, *options)
    assert result.status == 2
    assert re.search(message, result.err), result.err


def test_a_skipped_label_names_its_file_and_the_first_stands():
    clash = f"{ROWS[0]['id']},{1 - ROWS[0]['label']}\n"
    result = with_labels(SCORES, LABELS + clash, "--on-error", "skip")
    reject = json.loads(Path("scores.rejects.jsonl").read_text())
    assert (reject["file"], reject["line"]) == ("labels.csv", 32)
    assert result.calibrated == calibrate(as_csv(ROWS)).calibrated


def test_a_label_that_was_not_known_gives_way():
    pending = "id,label\n" + "".join(
        f"{row['id']},{word}\n" for row in ROWS for word in ("NA", "tbd")
    )
    result = with_labels(SCORES, pending + LABELS.partition("\n")[2], "--unknown", "tbd")
    assert result.calibrated == calibrate(as_csv(ROWS)).calibrated


def test_columns_have_their_own_names_and_the_scores_own_label_is_not_read():
    expected = calibrate(as_csv(ROWS)).calibrated
    guesses = as_csv([row | {"label": 1} for row in ROWS])
    result = with_labels(guesses, LABELS)
    assert result.calibrated == expected and "'label' of scores.csv was not read" in result.err
    body = LABELS.partition("\n")[2]
    for labels, options in (
        ("Order No,Won\n" + body, ["--label-id", "order_no", "--label", "won"]),
        (body, ["--label-id", "1", "--label", "2"]),
        (body, []),
    ):
        assert with_labels(SCORES, labels, *options).calibrated == expected


def test_a_list_of_the_positives_alone():
    positives = as_csv(only([row for row in ROWS if row["label"]], "id", "label"))
    assert "--label-default" in with_labels(SCORES, positives).err
    result = with_labels(SCORES, positives, "--label-default", "0")
    assert result.calibrated == calibrate(as_csv(ROWS)).calibrated
    assert "warning" not in result.err


@pytest.mark.parametrize("name", ["label_time", "time"])
def test_labels_come_at_their_times_with_their_weights(name):
    rows = [
        row
        | {
            "time": 1_700_000_000 + 60 * k,
            "label_time": 1_700_000_000 + 60 * (k + k % 7),
            "weight": 1 + k % 3,
        }
        for k, row in enumerate(ROWS)
    ]
    labels = as_csv(only(rows[::-1], "id", "label", "label_time", "weight"))
    content = as_csv(only(rows, "id", "hint", "segment", "time"))
    result = with_labels(content, labels.replace("label_time", name), "--label-time", name)
    assert result.calibrated == calibrate(as_csv(rows)).calibrated
    assert result.calibrated != calibrate(as_csv(rows), "--label-time", "").calibrated
    if name == "time":
        assert "--label-time time" in with_labels(content, labels.replace("label_time", name)).err


def test_labels_may_be_classes():
    rows = [
        {"id": k, "p_none": 0.7, "p_mild": 0.3, "label": ["none", "Mild"][k % 2]} for k in range(20)
    ]
    content, labels = (
        as_csv(only(rows, "id", "p_none", "p_mild")),
        as_csv(only(rows, "id", "label")),
    )
    found = with_labels(content, labels, "--probs", "p_*")
    expected = calibrate(as_csv(rows), "--probs", "p_*")
    assert only(found.rows, "calibrated_none") == only(expected.rows, "calibrated_none")
    assert "20 learned" in found.err


def test_rows_that_share_an_id_are_pointed_out():
    assert "rows with a duplicate id: 1" in with_labels(SCORES + "99990,0.5,Lyon\n", LABELS).err
