"""Whatever the bulk codec takes, it must take exactly as the plain one does."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamrecal.engine.bulk import BulkCodec
from streamrecal.engine.settings import Limits

from .test_codec import oddities, plausible

CODEC = BulkCodec()

number = st.floats(0, 1)
name = st.sampled_from([7, "7", " a ", "", "e\u0301", None])
time = st.sampled_from([0, -5, 5, 10**11 - 1, 10**11, 10**14, 1.5, "2024-01-02", "", None])
label = st.sampled_from([0, 1, -1, True, False])
extras = {"id": name, "segment": name, "weight": st.sampled_from([0, 2.5, None]), "time": time}
SHAPES = [
    {"hint": number, "label": label},
    {"hints": st.fixed_dictionaries({"a": number, "b": number}), "label": label},
    {"hint": number, "id": st.integers(0, 9), "time": time},
    {"label": label, "id": st.integers(0, 9) | name},
]


@st.composite
def chunks(draw):
    """Mostly alike, as real ones are, and sometimes with one odd record."""
    shape = draw(st.sampled_from(SHAPES))
    optional = {role: extras[role] for role in extras if role not in shape}
    records = draw(
        st.lists(st.fixed_dictionaries(shape, optional=optional), min_size=1, max_size=3)
    )
    if draw(st.booleans()):
        records.insert(0, draw(st.sampled_from(records) | plausible) | draw(oddities))
    ascii_only = draw(st.booleans())
    return [json.dumps(r, ensure_ascii=ascii_only).encode() for r in draw(st.permutations(records))]


@settings(max_examples=500)
@given(chunks())
def test_many_events_and_a_batch_are_what_each_record_gives(records):
    stamps = list(range(len(records)))
    if (events := CODEC.decode_many(records, stamps)) is not None:
        assert events == list(map(CODEC.decode, records, stamps))
    if (batch := CODEC.decode_batch(records)) is not None:
        for row, event in enumerate(map(CODEC.decode, records)):
            hints = event.hints if isinstance(event.hints, dict) else {"hint": event.hints}
            assert dict(zip(batch.names, batch.hints[row], strict=True)) == hints
            assert batch.labels[row] == event.label
            weight = 1 if batch.weights is None else batch.weights[row]
            assert weight == (1 if event.weight is None else event.weight)
            assert (batch.ids[row] if batch.ids else "") == (event.id or "")
            assert (batch.segments[row] if batch.segments else "") == event.segment


@pytest.mark.parametrize(
    "record",
    [
        b'{"hint": 0.5, "label": 1}',
        b'{"hints": {"a": 0.5}, "id": "x", "time": "2024-01-02", "more": [1, {}], "pad": "%s"}'
        % (b"x" * 70),
        b'{"id": 7, "label": false, "time": 1700000000}',
    ],
)
def test_ordinary_records_take_the_quick_way(record):
    assert len(CODEC.decode_many([record] * 40, [0] * 40)) == 40


@pytest.mark.parametrize(
    "record",
    [
        None,
        b"",
        b'{"hint": 0.5, "label": 1, "x": "\xff"}',
        b'{"hint": 0.5, "label": 1, "x": %s}' % (b"[" * 40 + b"]" * 40),
        b'{"hint": 0.5, "label": 1, "x": "%s"}' % (b"x" * 200),
        b'{"hint": 0.5, "label": 1}{"hint": 0.5, "label": 1}',
    ],
)
def test_what_the_codec_refuses_does_not(record):
    codec, records = (
        BulkCodec(limits=Limits(record_bytes=200)),
        [b'{"hint": 0, "label": 1}', record],
    )
    assert codec.decode_many(records, [0, 0]) is codec.decode_batch(records) is None


@given(
    st.lists(
        st.tuples(
            st.sampled_from([b'{"a": ",}%b%"}', b'{"a": 1} ', b'{"a": 1}', b' {"a": 1}\n']),
            number | st.just(math.ulp(0)) | st.just({"x": 0.5, "y": 0.5}),
        ),
        max_size=4,
    )
)
def test_encoding_many_is_encoding_each(pairs):
    records, predictions = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    assert CODEC.encode_many(records, predictions) == list(map(CODEC.encode, records, predictions))
