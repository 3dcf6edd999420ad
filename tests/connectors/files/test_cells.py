from hypothesis import given, settings
from hypothesis import strategies as st

from streamrecal.connectors.files.cells import TableReader
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader
from streamrecal.formats.spelling import Spelling
from streamrecal.formats.values import read_weight
from tests.formats.reference import PlainReader, event_at, tidy

plain = st.floats(0, 1).map(repr)
odd = st.sampled_from(
    ["", " ", "NA", "nan", "0,5", "0.1,0.2", "-0", "-0.0", "1e-400", "2", "5%", "0_1", "[1]", ".5"]
)
hint = st.one_of(plain, plain, plain, odd)
CELLS = {
    "label": st.sampled_from(["0", "1", "1", "0", "", "yes", "2", "101"]),
    "id": st.sampled_from(["a", " b", "", "e\u0301"]),
    "segment": st.sampled_from(["x", "x ", "", "2016"]),
    "weight": st.sampled_from(["", "1", "2,5", "1.500,5"]),
    "time": st.sampled_from(["", "5", "2024-01-02", "2024-01-03", "soon"]),
}


@settings(max_examples=300)
@given(
    st.data(),
    st.sampled_from([["hint"], ["hint_a", "hint_b"]]),
    st.sampled_from(["probability", "percent"]),
)
def test_columns_read_as_their_rows_do(data, hints, scale):
    shape = st.fixed_dictionaries({**dict.fromkeys(hints, hint), **CELLS})
    rows = data.draw(st.lists(shape, min_size=1, max_size=3))
    header = [*hints, *CELLS]
    reader = EventReader(spelling=Spelling(scale=scale))
    cells = TableReader(reader, {name: k for k, name in enumerate(header)})
    batch = cells.batch([[row[name] for row in rows] for name in header].__getitem__, len(rows), {})
    for k, row in enumerate(rows):
        try:
            expected = tidy(PlainReader(spelling=reader.spelling).read(row))
        except InputError:
            assert k in batch.errors
        else:
            assert "-0.0" not in repr(event_at(batch, k).hints)
            assert event_at(batch, k) == expected


def test_grouped_digits_in_a_weight():
    for written in ("1,500.5", "1.500,5", "1\xa0500,5", "1'500.5", "1500,5"):
        assert read_weight(written, "weight", Spelling()) == 1500.5
    for written in ("1,500,000", "1.500.000", "1\xa0500\xa0000", "1500000.000"):
        assert read_weight(written, "weight", Spelling()) == 1_500_000
    assert read_weight("1.500", "weight", Spelling()) == 1.5
