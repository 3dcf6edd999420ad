from hypothesis import given, settings
from hypothesis import strategies as st

from streamrecal.connectors.files.cells import TableReader
from streamrecal.engine.settings import Spelling
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader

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
    column_at = [[row[name] for row in rows] for name in header].__getitem__
    batch, together = cells.batch(column_at, len(rows)), cells.events(column_at, len(rows))
    try:
        events = [reader.read(row) for row in rows]
    except InputError:
        assert together is None
        # A batch needs no times, and the engine hands back one that has a row to hold.
        assert batch is None or any(row["time"] == "soon" and not row["label"] for row in rows)
        return
    assert together == events or any(row["time"] == "soon" for row in rows)
    assert (batch is None) == any(event.hints is None for event in events)
    for k, event in enumerate(events if batch else []):
        named = event.hints if isinstance(event.hints, dict) else {"hint": event.hints}
        present = {
            n: h for n, h in zip(batch.names, batch.hints[k].tolist(), strict=True) if h == h
        }
        assert repr(sorted(present.items())) == repr(sorted(named.items()))
        assert str(batch.labels[k]) == {True: "1.0", False: "0.0", None: "nan"}[event.label]
        assert batch.weights[k] == (1 if event.weight is None else event.weight)
        assert (batch.ids[k] or None, batch.segments[k]) == (event.id, event.segment)


def test_grouped_digits_in_a_weight():
    for written in ("1,500.5", "1.500,5", "1\xa0500,5", "1'500.5", "1500,5"):
        assert EventReader().read({"hint": 0.5, "weight": written}).weight == 1500.5
