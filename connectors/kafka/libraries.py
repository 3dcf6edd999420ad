"""Choose the client library that `--client` names."""

from streamrecal.errors import SettingError

from .client import Client


def load_client(name: str) -> Client:
    if name == "kafka-python":
        from . import kafka_python

        return kafka_python
    try:
        from . import librdkafka
    except ImportError:
        raise SettingError(
            '--client librdkafka needs confluent-kafka. In a clone: pip install ".[librdkafka]"'
        ) from None
    return librdkafka
