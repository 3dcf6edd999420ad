import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError, LimitError, SettingError
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.formats.spelling import Spelling

from .reference import PlainEvent as Event
from .reference import PlainReader, event_at, tidy


class Codec:
    """The codec, with batches of one."""

    def __init__(self, fields=None, limits=None, spelling=None):
        self.many = JsonCodec(EventReader(fields, limits, spelling))

    def decode(self, data, timestamp=-1):
        return event_at(self.many.decode([data], [timestamp]), 0)

    def read(self, record):
        return self.decode(json.dumps(record).encode())

    def encode(self, data, prediction):
        return self.many.encode([data], [prediction])[0]


CODEC = Codec()

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=60),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
probability = st.floats(0, 1) | st.sampled_from([0, 1, -0.0, "0.5", None])
name = st.integers() | st.sampled_from(["", " a ", "NA", "e\u0301", 2016.0, True, None, "x" * 70])
named = st.dictionaries(st.sampled_from(["a", "b", ""]), probability)
plausible = st.fixed_dictionaries(
    {},
    optional={
        "hint": probability,
        "hints": named,
        "label": st.sampled_from([0, 1, -1, 2, True, False, 1.0, "yes", None]),
        "id": name,
        "segment": name,
        "weight": st.sampled_from([0, 2, 0.5, -1, 1e20, None]),
        "time": st.sampled_from([5, 1.5, 1.7e12, 1e30, "2024-01-02", "soon", "", None]),
    },
)
roles = ["hint", "hint_a", "hints", "probs", "label", "id", "segment", "weight", "time", "other"]
oddities = st.dictionaries(
    st.sampled_from([*roles, "calibrated"]), probability | anything, max_size=1
)


def outcome(function, *args):
    try:
        return function(*args)
    except InputError as error:
        assert "\n" not in str(error)
        return str(error)


@settings(max_examples=600)
@given(st.lists(st.tuples(plausible, oddities), min_size=1, max_size=4), st.booleans())
def test_a_batch_has_what_each_record_gives_alone_and_by_the_plain_reader(pairs, ascii_only):
    records = [json.dumps(one | odd, ensure_ascii=ascii_only).encode() for one, odd in pairs]
    batch = CODEC.many.decode(records, [9] * len(records))
    for row, data in enumerate(records):
        ours, plain = (
            outcome(event_at, batch, row),
            outcome(PlainReader().read, json.loads(data), 9),
        )
        assert ours == outcome(CODEC.decode, data, 9)
        # Of two faults in one record, either may be named.
        assert isinstance(ours, str) if isinstance(plain, str) else ours == tidy(plain)


@given(
    st.lists(
        st.tuples(
            st.sampled_from([b'{"a": ",}%b%"}', b'{"a": 1} ', b'{"a": 1}', b' {"a": 1}\n']),
            st.floats(0, 1) | st.just(5e-324) | st.just({"x": 0.5, "y": 0.5}),
        ),
        max_size=4,
    )
)
def test_each_record_gets_its_own_prediction_within_the_stated_growth(pairs):
    records, predictions = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    for data, p, out in zip(
        records, predictions, CODEC.many.encode(records, predictions), strict=True
    ):
        assert json.loads(out) == json.loads(data) | {"calibrated": p}
        assert len(out) <= len(data) + CODEC.many.growth(list(p) if isinstance(p, dict) else [])


@pytest.mark.parametrize(
    "bad",
    [
        b"",
        b'{"hint": 0.5, "label": 1, "x": "\xff"}',
        b'{"hint": 0.5, "label": 1, "x": %s}' % (b"[" * 40 + b"]" * 40),
        b'{"hint": 0.5, "label": 1, "x": "%s"}' % (b"x" * 200),
        b'{"hint": 0.5, "label": 1}{"hint": 0.5, "label": 1}',
    ],
)
def test_a_bad_record_costs_only_its_own_row(bad):
    good = b'{"hint": 0, "label": 1}'
    batch = Codec(limits=Limits(record_bytes=200)).many.decode([good, bad, good])
    assert (list(batch.errors), event_at(batch, 2)) == ([1], Event(0.0, True))


def test_a_label_time_that_has_another_role_is_not_read_twice():
    assert Codec(Fields(time="label_time")).read({"hint": 0.5, "label_time": 2}).time == 2000


@settings(max_examples=300)
@given(st.binary(max_size=4), st.integers(0, 60), st.integers(0, 3))
def test_any_bytes_give_an_event_or_an_input_error(noise, position, cut):
    data = b'{"hint": 0.25, "id": "abc", "label": 1, "note": ["x", 1.5]}'
    data = data[:position] + noise + data[position + cut :]
    if isinstance(outcome(CODEC.decode, data), Event):
        assert json.loads(CODEC.encode(data, 0.5)) == json.loads(data) | {"calibrated": 0.5}


@given(st.floats(0, 1))
def test_output_keeps_every_byte_and_every_digit(prediction):
    data = b'{"hint":0.50, "big":12345678901234567890.10,"x":NaN,"t":"\\u00e9"}'
    CODEC.decode(data)
    out = CODEC.encode(b"\xef\xbb\xbf " + data + b"\r\n", prediction)
    assert out.startswith(data[:-1])
    assert json.loads(out)["calibrated"] == prediction


def test_fields_can_be_remapped():
    fields = Fields(hint=("p",), label="y", id="key", segment="", time="at", calibrated='q"')
    codec = Codec(fields)
    data = b'{"p": 0.5, "y": true, "key": 7, "segment": "a", "at": 2, "calibrated": 1}'
    assert codec.decode(data, 9) == Event(0.5, True, "7", time=2000)
    assert json.loads(codec.encode(data, 0.1))['q"'] == 0.1
    several = Codec(Fields(hint=("p", "q", "r")))
    assert several.decode(b'{"q": 0.2, "p": 0.1}').hints == {"p": 0.1, "q": 0.2}
    assert CODEC.decode(b'{"hint_a": 0.1, "id": 1, "label": 1}').hints == {"hint_a": 0.1}


def test_two_roles_cannot_share_a_field():
    with pytest.raises(SettingError, match="'label' is named twice"):
        Fields(hint=("label",))


def test_a_number_and_its_text_are_the_same():
    numbers = b'{"hint": 0.25, "label": 1.0, "id": 7, "segment": 2016, "weight": 2, "time": 3}'
    text = b'{"hint":"0.25", "label":"1", "id":"7", "segment":"2016", "weight":"2", "time":"3"}'
    assert CODEC.decode(numbers) == CODEC.decode(text) == Event(0.25, True, "7", "2016", 2, 3000)


def test_a_bad_time_matters_only_to_the_join():
    assert CODEC.decode(b'{"hint": 0.5, "label": 1, "time": "noon"}', 9).time is None
    with pytest.raises(InputError, match="time is 'noon', not a time"):
        CODEC.decode(b'{"hint": 0.5, "id": 1, "time": "noon"}')


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not JSON"),
        (b"[1]", "not an object"),
        (b'{"hint": 0.5, "x": "\xff"}', "not UTF-8"),
        (b'{"hint": NaN}', "hint is nan, not a finite number"),
        (b'{"hint": 1e999}', "hint is inf"),
        (b'{"hint": true}', "hint is True"),
        (b'{"hint": "0_1"}', "hint is '0_1'"),
        (b'{"hint": 87.5}', "hint is 87.5, not a probability. For percentages, add --scale"),
        (b'{"hint": -2}', "--scale logit"),
        (b'{"hint": null, "label": 1}', "hint is empty"),
        (b'{"score": 0.5}', r"no hint in 'hint'.*\['score'\]"),
        (b'{"hint": 0.5, "label": 2}', "label is 2, not a binary label"),
        (b'{"hint": 0.5, "weight": -1}', "cannot be negative"),
        (b'{"hint": 0.5, "id": [1]}', "must be text or a number"),
        (b'{"hint": 0.5, "id": "\\ud800"}', "not valid Unicode"),
        (b'{"hints": [0.5]}', "must be an object"),
        (b'{"hint": 0.5, "hints": {"a": 0.5}}', "both 'hint' and 'hints'"),
        (b'{"hint": 0.5, "calibrated": null}', "already a field 'calibrated'"),
    ],
)
def test_a_bad_record_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        CODEC.decode(data)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ('{"hint": 0.5, "x": %s}' % ("[" * 32 + "]" * 32), "32 levels"),
        ('{"hint": 0.5, "x": %s}' % ("[" * 40_000 + "]" * 40_000), "32 levels"),
        ('{"hint": 0.5, "x": "%s"}' % ("x" * 100_000), "The limit is 100,000"),
        ('{"hint": 0.5, "id": "%s"}' % ("é" * 101), "202 bytes"),
        ('{"hints": {"a": 0, "b": 0, "c": 0}}', "3 hints. The limit is 2"),
    ],
    ids=["nesting", "recursion", "size", "id", "hints"],
)
def test_limits(record, message):
    codec = Codec(limits=Limits(record_bytes=100_000, hints=2))
    with pytest.raises(LimitError, match=message):
        codec.decode(record.encode())
    assert codec.decode(b'{"hint": 0.5, "x": %s, "y": []}' % (b"[" * 31 + b"]" * 31)).hints == 0.5


@pytest.mark.parametrize(
    ("written", "spelling", "hint"),
    [
        ("83.1%", {}, 0.831),
        (" 83,1 % ", {}, 0.831),
        (83.1, {"scale": "percent"}, 0.831),
        ("0.5", {"scale": "percent"}, 0.005),
        (0, {"scale": "logit"}, 0.5),
        ("-1e3", {"scale": "logit"}, 0.0),
        (1000, {"scale": "logit"}, 1.0),
        (".5", {}, 0.5),
    ],
)
def test_hint_spellings(written, spelling, hint):
    assert Codec(spelling=Spelling(**spelling)).read({"hint": written}).hints == hint


@pytest.mark.parametrize(
    ("positive", "label", "spellings"),
    [
        (None, True, [1, 1.0, "1.0", "1,00", "+1", "TRUE", " yes ", "Y", True]),
        (None, False, [0, 0.0, "0.0", -1, "\N{MINUS SIGN}1", "False", "NO", False]),
        (None, None, [None, "", " ", "NA", "null", "NaN", float("nan")]),
        ("Fraud", True, ["fraud", "FRAUD "]),
        ("Fraud", False, ["ok", 1]),
        ("Fraud", None, ["", "NA"]),
        ("2", True, [2, "2.0"]),
    ],
)
def test_label_spellings(positive, label, spellings):
    codec = Codec(spelling=Spelling(positive=positive))
    for written in spellings:
        assert codec.read({"hint": 0.5, "label": written}).label is label
