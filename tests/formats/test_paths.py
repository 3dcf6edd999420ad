import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.paths import ABSENT, Path, spell
from tests.connectors.command import as_json_lines, calibrate, scores

from .reference import PlainEvent as Event
from .reference import event_at

steps = st.lists(st.text("ab.[]\"'\\$0é ", max_size=3) | st.integers(0, 2), max_size=4)


def nest(steps, value):
    for step in reversed(steps):
        value = {step: value} if isinstance(step, str) else [None] * step + [value]
    return value


def decode(*records, **fields):
    codec = JsonCodec(EventReader(Fields(**fields)))
    return codec.decode([json.dumps(record).encode() for record in records])


def read(record, **fields):
    return event_at(decode(record, **fields), 0)


@given(st.text(max_size=3), steps)
def test_a_spelled_path_parses_to_its_steps_and_finds_its_value(first, rest):
    path = Path(spell([first, *rest]))
    assert path.steps == (first, *map(str, rest))
    assert path.find(nest([first, *rest], 0.25)) == 0.25
    assert path.find({first: json.dumps(nest(rest, 0.25)) if rest else 0.25}) == 0.25


@given(st.text("ab.[]\"'\\$-01", max_size=8) | st.text(max_size=8))
def test_any_name_is_a_key_that_wins_over_the_path_that_it_spells(name):
    path = Path(name)
    assert path.find(nest(path.steps, 0.1) | {name: 0.2}) == 0.2
    assert path.find({}) is ABSENT


@given(
    st.lists(
        st.dictionaries(
            st.sampled_from(["a", "a.b", "a.b[0]"]),
            st.sampled_from([None, "x", [], ["y"], {"b": ["z"]}, {"b[0]": "w"}, '{"b": ["v"]}']),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_a_column_has_what_the_path_finds_in_each_record(records):
    batch = decode(*({"hint": 0.5} | record for record in records), segment="a.b[0]")
    for row, record in enumerate(records):
        found = Path("a.b[0]").find(record)
        if isinstance(found, list | dict):
            assert row in batch.errors
        else:
            assert event_at(batch, row).segment == ("" if found in (ABSENT, None) else found)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("m.p[1]", 0.9),
        ("m.p.1", 0.9),
        ("m.p[-2]", 0.1),
        ("$.m.p[0]", 0.1),
        (".m.p[0]", 0.1),
        ("m.v1.2", 0.3),
        ("m['v1.2']", 0.3),
        ("m.by[1]", 0.4),
        ("m.p[2]", ABSENT),
        ("m.p[0].x", ABSENT),
        ("m.text[0]", ABSENT),
        ("m.p[", ABSENT),
    ],
)
def test_spellings(name, value):
    record = {"m": {"p": [0.1, 0.9], "v1.2": 0.3, "by": {"1": 0.4}, "text": "[abc"}}
    assert Path(name).find(record) == value


def test_every_role_takes_a_path():
    inner = {"p": 0.5, "y": 1, "k": 7, "s": "a", "w": 2, "t": 3, "lt": 4, "c": "DE"}
    roles = {"label": "y", "id": "k", "segment": "s", "weight": "w", "time": "t"}
    roles |= {"hint": "p", "label_time": "lt", "context": "c"}
    batch = decode({"x": [inner]}, **{role: f"x[0].{key}" for role, key in roles.items()})
    assert event_at(batch, 0) == Event(0.5, True, "7", "a", 2, 3000)
    assert (batch.column("context"), batch.column("label_time")) == ([("DE",)], [4000])


@pytest.mark.parametrize(
    ("inner", "fields", "hints"),
    [
        ({"a": 0.2, "b": 0.8}, {"hints": "o"}, {"a": 0.2, "b": 0.8}),
        ({"a": 0.2, "b": 0.8}, {"hint": ("o.a", "o.b")}, {"o.a": 0.2, "o.b": 0.8}),
        ({"p": {"a": 0.2, "b": 0.8}}, {"probs": "o.p"}, {"a": 0.2, "b": 0.8}),
        ({"p": [0.2, 0.8]}, {"probs": "o.p"}, {"0": 0.2, "1": 0.8}),
        ({"p_a": 0.2, "p_b": 0.8, "n": 3}, {"probs": "o.p_*"}, {"a": 0.2, "b": 0.8}),
        ({"id": 1, "y": 0, "a": 0.2}, {"hints": "o", "id": "o.id", "label": "o.y"}, {"a": 0.2}),
        ({"time": 0.2, "by_user_id": 1.0}, {"hints": "o"}, {"time": 0.2, "by_user_id": 1.0}),
    ],
)
def test_several_hints_or_classes_in_a_nested_object(inner, fields, hints):
    assert read({"o": inner}, **fields).hints == hints


@pytest.mark.parametrize("key", ["id", "ID", "order_id", "userId", "label", "weight", "y"])
def test_a_tables_row_is_not_an_object_of_hints(key):
    with pytest.raises(InputError, match=rf"after.{key} is 1, .* --hint: after.score\."):
        read({"after": {key: 1, "score": 0.9}}, hints="after", label="y")


@pytest.mark.parametrize("field", ["after", "payload.before", "payload"])
@pytest.mark.parametrize("value", [0, 1, "1"])
def test_no_whole_number_in_a_captured_row_is_a_hint(field, value):
    record = {"schema": {}} | nest(field.split("."), {"quantity": value, "score": 0.9})
    with pytest.raises(InputError, match=rf"{field}.quantity is {value}, which is no hint"):
        read(record, hints=field)
    assert read({"payload": {"a": 1, "b": 0.9}}, hints="payload").hints == {"a": 1, "b": 0.9}


def test_a_field_that_is_not_found_is_answered_with_the_paths_that_look_right():
    record = {"req": {"id": "a", "n": 3}, "out": {"p": [0.1, 0.9], "score": 0.9}, "truth": 1}
    with pytest.raises(InputError) as caught:
        read(record, hint="out.scor")
    assert "--hint: out.score, 'out.p[0]', 'out.p[1]'." in str(caught.value)
    assert "--id: req.id. These look right for --label: truth." in str(caught.value)
    with pytest.raises(InputError, match=r"out\.score is empty"):
        read({"out": {"score": None}}, hint="out.score")


def test_a_nested_file_gives_the_values_of_a_flat_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = scores()
    nested = as_json_lines(
        {"out": {"p": [1 - r["hint"], r["hint"]]}, "in": {"y": r["label"], "s": r["segment"]}}
        for r in rows
    )
    flags = ["--hint", "out.p[1]", "--segment", "in.s", "--label"]
    assert calibrate(nested, *flags, "in.y").calibrated == calibrate(as_json_lines(rows)).calibrated
    mistyped = calibrate(nested, *flags, "in.yy")
    assert mistyped.status == 2
    assert "These look right for --label: in.y." in mistyped.err
