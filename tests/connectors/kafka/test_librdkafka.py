import pytest
from confluent_kafka import KafkaError, KafkaException

from streamrecal.connectors.kafka import librdkafka
from streamrecal.connectors.kafka.client import BrokerError, Interrupted


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (KafkaError._FENCED, Interrupted),
        (KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED, BrokerError),
    ],
)
def test_an_error_that_the_binding_wrapped_is_judged_by_its_cause(code, expected):
    with pytest.raises(expected, match="commit: the cause"), librdkafka._translated("commit"):
        raise SystemError("a result with an exception set") from KafkaException(
            KafkaError(code, "the cause")
        )
