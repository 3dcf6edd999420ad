from hypothesis import given
from hypothesis import strategies as st

from streamrecal.connectors.kafka.letters import dead_letter, size_of

BYTES = st.none() | st.builds(bytes.__mul__, st.binary(max_size=9), st.integers(0, 600))
HEADERS = st.none() | st.lists(st.tuples(st.text(max_size=9), BYTES), max_size=3)


@given(BYTES, BYTES, HEADERS, st.text(st.characters(), max_size=3000))
def test_a_letter_fits_and_is_whole_unless_it_says_otherwise(key, value, headers, reason):
    letter = dead_letter(("in", 2), (7, 5, key, value, headers), reason, room=3000)
    assert size_of(letter) <= 3000
    facts = dict(letter[4])
    assert (facts["streamrecal.partition"], facts["streamrecal.offset"]) == (b"2", b"7")
    facts["streamrecal.reason"].decode()
    assert (value or b"").startswith(letter[3])
    if "streamrecal.truncated" not in facts:
        assert letter[2:4] == (key, value or b"")
        assert letter[4][: len(headers or [])] == (headers or [])


def test_a_letter_that_is_refused_again_does_not_grow():
    once = dead_letter(("in", 0), (7, -1, b"k", b"v", None), "why", room=3000)
    assert dead_letter(("in", 0), once, "why", room=3000) == once
