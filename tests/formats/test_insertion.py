"""`--calibrated` as a path into a JSON record."""

import json

from hypothesis import given
from hypothesis import strategies as st

from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.paths import spell

TEXT = st.text('a"\\{}[],: é', max_size=4)
VALUES = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)
OBJECTS = st.dictionaries(TEXT, VALUES, max_size=2)
PREDICTIONS = st.floats(0, 1) | st.just({"é": 0.25, "b": 0.75})


def codec(**fields):
    return JsonCodec(EventReader(Fields(**fields)))


@given(OBJECTS, st.lists(st.tuples(TEXT, OBJECTS, VALUES), min_size=1, max_size=3), PREDICTIONS)
def test_only_the_new_field_is_added(inner, levels, prediction):
    record, expected, steps = inner, inner | {"p": prediction}, ["p"]
    for key, siblings, item in levels:
        record, expected = ({key: None} | siblings | {key: [item, x]} for x in (record, expected))
        steps = [key, 1, *steps]
    ours, data = codec(calibrated=spell(steps)), json.dumps(record, indent=1).encode()
    (output,) = ours.encode([data], [prediction])
    assert json.loads(output) == expected
    remaining = iter(output)
    assert all(byte in remaining for byte in data)
    classes = list(prediction) if isinstance(prediction, dict) else []
    assert len(output) <= len(data) + ours.growth(classes)


def test_a_path_that_leads_to_no_object_is_a_name():
    records = [b'{"hint": 1}', b'{"a": 0.5}', b'{"a": null}', b'{"a": []}', b'{"a": "{}"}']
    outputs = codec(calibrated="a.p").encode(records, [0.5] * len(records))
    assert outputs == [record[:-1] + b',"a.p":0.5}' for record in records]


def test_a_field_that_is_there_already_is_refused():
    batch = codec(calibrated="a.p").decode([b'{"hint": 0.5, "a": {"p": 1}}'])
    assert "already a field 'a.p'" in str(batch.errors[0])


def test_connects_schema_declares_the_new_fields():
    def envelope(row, *declared):
        fields = [{"field": "before", "fields": []}, {"fields": list(declared), "field": "after"}]
        return {"schema": {"type": "struct", "fields": fields}, "payload": {"after": row}}

    ours = codec(calibrated="payload.after.p", probs="payload.after.in_*")
    (output,) = ours.encode([json.dumps(envelope({})).encode()], [{"a": 0.25, "b": 0.75}])
    declared = ({"type": "double", "optional": True, "field": name} for name in ("p_a", "p_b"))
    assert json.loads(output) == envelope({"p_a": 0.25, "p_b": 0.75}, *declared)
    (output,) = ours.encode([b'{"schema": null, "payload": {"after": {}}}'], [{"a": 1.0}])
    assert output == b'{"schema": null, "payload": {"after": {"p_a":1.0}}}'
