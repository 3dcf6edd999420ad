from hypothesis import given
from hypothesis import strategies as st

from streamrecal.connectors.kafka.merge import Merge

PARTITIONS = st.lists(st.lists(st.integers(0, 30), max_size=30), min_size=1, max_size=5)
ARRIVALS = st.lists(st.tuples(st.integers(0, 4), st.integers(1, 10)))
LIMITS = st.integers(1, 50)


def drain(partitions, arrivals, limit=1000):
    """Feed the queues in the given pieces, and then the rest. Items are (time, queue, place)."""
    count = len(partitions)
    merge, taken, queues = Merge(count), [], [[] for _ in partitions]
    unread = [[(t, k, n) for n, t in enumerate(times)] for k, times in enumerate(partitions)]
    for k, size in [*((k % count, size) for k, size in arrivals), *((k, 99) for k in range(count))]:
        piece, unread[k] = unread[k][:size], unread[k][size:]
        merge.add(k, [item[0] for item in piece])
        queues[k] += piece
        while len(order := merge.take([bool(rest) for rest in unread], limit)):
            assert len(order) <= limit
            taken += [queues[turn].pop(0) for turn in order]
    return taken


@given(PARTITIONS, ARRIVALS, LIMITS)
def test_a_backlog_comes_out_in_time_order_however_it_is_fetched(partitions, arrivals, limit):
    taken = drain([sorted(times) for times in partitions], arrivals, limit)
    assert len(taken) == sum(map(len, partitions))
    assert taken == sorted(taken)


@given(PARTITIONS, ARRIVALS, LIMITS)
def test_nothing_is_left_behind_whatever_the_times(partitions, arrivals, limit):
    assert len(set(drain(partitions, arrivals, limit))) == sum(map(len, partitions))


def test_one_time_in_the_far_future_does_not_hold_its_partition_back():
    taken = drain([[1, 10**12, 3, 5], [2, 4, 6]], [])
    assert [time for time, _, _ in taken] == [1, 2, 10**12, 3, 4, 5, 6]


def test_an_item_with_no_time_waits_for_nothing_and_moves_nothing():
    merge = Merge(2)
    merge.add(0, [None, 5, None])
    merge.add(1, [1, 9])
    assert list(merge.take([False, False], 10)) == [0, 1, 0, 0, 1]
