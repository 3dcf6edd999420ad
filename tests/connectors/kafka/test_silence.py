from streamrecal.connectors.kafka.silence import Silence


def test_a_partition_is_idle_once_it_is_silent_while_another_speaks():
    silence, drained = Silence(2, timeout=60), [True, True]
    assert silence.newly_idle(1000, drained) == silence.newly_idle(2000, drained) == []
    silence.hear(0)
    assert silence.newly_idle(2000, drained) == silence.newly_idle(2059, drained) == []
    assert silence.newly_idle(2060, drained) == [1]
    assert silence.newly_idle(9000, drained) == []

    silence.hear(1)
    assert silence.newly_idle(9001, drained) == []
    silence.hear(0)
    assert silence.newly_idle(9002, drained) == []
    assert silence.newly_idle(9062, drained) == [1]


def test_a_partition_with_unread_records_is_never_idle():
    silence = Silence(2, timeout=60)
    for now in range(0, 600, 30):
        silence.hear(0)
        assert silence.newly_idle(now, [True, False]) == []
