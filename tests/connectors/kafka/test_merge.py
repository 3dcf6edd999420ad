from hypothesis import given
from hypothesis import strategies as st

from streamrecal.connectors.kafka.merge import Merge

TIMES = st.lists(st.integers(0, 30), max_size=30)


def drain(topics, arrivals):
    """Feed the topics in the given pieces, and then the rest. Items are (time, source, place)."""
    merge, taken = Merge(60), []
    unread = [[(t, source, n) for n, t in enumerate(times)] for source, times in enumerate(topics)]
    queues = [[], []]
    for source, size in [*arrivals, (0, 1000), (1, 1000)]:
        piece, unread[source] = unread[source][:size], unread[source][size:]
        merge.add(source, [item[0] for item in piece])
        queues[source] += piece
        taken += [queues[turn].pop(0) for turn in merge.take([bool(rest) for rest in unread])]
    return taken


@given(TIMES, TIMES, st.lists(st.tuples(st.integers(0, 1), st.integers(1, 10))))
def test_a_backlog_comes_out_in_time_order_however_it_is_fetched(hints, labels, arrivals):
    taken = drain([sorted(hints), sorted(labels)], arrivals)
    assert len(taken) == len(hints) + len(labels)
    assert taken == sorted(taken)


@given(TIMES, TIMES, st.lists(st.tuples(st.integers(0, 1), st.integers(1, 10))))
def test_nothing_is_left_behind_whatever_the_times(hints, labels, arrivals):
    taken = drain([hints, labels], arrivals)
    assert len(set(taken)) == len(hints) + len(labels)


def test_one_time_in_the_far_future_does_not_hold_its_topic_back():
    taken = drain([[1, 10**12, 3, 5], [2, 4, 6]], [])
    assert [time for time, _, _ in taken] == [1, 2, 10**12, 3, 4, 5, 6]


def test_an_item_with_no_time_waits_for_nothing_and_moves_nothing():
    merge = Merge(60)
    merge.add(0, [None, 5, None])
    merge.add(1, [1, 9])
    assert list(merge.take([False, False])) == [0, 1, 0, 0, 1]


def hear(merge, source):
    merge.add(source, [0])
    merge.take([False, False])


def test_a_topic_is_idle_once_it_is_silent_while_the_other_speaks():
    merge, drained = Merge(60), [True, True]
    assert merge.newly_idle(1000, drained) == merge.newly_idle(2000, drained) == []
    hear(merge, 0)
    assert merge.newly_idle(2000, drained) == merge.newly_idle(2059, drained) == []
    assert merge.newly_idle(2060, drained) == [1]
    assert merge.newly_idle(9000, drained) == []

    hear(merge, 1)
    assert merge.newly_idle(9001, drained) == []
    hear(merge, 0)
    assert merge.newly_idle(9002, drained) == []
    assert merge.newly_idle(9062, drained) == [1]


def test_a_topic_with_unread_records_is_never_idle():
    merge = Merge(60)
    for now in range(0, 600, 30):
        hear(merge, 0)
        assert merge.newly_idle(now, [True, False]) == []
